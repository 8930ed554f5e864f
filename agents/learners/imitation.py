"""`imitation`: a value network, learnt by DAgger with cost-to-go labels (AggreVaTe).

    action = argmin  cost of the step + V(level after it)
    V(level) = -current price * level + unit * network(context)(level)

In each round the policy plays the training episodes. The perfect-foresight optimum gives every
action's regret, at the levels that were visited and at random ones, and the network learns from
that round's data. The labels hold hindsight, so they teach no hedging: under a demand charge the
policy holds a cap, as `rule` does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ...envs import Outlook
from ...envs.planning.pacing import PEAK_HOURS
from ...envs.site_model import SiteModel
from ...rbdp import CostToGo, Problem
from ...rbdp.arrays import Floats, Floats32, Ints
from ..contract import AgentError, Fit, Limits, Settings, Weights
from ..forecasting.peaks import fit_peaks
from ..forecasting.prices import fit_ridge, history
from ..planners.candidates import ActionSet
from ..planners.planner import Lookahead, Planner
from ..planners.risk_parameters import RiskParameters
from ..playing import play
from ..training_data import TrainingData
from . import networks, training
from .features import FeatureExtractor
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
# An action with a regret of this many units is plainly wrong, and teaches nothing finer.
_MAX_REGRET = 20.0
# The policy cannot see a peak coming, so it approaches the cap from above.
_RISK = RiskParameters(margin=0.08, width=0.0)
# Without lots, the actions that are labelled lead to a grid of so many levels.
_GRID_LEVELS = 21


class ValueNetwork(nn.Module):
    """From a context to the correction of V at even levels, from empty to full."""

    def __init__(self, inputs: int, settings: Settings) -> None:
        super().__init__()
        self.layers = networks.mlp(inputs, settings["width"], settings["width"], settings["knots"])

    def forward(self, context: Tensor) -> Tensor:
        """(batch, knots + 1). The layers give marginal values, which are summed."""
        slopes: Tensor = self.layers(context)
        return nn.functional.pad(slopes.cumsum(1), (1, 0)) / slopes.shape[1]


class Steps(NamedTuple):
    """What the policy knew at a batch of decisions. Every array has one row for each."""

    outlook: Outlook
    context: Floats32
    prices_eur_per_mwh: Floats  # (batch, 2): to buy and to sell; a forecast under the auction
    myopic_eur: Floats  # (batch, 2): the first term of V, empty and full
    free_kw: Floats  # (batch, charges): up to this, a purchase raises no demand charge
    unit_eur: Floats  # (batch, 1): of the network's output

    def rows(self, rows: Ints) -> "Steps":
        return Steps._make([self.outlook.rows(rows), *(part[rows] for part in self[1:])])


class GreedyPolicy(Planner):
    """A planner for which V stands in for the search."""

    def __init__(
        self, model: SiteModel, settings: Settings, weights: Weights, *, is_trained: bool = True
    ) -> None:
        super().__init__(model, {"levels": settings["knots"] + 1}, weights | _RISK.weights)
        self._features = FeatureExtractor(model, weights)
        build = partial(ValueNetwork, self._features.context_size, settings)
        self.network = networks.restore(build, weights) if is_trained else build()

    def look_ahead(self, outlook: Outlook) -> Lookahead:
        """The first term of V."""
        model = self.model
        buy = self.forecaster.buy_eur_per_mwh(outlook)[:, 0]
        sell = model.sell_eur_per_mwh(outlook, buy.reshape(-1, 1, 1)).ravel()
        values_eur = np.outer((buy + sell) / 2000, [0, -model.storage.usable_kwh])
        net_kw = model.net_kw(outlook, 1).repeat(self.forecaster.steps, axis=1)
        peak = self.guard.peak_state(outlook, net_kw) if self.guard else None
        return Lookahead(np.array([buy, sell]), values_eur, peak)

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        return self.decide(observations, limits)[0]

    def decide(self, observations: Floats32, limits: Limits) -> tuple[NDArray[Any], Steps]:
        """The actions, and what they rest on."""
        outlook, context, spread = self._features(observations)
        ahead, candidates, later_eur = self.weigh(outlook, limits)
        buy, sell = ahead.prices_eur_per_mwh
        usable_mwh = max(self.model.storage.usable_kwh, 1e-6) / 1000
        steps = Steps(
            outlook=outlook,
            context=context,
            prices_eur_per_mwh=ahead.prices_eur_per_mwh.T,
            myopic_eur=ahead.values_eur,
            free_kw=ahead.peak.free_kw if ahead.peak else np.empty((len(buy), 0)),
            unit_eur=usable_mwh * np.maximum(spread, np.abs(buy - sell) / 2)[:, np.newaxis],
        )
        shares = torch.from_numpy(np.nan_to_num(candidates.shares).clip(0, 1))
        with networks.inference():
            corrections = self.network(torch.from_numpy(context)).double()
            correction = networks.interpolate(corrections, shares).numpy()
        return candidates.best(later_eur + steps.unit_eur * correction), steps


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
        self._settings = settings
        self._random = np.random.default_rng(data.seed)
        self._starts = data.fit_episodes(settings["max_steps"])
        self._stops = data.stops_of(self._starts)
        self._experts: dict[int, CostToGo] = {}

    def epochs(self) -> Iterator[Iterator[Dataset]]:
        """The batches of each epoch. Each round begins with a new rollout."""
        for _ in range(self._settings["rounds"]):
            dataset = self._collect()
            for _ in range(self._settings["epochs"]):
                yield training.shuffled(dataset, self._settings["batch_size"])

    def _collect(self) -> Dataset:
        rollout = self._rollout()
        parts = []
        for slot, (start, stop) in enumerate(zip(self._starts, self._stops, strict=True)):
            problem = self._data.scenario.window(start, stop)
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
            rollout.append(steps._replace(outlook=Outlook._make(current)))
            return actions

        play(self._data.episodes(self._starts.size), act, self._starts, stops=self._stops)
        return _concatenate(rollout)  # type: ignore[no-any-return]

    def _label(self, problem: Problem, steps: Steps, expert: CostToGo) -> Dataset:
        storage = problem.storage
        shape = problem.steps, self._settings["random_levels"]
        drawn_kwh = self._random.uniform(storage.min_level_kwh, storage.capacity_kwh, shape)
        # The visited level counts twice.
        levels_kwh = np.column_stack([drawn_kwh, steps.outlook.level_kwh, steps.outlook.level_kwh])
        shares, seen_eur = self._outcomes(steps, levels_kwh, steps.prices_eur_per_mwh.T)
        billed_eur = seen_eur
        if self._data.model.layout.foresight == "auction":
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
        rows = np.arange(len(levels_kwh)).repeat(levels_kwh.shape[1])
        outlook = steps.outlook.rows(rows)._replace(level_kwh=levels_kwh.ravel())
        actions = ActionSet(self._policy.model, _GRID_LEVELS)
        free_kw = steps.free_kw[rows]
        found = actions.choices(outlook, actions.physical_limits(outlook), prices[:, rows], free_kw)
        cost_eur = found.cost_eur
        if guard := self._policy.guard:
            # A kWh above the free peak costs what it does in `_without_charges`.
            above_kwh = guard.above_kw(outlook, free_kw, found) * self._data.model.layout.step_hours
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


def fit(data: TrainingData, settings: Settings) -> Fit:
    """The checkpoint that does best on the validation episodes, which may be the untrained one."""
    if not settings["temperature"]:
        raise AgentError("For imitation, temperature is 0; give a number above 0.")
    fitted = fit_ridge(history(data))
    if data.model.layout.charges:
        fitted |= fit_peaks(data)
    validator = Validator(data)
    schedule = training.Schedule(
        epochs=settings["rounds"] * settings["epochs"],
        learning_rate=settings["learning_rate"],
        weight_decay=settings["weight_decay"],
        validate_every=max(settings["epochs"] // 2, 1),
    )
    with networks.reproducible(data.seed):
        policy = GreedyPolicy(data.model, settings, fitted, is_trained=False)
        network = policy.network

        def validate(samples: int) -> None:
            validator.offer(samples, policy, fitted | networks.weights_of(network))

        training.train(
            network,
            partial(_loss, network, settings),
            Collector(data, policy, settings).epochs(),
            schedule,
            validate=validate,
            report=partial(data.report, "imitation"),
        )
    return validator.best()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> GreedyPolicy:
    """The greedy policy on the trained network."""
    return GreedyPolicy(model, settings, weights)


def _loss(network: ValueNetwork, settings: Settings, batch: Dataset) -> Tensor:
    """The expected regret of a softmax policy, plus a Huber loss on the regrets to steady it."""
    corrections = networks.interpolate(network(batch.context), batch.shares.flatten(1))
    estimates = batch.myopic_regrets + corrections.view_as(batch.shares)
    counts = (batch.regrets < _MAX_REGRET) & (batch.myopic_regrets < _MAX_REGRET)
    regrets = torch.where(counts, batch.regrets, 0.0)
    chances = torch.where(counts, -estimates / settings["temperature"], -1e9).softmax(2)
    # An error that all actions share changes no decision.
    errors = (estimates - regrets) * counts
    shared = errors.sum(2, keepdim=True) / counts.sum(2, keepdim=True).clamp(min=1)
    errors = (errors - shared) * counts
    misfit = torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.5)
    return (chances * regrets).sum(2).mean() + float(settings["fit_weight"]) * misfit
