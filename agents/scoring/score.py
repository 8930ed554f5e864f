"""One agent's results on the test episodes, with their uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...rbdp import Plan, checks, cycles_by_depth, full_cycles
from ...rbdp.arrays import Floats
from .. import tracks
from ..contract import AgentError, Checkpoint
from ..optimum import NO_SAVINGS_EUR, Yardstick, savings_share
from ..planners.bellman import attainable_cost_eur
from ..playing import Rollout, padded
from . import bootstrap

# Rounding may take a cost below its bound by this share of all the money that changes hands.
_BOUND_TOLERANCE = 1e-6


class Run(NamedTuple):
    """One seed's rollout, and the learning curve behind it.

    Attributes:
        start: The name of a built-in learner's untrained start.
        cpu_s: Of training and play, where a benchmark did both; else 0.
    """

    play: Rollout
    curve: tuple[Checkpoint, ...] = ()
    track: str = tracks.UNDECLARED
    start: str | None = None
    cpu_s: float = 0.0


class Estimate(NamedTuple):
    """A value and its 95% bootstrap interval. NaN where the optimum saves nothing."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """One agent against the optimum. Figures are totals over the episodes, and means over seeds.

    On a portfolio, money is the total over the test sites, and a share is the mean over them.
    Episodes are numbered through all sites in turn.

    Intervals hold 95% of a bootstrap that resamples sites, then their episodes, and seeds.

    Attributes:
        name: What tables call the agent.
        yardstick: The perfect-foresight optimum of the test episodes.
        runs: One for each seed.
    """

    name: str
    yardstick: Yardstick
    runs: tuple[Run, ...]
    _sites: Mapping[str, "Score"] = field(default_factory=dict)

    @classmethod
    def joined(cls, yardstick: Yardstick, sites: Mapping[str, "Score"]) -> "Score":
        """That of a portfolio, from those of its test sites."""
        parts = list(sites.values())
        if parts[0].yardstick is yardstick:
            return parts[0]
        runs = tuple(
            by_site[0]._replace(
                play=Rollout.joined([run.play for run in by_site]),
                cpu_s=sum(run.cpu_s for run in by_site),
            )
            for by_site in zip(*(part.runs for part in parts), strict=True)
        )
        return cls(parts[0].name, yardstick, runs, sites)

    def __post_init__(self) -> None:
        """Every episode is a feasible plan, so a cost below the proven bound is a fault."""
        for plans in self.plans:
            for episode, (plan, best) in enumerate(zip(plans, self.yardstick.plans, strict=True)):
                turnover_eur = np.abs(plan.step_cost_eur).sum() + abs(best.cost_eur)
                slack_eur = _BOUND_TOLERANCE * turnover_eur + NO_SAVINGS_EUR
                if plan.cost_eur < best.lower_bound_eur - slack_eur:
                    raise AgentError(
                        f"{self.name} pays {plan.cost_eur:.6g} in test episode {episode}, below "
                        f"the proven bound of {best.lower_bound_eur:.6g}, so one of the two is "
                        "wrong and there is no score. Please report this, with the scenario."
                    )

    @property
    def track(self) -> str:
        """What stood between the observation and the action.

        `planner`, `model-based` or `model-free`; `baseline` for a fixed rule, and `oracle` for
        perfect foresight. A policy of your own is `undeclared` unless its track shows or is given.
        """
        return tracks.widest(run.track for run in self.runs)

    @property
    def start(self) -> str | None:
        """For a built-in learner, the agent that it is before training."""
        return self.runs[0].start

    @property
    def sites(self) -> Mapping[str, "Score"]:
        """Each test site's own score, by name. One scenario is one site."""
        return self._sites or dict.fromkeys(self.yardstick.sites, self)

    @property
    def by_site(self) -> pd.DataFrame:
        """By the site's name: `savings_eur`, `savings_share` and `regret_eur`."""
        columns = "savings_eur", "savings_share", "regret_eur"
        rows = [[getattr(site, column) for column in columns] for site in self.sites.values()]
        return pd.DataFrame(rows, pd.Index(list(self.sites), name="site"), columns)

    @cached_property
    def plans(self) -> list[list[Plan]]:
        """For each seed, what it did in each episode."""
        if not self._sites:
            return [run.play.plans(self.yardstick.site) for run in self.runs]
        by_seed = zip(*(site.plans for site in self._sites.values()), strict=True)
        return [[plan for plans in by_site for plan in plans] for by_site in by_seed]

    @cached_property
    def costs_eur(self) -> Floats:
        """The cost of each episode: (seeds, episodes)."""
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
        """The bill."""
        return float(self.costs_eur.sum(axis=1).mean())

    @property
    def savings_eur(self) -> float:
        """The bill without a storage, less this one."""
        return self.yardstick.no_storage_eur - self.cost_eur

    @property
    def regret_eur(self) -> float:
        """The cost above the optimum's. It can be negative by no more than the proven gap."""
        return self.cost_eur - self.yardstick.optimum_eur

    @property
    def savings_share(self) -> float:
        """The share of the optimum's savings, or NaN if it saves nothing.

        Each site weighs the same. One where the optimum saves nothing is left out.
        """
        return float(bootstrap.site_mean([site._share(site.cost_eur) for site in self._each]))

    @cached_property
    def attainable_share(self) -> float:
        """The share of what `bellman`, the optimal policy, saves in the same episodes.

        Luck can take it above 1. It is NaN except on `Markov-v0` and its variants.
        """
        if self._sites:
            return math.nan
        best_eur = attainable_cost_eur(self.yardstick.site, self.yardstick.starts)
        return float(savings_share(self.yardstick.no_storage_eur, self.cost_eur, best_eur))

    @property
    def shares_by_seed(self) -> Floats:
        """`savings_share` of each seed."""
        return bootstrap.site_mean([site._share(site.costs_eur.sum(axis=1)) for site in self._each])

    @property
    def share_estimate(self) -> Estimate:
        """`savings_share` with its interval."""
        return estimate_from(self.savings_share, self._resampled_shares)

    @property
    def regret_estimate_eur(self) -> Estimate:
        """`regret_eur` with its interval."""
        regrets_eur = bootstrap.over_seeds(self._draws.regrets_eur, self.name)
        return estimate_from(self.regret_eur, regrets_eur)

    @property
    def corrected_orders(self) -> float:
        """The actions that the environment replaced, as they were not allowed."""
        return float(np.mean([run.play.corrected_orders for run in self.runs]))

    @property
    def cycles(self) -> float:
        """Equivalent full cycles: the energy drawn from the cells over the usable capacity.

        On a portfolio, the mean over the sites.
        """
        if self._sites:
            return float(np.mean([site.cycles for site in self._each]))
        storage_kwh = np.concatenate([plan.storage_kwh for plans in self.plans for plan in plans])
        return full_cycles(self.yardstick.site.problem, storage_kwh) / len(self.runs)

    @property
    def emissions_kg(self) -> float | None:
        """Of the energy bought; None unless every site gives `carbon`."""
        masses_kg = [plan.emissions_kg for plans in self.plans for plan in plans]
        given_kg = [mass_kg for mass_kg in masses_kg if mass_kg is not None]
        return sum(given_kg) / len(self.runs) if given_kg == masses_kg else None

    @cached_property
    def cycles_by_depth(self) -> dict[float, float]:
        """Rainflow cycles, as `rbdp.cycles_by_depth` gives them. Each episode is counted alone."""
        if self._sites:
            counts, share = [site.cycles_by_depth for site in self._each], 1 / len(self._sites)
        else:
            problem, share = self.yardstick.site.problem, 1 / len(self.runs)
            counts = [
                cycles_by_depth(problem.storage, [problem.initial_kwh, *plan.level_kwh])
                for plans in self.plans
                for plan in plans
            ]
        return {depth: share * sum(one[depth] for one in counts) for depth in counts[0]}

    @property
    def decision_s(self) -> float:
        """The time in the policy for each decision. Built-in agents decide in batches."""
        return float(np.mean([run.play.deciding_s / run.play.lengths.sum() for run in self.runs]))

    def minus(self, other: "Score") -> Estimate:
        """The difference in share, with a paired interval: both get the same draws."""
        if other.yardstick.scenario.fingerprint != self.yardstick.scenario.fingerprint:
            raise AgentError("The two scores are of different scenarios; score both on one.")
        differences = self._resampled_shares - other._resampled_shares
        return estimate_from(self.savings_share - other.savings_share, differences)

    def resampled_runs(self) -> Floats:
        """(RESAMPLES, seeds): the shares of resampled seeds, each row on resampled episodes."""
        shares = self._draws.shares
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
        if self._sites:
            return self._decisions_by_site(step_regrets_eur)
        scenario = self.yardstick.site
        is_played = ~np.isnan(self.purchases_kwh)
        run, episode, step = np.nonzero(is_played)
        steps = self.yardstick.starts[episode] + step
        plans = [plan for own in self.plans for plan in own]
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

    def _decisions_by_site(self, step_regrets_eur: Floats) -> pd.DataFrame:
        """With the column `site`. Times are in UTC, unless all sites share a zone."""
        tables, first = [], 0
        for name, site in self._sites.items():
            _, episodes, steps = site.purchases_kwh.shape
            table = site.decisions(step_regrets_eur[:, first : first + episodes, :steps])
            tables.append(table.assign(episode=table["episode"] + first, site=name))
            first += episodes
        if len({site.yardstick.site.timezone for site in self._each}) > 1:
            tables = [table.assign(time=table["time"].dt.tz_convert("UTC")) for table in tables]
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """The figures as plain values."""
        return {
            "track": self.track,
            "start": self.start,
            "cost_eur": self.cost_eur,
            "regret_eur": self.regret_eur,
            "regret_by_part_eur": self.regret_by_part_eur,
            "savings_share": self.savings_share,
            "savings_share_interval": self.share_estimate[1:],
            "regret_interval_eur": self.regret_estimate_eur[1:],
            "attainable_share": self.attainable_share,
            "savings_share_by_seed": self.shares_by_seed.tolist(),
            "corrected_orders": self.corrected_orders,
            "cycles": self.cycles,
            "cycles_by_depth": self.cycles_by_depth,
            "decision_s": self.decision_s,
            "cpu_s": float(np.mean([run.cpu_s for run in self.runs])) or None,
            "by_site": self.by_site.to_dict("index"),
        } | ({} if self.emissions_kg is None else {"emissions_kg": self.emissions_kg})

    def __repr__(self) -> str:
        share = "undefined" if math.isnan(self.savings_share) else f"{self.savings_share:.1%}"
        data = ", on synthetic data" if self.yardstick.scenario.is_synthetic else ""
        regret = f"{self.regret_eur:,.2f} {self.yardstick.scenario.currency}"
        return f"<Score of {self.name}: share {share}, regret {regret}, {self.track}{data}>"

    def _share(self, cost_eur: Floats | float) -> Floats:
        return savings_share(self.yardstick.no_storage_eur, cost_eur, self.yardstick.optimum_eur)

    @property
    def _each(self) -> list["Score"]:
        """The sites' scores by name, so that no figure depends on the order of the sites."""
        return [self.sites[name] for name in sorted(self.sites)]

    @cached_property
    def _draws(self) -> bootstrap.Draws:
        return bootstrap.draws_of([(site.yardstick.plans, site.costs_eur) for site in self._each])

    @cached_property
    def _resampled_shares(self) -> Floats:
        return bootstrap.over_seeds(self._draws.shares, self.name)


def estimate_from(value: float, resampled: Floats) -> Estimate:
    # Where the optimum saves nothing in many draws, a ratio to its savings has no interval.
    if math.isnan(value) or np.isnan(resampled).mean() > 0.025:
        return Estimate(value, math.nan, math.nan)
    return Estimate(value, *np.nanquantile(resampled, [0.025, 0.975]).tolist())
