"""`imitation`: learns the exact cost-to-go of past episodes, and acts greedily on it.

From the prices that it may see, a network estimates what each level is worth after this step.
The physics then turns that into a cost for each order. The labels are the exact costs of the
orders, in hindsight. They are taken at random levels, and after each round at the levels that
the agent visits itself (DAgger).
"""

from typing import NamedTuple

import numpy as np
import torch

from ...envs import Scenario
from ...rbdp.jit import Bools, Floats, Floats32, Ints
from ...rbdp.model.physics import Physics, successors
from ..contract import AgentError, Controller, Fit, Settings, Weights
from ..forecasting import prices as forecast
from ..playing import play
from ..site import Site, cheapest
from ..task import Task
from . import networks
from .features import Features, Seen
from .validation import Validator, rough_cost_to_go

DEFAULTS: Settings = {
    "rounds": 4,
    "epochs": 14,
    "batch_size": 256,
    "learning_rate": 2e-3,
    "weight_decay": 0.05,
    "width": 256,
    "knots": 101,
    "random_levels": 6,
    "max_steps": 60_000,
    "temperature": 0.01,
    "fit_weight": 1.0,
}


class _Lessons(NamedTuple):
    """(steps, levels, orders): the level that an order leads to, its own cost, and its regret."""

    places: torch.Tensor
    costs: torch.Tensor
    regrets: torch.Tensor


class _Valuer(torch.nn.Module):
    def __init__(self, inputs: int, settings: Settings) -> None:
        super().__init__()
        width, knots = settings["width"], settings["knots"]
        linear, silu = torch.nn.Linear, torch.nn.SiLU
        self.layers = torch.nn.Sequential(
            linear(inputs, width), silu(), linear(width, width), silu(), linear(width, knots)
        )

    def forward(self, context: torch.Tensor, places: torch.Tensor) -> torch.Tensor:
        """The cost-to-go at places from 0 (empty) to 1 (full). The outputs are its slopes."""
        slopes = self.layers(context)
        knots = slopes.shape[1]
        spots = places.flatten(1) * knots
        below = spots.long().clamp(max=knots - 1)
        values = slopes.cumsum(1).gather(1, below) + slopes.gather(1, below) * (spots - below - 1)
        return (values / knots).view_as(places)  # type: ignore[no-any-return]


def _options(
    physics: Physics, steps: Ints, levels_kwh: Floats, costs_eur: Floats, seen: Seen
) -> tuple[Floats32, Floats32, Floats]:
    """Places and costs for levels of the shape (steps, levels), and the euros in a unit of cost.

    Energy is credited at the current price, so the network learns only the difference to it.
    """
    after_kwh = successors(physics, steps.repeat(levels_kwh.shape[1]), levels_kwh.flatten())
    usable_kwh = max(physics.capacity_kwh - physics.min_level_kwh, 1e-6)
    places = np.nan_to_num((after_kwh - physics.min_level_kwh) / usable_kwh).clip(0, 1)
    places = places.reshape(*levels_kwh.shape, -1)
    unit_eur = seen.spread_eur_per_mwh[:, np.newaxis, np.newaxis] * usable_kwh / 1000
    full_eur = seen.outlook.ahead_eur_per_mwh[:, :1, np.newaxis] * usable_kwh / 1000
    costs = (costs_eur[:, np.newaxis] - full_eur * places) / unit_eur
    return places.astype(np.float32), costs.astype(np.float32), unit_eur.astype(np.float64)


def _act(site: Site, features: Features, valuer: _Valuer) -> Controller:
    def act(observations: Floats32, masks: Bools) -> Ints:
        seen = features.see(observations)
        outlook, physics = seen.outlook, site.physics(seen.outlook, 1)
        costs_eur = physics.cost_eur + outlook.ahead_eur_per_mwh[:, :1] * site.purchases_kwh / 1000
        levels_kwh = outlook.level_kwh[:, np.newaxis]
        places, costs, _ = _options(physics, np.arange(len(masks)), levels_kwh, costs_eur, seen)
        with networks.inference():
            ahead = valuer(torch.from_numpy(seen.context), torch.from_numpy(places)).numpy()
        return cheapest((costs + ahead)[:, 0], masks)

    return act


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Controller:
    features = Features(scenario, weights)
    with networks.reproducible(seed):
        valuer = _Valuer(features.context_size, settings)
    networks.restore(valuer, weights)
    return _act(Site(scenario), features, valuer)


class _Teacher:
    """Holds the cost-to-go of the episodes to learn from."""

    def __init__(self, task: Task, features: Features, max_steps: int) -> None:
        self._scenario, length = task.scenario, task.scenario.episode_steps
        self._starts = task.fit_episodes(max_steps)
        self._episodes = task.episodes(self._starts.size)
        self._steps = (self._starts[:, np.newaxis] + np.arange(length)).ravel()
        steps_left = np.tile(np.arange(length, 0, -1), self._starts.size)
        self.seen = features.see(self._episodes.previews(self._steps, steps_left))
        self._solved = []
        for start in self._starts:
            self._solved.append(rough_cost_to_go(task.scenario, start, start + length))
            task.report("imitation labels", len(self._solved), self._starts.size)

    def visited_kwh(self, student: Controller | None) -> Floats:
        """(steps, 1): the levels that a student starts each step at, or the optimum does."""
        plans = [solved.plan for solved in self._solved]
        if student is not None:
            plans = play(self._episodes, student, self._starts).plans(self._scenario)
        first_kwh = self._scenario.problem.initial_kwh
        return np.array([[first_kwh, *plan.level_kwh[:-1]] for plan in plans]).reshape(-1, 1)

    def lessons(self, levels_kwh: Floats) -> _Lessons:
        physics, length = self._scenario.physics, self._scenario.episode_steps
        costs_eur = physics.cost_eur[self._steps]
        places, costs, unit_eur = _options(physics, self._steps, levels_kwh, costs_eur, self.seen)
        exact_eur = np.full(places.shape, np.inf)
        for row, levels in enumerate(levels_kwh):
            known_eur = self._solved[row // length].order_costs_eur(row % length, levels)
            exact_eur[row, :, : known_eur.shape[1]] = known_eur
        best_eur = np.nan_to_num(exact_eur.min(axis=2, keepdims=True), posinf=0.0)
        regrets = ((exact_eur - best_eur) / unit_eur).astype(np.float32)
        return _Lessons(*map(torch.from_numpy, (places, costs, regrets)))


def _loss(estimates: torch.Tensor, regrets: torch.Tensor, settings: Settings) -> torch.Tensor:
    """The regret of a soft choice, plus the error of the estimates, which steadies it."""
    allowed = regrets.isfinite()
    regrets = torch.where(allowed, regrets, 0.0)
    chances = torch.where(allowed, -estimates / settings["temperature"], -1e9).softmax(2)
    errors = (estimates - regrets) * allowed
    errors = (
        errors - errors.sum(2, keepdim=True) / allowed.sum(2, keepdim=True).clamp(1)
    ) * allowed
    misfit = torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.5)
    return (chances * regrets).sum(2).mean() + settings["fit_weight"] * misfit  # type: ignore[no-any-return]


def fit(task: Task, settings: Settings) -> Fit:
    if not settings["temperature"]:
        raise AgentError("For imitation, temperature is 0; give a number above 0.")
    ridge, validator = forecast.fit_ridge(forecast.history(task)), Validator(task)
    site, storage = Site(task.scenario), task.scenario.storage
    features = Features(task.scenario, ridge)
    teacher = _Teacher(task, features, settings["max_steps"])
    context = torch.from_numpy(teacher.seen.context)
    rounds, epochs, batch_size = settings["rounds"], settings["epochs"], settings["batch_size"]
    drawn_kwh = np.random.default_rng(task.seed).uniform(
        storage.min_level_kwh, storage.capacity_kwh, (len(context), settings["random_levels"])
    )
    lessons = teacher.lessons(np.hstack([drawn_kwh, teacher.visited_kwh(None)]))
    with networks.reproducible(task.seed):
        valuer = _Valuer(features.context_size, settings)
        student = _act(site, features, valuer)
        optimizer = torch.optim.AdamW(valuer.parameters(), weight_decay=settings["weight_decay"])
        for epoch in range(rounds * epochs):
            if epoch and epoch % epochs == 0:
                fresh = teacher.lessons(teacher.visited_kwh(student))
                lessons = _Lessons(
                    *(torch.cat(pair, 1) for pair in zip(lessons, fresh, strict=True))
                )
            rate = settings["learning_rate"] * (1 - epoch / (rounds * epochs))
            optimizer.param_groups[0]["lr"] = rate
            for rows in torch.randperm(len(context)).split(batch_size):  # type: ignore[no-untyped-call]
                estimates = lessons.costs[rows] + valuer(context[rows], lessons.places[rows])
                optimizer.zero_grad()
                _loss(estimates, lessons.regrets[rows], settings).backward()  # type: ignore[no-untyped-call]
                optimizer.step()
            if (epoch + 1) % max(epochs // 2, 1) == 0 or epoch + 1 == rounds * epochs:
                weights = ridge | networks.weights_of(valuer)
                validator.offer((epoch + 1) * len(context), student, weights)
            task.report("imitation", epoch + 1, rounds * epochs)
    return validator.best()
