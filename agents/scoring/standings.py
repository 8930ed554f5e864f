"""Agents' scores on several tasks, and what they come to over all of them."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import permutations
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ...envs import REAL_TASKS
from ...envs.errors import unknown
from ...rbdp.arrays import Floats
from .. import tracks
from ..contract import AgentError
from . import aggregates
from .score import Estimate, estimate_from
from .scoreboard import YARDSTICK, Scoreboard

FORMAT = 1
THRESHOLDS = tuple(step / 100 for step in range(101))
HEADLINES = {"iqm": "interquartile mean", "mean": "mean"}
_STATISTICS = {"iqm": aggregates.interquartile_mean, "mean": aggregates.mean}
_UNDEFINED = Estimate(math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class Standings:
    """The result of a suite. A run's score is its share of the optimal savings on one task.

    Intervals hold 95% of a stratified bootstrap: the tasks stay, and within each the runs, the
    test sites and their episodes are resampled. All agents get the same sites and episodes.

    Attributes:
        boards: Each task's scoreboard.
        skipped: For an agent, the tasks that it did not play, and why.
        is_quick: Periods and training were cut short.
        is_changed: Settings or data were laid over the tasks.
        left_out: The tasks of the real suite whose data was not to be had, and why.
    """

    boards: dict[str, Scoreboard]
    skipped: dict[str, dict[str, str]] = field(default_factory=dict)
    is_quick: bool = False
    is_changed: bool = False
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def headline(self) -> Literal["iqm", "mean"]:
        """What ranks the agents. With real tasks it is the mean, as `iqm` drops the hard ones."""
        return "mean" if self.boards.keys() & REAL_TASKS.keys() else "iqm"

    @cached_property
    def fingerprint(self) -> str:
        """Of all tasks with their data, in any order. Aggregates compare only if it is the same."""
        prints = sorted(board.fingerprint for board in self.boards.values())
        if self.is_quick:
            prints.append("quick")
        return hashlib.sha256(" ".join(prints).encode()).hexdigest()

    @property
    def is_synthetic(self) -> bool:
        """Whether any task has synthetic data."""
        return any(board.yardstick.scenario.is_synthetic for board in self.boards.values())

    @cached_property
    def counted(self) -> list[str]:
        """The tasks in the aggregates: all but those where even the optimum saves nothing."""
        boards = self.boards.items()
        return [task for task, board in boards if not math.isnan(board.ranked[0].savings_share)]

    @cached_property
    def agents(self) -> list[str]:
        """By `aggregate`, the best first. Those that have none come last."""
        names = dict.fromkeys(name for board in self.boards.values() for name in board.scores)
        return sorted(names, key=lambda a: np.nan_to_num(-self.aggregate(a).value, nan=math.inf))

    @property
    def ranked(self) -> list[str]:
        """The `agents` that played all counted tasks, and so have aggregates."""
        return [name for name in self.agents if self._played_all(name)]

    def tasks_of(self, *agents: str) -> list[str]:
        """The counted tasks that all these agents played."""
        known = dict.fromkeys(name for board in self.boards.values() for name in board.scores)
        if strange := [name for name in agents if name not in known]:
            raise AgentError(unknown("agent", strange[0], known))
        return [task for task in self.counted if self.boards[task].scores.keys() >= set(agents)]

    def track(self, agent: str) -> str:
        """`Score.track`. If that differs between tasks, the one that may use the most."""
        self.tasks_of(agent)  # refuses an unknown name
        scores = (board.scores.get(agent) for board in self.boards.values())
        return tracks.widest(score.track for score in scores if score)

    def on(self, tasks: Sequence[str]) -> Self:
        """The standings on some of the tasks, such as those that an agent can play."""
        if not tasks:
            raise AgentError(f"There are no tasks; name some of {', '.join(self.boards)}.")
        if strange := [task for task in tasks if task not in self.boards]:
            raise AgentError(unknown("task", strange[0], self.boards))
        skipped = {
            name: own
            for name, reasons in self.skipped.items()
            if (own := {task: reasons[task] for task in tasks if task in reasons})
        }
        return replace(self, boards={task: self.boards[task] for task in tasks}, skipped=skipped)

    def iqm(self, agent: str) -> Estimate:
        """The interquartile mean. NaN if the agent missed a task, as it would not compare."""
        return self._over_all(aggregates.interquartile_mean, agent)

    def mean(self, agent: str) -> Estimate:
        """The mean over the tasks. Unlike `iqm`, it counts the hardest tasks too."""
        return self._over_all(aggregates.mean, agent)

    def aggregate(self, agent: str) -> Estimate:
        """`iqm` or `mean`, whichever is the `headline`."""
        return self._over_all(_STATISTICS[self.headline], agent)

    def lead(self, agent: str, other: str) -> Estimate:
        """Like `iqm_difference`, in the `headline`."""
        return self._difference(_STATISTICS[self.headline], agent, other)

    def improvement(self, agent: str, other: str) -> Estimate:
        """The probability that a run of `agent` beats one of `other`, on the tasks of both."""
        return self._estimate(aggregates.probability_of_improvement, agent, other)

    def iqm_difference(self, agent: str, other: str) -> Estimate:
        """The lead of `agent` with its paired interval, on the tasks of both."""
        return self._difference(aggregates.interquartile_mean, agent, other)

    def table(self) -> pd.DataFrame:
        """A row for each agent on each task."""
        tables = [
            board.table().assign(task=task, currency=board.yardstick.scenario.currency)
            for task, board in self.boards.items()
        ]
        table = pd.concat(tables, ignore_index=True)
        return table[["task", *table.columns.drop("task")]]

    def by_site(self) -> pd.DataFrame:
        """A row for each agent at each test site of each task."""
        tables = {
            task: board.by_site().assign(currency=board.yardstick.scenario.currency)
            for task, board in self.boards.items()
        }
        return pd.concat(tables, names=["task"]).reset_index("task").reset_index(drop=True)

    def aggregates(self) -> pd.DataFrame:
        """A row for each agent: `iqm` and `mean`, with their intervals."""
        rows = [(a, len(self.tasks_of(a)), *self.iqm(a), *self.mean(a)) for a in self.agents]
        table = pd.DataFrame(rows, columns=["agent", "tasks", *_named("iqm"), *_named("mean")])
        return table.assign(track=[self.track(name) for name in self.agents])

    def comparisons(self) -> pd.DataFrame:
        """`improvement` and `iqm_difference` for each ordered pair that shares a task.

        Where the mean is the `headline`, its difference follows.
        """
        rows: list[tuple[Any, ...]] = [
            (*pair, len(tasks), *self.improvement(*pair), *self.iqm_difference(*pair))
            for pair in permutations(self.agents, 2)
            if (tasks := self.tasks_of(*pair))
        ]
        names = ["agent", "other", "tasks", *_named("probability"), *_named("iqm_difference")]
        if self.headline == "mean":
            rows = [(*row, *self.lead(*row[:2])) for row in rows]
            names += _named("mean_difference")
        return pd.DataFrame(rows, columns=names)

    def profiles(self, thresholds: Sequence[float] = THRESHOLDS) -> pd.DataFrame:
        """The fraction of its runs above each share, for each agent that played all tasks."""
        rows = [
            (name, at, *self._over_all(partial(aggregates.fraction_above, threshold=at), name))
            for name in self.ranked
            for at in thresholds
        ]
        return pd.DataFrame(rows, columns=["agent", "threshold", *_named("fraction")])

    def summary(self) -> dict[str, Any]:
        """Everything as plain values, as in `suite.json`."""
        agents = {
            name: {
                "track": self.track(name),
                "iqm": self.iqm(name).value,
                "iqm_interval": self.iqm(name)[1:],
                "mean": self.mean(name).value,
                "mean_interval": self.mean(name)[1:],
                "tasks": self.tasks_of(name),
            }
            for name in self.agents
        }
        return {
            "format": FORMAT,
            "fingerprint": self.fingerprint,
            "quick": self.is_quick,
            "changed": self.is_changed,
            "synthetic": self.is_synthetic,
            "yardstick": YARDSTICK,
            "headline": self.headline,
            "left_out": self.left_out,
            "counted_tasks": self.counted,
            "agents": agents,
            "skipped": self.skipped,
            "comparisons": self.comparisons().to_dict("records"),
            "tasks": {task: board.summary() for task, board in self.boards.items()},
        }

    def __repr__(self) -> str:
        means = [f"{a} {self.aggregate(a).value:.1%}" for a in self.ranked]
        head = f"Standings of {len(self.boards)} tasks"
        if self.left_out:
            head += f", {len(self.left_out)} left out"
        if self.is_quick:
            head += ", quick"
        if self.is_synthetic:
            head += ", on synthetic data"
        return f"<{head}: {HEADLINES[self.headline]}s {', '.join(means) or 'undefined'}>"

    def _played_all(self, agent: str) -> bool:
        return self.tasks_of(agent) == self.counted and bool(self.counted)

    def _over_all(self, statistic: Callable[..., Floats], agent: str) -> Estimate:
        return self._estimate(statistic, agent) if self._played_all(agent) else _UNDEFINED

    def _difference(self, statistic: Callable[..., Floats], agent: str, other: str) -> Estimate:
        return self._estimate(lambda own, others: statistic(own) - statistic(others), agent, other)

    def _estimate(self, statistic: Callable[..., Floats], *agents: str) -> Estimate:
        if not (tasks := self.tasks_of(*agents)):
            return _UNDEFINED
        values = statistic(*([self._draws[task, name] for task in tasks] for name in agents))
        return estimate_from(float(values[0]), values[1:])

    @cached_property
    def _draws(self) -> dict[tuple[str, str], Floats]:
        """The runs' shares as they were, and below them those of the bootstrap."""
        return {
            (task, name): np.vstack([score.shares_by_seed, score.resampled_runs()])
            for task in self.counted
            for name, score in self.boards[task].scores.items()
        }


def _named(value: str) -> list[str]:
    return [value, f"{value}_low", f"{value}_high"]
