"""Several agents' scores on the same episodes."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...envs.scenario.description import describe
from ...rbdp import Progress
from ..optimum import Yardstick
from .forecast_score import ForecastScore
from .score import Score

FORMAT = 1
YARDSTICK = (
    "A share is an agent's savings over those of the proven optimum, which knows every price, "
    "load and PV output in advance."
)


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """The result of `benchmark`: several agents' scores on the same test episodes.

    Attributes:
        yardstick: The perfect-foresight optimum of those episodes.
        scores: By the agent's name.
        forecast: The score of the scenario's price forecast, if it has one and `mpc` played.
    """

    yardstick: Yardstick
    scores: dict[str, Score]
    forecast: ForecastScore | None = None

    @property
    def fingerprint(self) -> str:
        """Of the scenario and its data. Scores compare only where it is the same."""
        return self.yardstick.scenario.fingerprint

    @property
    def sites(self) -> dict[str, "Scoreboard"]:
        """Each test site's own scoreboard, by name. One scenario is one site."""
        return {
            site: Scoreboard(optimum, {name: one.sites[site] for name, one in self.scores.items()})
            for site, optimum in self.yardstick.sites.items()
        }

    @property
    def ranked(self) -> list[Score]:
        """The largest share first, and else the cheapest."""
        scores = self.scores.values()
        return sorted(scores, key=lambda one: (-np.nan_to_num(one.savings_share), one.cost_eur))

    def table(self) -> pd.DataFrame:
        """A row for each agent, with its share, the share's interval, its cost and its regret."""
        rows = [
            {
                "agent": name,
                "savings_share": score.savings_share,
                "share_low": score.share_estimate.low,
                "share_high": score.share_estimate.high,
                "cost_eur": score.cost_eur,
                "regret_eur": score.regret_eur,
                "corrected_orders": score.corrected_orders,
                "cycles": score.cycles,
                "decision_s": score.decision_s,
                "runs": len(score.runs),
                "fingerprint": self.fingerprint,
                "track": score.track,
            }
            | ({} if score.emissions_kg is None else {"emissions_kg": score.emissions_kg})
            for name, score in self.scores.items()
        ]
        return pd.DataFrame(rows)

    def by_site(self) -> pd.DataFrame:
        """`Score.by_site` of all agents: a row for each agent at each test site."""
        tables = {name: one.by_site.assign(track=one.track) for name, one in self.scores.items()}
        return pd.concat(tables, names=["agent"]).reset_index()

    def differences(self) -> pd.DataFrame:
        """For each pair, the better agent's lead in share, with its paired interval."""
        rows = [(a.name, b.name, *a.minus(b)) for a, b in combinations(self.ranked, 2)]
        return pd.DataFrame(rows, columns=["agent", "other", "share_difference", "low", "high"])

    def decisions(self, progress: Progress | None = None) -> pd.DataFrame:
        """`Score.decisions` of all agents."""
        scores = list(self.scores.values())
        regrets_eur = self.yardstick.regrets_of([run for s in scores for run in s.plans], progress)
        parts = np.split(regrets_eur, np.cumsum([len(score.runs) for score in scores])[:-1])
        tables = [score.decisions(part) for score, part in zip(scores, parts, strict=True)]
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """Everything as plain values, as in `scores.json`."""
        yardstick = self.yardstick
        summary = {
            "format": FORMAT,
            "no_storage_eur": yardstick.no_storage_eur,
            "optimum_eur": yardstick.optimum_eur,
            "lower_bound_eur": yardstick.lower_bound_eur,
            "episodes": len(yardstick.plans),
            "agents": {name: score.summary() for name, score in self.scores.items()},
            "differences": self.differences().to_dict("records"),
            "scenario": describe(yardstick.scenario),
            "fingerprint": self.fingerprint,
            "yardstick": YARDSTICK,
            "billing_notes": yardstick.billing_notes,
        }
        if self.forecast:
            summary["forecast"] = self.forecast.summary()
        return summary
