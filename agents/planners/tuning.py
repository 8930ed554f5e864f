"""Fits a planner, and tunes its risk parameters by playing the training period."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...envs import Layout
from ..contract import Controller, Settings, Weights
from ..forecasting.forecaster import fit_forecasts
from ..training_data import TrainingData
from .holding_guard import HOLDING_KEY, HOLDING_RISK, fit_holding
from .risk_parameters import RiskParameters
from .trading_peak import fit_headroom

SearchSpace = dict[str, Sequence[float]]
_MARGINS = (-0.09, -0.06, -0.03, 0.0, 0.03, 0.06, 0.1, 0.15)
# Peaks are rare, so they need more steps to tell two settings apart.
_TUNING_STEPS, PEAK_TUNING_STEPS = 6_000, 25_000
_LEAST_EPISODES = 3


def fit_planner(data: TrainingData, settings: Settings, with_price_paths: bool) -> Weights:
    """All weights but the risk parameters."""
    # With lots, a plan is kept for up to an hour while nothing new is learnt.
    replan_steps = max(round(1 / data.model.layout.step_hours), 1)
    weights = fit_forecasts(data, settings, with_price_paths) | fit_headroom(data)
    weights |= fit_holding(data, settings)
    return weights | {"replan_steps": np.array([replan_steps])}


def hides_peak(layout: Layout) -> bool:
    """Whether a demand charge meets a hidden load, so that one missed spike costs a period."""
    return bool(layout.charges) and layout.hides_load


def search_space(layout: Layout, hedges: Sequence[float]) -> SearchSpace:
    """What every planner tunes: its hedge against a hidden load, and the peak to come."""
    space: SearchSpace = {}
    if layout.hides_load:
        space["hedge"] = hedges
    if layout.charges:
        space["margin"] = _MARGINS
    return space


def tuned(
    data: TrainingData,
    weights: Weights,
    make: Callable[[Weights], Controller],
    first: RiskParameters,
    space: SearchSpace,
) -> Weights:
    """`weights` with the best risk parameters. `space` has rising values for some of those.

    A coordinate search: each steps along its values while that gains more than a standard error.
    Under a demand charge with a hidden load it only steps up: a few months hold too few peaks to
    show that less hedging is safe, and one missed peak costs far more than the hedge.
    One episode or two cannot tell settings apart at all, so they leave `first` as it is.
    """
    if HOLDING_KEY in weights:
        return weights | HOLDING_RISK.weights
    if not space or data.episode_count < _LEAST_EPISODES:
        return weights | first.weights
    layout = data.model.layout
    most_steps = PEAK_TUNING_STEPS if layout.charges else _TUNING_STEPS
    trial = data.trial(0, data.tuning_starts(most_steps))
    best, best_eur = first, trial(make(weights | first.weights))
    for done, (name, values) in enumerate(space.items()):
        data.report("tuning", done, len(space))
        start = values.index(getattr(best, name))
        downward = () if hides_peak(layout) else values[:start][::-1]
        for onward in values[start + 1 :], downward:
            for value in onward:
                other = replace(best, **{name: value})
                costs_eur = trial(make(weights | other.weights))
                gains_eur = best_eur - costs_eur
                if gains_eur.mean() <= gains_eur.std() / np.sqrt(gains_eur.size):
                    break
                best, best_eur = other, costs_eur
            if getattr(best, name) != values[start]:
                break
    data.report("tuning", len(space), len(space))
    return weights | best.weights
