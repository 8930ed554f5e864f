"""Forecasts of the prices that the foresight hides, from an observation alone.

The default is a ridge regression for each hour of the day. It predicts how the coming hours
differ from the usual price, in units of the recent spread, so that calm and wild years fit
one model.
"""

import numpy as np

from ...envs import Layout, Outlook
from ...envs.planning.forecasts import Forecaster as Forecaster
from ...envs.planning.forecasts import buy_prices
from ...envs.planning.forecasts import known_or_usual as known_or_usual
from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import kernel
from ..contract import AgentError, Weights
from . import day_shape
from .ridge import ridge
from .samples import History, steps_to_midnight
from .samples import history as history
from .samples import horizon_steps as horizon_steps

_RIDGE = 10.0
# Under the auction there are more inputs, and `day_shape` leaves little to learn from them.
# It does not see a given forecast, so then more is left.
_AUCTION_RIDGE, _GIVEN_RIDGE = 1000.0, 100.0
# Spikes count as this many spreads at most, or they would be all that the fit explains.
_CLIP = 6.0


def predict(forecaster: Forecaster, outlook: Outlook, steps: int) -> Floats:
    """A forecaster's checked answer, with known prices and a given forecast in their places."""
    return buy_prices(forecaster, outlook, steps, AgentError).astype(np.float64)


def spread_eur_per_mwh(outlook: Outlook, euro: float) -> Floats32:
    """(batch, 1): the standard deviation of the last and the coming day's prices, and a floor."""
    day = known_or_usual(outlook, outlook.usual_eur_per_mwh.shape[1])
    both = np.concatenate([outlook.past_eur_per_mwh, day], axis=1)
    return np.asarray(both.std(axis=1, keepdims=True) + 0.05 * np.abs(day[:, :1]) + 0.5 * euro)


def hourly(values: Floats32, steps_per_hour: int) -> Floats32:
    """Means over each hour from the first column on. A last part of an hour counts as one."""
    if steps_per_hour == 1 or not values.size:
        return values
    starts = np.arange(0, values.shape[1], steps_per_hour)
    counts = np.diff(starts, append=values.shape[1]).astype(np.float32)
    return np.asarray(np.add.reduceat(values, starts, axis=1) / counts)


def steps_per_hour(outlook: Outlook) -> int:
    return max(round(outlook.usual_eur_per_mwh.shape[1] / 24), 1)


def settled_steps(outlook: Outlook, layout: Layout) -> Ints:
    """The steps ahead that are decided before any further price is learnt."""
    if layout.foresight == "auction":
        return np.maximum(steps_to_midnight(outlook), outlook.known_steps)
    return outlook.known_steps


def fit_ridge(past: History) -> Weights:
    """The coefficients of each hour of the day, (24, inputs, hours ahead)."""
    outlook, horizon = past.outlook, past.prices_eur_per_mwh.shape[1]
    base, spread, inputs = _inputs(outlook, horizon, past.euro)
    weights, misses = Weights(), (past.prices_eur_per_mwh - base) / spread
    penalty = _RIDGE
    if outlook.monthly_eur_per_mwh.size:
        penalty = _GIVEN_RIDGE if outlook.forecast_steps.size else _AUCTION_RIDGE
        weights = day_shape.fit(outlook, misses, spread)
        misses -= day_shape.predict(weights, outlook, spread, horizon)
    misses = hourly(misses, steps_per_hour(outlook))
    coefficients = np.zeros((24, inputs.shape[1], misses.shape[1]), np.float32)
    for hour in np.unique(outlook.hour.astype(np.int64)):
        rows = outlook.hour.astype(np.int64) == hour
        x, y = inputs[rows].astype(np.float64), misses[rows].clip(-_CLIP, _CLIP)
        coefficients[hour] = ridge(x, y, penalty)
    return weights | {"forecast": coefficients, "euro": np.array([past.euro])}


def ridge_forecaster(weights: Weights) -> Forecaster:
    """The forecaster that `fit_ridge` found."""
    coefficients = np.array(weights["forecast"], np.float32)
    euro = float(weights["euro"][0]) if "euro" in weights else 1.0

    def forecast(outlook: Outlook, steps: int) -> Floats32:
        base, spread, inputs = _inputs(outlook, steps, euro)
        if coefficients.shape[:2] != (24, inputs.shape[1]):
            raise AgentError("The forecast was fitted to another scenario; train the agent again.")
        misses = _per_hour_product(inputs, coefficients, outlook.hour.astype(np.int64) % 24)
        if outlook.monthly_eur_per_mwh.size:
            base = base + spread * day_shape.predict(weights, outlook, spread, steps)
        return base + spread * misses.repeat(steps_per_hour(outlook), axis=1)[:, :steps]

    return forecast


def _inputs(outlook: Outlook, steps: int, euro: float) -> tuple[Floats32, Floats32, Floats32]:
    """The plain forecast, the spread, and the inputs of the regression."""
    base, spread = known_or_usual(outlook, steps), spread_eur_per_mwh(outlook, euro)
    usual, per_hour = outlook.usual_eur_per_mwh, steps_per_hour(outlook)
    centre = usual.mean(axis=1, keepdims=True)
    ahead = base[:, : outlook.ahead_eur_per_mwh.shape[1]]
    blocks = [hourly(part, per_hour) for part in (ahead, outlook.past_eur_per_mwh, usual)]
    if outlook.monthly_eur_per_mwh.size:
        longer = outlook.monthly_eur_per_mwh, outlook.weekday_eur_per_mwh
        blocks += [hourly(part, per_hour) for part in longer]
    prices = np.concatenate([base[:, :1], *blocks], axis=1)
    weekday = 2 * np.eye(7, dtype=np.float32)[outlook.weekday]
    parts = [((prices - centre) / spread).clip(-_CLIP, _CLIP), np.arcsinh(centre / spread), weekday]
    if outlook.calendar.size:
        parts.append(4 * outlook.calendar)
    return base, spread, np.concatenate(parts, axis=1)


@kernel
def _per_hour_product(inputs: Floats32, coefficients: Floats32, hours: Ints) -> Floats32:
    outputs = np.zeros((len(inputs), coefficients.shape[2]), np.float32)
    for row in range(len(inputs)):
        for feature in range(inputs.shape[1]):
            for lead in range(outputs.shape[1]):
                outputs[row, lead] += inputs[row, feature] * coefficients[hours[row], feature, lead]
    return outputs
