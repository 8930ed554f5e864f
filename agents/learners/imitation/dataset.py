"""Played episodes as lessons: at some levels of each step, what each choice really cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from ....envs import Outlook
from ....rbdp import Problem
from ....rbdp.arrays import Floats, Floats32, Ints
from ...planners.candidates import Candidates
from ...planners.grid import interpolate
from ...planners.values_lots import PEAK_HOURS
from ...playing import play
from ...training_data import TrainingData
from .policy import GreedyPolicy

# A planner's values are kept at so many levels, and without lots so many are weighed.
_KEPT_NODES, _CHOSEN_NODES = 201, 21


class Dataset(NamedTuple):
    """(steps, levels, choices), but for `context`. Money is in each step's own unit."""

    context: torch.Tensor
    shares: torch.Tensor  # the level that a choice leads to
    estimates: torch.Tensor  # its cost by the planner alone
    regrets: torch.Tensor  # what it really lost; infinite where it is not allowed


class Episode(NamedTuple):
    """One row for each step that a student played."""

    problem: Problem
    start: int
    outlook: Outlook
    seen_prices_eur_per_mwh: Floats  # (2, steps)
    free_kw: Floats  # (steps, charges)
    values_eur: Floats
    context: Floats32
    unit_eur: Floats


class Weighing(NamedTuple):
    """(steps, levels, choices): where each leads, and its own cost as seen and as billed."""

    shares: Floats
    seen_eur: Floats
    billed_eur: Floats

    def later_eur(self, values_eur: Floats) -> Floats:
        return interpolate(values_eur, self.shares.reshape(len(values_eur), -1)).reshape(
            self.shares.shape
        )


# From an episode and the levels that its choices lead to, as shares, to the cost from there on.
Teacher = Callable[[Episode, Floats], Floats]


def played(data: TrainingData, student: GreedyPolicy, starts: Ints) -> list[Episode]:
    student.rollout, stops = [], data.stops_of(starts)
    play(data.episodes(starts.size), student, starts, stops=stops)
    rollout, student.rollout = student.rollout, None
    shares = np.linspace(0, 1, _KEPT_NODES) + np.zeros((starts.size, 1))
    columns = [
        *zip(*(moment.outlook for moment in rollout), strict=True),
        [moment.ahead.prices_eur_per_mwh.T for moment in rollout],
        [one.ahead.watch.free_kw if one.ahead.watch else shares[:, :0] for one in rollout],
        [interpolate(moment.ahead.values_eur, shares) for moment in rollout],
        [moment.context for moment in rollout],
        [moment.unit_eur for moment in rollout],
    ]
    tables = [
        np.stack(
            [_current(part) for part in parts] if place < len(Outlook._fields) else parts, axis=1
        )
        for place, parts in enumerate(columns)
    ]
    episodes = []
    for slot, (start, stop) in enumerate(zip(starts.tolist(), stops.tolist(), strict=True)):
        *shown, prices, free_kw, values_eur, context, unit_eur = (
            table[slot, : stop - start] for table in tables
        )
        problem = data.scenario.problem.window(start, stop)
        episodes.append(
            Episode(
                problem, start, Outlook(*shown), prices.T, free_kw, values_eur, context, unit_eur
            )
        )
    return episodes


def _current(part: Floats) -> Floats:
    """Choices depend on the current step alone."""
    return part[..., :1] if part.ndim > 1 else part


def weigh(student: GreedyPolicy, episode: Episode, levels_kwh: Floats) -> Weighing:
    """`levels_kwh` is (steps, levels). A kWh above the free peak costs as in a plan with lots."""
    planner, problem = student.planner, episode.problem
    chooser, rows = (
        planner.action_set.coarser(_CHOSEN_NODES),
        np.arange(len(levels_kwh)).repeat(levels_kwh.shape[1]),
    )
    outlook = episode.outlook.rows(rows)._replace(level_kwh=levels_kwh.ravel())
    limits, free_kw = chooser.physical_limits(outlook), episode.free_kw[rows]
    true_prices = np.array([problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh])

    def costs_eur(choices: Candidates) -> Floats:
        cost_eur = choices.cost_eur
        if guard := planner.guard:
            above_kw = guard.above_kw(outlook, free_kw, choices)
            cost_eur = cost_eur + guard.rates @ above_kw * problem.step_hours / PEAK_HOURS
        return cost_eur.reshape(*levels_kwh.shape, -1)

    seen = billed = chooser.choices(
        outlook, limits, episode.seen_prices_eur_per_mwh[:, rows], free_kw
    )
    if planner.model.layout.foresight == "auction":
        billed = chooser.choices(outlook, limits, true_prices[:, rows], free_kw)
    return Weighing(seen.shares.reshape(*levels_kwh.shape, -1), costs_eur(seen), costs_eur(billed))


def lessons_of(
    student: GreedyPolicy, episode: Episode, levels_kwh: Floats, teacher: Teacher
) -> Dataset:
    weighing, unit_eur = weigh(student, episode, levels_kwh), episode.unit_eur[..., np.newaxis]
    estimates_eur = weighing.seen_eur + weighing.later_eur(episode.values_eur)
    true_eur = weighing.billed_eur + teacher(episode, weighing.shares)
    true_eur[~(estimates_eur < np.inf)] = np.inf
    tables = []
    for costs_eur in np.where(true_eur < np.inf, estimates_eur, np.inf), true_eur:
        best_eur = np.nan_to_num(costs_eur.min(axis=2, keepdims=True), posinf=0.0)
        tables.append((costs_eur - best_eur) / unit_eur)
    parts = (
        episode.context,
        weighing.shares.clip(0, 1),
        np.nan_to_num(tables[0], posinf=0.0),
        tables[1],
    )
    return Dataset(*(torch.from_numpy(part.astype(np.float32)) for part in parts))
