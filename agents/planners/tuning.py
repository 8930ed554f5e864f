"""Picks a planner's stance by what it would have paid in the training period."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...envs import Layout
from ..contract import Controller, Weights
from ..training_data import TrainingData
from .risk_parameters import RiskParameters

Moves = dict[str, Sequence[float]]
_MARGINS = (-0.09, -0.06, -0.03, 0.0, 0.03, 0.06, 0.1, 0.15)
# Peaks are rare, so they need more steps to tell two stances apart.
_TUNING_STEPS, PEAK_TUNING_STEPS = 6_000, 25_000


def hides_peak(layout: Layout) -> bool:
    """Whether a demand charge meets a hidden load, so that one missed spike costs a period."""
    return bool(layout.charges) and layout.hides_load


def moves_for(layout: Layout, hedges: Sequence[float]) -> Moves:
    """What every planner tunes: its hedge against a hidden load, and the peak to come."""
    moves = {"hedge": hedges} if layout.hides_load else {}
    return moves | ({"margin": _MARGINS} if layout.charges else {})


def tuned(
    data: TrainingData,
    weights: Weights,
    make: Callable[[Weights], Controller],
    first: RiskParameters,
    moves: Moves,
) -> Weights:
    """`weights` with the best stance. `moves` has a rising list of values for some fields.

    Each field in turn steps along its list while that pays by more than luck would explain.
    Under a demand charge with a hidden load it only steps up: a few months hold too few peaks to
    show that less hedging is safe, and one missed peak costs far more than the hedge.
    """
    if not moves:
        return weights | first.weights
    layout = Layout.of(data.scenario)
    most_steps = PEAK_TUNING_STEPS if layout.charges else _TUNING_STEPS
    trial = data.trial(0, data.tuning_starts(most_steps))
    best, best_eur = first, trial(make(weights | first.weights))
    for done, (name, values) in enumerate(moves.items()):
        data.report("tuning", done, len(moves))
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
    data.report("tuning", len(moves), len(moves))
    return weights | best.weights


def replanning(data: TrainingData) -> Weights:
    """With lots, a plan is kept for up to an hour while nothing new is learnt."""
    return {"replan_steps": np.array([max(round(1 / data.scenario.problem.step_hours), 1)])}
