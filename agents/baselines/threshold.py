"""`threshold`: charges in the cheapest hours of the coming day and discharges in the dearest.

The two thresholds are ranks among that day's prices, picked on the training period.
"""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats32
from ..contract import Controller, Fit, Limits, Settings, Weights
from ..forecasting.prices import known_or_usual
from ..training_data import TrainingData

DEFAULTS: Settings = {}
_CHARGE_RANKS = (0.0, 0.04, 0.12, 0.2, 0.3)
_DISCHARGE_RANKS = (0.3, 0.5, 0.6, 0.7, 0.8)
_FIT_STEPS = 10_000


def fit(data: TrainingData, settings: Settings) -> Fit:
    """All choices play side by side, each on the same episodes."""
    choices = np.array(list(product(_CHARGE_RANKS, _DISCHARGE_RANKS)))
    starts = data.fit_episodes(_FIT_STEPS)
    trial = data.trial(_FIT_STEPS, np.tile(starts, len(choices)))
    by_row = {"ranks": choices.repeat(starts.size, axis=0).T}
    costs_eur = trial(controller(data.model, settings, by_row, 0)).reshape(len(choices), -1)
    return Fit({"ranks": choices[costs_eur.sum(axis=1).argmin()]})


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    layout = model.layout
    charge_rank, discharge_rank = weights["ranks"]

    def act(observations: Floats32, limits: Limits) -> NDArray[Any]:
        outlook = layout.decode(observations)
        day = known_or_usual(outlook, layout.day_steps)
        charges = (day <= day[:, :1]).mean(axis=1) <= charge_rank + 1 / layout.day_steps - 1e-9
        discharges = (day < day[:, :1]).mean(axis=1) >= discharge_rank
        return np.select(
            [discharges & ~charges, charges],
            model.extremes(limits),
            model.toward(outlook, limits, 0.0),
        )

    return act
