"""The shaping's features and reward, in one kernel call a step.

Both are functions of observations and of the site's rules, so they show nothing that is hidden.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import borrowing, fill, inlined, kernel
from ...rbdp.model.meter import cost_eur, plain_step
from ..core.actions import Controls
from ..core.layout import CLOCK, KNOWN, LEVEL, SCALARS, TIME_LEFT
from ..planning.moves import Rules
from ..planning.value_grid import Grid
from . import quick_plan
from .handle import Handle
from .quick_plan import BUY, CAP_KWH, NEED_KWH, SELL, Shown, Valuation, mean_of

LIMIT = 10.0
# Features sum up so many hours ahead; 0 stands for the current step.
SPANS_HOURS = (0, 1, 3, 6, 12, 24)


class Constants(NamedTuple):
    """Of the site, the task and the options."""

    controls: Controls
    step_hours: float
    episode_steps: int
    plan_steps: int
    period_days: int  # of a billing period
    sell_slope: float
    euro: float
    unit_kwh: float  # a step at full power, or a lot
    power_scale_kw: float
    is_auction: bool
    has_budgets: bool
    adds_potential: bool
    scales_reward: bool
    units: Floats32  # of each value of an observation
    spans: Ints  # `SPANS_HOURS` in steps
    fading: Floats32  # (steps,): what is left of the present surprise in a hidden load
    rates_eur_per_kwh: Floats  # of each demand charge, for the energy of one step


class Workspace(NamedTuple):
    """Room for one environment at a time."""

    scaled: Floats32  # the observation in its own units
    shown: Shown  # views of `scaled`
    forecast: Floats32  # (5, steps)
    values: Floats


class Batch(NamedTuple):
    """A row for each environment."""

    valuations: NDArray[Any]
    choices_kwh: Floats  # for the storage: of each discrete action, or of the `MENU`
    losses_eur: Floats  # of each choice, against the plan
    caps_kwh: Floats  # of each charge; infinite if it does not count this step


class Context(NamedTuple):
    rules: Rules
    grid: Grid
    constants: Constants
    workspace: Workspace
    batch: Batch


@kernel
def advance(
    handle: Handle,
    slots: Ints,
    observations: Floats32,
    prices: Floats32,
    limits: Floats,
    purchases_kwh: Floats,
    rewards: Floats,
    features: Floats32,
) -> None:
    """Move some environments on to new observations. `rewards` come in EUR, and leave shaped.

        reward = (saving - drift + worth' - worth) / unit

    `prices` are a forecaster's, (slots, steps), or have no columns. `limits` are those of
    `planning.limits`, for as many steps or for none.
    """
    _advance(handle.value, slots, observations, prices, limits, purchases_kwh, rewards, features)


@inlined
def _advance(
    context: Context,
    slots: Ints,
    observations: Floats32,
    prices: Floats32,
    limits: Floats,
    purchases_kwh: Floats,
    rewards: Floats,
    features: Floats32,
) -> None:
    constants, batch = context.constants, context.batch
    for row in range(slots.size):
        slot = slots[row]
        now = batch.valuations[slot]
        forecast_eur = _forecast_saving_eur(context, slot, purchases_kwh[row])
        baseline_eur, unit_eur = now.worth_eur + now.drift_eur, now.unit_eur
        _observe(context, slot, observations[row], prices[row], limits[row], features[row])
        if constants.adds_potential:
            saving_eur = _saving_eur(context, now, rewards[row], forecast_eur)
            rewards[row] = saving_eur + now.worth_eur - baseline_eur
        if constants.scales_reward:
            rewards[row] /= unit_eur


@inlined
def _forecast_saving_eur(context: Context, slot: int, purchase_kwh: float) -> float:
    """At the prices that were shown. A peak up to the cap would come anyway, so it is free."""
    now, caps_kwh = context.batch.valuations[slot], context.batch.caps_kwh[slot]
    step = plain_step(now.need_kwh, 0.0, now.buy_eur_per_mwh, now.sell_eur_per_mwh, np.inf)
    paid_eur = cost_eur(
        context.rules.physics.terms, step, purchase_kwh, purchase_kwh - now.need_kwh
    )
    for charge in range(caps_kwh.size):
        excess_kwh = max(purchase_kwh - caps_kwh[charge], 0.0)
        paid_eur += context.constants.rates_eur_per_kwh[charge] * excess_kwh
    return float(now.idle_eur - paid_eur)


@inlined
def _saving_eur(
    context: Context, after: Valuation, reward_eur: float, forecast_eur: float
) -> float:
    """The saving, moved to the step that earns it."""
    physics, has_ended = context.rules.physics, after.steps_left == 0
    if context.constants.rates_eur_per_kwh.size:
        left_kwh = max(after.level_kwh - physics.final_kwh, 0.0) if has_ended else 0.0
        return forecast_eur + physics.final_value_eur_per_kwh * left_kwh
    if not context.constants.is_auction:
        return reward_eur
    # A bid is paid an advance at the forecast price, and the rest when the day settles.
    if reward_eur == 0 and not has_ended:
        after.advanced_eur += forecast_eur
        return forecast_eur
    rest_eur: float = reward_eur - after.advanced_eur
    after.advanced_eur = 0.0
    return rest_eur


@inlined
def _observe(
    context: Context,
    slot: int,
    observation: Floats32,
    prices: Floats32,
    limits: Floats,
    features: Floats32,
) -> None:
    rules, grid, constants, workspace, batch = context
    scaled, shown, forecast, values = workspace
    now, hours = batch.valuations[slot], constants.step_hours
    for at in range(scaled.size):
        scaled[at] = observation[at] * constants.units[at]
    quick_plan.forecast_prices(shown, prices, constants.sell_slope, forecast)
    quick_plan.forecast_energies(shown, now, constants.fading, hours, forecast)
    quick_plan.forecast_caps(shown, constants.period_days, hours, forecast, batch.caps_kwh[slot])
    now.level_kwh = observation[LEVEL] * rules.physics.capacity_kwh
    now.steps_left = np.rint(np.float64(observation[TIME_LEFT]) * constants.episode_steps)
    now.need_kwh = forecast[NEED_KWH, 0]
    now.buy_eur_per_mwh = forecast[BUY, 0]
    now.sell_eur_per_mwh = forecast[SELL, 0]
    choices_kwh, losses_eur = batch.choices_kwh[slot], batch.losses_eur[slot]
    _plan(rules, grid, constants, forecast, limits, values, now, choices_kwh, losses_eur)

    spread = _spread_eur_per_mwh(shown, forecast) + constants.euro
    stake_eur = spread * constants.unit_kwh / 1000
    now.unit_eur = stake_eur
    for rate in constants.rates_eur_per_kwh:
        now.unit_eur += 0.005 * rate * constants.unit_kwh
    at = _state_features(observation, now, forecast.shape[1], shown, features)
    at = _price_features(constants, shown, forecast, spread, features, at)
    at = _load_features(constants, shown, forecast, features, at)
    for marginal_eur_per_kwh in now.below_eur_per_kwh, now.above_eur_per_kwh:
        gain = (1000 * marginal_eur_per_kwh - now.buy_eur_per_mwh) / spread
        at = _put(features, at, _asinh(2 * gain))
    at = _put(features, at, now.best_kwh / constants.unit_kwh)
    for loss_eur in losses_eur:
        # Steep near zero, where the best choices differ by little.
        at = _put(features, at, 2 / (1 + 20 * max(loss_eur, 0.0) / stake_eur) - 1)
    if not (rules.orders or constants.controls.levels):
        for choice in quick_plan.DISCHARGE, quick_plan.METER_AT_0, quick_plan.CHARGE:
            at = _put(features, at, choices_kwh[choice] / constants.unit_kwh)


@inlined
def _plan(
    rules: Rules,
    grid: Grid,
    constants: Constants,
    forecast: Floats32,
    limits: Floats,
    values: Floats,
    now: Valuation,
    choices_kwh: Floats,
    losses_eur: Floats,
) -> None:
    has_menu = not (rules.orders or constants.controls.levels)
    if not rules.orders:
        quick_plan.list_wishes(constants.controls, forecast, choices_kwh)
    steps = min(constants.plan_steps, now.steps_left)
    if steps > 0:
        ends_episode = steps == now.steps_left
        quick_plan.plan_backward(
            rules, grid, forecast, limits, steps, ends_episode, constants.euro, values
        )
        wishes_kwh = choices_kwh[: quick_plan.PLAN] if has_menu else choices_kwh
        quick_plan.value_choices(rules, grid, forecast, limits, values, now, wishes_kwh, losses_eur)
        if constants.has_budgets:  # it would depend on earlier actions, and so change the task
            now.drift_eur = 0.0
    else:
        now.idle_eur = now.worth_eur = now.drift_eur = now.best_kwh = 0.0
        now.below_eur_per_kwh = now.above_eur_per_kwh = 0.0
        fill(losses_eur, 0.0)
    if has_menu:
        least_kwh, most_kwh = choices_kwh[quick_plan.DISCHARGE], choices_kwh[quick_plan.CHARGE]
        choices_kwh[quick_plan.PLAN] = min(max(now.best_kwh, least_kwh), most_kwh)


@borrowing
def _spread_eur_per_mwh(shown: Shown, forecast: Floats32) -> float:
    """How much prices differ over the last and the coming day, and between buying and selling."""
    past = shown.past_eur_per_mwh
    buy, sell = forecast[BUY, : past.size], forecast[SELL, : past.size]
    count = past.size + buy.size
    mean = (mean_of(past) * past.size + mean_of(buy) * buy.size) / count
    squares, gaps = 0.0, 0.0
    for price in past:
        squares += (price - mean) ** 2
    for at in range(buy.size):
        squares += (buy[at] - mean) ** 2
        gaps += abs(buy[at] - sell[at])
    return float(np.sqrt(squares / count) + abs(buy[0]) / 20 + gaps / buy.size / 4)


@inlined
def _put(features: Floats32, at: int, value: float) -> int:
    features[at] = min(max(value, -LIMIT), LIMIT)
    return at + 1


@inlined
def _asinh(value: float) -> float:
    """Exact to float32, and several times as fast as the library's."""
    return float(np.copysign(np.log(abs(value) + np.sqrt(value * value + 1)), value))


@inlined
def _state_features(
    observation: Floats32, now: Valuation, horizon: int, shown: Shown, features: Floats32
) -> int:
    at = _put(features, 0, 2 * observation[LEVEL] - 1)
    for place in range(CLOCK, SCALARS):
        at = _put(features, at, observation[place])
    known_steps = np.rint(np.float64(observation[KNOWN]) * shown.ahead_eur_per_mwh.size)
    at = _put(features, at, min(now.steps_left / horizon, 1.0))
    at = _put(features, at, min(6 * now.steps_left / horizon, 1.0))
    return _put(features, at, min(known_steps / horizon, 1.0))


@borrowing
def _price_features(
    constants: Constants, shown: Shown, forecast: Floats32, spread: float, into: Floats32, at: int
) -> int:
    """Prices against the current one, in units of their spread."""
    buy, now = forecast[BUY], forecast[BUY, 0]
    # Losses are a share of the price and fees are not, so its height and spread matter too.
    at = _put(into, at, _asinh(now / spread) - 1)
    at = _put(into, at, np.log(spread / (20 * constants.euro)) / 2)
    for price in shown.past_eur_per_mwh[-2:]:
        at = _put(into, at, _asinh((price - now) / spread))
    for price in buy[1:4]:
        at = _put(into, at, _asinh(4 * (price - now) / spread) / 2)
    at = _put(into, at, (now - forecast[SELL, 0]) / spread / 2)
    lowest, highest, cheaper, seen = now, now, 0, 0
    for span in constants.spans[2:]:
        for price in buy[seen : span + 1]:
            lowest, highest = min(lowest, price), max(highest, price)
            cheaper += price < now
            seen += 1
        at = _put(into, at, _asinh((lowest - now) / spread))
        at = _put(into, at, _asinh((highest - now) / spread))
        at = _put(into, at, 2 * cheaper / seen - 1)
    return at


@borrowing
def _load_features(
    constants: Constants, shown: Shown, forecast: Floats32, into: Floats32, at: int
) -> int:
    """The coming load and its excess over the cap, in steps at full power."""
    if shown.net_load_kw.size:
        for span in constants.spans:
            mean_kwh = mean_of(forecast[NEED_KWH, :span])
            at = _put(into, at, _asinh(2 * mean_kwh / constants.unit_kwh))
    if shown.past_load_kw.size:
        surprise_kw = mean_of(shown.past_load_kw[-constants.spans[1] :]) - shown.weekday_load_kw[0]
        at = _put(into, at, _asinh(4 * surprise_kw / constants.power_scale_kw))
    if shown.peak_kw.size:
        for span in constants.spans[:-1]:
            excess_kwh = -3 * constants.unit_kwh
            for step in range(min(span, forecast.shape[1])):
                excess_kwh = max(excess_kwh, forecast[NEED_KWH, step] - forecast[CAP_KWH, step])
            at = _put(into, at, _asinh(2 * excess_kwh / constants.unit_kwh))
        for share in shown.period_left:
            at = _put(into, at, 2 * share - 1)
    return at


def block_sizes(constants: Constants, workspace: Workspace, orders: int) -> dict[str, int]:
    """How many features `advance` writes of each kind, in their order."""
    shown, spans = workspace.shown, constants.spans.size
    neighbours = shown.past_eur_per_mwh[-2:].size + workspace.forecast[BUY, 1:4].size
    load = spans if shown.net_load_kw.size else 0
    if shown.past_load_kw.size:
        load += 1
    if shown.peak_kw.size:
        load += spans - 1 + shown.peak_kw.size
    return {
        "state": 4 + SCALARS - CLOCK,
        "prices": 3 + neighbours + 3 * (spans - 2),
        "load": load,
        "plan": 3 + (orders or len(quick_plan.MENU) + 3),
    }
