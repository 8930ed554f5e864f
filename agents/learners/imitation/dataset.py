"""Rollouts of the policy, labelled with each action's regret under perfect foresight.

Each step is labelled at the level that the policy visited, and at some random ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ....envs import Outlook
from ....rbdp import CostToGo, Problem
from ....rbdp.arrays import Floats, Floats32
from ...contract import Limits, Settings
from ...planners.values_lots import PEAK_HOURS
from ...playing import play
from ...training_data import TrainingData
from ..validation import rough_cost_to_go
from .policy import GreedyPolicy, Steps

# Without lots, the actions that are labelled lead to a grid of so many levels.
_GRID_LEVELS = 21


class Dataset(NamedTuple):
    """(steps, levels, actions), but for `context`. Money is in each step's `unit_eur`."""

    context: Tensor
    shares: Tensor  # of the usable capacity, after the action
    myopic_regrets: Tensor  # as the untrained policy estimates them
    regrets: Tensor  # under perfect foresight; infinite where the action is not allowed


class Collector:
    """Plays the training episodes with the policy as it is at that time, and labels them."""

    def __init__(self, data: TrainingData, policy: GreedyPolicy, settings: Settings) -> None:
        self._data = data
        self._policy = policy
        self._random_levels = settings["random_levels"]
        self._random = np.random.default_rng(data.seed)
        self._starts = data.fit_episodes(settings["max_steps"])
        self._stops = data.stops_of(self._starts)
        self._experts: dict[int, CostToGo] = {}

    def collect(self) -> Dataset:
        """One rollout of every episode."""
        rollout = self._rollout()
        parts = []
        for slot, (start, stop) in enumerate(zip(self._starts, self._stops, strict=True)):
            problem = self._data.scenario.problem.window(start, stop)
            steps = rollout.rows(slot + self._starts.size * np.arange(problem.steps))
            if slot not in self._experts:
                self._experts[slot] = rough_cost_to_go(_without_charges(problem, steps.free_kw))
            parts.append(self._label(problem, steps, self._experts[slot]))
        return Dataset(*map(torch.cat, zip(*parts, strict=True)))

    def _rollout(self) -> Steps:
        """The first step of every episode, then the second of each, and so on."""
        rollout = []

        def act(observations: Floats32, limits: Limits) -> NDArray[Any]:
            actions, steps = self._policy.decide(observations, limits)
            # An action's own cost depends on the current step alone.
            current = (part[..., :1].copy() if part.ndim > 1 else part for part in steps.outlook)
            rollout.append(steps._replace(outlook=Outlook(*current)))
            return actions

        play(self._data.episodes(self._starts.size), act, self._starts, stops=self._stops)
        return _concatenate(rollout)  # type: ignore[no-any-return]

    def _label(self, problem: Problem, steps: Steps, expert: CostToGo) -> Dataset:
        storage = problem.storage
        drawn_kwh = self._random.uniform(
            storage.min_level_kwh, storage.capacity_kwh, (problem.steps, self._random_levels)
        )
        # The visited level counts twice.
        levels_kwh = np.column_stack([drawn_kwh, steps.outlook.level_kwh, steps.outlook.level_kwh])
        shares, seen_eur = self._outcomes(steps, levels_kwh, steps.prices_eur_per_mwh.T)
        billed_eur = seen_eur
        if self._policy.planner.model.layout.foresight == "auction":
            prices = np.array([problem.prices_eur_per_mwh, problem.sale_prices_eur_per_mwh])
            billed_eur = self._outcomes(steps, levels_kwh, prices)[1]

        after_kwh = storage.min_level_kwh + storage.usable_kwh * shares
        later_eur = [expert.cost_eur(step, kwh) for step, kwh in enumerate(after_kwh, 1)]
        true_eur = np.where(seen_eur < np.inf, billed_eur + later_eur, np.inf)
        is_allowed = true_eur < np.inf
        myopic_eur = seen_eur + shares * steps.myopic_eur[:, -1:, np.newaxis]
        myopic_eur[~is_allowed] = np.inf

        def regrets(costs_eur: Floats) -> Floats:
            least_eur = np.nan_to_num(costs_eur.min(axis=2, keepdims=True), posinf=0.0)
            return np.asarray((costs_eur - least_eur) / steps.unit_eur[..., np.newaxis])

        return Dataset(
            context=torch.from_numpy(steps.context),
            shares=torch.from_numpy(shares).float(),
            myopic_regrets=torch.from_numpy(np.where(is_allowed, regrets(myopic_eur), 0)).float(),
            regrets=torch.from_numpy(regrets(true_eur)).float(),
        )

    def _outcomes(self, steps: Steps, levels_kwh: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """(steps, levels, actions): the share of the capacity after each action, and its cost.

        `levels_kwh` is (steps, levels), and `prices` is (2, steps): to buy and to sell.
        """
        planner = self._policy.planner
        rows = np.arange(len(levels_kwh)).repeat(levels_kwh.shape[1])
        outlook = steps.outlook.rows(rows)._replace(level_kwh=levels_kwh.ravel())
        actions = planner.action_set.coarser(_GRID_LEVELS)
        free_kw = steps.free_kw[rows]
        found = actions.choices(outlook, actions.physical_limits(outlook), prices[:, rows], free_kw)
        cost_eur = found.cost_eur
        if guard := planner.guard:
            # A kWh above the free peak costs what it does in `_without_charges`.
            above_kwh = guard.above_kw(outlook, free_kw, found) * planner.model.layout.step_hours
            cost_eur = cost_eur + guard.rates @ above_kwh / PEAK_HOURS
        shape = *levels_kwh.shape, -1
        return np.nan_to_num(found.shares).clip(0, 1).reshape(shape), cost_eur.reshape(shape)


def _concatenate(batches: Sequence[Any]) -> Any:
    """Arrays, or named tuples of them, joined along their rows."""
    if isinstance(batches[0], tuple):
        return type(batches[0])(*map(_concatenate, zip(*batches, strict=True)))
    return np.concatenate(batches)


def _without_charges(problem: Problem, free_kw: Floats) -> Problem:
    """In place of its demand charges, the site pays for energy above the episode's usual cap.

    The cost-to-go then depends on the level alone, as the network's values do.
    """
    if not problem.demand_charges:
        return problem
    rates = [charge.eur_per_kw for charge in problem.demand_charges]
    market = replace(
        problem.market,
        max_purchase_kw=max(float(np.median(free_kw[:, np.argmax(rates)])), 0.0),
        overrun_eur_per_mwh=1000 * max(rates) / PEAK_HOURS,
    )
    return replace(problem, market=market, demand_charges=())
