"""What an audit found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...envs import Scenario
from ...rbdp import Plan, Problem, cycles_by_depth, full_cycles
from ...rbdp.arrays import Floats
from ..optimum import savings_share
from ..scoring.score import Score
from .log import Log


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """A battery's log, billed as metered, against the optimum for the scenario's storage.

    Attributes:
        problem: The scenario's over the time of the log.
        plan: The log with its bill. Its levels are the model's estimate, and were not metered.
        optimum: The perfect-foresight optimum, with its proven bound.
        round_trip: The energy discharged over the energy charged, with what is left at the end.
        model_round_trip: What the model would have given back of the same charging.
        findings: Where the log and the model disagree: a sentence for any of `power`,
            `round_trip`, `capacity`, `final_level`, `connection`, `lots`, `limits` and `cycles`.
        agents: What each controller that was asked for would have earned, by name.
        compared: The audit of the days on which those were scored.
    """

    scenario: Scenario
    log: Log
    problem: Problem
    plan: Plan
    optimum: Plan
    round_trip: float
    model_round_trip: float
    findings: dict[str, str]
    agents: dict[str, Score] = field(default_factory=dict)
    compared: "Audit | None" = None

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step that was billed."""
        return self.scenario.times[self.log.steps.start : self.log.steps.stop]

    @property
    def savings_eur(self) -> float:
        """What the battery earned: the bill without it, less the bill with it."""
        return self.plan.savings_eur

    @property
    def savings_share(self) -> float:
        """Of the optimum's savings; NaN if it has none. A better battery may pass 1."""
        plan = self.plan
        return float(savings_share(plan.no_storage_eur, plan.cost_eur, self.optimum.cost_eur))

    @property
    def regret_eur(self) -> float:
        """The bill above the optimum's."""
        return self.plan.cost_eur - self.optimum.cost_eur

    @property
    def beats_the_model(self) -> bool:
        """It saves more than the model's storage provably can, by more than rounding."""
        slack_eur = 0.005 + 5e-4 * abs(self.optimum.savings_eur)
        return self.plan.cost_eur < self.optimum.lower_bound_eur - slack_eur

    @property
    def cycles(self) -> float:
        """Equivalent full cycles of the model's usable capacity."""
        return full_cycles(self.problem, -self.log.discharge_kw * self.problem.step_hours)

    @cached_property
    def cycles_by_depth(self) -> dict[float, float]:
        """Rainflow cycles of the estimated levels, as `rbdp.cycles_by_depth` gives them."""
        problem = self.problem
        return cycles_by_depth(problem.storage, [problem.initial_kwh, *self.plan.level_kwh])

    @cached_property
    def by_day(self) -> pd.DataFrame:
        """`savings_eur`, `optimum_savings_eur`, `regret_eur`, `charged_kwh` and `discharged_kwh`.

        Energy counts on the day that it passes the meter, and a demand charge on the day of the
        log's billed peak. So the columns add up to the totals.
        """
        own_eur, best_eur = self._savings_eur(self.plan), self._savings_eur(self.optimum)
        columns = {
            "savings_eur": own_eur,
            "optimum_savings_eur": best_eur,
            "regret_eur": best_eur - own_eur,
            "charged_kwh": self.log.charge_kw * self.problem.step_hours,
            "discharged_kwh": self.log.discharge_kw * self.problem.step_hours,
        }
        days = self.times.tz_localize(None).normalize().rename("day")
        return pd.DataFrame(columns, days).groupby("day").sum()

    def summary(self) -> dict[str, Any]:
        """The figures as plain values."""
        summary: dict[str, Any] = {
            "period": str(self.scenario.dates(self.log.steps)),
            "no_storage_eur": self.plan.no_storage_eur,
            "cost_eur": self.plan.cost_eur,
            "savings_eur": self.savings_eur,
            "savings_share": self.savings_share,
            "regret_eur": self.regret_eur,
            "optimum_eur": self.optimum.cost_eur,
            "lower_bound_eur": self.optimum.lower_bound_eur,
            "beats_the_model": self.beats_the_model,
            "bill": self.plan.bill,
            "round_trip": self.round_trip,
            "model_round_trip": self.model_round_trip,
            "cycles": self.cycles,
            "cycles_by_depth": self.cycles_by_depth,
            "findings": self.findings,
        }
        if self.compared:
            summary["compared"] = self.compared.summary()
            summary["agents"] = {
                name: {"savings_eur": score.yardstick.no_storage_eur - score.cost_eur}
                | score.summary()
                for name, score in self.agents.items()
            }
        return summary

    def __repr__(self) -> str:
        share = "undefined" if np.isnan(self.savings_share) else f"{self.savings_share:.1%}"
        return f"<Audit: saved {self.savings_eur:,.2f} {self.problem.currency}, share {share}>"

    def _savings_eur(self, plan: Plan) -> Floats:
        """By step. A plan books a demand charge on each rise, which says little of the day."""
        problem, without = self.problem, self.problem.no_storage
        hours = problem.step_hours
        savings_eur = without.step_cost_eur - plan.step_cost_eur
        for charge in problem.demand_charges:
            periods = charge.numbered(problem.steps)
            rises_eur = [charge.billed(one.purchase_kwh / hours)[1] for one in (without, plan)]
            saved_eur = rises_eur[0] - rises_eur[1]
            savings_eur -= saved_eur
            for period in range(periods.max() + 1):
                steps = np.flatnonzero(periods == period)
                savings_eur[steps[self.plan.purchase_kwh[steps].argmax()]] += saved_eur[steps].sum()
        return savings_eur
