"""Shadow prices that make a plan keep its cycle budgets.

A budget would be a second state, so it stays out of the recursion. Instead each kWh drawn from the
cells in the running period pays the lowest price at which a coarse plan on the forecast stays
within what is left. Where the period outlasts the horizon, the horizon gets an even share.
"""

from typing import NamedTuple

import numpy as np

from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import borrowing, copy
from ...rbdp.model import meter
from ...rbdp.model.continuous import allowed_range_kwh
from ...rbdp.model.losses import decay
from ..core.outlook import Outlook
from ..scenario.budgets import EPISODE
from ..site_model import SiteModel
from .forecasts import known_or_usual
from .limits import DRAW_PRICE, limited, limits_ahead, pay_outside
from .moves import (
    COST,
    SHIFT,
    SPILLS,
    STORED,
    Rules,
    list_corners,
    list_orders,
    rules_of,
    write_move,
)
from .value_grid import Grid, fill_margins, make_grid, set_terminal_values, step_back, value_at

_NODES, _NODES_WITH_LOTS = 33, 65
_BISECTIONS = 6
# Beyond the horizon, energy is worth this share of its mean price.
TERMINAL_SHARE = 0.8
# A kWh above the cap of a demand charge counts as a peak that is held for this long.
PEAK_HOURS = 2.0


class Forecast(NamedTuple):
    """Each is (batch, steps)."""

    buy_eur_per_mwh: Floats
    sell_eur_per_mwh: Floats
    net_kw: Floats
    generation_kw: Floats


class _Horizon(NamedTuple):
    """Of one environment."""

    site: Floats  # as `meter.step_at` reads it, with the cap in place of the hard limit
    table: Floats
    level_kwh: float
    ends_episode: bool


class Pacer:
    """Makes the table of `limits_ahead`, with a price on cycles where the site has budgets.

    Args:
        may_search: False leaves that price at zero, for a learner that must see no plan.
    """

    def __init__(self, model: SiteModel, may_search: bool = True) -> None:
        self._model = model
        self._budgets = model.site.cycle_limits if may_search else ()
        if self._budgets:
            rate = sum(charge.eur_per_kw for charge in model.problem.demand_charges)
            self._rules = rules_of(model, rate / PEAK_HOURS)
            nodes = _NODES_WITH_LOTS if model.has_lots else _NODES
            self._grid = make_grid(self._rules, nodes, decays_below=False)

    def usual_forecast(self, outlook: Outlook, steps: int, prices: Floats32) -> Forecast:
        """What is hidden takes its usual course, unless there are `prices`. For the shaping."""
        model = self._model
        buy = np.asarray(prices if prices.size else known_or_usual(outlook, steps), np.float64)
        sell = model.sell_eur_per_mwh(outlook, buy[..., np.newaxis])[..., 0]
        net_kw, generation_kw = model.net_kw(outlook, steps), model.generation_kw(outlook, steps)
        if model.layout.hides_load:
            if model.layout.shows_generation:
                later_kw = outlook.usual_generation_kw[:, 1:steps]
                generation_kw = np.column_stack([generation_kw, later_kw])
            usual_kw = outlook.usual_load_kw[:, 1:steps] - generation_kw[:, 1:]
            net_kw = np.column_stack([net_kw, usual_kw])
        return Forecast(buy, sell, net_kw, generation_kw)

    def table(
        self, outlook: Outlook, forecast: Forecast, caps_kw: Floats | float = np.inf
    ) -> Floats:
        model, layout = self._model, self._model.layout
        table = limits_ahead(model, outlook, forecast.generation_kw)
        if not (budgets := self._budgets):
            return table
        batch, steps = table.shape[:2]
        site = np.empty((batch, steps, meter.LOWEST))
        site[..., meter.NEED] = forecast.net_kw * layout.step_hours
        site[..., meter.SPARE] = model.spare_kwh(forecast.net_kw, forecast.generation_kw)
        site[..., meter.BUY] = forecast.buy_eur_per_mwh
        site[..., meter.SELL] = forecast.sell_eur_per_mwh
        site[..., meter.HIGHEST] = caps_kw * layout.step_hours
        left_kwh, period_steps = np.empty((2, batch, len(budgets)))
        for number, budget in enumerate(budgets):
            whole_kwh = budget.cycles * model.storage.usable_kwh
            left_kwh[:, number] = outlook.budget_left[:, number] * whole_kwh
            longest = budget.longest_steps(layout.step_hours, layout.episode_steps)
            period_steps[:, number] = np.rint(outlook.budget_time_left[:, number] * longest)
            if budget.every == EPISODE:
                period_steps[:, number] = outlook.steps_left
        levels_kwh = np.array(outlook.level_kwh, np.float64)
        steps_left = np.array(outlook.steps_left, np.int64)
        values = np.empty((steps + 1, self._grid.nodes + 2 * self._grid.margin))
        _price_all(
            self._rules,
            self._grid,
            site,
            table,
            levels_kwh,
            steps_left,
            left_kwh,
            period_steps,
            values,
        )
        return table


@borrowing
def _price_all(
    rules: Rules,
    grid: Grid,
    sites: Floats,
    tables: Floats,
    levels_kwh: Floats,
    steps_left: Ints,
    left_kwh: Floats,
    period_steps: Floats,
    values: Floats,
) -> None:
    """The longest period first, as its price may be enough for the shorter ones."""
    for row in range(len(sites)):
        steps = min(sites.shape[1], steps_left[row])
        ends_episode = steps == steps_left[row]
        horizon = _Horizon(sites[row, :steps], tables[row, :steps], levels_kwh[row], ends_episode)
        for number in range(left_kwh.shape[1] - 1, -1, -1):
            span = min(int(period_steps[row, number]), steps)
            if span > 0:
                share = span / period_steps[row, number]
                _raise_price(
                    rules, grid, horizon, span, share * left_kwh[row, number], share == 1, values
                )


@borrowing
def _raise_price(
    rules: Rules,
    grid: Grid,
    horizon: _Horizon,
    span: int,
    allowed_kwh: float,
    is_last: bool,
    values: Floats,
) -> None:
    """In the first `span` steps, until the plan draws no more than `allowed_kwh` in them.

    A price cannot split a step. So if nothing would be drawn in a period's last span, it stays
    just low enough for the best step, which the bounds then cut to what is left.
    """
    lowest, highest = np.inf, -np.inf
    for at in range(len(horizon.site)):
        buy, sell = horizon.site[at, meter.BUY], horizon.site[at, meter.SELL]
        lowest = min(lowest, buy, sell, 0.0)
        highest = max(highest, buy + rules.physics.terms.fee_eur_per_mwh, sell)
    low, high = 0.0, (max(highest, 0.0) - lowest) / 1000
    penalty = 100 * (high + rules.above_cap_eur_per_kwh) + 1e4 * rules.tie_eur_per_kwh
    slack_kwh = grid.spacing_kwh / 2
    added = kept_to_kwh = 0.0
    for turn in range(_BISECTIONS + 1):
        # Halving the square root gives low prices, which are the usual ones, the finer steps.
        price = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2 if turn else 0.0
        for at in range(span):
            horizon.table[at, DRAW_PRICE] += price - added
        added = price
        _plan(rules, grid, horizon, penalty, values)
        drawn_kwh = _drawn_kwh(rules, grid, horizon, span, values)
        if drawn_kwh > allowed_kwh + slack_kwh:
            low = price
        elif turn:
            high, kept_to_kwh = price, drawn_kwh
        else:
            return
    price = low if is_last and kept_to_kwh < slack_kwh < allowed_kwh else high
    for at in range(span):
        horizon.table[at, DRAW_PRICE] += price - added


@borrowing
def _step_at(rules: Rules, horizon: _Horizon, at: int) -> meter.Step:
    row = horizon.site[at]
    step = meter.plain_step(
        row[meter.NEED], row[meter.SPARE], row[meter.BUY], row[meter.SELL], rules.highest_kwh
    )
    return limited(rules, step, horizon.table, at)


@borrowing
def _plan(rules: Rules, grid: Grid, horizon: _Horizon, penalty: float, values: Floats) -> None:
    """Row `at` of `values` gets those after step `at`. The last row is room to work in."""
    site, physics, own = horizon.site, rules.physics, values[-1]
    below, above = penalty, physics.final_value_eur_per_kwh
    if not horizon.ends_episode:
        mean = 0.0
        for at in range(len(site)):
            mean += (site[at, meter.BUY] + site[at, meter.SELL]) / 2000 / len(site)
        below = above = TERMINAL_SHARE * mean - horizon.table[-1, DRAW_PRICE]
    set_terminal_values(grid, own, physics.final_kwh, below, above)
    for at in range(len(site) - 1, -1, -1):
        pay_outside(grid, horizon.table, at, penalty, own)
        fill_margins(grid, own, penalty * grid.spacing_kwh)
        copy(values[at], 0, own, 0, own.size)
        if at:
            step_back(
                rules, grid, _step_at(rules, horizon, at), site[at, meter.HIGHEST], penalty, own
            )


@borrowing
def _drawn_kwh(rules: Rules, grid: Grid, horizon: _Horizon, span: int, values: Floats) -> float:
    """Follow the plan. Without lots it weighs only the corners, cut off at empty and full."""
    physics, moves = rules.physics, grid.moves
    level_kwh, drawn_kwh = horizon.level_kwh, 0.0
    for at in range(span):
        step, cap_kwh = _step_at(rules, horizon, at), horizon.site[at, meter.HIGHEST]
        if rules.orders:
            count = list_orders(rules, step, cap_kwh, moves)
        else:
            count = list_corners(rules, step, cap_kwh, moves)
            least_kwh, most_kwh = allowed_range_kwh(
                physics, step, level_kwh, grid.low_kwh, physics.capacity_kwh
            )
            for move in range(count):
                stored_kwh = min(max(moves[move, STORED], least_kwh), most_kwh)
                if stored_kwh != moves[move, STORED]:
                    write_move(rules, step, cap_kwh, stored_kwh, moves[move])
        kept_kwh, best_eur, shift_kwh = decay(physics, level_kwh), np.inf, 0.0
        for move in range(count):
            after_kwh = kept_kwh + moves[move, SHIFT]
            later_eur = value_at(grid, values[at], after_kwh, moves[move, SPILLS] > 0)
            if moves[move, COST] + later_eur < best_eur:
                best_eur, shift_kwh = moves[move, COST] + later_eur, moves[move, SHIFT]
        level_kwh = min(kept_kwh + shift_kwh, physics.capacity_kwh)
        drawn_kwh += max(-shift_kwh, 0.0)
    return drawn_kwh
