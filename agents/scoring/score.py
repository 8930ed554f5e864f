"""One agent's results on the test episodes, with their uncertainty."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...rbdp import Plan, checks
from ...rbdp.arrays import Floats, Ints
from ...rbdp.model.curves import DISCHARGE_EFFICIENCY
from ..contract import AgentError, Checkpoint
from ..optimum import Yardstick, savings_share
from ..playing import Play, padded

RESAMPLES = 2000


class Run(NamedTuple):
    """One seed's play, and the learning curve behind it."""

    play: Play
    curve: tuple[Checkpoint, ...] = ()


class Estimate(NamedTuple):
    """A value and its 95% bootstrap interval. NaN where the optimum saves nothing."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """Totals over the test episodes, as means over the seeds."""

    name: str
    yardstick: Yardstick
    runs: tuple[Run, ...]

    @cached_property
    def plans(self) -> list[list[Plan]]:
        """For each seed, what it did in each episode."""
        return [run.play.plans(self.yardstick.scenario) for run in self.runs]

    @cached_property
    def costs_eur(self) -> Floats:
        """(seeds, episodes)."""
        return np.array([[plan.cost_eur for plan in plans] for plans in self.plans])

    @cached_property
    def purchases_kwh(self) -> Floats:
        """(seeds, episodes, steps), as executed. A shorter episode ends in NaN."""
        return np.array([padded([plan.purchase_kwh for plan in plans]) for plans in self.plans])

    @property
    def regret_by_part_eur(self) -> dict[str, float]:
        """`regret_eur`, split into the demand charge and all else."""
        demand_eur = np.mean([sum(plan.bill["demand"] for plan in plans) for plans in self.plans])
        demand_eur -= sum(plan.bill["demand"] for plan in self.yardstick.plans)
        return {"energy": self.regret_eur - float(demand_eur), "demand": float(demand_eur)}

    @property
    def cost_eur(self) -> float:
        return float(self.costs_eur.sum(axis=1).mean())

    @property
    def regret_eur(self) -> float:
        """The cost above the optimum's. It can be negative by no more than the proven gap."""
        return self.cost_eur - self.yardstick.optimum_eur

    @property
    def savings_share(self) -> float:
        """The share of the optimum's savings, or NaN if it saves nothing."""
        return float(self._share(self.cost_eur))

    @property
    def shares_by_seed(self) -> Floats:
        return self._share(self.costs_eur.sum(axis=1))

    @property
    def share_estimate(self) -> Estimate:
        return estimate_from(self.savings_share, self._resampled_shares)

    @property
    def regret_estimate_eur(self) -> Estimate:
        _, cost_eur, optimum_eur = self._resampled_eur
        return estimate_from(self.regret_eur, cost_eur - optimum_eur)

    @property
    def corrected_orders(self) -> float:
        return float(np.mean([run.play.corrected_orders for run in self.runs]))

    @property
    def cycles(self) -> float:
        """The energy drawn from the storage, in units of its usable capacity."""
        problem = self.yardstick.scenario.problem
        out_kwh = -np.concatenate([plan.storage_kwh for plans in self.plans for plan in plans])
        out_kwh, storage = out_kwh[out_kwh > 0], problem.storage
        given = DISCHARGE_EFFICIENCY.values(
            storage.discharge_efficiency, out_kwh / problem.step_hours
        )
        return float((out_kwh / given).sum()) / len(self.runs) / (storage.usable_kwh or math.inf)

    @property
    def decision_s(self) -> float:
        """The time in the policy for each decision. Built-in agents decide in batches."""
        return float(np.mean([run.play.deciding_s / run.play.lengths.sum() for run in self.runs]))

    def minus(self, other: "Score") -> Estimate:
        """The difference in share. Both are resampled on the same weeks, which cancels luck."""
        if other.yardstick.scenario.fingerprint != self.yardstick.scenario.fingerprint:
            raise AgentError("The two scores are of different scenarios; score both on one.")
        differences = self._resampled_shares - other._resampled_shares
        return estimate_from(self.savings_share - other.savings_share, differences)

    def resampled_runs(self) -> Floats:
        """(RESAMPLES, seeds): the shares of seeds drawn anew, each row on weeks drawn anew."""
        no_storage_eur, _, optimum_eur = self._resampled_eur
        shares = savings_share(no_storage_eur, self.costs_eur @ self._weeks.T, optimum_eur).T
        own = f"{self.yardstick.scenario.fingerprint} {self.name}".encode(errors="replace")
        seeds = np.random.default_rng(list(own)).integers(len(self.runs), size=shares.shape)
        return np.take_along_axis(shares, seeds, axis=1)

    def plan(self, episode: int, run: int = 0) -> Plan:
        """What the agent did in one test episode."""
        runs, episodes = self.costs_eur.shape
        checks.count("run", run, at_least=0, at_most=runs - 1)
        checks.count("episode", episode, at_least=0, at_most=episodes - 1)
        return self.plans[run][episode]

    def step_regrets_eur(self, episode: int, run: int = 0) -> Floats:
        """What each step of that plan lost."""
        steps = self.plan(episode, run).step_cost_eur.size
        return np.asarray(self.yardstick.regrets_of([self.plans[run]])[0, episode, :steps])

    def decisions(self, step_regrets_eur: Floats | None = None) -> pd.DataFrame:
        """One row for each step of each run, with the euros that the decision lost.

        The regrets of a run add up to its cost less the lower bound.
        """
        if step_regrets_eur is None:
            step_regrets_eur = self.yardstick.regrets_of(self.plans)
        scenario, is_played = self.yardstick.scenario, ~np.isnan(self.purchases_kwh)
        run, episode, step = np.nonzero(is_played)
        steps, plans = self.yardstick.starts[episode] + step, [p for own in self.plans for p in own]
        columns = {
            "agent": self.name,
            "run": run,
            "episode": episode,
            "time": scenario.times[steps],
            "price_eur_per_mwh": scenario.problem.prices_eur_per_mwh[steps],
            "purchase_kwh": self.purchases_kwh[is_played],
            "level_kwh": np.concatenate([plan.level_kwh for plan in plans]),
            "cost_eur": np.concatenate([plan.step_cost_eur for plan in plans]),
            "regret_eur": step_regrets_eur[is_played],
            "storage_kwh": np.concatenate([plan.storage_kwh for plan in plans]),
        }
        return pd.DataFrame(columns)

    def summary(self) -> dict[str, Any]:
        return {
            "cost_eur": self.cost_eur,
            "regret_eur": self.regret_eur,
            "regret_by_part_eur": self.regret_by_part_eur,
            "savings_share": self.savings_share,
            "savings_share_interval": self.share_estimate[1:],
            "regret_interval_eur": self.regret_estimate_eur[1:],
            "savings_share_by_seed": self.shares_by_seed.tolist(),
            "corrected_orders": self.corrected_orders,
            "cycles": self.cycles,
            "decision_s": self.decision_s,
        }

    def __repr__(self) -> str:
        share = "undefined" if math.isnan(self.savings_share) else f"{self.savings_share:.1%}"
        data = ", on synthetic data" if self.yardstick.scenario.is_synthetic else ""
        regret = f"{self.regret_eur:,.2f} {self.yardstick.scenario.currency}"
        return f"<Score of {self.name}: share {share}, regret {regret}{data}>"

    def _share(self, cost_eur: Floats | float) -> Floats:
        return savings_share(self.yardstick.no_storage_eur, cost_eur, self.yardstick.optimum_eur)

    @property
    def _weeks(self) -> Ints:
        """How often each episode is drawn. Agents, and tasks on the same weeks, share the draws."""
        episodes = len(self.yardstick.plans)
        return np.random.default_rng(0).multinomial(episodes, [1 / episodes] * episodes, RESAMPLES)

    @cached_property
    def _resampled_eur(self) -> tuple[Floats, Floats, Floats]:
        """The no-storage cost, the agent's and the optimum's, over weeks and seeds drawn anew."""
        seeds, weeks, plans = len(self.runs), self._weeks, self.yardstick.plans
        # Each agent's seeds are its own, so they are drawn apart from those of the others.
        random = np.random.default_rng([1, *self.name.encode(errors="replace")])
        weights = random.multinomial(seeds, [1 / seeds] * seeds, RESAMPLES) / seeds
        return (
            weeks @ np.array([plan.no_storage_eur for plan in plans]),
            (weeks * (weights @ self.costs_eur)).sum(axis=1),
            weeks @ np.array([plan.cost_eur for plan in plans]),
        )

    @cached_property
    def _resampled_shares(self) -> Floats:
        return savings_share(*self._resampled_eur)


def estimate_from(value: float, resampled: Floats) -> Estimate:
    # Where the optimum saves nothing in many draws, a ratio to its savings has no interval.
    if math.isnan(value) or np.isnan(resampled).mean() > 0.025:
        return Estimate(value, math.nan, math.nan)
    return Estimate(value, *np.nanquantile(resampled, [0.025, 0.975]).tolist())
