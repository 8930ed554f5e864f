"""`bellman`: the optimal policy where prices follow a known Markov chain, as in `Markov-v0`.

With n steps left, at the hour h, the price state s and the level x, backward induction gives

    V[n](h, s, x) = min over orders a of  cost(h, s, a) + W[n - 1](h, s, level after x and a)
    W[n](h, s, x) = sum over s' of  chance(h, s, s') * V[n](h + 1, s', x)

The levels are exactly those that the storage can reach, so nothing is approximated. No controller
that sees only the prices so far pays less in expectation.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.synthetic.markov import PriceChain, price_chain
from ...envs import Scenario, Synthetic
from ...envs.core.simulator import BatchSimulator
from ...envs.site_model import SiteModel, cheapest
from ...rbdp import Market, Problem, Storage
from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ...rbdp.model.discrete import DiscreteModel, discrete_model, successors
from ..contract import AgentError, Controller, Fit, Limits, Settings, Weights
from ..playing import play
from ..training_data import TrainingData

DEFAULTS: Settings = {}
MAX_LEVELS = 200
MAX_VALUES = 30_000_000
# Any other rule, such as a tariff or a limit, would add to the state or change the prices.
_KNOWN_RULES = {one.name for part in (Storage, Market) for one in fields(part)} | {
    *("initial_kwh", "final_kwh", "final_value_eur_per_mwh", "spill", "currency"),
    *("step_minutes", "episode_hours", "foresight", "timezone"),
}
# Stands for infinity, which a chance of zero would turn into NaN.
_INFEASIBLE_EUR = 1e200
_LEVEL_DECIMALS = 6


class Induction:
    """The optimal values of a site with lots and a constant load, for up to `steps` steps.

    `problem` gives the site; its prices and its length do not count. All arguments of the methods
    have one entry for each episode of a batch.
    """

    def __init__(self, problem: Problem, chain: PriceChain, steps: int) -> None:
        self._prices = prices = chain.prices_eur_per_mwh
        # A row of the physics for each hour and state: the orders' bills at that price.
        physics = discrete_model(_at_prices(problem, prices.ravel()))
        self._costs_eur = physics.cost_eur.reshape(*prices.shape, -1)
        self._levels_kwh = levels_kwh = _reachable_levels(physics, problem.initial_kwh)
        if steps * prices.size * levels_kwh.size > MAX_VALUES:
            raise AgentError(
                f"'bellman' would keep more than {MAX_VALUES:,} values; lower episode_hours, or "
                "raise lot_kw."
            )
        after_kwh, is_allowed = _moves(physics, levels_kwh)
        self._next = _nearest(levels_kwh, after_kwh.ravel()).reshape(after_kwh.shape)
        self._barred_eur = np.where(is_allowed, 0.0, _INFEASIBLE_EUR)

        spare_kwh = levels_kwh - physics.final_kwh
        self._after_eur = np.empty((steps, *prices.shape, levels_kwh.size))  # W
        self._after_eur[0] = np.where(
            spare_kwh < -physics.tolerance_kwh,
            _INFEASIBLE_EUR,
            -physics.final_value_eur_per_kwh * spare_kwh.clip(0),
        )
        now_eur = self._costs_eur[:, :, np.newaxis] + self._barred_eur
        for left in range(1, steps):
            values_eur = (now_eur + self._after_eur[left - 1][:, :, self._next]).min(axis=3)
            self._after_eur[left] = chain.chances @ np.roll(values_eur, -1, axis=0)

    def order_values_eur(
        self, steps_left: Ints, hours: Ints, prices_eur_per_mwh: Floats, levels_kwh: Floats
    ) -> Floats:
        """(batch, orders): the expected cost to the end with each order now, and the best later."""
        states = np.abs(self._prices[hours] - prices_eur_per_mwh[:, np.newaxis]).argmin(axis=1)
        levels = _nearest(self._levels_kwh, levels_kwh)
        after_eur = self._after_eur[steps_left - 1, hours, states]
        later_eur = np.take_along_axis(after_eur, self._next[levels], axis=1)
        return np.asarray(self._costs_eur[hours, states] + self._barred_eur[levels] + later_eur)


def why_not(scenario: Scenario) -> str | None:
    """Why `bellman` would not be the optimal policy of a scenario, or None if it is."""
    source, rules = scenario.prices.values, scenario.rules
    if not (isinstance(source, Synthetic) and source.process == "markov"):
        return "'bellman' needs prices from the chain that it knows; play it on Markov-v0."
    needs = {
        "lots": scenario.market.has_lots,
        "a constant load and generation": scenario.has_constant_load,
        "one price for purchases and sales": not scenario.has_sell_price,
        "no other series": scenario.sources.keys() <= {"prices", "load", "generation"},
        "steps of an hour": rules["step_minutes"] == 60,
        'timezone = "UTC"': scenario.timezone == "UTC",
        'foresight = "none"': scenario.foresight == "none",
    } | {f"the default of {name}": False for name in rules if name not in _KNOWN_RULES}
    unmet = [need for need, is_met in needs.items() if not is_met]
    return f"'bellman' needs {', and '.join(unmet)}, as Markov-v0 has." if unmet else None


def fit(data: TrainingData, settings: Settings) -> Fit:
    """The chain is given, so there is nothing to learn."""
    return Fit()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    induction = Induction(model.problem, price_chain(), model.task.episode_steps)

    def act(observations: Floats32, limits: Limits) -> NDArray[Any]:
        outlook = model.layout.decode(observations)
        prices = outlook.ahead_eur_per_mwh[:, 0].astype(np.float64)
        hours = outlook.hour.astype(np.int64)
        values_eur = induction.order_values_eur(
            outlook.steps_left, hours, prices, outlook.level_kwh
        )
        return cheapest(values_eur, limits)

    return act


def attainable_cost_eur(scenario: Scenario, starts: Ints) -> float:
    """What `bellman` pays in those episodes, or NaN where it is not the optimal policy."""
    if why_not(scenario):
        return np.nan
    try:
        act = controller(SiteModel.of(scenario), DEFAULTS, {}, 0)
    except AgentError:  # too many levels
        return np.nan
    rollout = play(BatchSimulator(scenario, starts.size), act, starts)
    return float(rollout.episode_costs_eur(scenario).sum())


def _at_prices(problem: Problem, prices_eur_per_mwh: Floats) -> Problem:
    steps = prices_eur_per_mwh.size
    return replace(
        problem,
        prices_eur_per_mwh=prices_eur_per_mwh,
        load_kw=np.full(steps, problem.load_kw[0]),
        generation_kw=np.full(steps, problem.generation_kw[0]),
    )


def _moves(physics: DiscreteModel, levels_kwh: Floats) -> tuple[Floats, Bools]:
    """(levels, orders): the level after each order, and whether that is within the bounds."""
    after_kwh = successors(physics, np.zeros(levels_kwh.size, np.int64), levels_kwh)
    is_allowed = (after_kwh >= physics.min_level_kwh - physics.tolerance_kwh) & (
        after_kwh <= physics.capacity_kwh + physics.tolerance_kwh
    )
    return np.where(is_allowed, after_kwh, levels_kwh[:, np.newaxis]), is_allowed


def _reachable_levels(physics: DiscreteModel, initial_kwh: float) -> Floats:
    """In rising order."""
    levels_kwh = np.array([initial_kwh], np.float64)
    while levels_kwh.size <= MAX_LEVELS:
        found_kwh = np.append(levels_kwh, _moves(physics, levels_kwh)[0])
        _, firsts = np.unique(found_kwh.round(_LEVEL_DECIMALS), return_index=True)
        if firsts.size == levels_kwh.size:
            return levels_kwh
        levels_kwh = found_kwh[firsts]
    raise AgentError(
        f"'bellman' is exact for up to {MAX_LEVELS} levels, and this storage reaches more; give it "
        "wear in place of losses, or raise lot_kw."
    )


def _nearest(levels_kwh: Floats, given_kwh: Floats) -> Ints:
    return np.searchsorted((levels_kwh[1:] + levels_kwh[:-1]) / 2, given_kwh)
