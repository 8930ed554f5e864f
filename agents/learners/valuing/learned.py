"""`learned`: a planner whose values a network corrects, trained on the bill itself.

It starts as the best planner for the task. No action changes a price or a load, so one pass
backward through a played episode gives what the agent's own policy would really have paid from
every level. Unlike an optimum in hindsight, those costs hold what not knowing the future costs.
The network learns to choose by them, which is policy iteration.
"""

from functools import partial

import numpy as np

from ....envs import Layout, Scenario
from ....rbdp.jit import Floats
from ...contract import Fit, Settings, Weights
from ...forecasting.futures import FORECASTERS
from ...planners import mpc, smpc
from ...planners.grid import closing_values, read_off
from ...planners.planner import Planner
from ...task import Task
from .. import networks
from ..features import Features
from .course import study
from .lessons import Episode, weigh
from .student import Student

DEFAULTS: Settings = {
    "rounds": 2,
    "epochs": 6,
    "batch_size": 256,
    "learning_rate": 1e-3,
    "weight_decay": 0.3,
    "width": 64,
    "knots": 8,
    "random_levels": 3,
    "max_steps": 45_000,
    "temperature": 0.005,
    "fit_weight": 1.0,
    "levels": mpc.DEFAULTS["levels"],
    "paths": smpc.DEFAULTS["paths"],
    "tune": True,
}
# Levels from which the policy is followed, without lots and with them.
_NODES = 21, 101


def _paid_from(student: Student, episode: Episode, shares: Floats) -> Floats:
    problem, storage = episode.problem, episode.problem.storage
    grid = np.linspace(0, 1, _NODES[problem.market.has_lots])
    levels_kwh = storage.min_level_kwh + storage.usable_kwh * grid + np.zeros((problem.steps, 1))
    weighing = weigh(student, episode, levels_kwh)
    corrections_eur = episode.unit_eur * student.correction(episode.context)
    estimates_eur = (
        weighing.seen_eur
        + weighing.later_eur(episode.values_eur)
        + weighing.later_eur(corrections_eur)
    )
    chosen = estimates_eur.argmin(axis=2)[..., np.newaxis]
    reached, paid_eur = (
        np.take_along_axis(part, chosen, 2)[..., 0]
        for part in (weighing.shares, weighing.billed_eur)
    )
    after_eur, prices = np.empty(levels_kwh.shape), problem.prices_eur_per_mwh[:, np.newaxis].copy()
    spacing_kwh = storage.usable_kwh / (grid.size - 1)
    steep_eur = closing_values(
        student.planner.chooser.vessel, prices, prices, True, spacing_kwh, after_eur[-1:]
    )
    paid_eur[np.isinf(paid_eur)] = steep_eur * storage.usable_kwh  # a level with no way on
    for step in range(problem.steps - 1, 0, -1):
        after_eur[step - 1] = paid_eur[step] + np.interp(reached[step], grid, after_eur[step])
    return read_off(after_eur, shares.reshape(problem.steps, -1)).reshape(shares.shape)


def _student(scenario: Scenario, settings: Settings, weights: Weights) -> Student:
    paths = settings["paths"] if Layout.of(scenario).hides_load else 1
    planner = Planner(scenario, settings, weights, paths)
    return Student(planner, Features(scenario, weights), settings, shows_plan=True)


def fit(task: Task, settings: Settings) -> Fit:
    base = smpc if Layout.of(task.scenario).hides_load else mpc
    fitted = base.fit(task, {**FORECASTERS, **settings}).weights
    with networks.reproducible(task.seed):
        student = _student(task.scenario, settings, fitted)
        return study(task, student, partial(_paid_from, student), settings, fitted, "learned")


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Student:
    with networks.reproducible(seed):
        student = _student(scenario, settings, weights)
    networks.restore(student.valuer, weights)
    return student
