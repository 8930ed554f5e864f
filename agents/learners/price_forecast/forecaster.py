"""Networks that forecast the hidden prices, trained on what their errors cost a storage."""

import numpy as np

from ....envs import Layout, Outlook, Scenario
from ....envs.core.peaks import LinearBattery
from ....rbdp.arrays import Floats, Floats32, Ints
from ...contract import Settings, Weights
from ...forecasting import prices as forecast
from ...forecasting.samples import history
from ...training_data import TrainingData
from .ensemble import Ensemble
from .features import see
from .soft_plan import mean_sales

_MOST_ROWS, _MOST_LEVELS = 40_000, 7
# The setting `updates` holds for a year of hours, and grows with the root of the data.
_YEAR_HOURS = 8760
# In spreads: a plan's temperature, and the most that a miss counts.
_TEMPERATURE, _CLIP = 0.3, 3.0
# How far the forecast is moved towards the truth, to see how the plan would change.
_NUDGE = 0.2
# The error itself counts a little, since a plan is blind to some of it, such as its mean.
_ERROR_WEIGHT = 0.03
# A price that can still be reacted to counts the less, the later it comes.
_FADING_HOURS = 8.0
# Under the auction, tomorrow bears only on the level that today ends with.
_TOMORROW_WEIGHT = 0.3


def fit(data: TrainingData, settings: Settings) -> Weights:
    past, layout = history(data), Layout.of(data.scenario)
    is_auction, hours = layout.foresight == "auction", past.outlook.hour
    # Under the auction, all outlooks of a day hold the same.
    rows = np.flatnonzero(hours <= hours.min() + (0 if is_auction else 24))
    rows = rows[-_MOST_ROWS:]
    outlook = past.outlook.rows(rows)
    stride = forecast.steps_per_hour(outlook)
    leads = np.arange(0, past.prices_eur_per_mwh.shape[1], stride)
    seen = see(outlook, leads)
    truth = past.prices_eur_per_mwh[rows][:, leads] / seen.spread_eur_per_mwh
    open_steps = leads - forecast.settled_steps(outlook, layout)[:, np.newaxis]
    is_hidden = seen.hidden_hours >= 0
    counts = is_hidden * np.exp(-open_steps.clip(0) * layout.step_hours / _FADING_HOURS)
    counts *= np.where(is_auction & (open_steps >= 0), _TOMORROW_WEIGHT, 1.0)
    sketch = _sketch(data.scenario, stride)

    def slope(chosen: Ints, outputs: Floats32) -> Floats:
        guess = seen.start[chosen] + outputs * is_hidden[chosen]
        errors = (guess - truth[chosen]).clip(-_CLIP, _CLIP)
        own, wiser = (
            mean_sales(p, *sketch, _TEMPERATURE) for p in (guess, guess - _NUDGE * errors)
        )
        return np.asarray(
            counts[chosen] * ((own - wiser) / _NUDGE + _ERROR_WEIGHT * errors.clip(-1, 1))
        )

    # The rows of one day overlap, so a day's only row tells as much as a few of them.
    rows_of_hours = rows.size * (2 if is_auction else 1)
    updates = max(round(settings["updates"] * (rows_of_hours / _YEAR_HOURS) ** 0.5), 1)
    return Ensemble(seen.inputs, settings).fit(data, seen.inputs, slope, updates)


def _sketch(scenario: Scenario, stride: int) -> tuple[int, float]:
    """The storage as `mean_sales` takes it: its levels, and its efficiency each way."""
    storage, hours = LinearBattery.of(scenario.problem), scenario.problem.step_hours * stride
    moves = storage.usable_kwh / max(storage.max_in_kw * hours, storage.max_out_kw * hours, 1e-9)
    efficiency = (storage.stored_kwh_per_kw / storage.drawn_kwh_per_kw) ** 0.5
    return min(max(round(moves), 1) + 1, _MOST_LEVELS), efficiency


def forecaster(layout: Layout, settings: Settings, weights: Weights) -> forecast.Forecaster:
    """The mean of the networks and the regression, which is better than either."""
    blank = layout.decode(np.zeros(layout.size, np.float32))
    ensemble = Ensemble(see(blank, np.arange(1)).inputs, settings)
    ensemble.restore(weights)
    ridge = forecast.ridge_forecaster(weights)

    def blended(outlook: Outlook, steps: int) -> Floats:
        seen = see(outlook, np.arange(steps))
        own = (seen.start + ensemble(seen.inputs)) * seen.spread_eur_per_mwh
        return np.asarray((own + ridge(outlook, steps)) / 2)

    return blended
