"""The planners' value function: the expected cost from each level after the current step.

Each sample path has its own values. Between steps a path jumps to a random one with the
probability `mixing`: at 0 a path is known once it has begun, and at 1 the steps are independent.
Hidden prices may follow a Markov chain instead. Far ahead, a stage may be a block of steps, which
is planned as one longer step of the same site.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...envs import Outlook
from ...envs.planning.limits import (
    draw_price,
    in_stages,
    limited,
    needs_table,
    no_limits,
    pay_outside,
)
from ...envs.planning.moves import Rules, rules_of
from ...envs.planning.pacing import PEAK_HOURS, TERMINAL_SHARE, Forecast, Pacer
from ...envs.planning.value_grid import Grid, clamp, make_grid, set_terminal_values, step_back
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import borrowing, copy, fill, kernel
from ...rbdp.model.meter import Step, plain_step
from ..forecasting.forecaster import SamplePaths
from ..forecasting.stages import Stages

# What a missing kWh of the reserve costs, as a share of a kW's charge: more than trading earns,
# and less than a higher peak.
_SHORTFALL_SHARE = 0.01


class _Horizons(NamedTuple):
    """The first four are (batch, steps, paths), with one path if all are alike.

    Here and in the kernels, a step is a stage.
    """

    buy_eur_per_mwh: Floats
    sell_eur_per_mwh: Floats
    need_kwh: Floats
    spare_kwh: Floats
    caps_kwh: Floats  # (batch, steps)
    reserves_kwh: Floats  # (batch, steps), above the minimum level
    limits: Floats  # (batch, steps or 0, columns), as in `planning.limits`
    steps_left: Ints
    common_steps: Ints  # before the paths part


class _Site(NamedTuple):
    """For one length of a step."""

    rules: Rules
    grid: Grid


class _Parameters(NamedTuple):
    single_steps: int  # before the blocks begin
    mixing: float
    chain: Floats  # [a, b] is the probability of state b after a; empty under `mixing`
    shortfall_eur_per_kwh: float
    euro: float


class ValueFunction:
    """Backward induction on `nodes` even levels.

    Without lots, no plan charges above a cap, and a level below the reserve pays for the
    shortfall. A plan serves for up to `replan_steps`, while the observations bring nothing new.
    """

    def __init__(
        self,
        model: SiteModel,
        nodes: int,
        mixing: float = 1.0,
        chain: Floats | None = None,
        replan_steps: int = 1,
        block_steps: int = 1,
    ) -> None:
        rate = float(sum(charge.eur_per_kw for charge in model.problem.demand_charges))
        self._model = model
        self._block_steps = block_steps
        rules = far_rules = rules_of(model, rate / PEAK_HOURS if model.has_lots else 0.0)
        if block_steps > 1:
            coarse = replace(model.site, step_hours=block_steps * model.site.step_hours)
            far_rules = rules_of(SiteModel(coarse, model.task), 0.0)
        grid, far = (make_grid(one, nodes, decays_below=True) for one in (rules, far_rules))
        # Both work on the same values, so they share the wider margin.
        self._grid = grid._replace(margin=far.margin, moves=far.moves, windows=far.windows)
        self._near, self._far = _Site(rules, self._grid), _Site(far_rules, far)
        self._parameters = _Parameters(
            single_steps=block_steps,
            mixing=mixing,
            chain=np.empty((0, 0)) if chain is None else np.array(chain, np.float64, order="C"),
            shortfall_eur_per_kwh=_SHORTFALL_SHARE * rate,
            euro=model.layout.euro,
        )
        self._replan_steps = max(replan_steps, 1)
        self._pacer = Pacer(model)
        self._last: tuple[Outlook, Floats] | None = None

    def limits_ahead(
        self, outlook: Outlook, paths: SamplePaths, stages: Stages, caps_kw: Floats | None = None
    ) -> Floats:
        """By step: the site's limits, and shadow prices that pace its cycles on the mean path."""
        if not needs_table(self._model):
            return no_limits(outlook.hour.size)
        by_step = partial(stages.by_step, steps=int(stages.lengths.sum()))
        means = {name: by_step(getattr(paths, name).mean(axis=2)) for name in Forecast._fields}
        return self._pacer.table(
            outlook, Forecast(**means), np.inf if caps_kw is None else by_step(caps_kw)
        )

    def after_step(
        self,
        outlook: Outlook,
        paths: SamplePaths,
        stages: Stages,
        settled_steps: Ints,
        caps_kw: Floats | float = np.inf,
        reserves_kwh: Floats | None = None,
        limits: Floats | None = None,
    ) -> Floats:
        """(batch, nodes). Caps and reserves are (batch, steps); `limits` are `limits_ahead`."""
        may_keep = not self._model.site.cycle_limits  # their price changes with every step
        if may_keep and self._last and (age := self._age(self._last[0], outlook)):
            values_eur: Floats = self._last[1][age]
        else:
            common = stages.within(settled_steps) if paths.net_kw.shape[2] == 1 else 1
            left = stages.within(outlook.steps_left)
            plan_eur = self.solve(paths, left, common, caps_kw, reserves_kwh, limits)
            self._last = outlook, plan_eur
            values_eur = plan_eur[0]
        if reserves_kwh is None:
            return values_eur
        return self.with_shortfall(values_eur, reserves_kwh[:, 0])

    def with_shortfall(self, values_eur: Floats, reserve_kwh: Floats) -> Floats:
        """(batch, nodes): the values, and what each level pays for missing a step's reserve."""
        stored_kwh = self._grid.spacing_kwh * np.arange(self._grid.nodes)
        short_kwh = np.maximum(reserve_kwh[:, np.newaxis] - stored_kwh, 0.0)
        return np.asarray(values_eur + self._parameters.shortfall_eur_per_kwh * short_kwh)

    def solve(
        self,
        paths: SamplePaths,
        steps_left: Ints | int,
        common_steps: Ints | int,
        caps_kw: Floats | float,
        reserves_kwh: Floats | None = None,
        limits: Floats | None = None,
    ) -> Floats:
        """(replan_steps, batch, nodes): the values after each of the first stages.

        `steps_left` and `common_steps` count stages.
        """
        model, width = self._model, self._block_steps
        batch, steps, price_paths = paths.buy_eur_per_mwh.shape
        lengths = np.where(np.arange(steps) < width, 1, width)[:, np.newaxis]
        hours = lengths * model.layout.step_hours
        spare_kwh = lengths * model.spare_kwh(paths.net_kw, paths.generation_kw)
        load_paths = paths.net_kw.shape[2]
        if reserves_kwh is None or model.has_lots:
            reserves_kwh = np.zeros(1)
        limits = no_limits(batch) if limits is None else in_stages(limits, lengths[:, 0])

        def shaped(values: Floats | Ints | float, *shape: int) -> Floats:
            """The kernel checks no bounds, so a wrong shape must fail here."""
            array = np.empty((batch, *shape))
            array[...] = values
            return array

        horizons = _Horizons(
            buy_eur_per_mwh=shaped(paths.buy_eur_per_mwh, steps, price_paths),
            sell_eur_per_mwh=shaped(paths.sell_eur_per_mwh, steps, price_paths),
            need_kwh=shaped(paths.net_kw * hours, steps, load_paths),
            spare_kwh=shaped(spare_kwh, steps, load_paths),
            caps_kwh=shaped(caps_kw * hours[:, 0], steps),
            reserves_kwh=shaped(reserves_kwh, steps),
            limits=shaped(limits, steps if limits.size else 0, limits.shape[2]),
            steps_left=shaped(steps_left).astype(np.int64),
            common_steps=shaped(common_steps).clip(1).astype(np.int64),
        )
        count = max(price_paths, load_paths, len(self._parameters.chain))
        values_eur = np.zeros((2, count, self._grid.nodes + 2 * self._grid.margin))
        into = np.zeros((self._replan_steps, batch, self._grid.nodes))
        _induct(self._near, self._far, self._parameters, horizons, values_eur, into)
        return into

    def _age(self, then: Outlook, now: Outlook) -> int:
        """How many steps ago the kept plan was made, or 0 if it does not hold."""
        if self._replan_steps == 1 or then.hour.size != now.hour.size:
            return 0
        age = int(then.steps_left[0] - now.steps_left[0])
        holds = (
            0 < age < min(self._replan_steps, then.known_steps.min())
            and (then.steps_left - age == now.steps_left).all()
            and (then.known_steps - age == now.known_steps).all()
            and (then.ahead_eur_per_mwh[:, age] == now.ahead_eur_per_mwh[:, 0]).all()
            and (then.net_load_kw[:, age : age + 1] == now.net_load_kw[:, :1]).all()
        )
        return age if holds else 0


@borrowing
def _induct(
    near: _Site, far: _Site, given: _Parameters, horizons: _Horizons, room: Floats, into: Floats
) -> None:
    values, scratch, grid = room[0], room[1], near.grid
    for row in range(horizons.steps_left.size):
        steps = min(horizons.caps_kwh.shape[1], horizons.steps_left[row])
        common_steps = horizons.common_steps[row]
        penalty = _terminate(near.rules, grid, given.euro, horizons, row, steps, values)
        for at in range(steps - 1, -1, -1):
            for path in range(len(values) if horizons.limits.shape[1] else 0):
                pay_outside(grid, horizons.limits[row], at, penalty, values[path])
            if at < len(into):
                copy(into[at, row], 0, values[0], grid.margin, grid.nodes)
            if at == 0:
                break
            site = near if at < given.single_steps else far
            for path in range(len(values) if at >= common_steps else 1):
                own = values[path]
                _pay_shortfall(
                    grid, horizons.reserves_kwh[row, at], given.shortfall_eur_per_kwh, own
                )
                step = _step_of(site.rules, horizons, row, at, path)
                step_back(site.rules, site.grid, step, horizons.caps_kwh[row, at], penalty, own)
            if len(values) == 1 or at < common_steps:
                continue
            if at == common_steps:  # each path is as likely as any other
                _mix(grid, 1.0, values, scratch[0])
            elif given.chain.size:
                _expect(grid, given.chain, values, scratch)
            else:
                _mix(grid, given.mixing, values, scratch[0])


@borrowing
def _terminate(
    rules: Rules, grid: Grid, euro: float, horizons: _Horizons, row: int, steps: int, values: Floats
) -> float:
    """Set the values at the horizon, and return a price for a kWh that no plan would pay."""
    physics, paths = rules.physics, horizons.buy_eur_per_mwh.shape[2]
    total, dearest = 0.0, 0.0
    for at in range(steps):
        for path in range(paths):
            buy = horizons.buy_eur_per_mwh[row, at, path] / 1000
            sell = horizons.sell_eur_per_mwh[row, at, path] / 1000
            total += (buy + sell) / 2
            dearest = max(dearest, abs(buy), abs(sell))
    penalty = 100 * (dearest + rules.above_cap_eur_per_kwh + 0.1 * euro)
    worth = TERMINAL_SHARE * total / max(steps * paths, 1)
    below = above = worth - draw_price(horizons.limits[row], max(steps - 1, 0))
    if steps == horizons.steps_left[row]:
        below, above = penalty, physics.final_value_eur_per_kwh
    for path in range(len(values)):
        set_terminal_values(grid, values[path], physics.final_kwh, below, above)
    return penalty


@borrowing
def _step_of(rules: Rules, horizons: _Horizons, row: int, at: int, path: int) -> Step:
    of_price = min(path, horizons.buy_eur_per_mwh.shape[2] - 1)
    of_load = min(path, horizons.need_kwh.shape[2] - 1)
    need_kwh = horizons.need_kwh[row, at, of_load]
    cap_kwh = np.inf if rules.orders else max(horizons.caps_kwh[row, at], need_kwh)
    step = plain_step(
        need_kwh=need_kwh,
        spare_kwh=horizons.spare_kwh[row, at, of_load],
        buy_eur_per_mwh=horizons.buy_eur_per_mwh[row, at, of_price],
        sell_eur_per_mwh=horizons.sell_eur_per_mwh[row, at, of_price],
        highest_kwh=min(rules.highest_kwh, cap_kwh),
    )
    return limited(rules, step, horizons.limits[row], at)


@borrowing
def _pay_shortfall(grid: Grid, reserve_kwh: float, eur_per_kwh: float, values: Floats) -> None:
    reserve = clamp(reserve_kwh / grid.spacing_kwh, 0.0, grid.nodes - 1.0)
    for node in range(int(np.ceil(reserve))):
        values[grid.margin + node] += eur_per_kwh * grid.spacing_kwh * (reserve - node)


@borrowing
def _mix(grid: Grid, mixing: float, values: Floats, mean: Floats) -> None:
    """Move each path's values by the share `mixing` towards the mean of all."""
    fill(mean[: grid.nodes], 0.0)
    for path in range(len(values)):
        _add(mean[: grid.nodes], values[path, grid.margin :], 1 / len(values))
    for path in range(len(values)):
        own = values[path, grid.margin :]
        for node in range(grid.nodes):
            own[node] += mixing * (mean[node] - own[node])


@borrowing
def _expect(grid: Grid, chain: Floats, values: Floats, later: Floats) -> None:
    """`values = chain @ values`."""
    for state in range(len(chain)):
        copy(later[state], 0, values[state], grid.margin, grid.nodes)
    for state in range(len(chain)):
        own = values[state, grid.margin : grid.margin + grid.nodes]
        fill(own, 0.0)
        for following in range(len(chain)):
            _add(own, later[following], chain[state, following])


@borrowing
def _add(total: Floats, values: Floats, weight: float) -> None:
    for node in range(total.size):
        total[node] += weight * values[node]


@kernel
def interpolate(values: Floats, shares: Floats) -> Floats:
    """(batch, choices): each row of `values`, linearly, at shares of the usable capacity."""
    found, top = np.empty(shares.shape), values.shape[1] - 1
    for row in range(len(shares)):
        for choice in range(shares.shape[1]):
            place = top * clamp(shares[row, choice], 0.0, 1.0)
            node = min(int(place), top - 1)
            below, above = values[row, node], values[row, node + 1]
            found[row, choice] = below + (place - node) * (above - below)
    return found
