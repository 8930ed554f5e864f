"""A site's budgets of cycles, by calendar period.

An episode or a plan that holds only part of a period has that share of its budget, so that
consecutive episodes together keep the warranty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...rbdp import CycleLimit, checks
from ...rbdp.arrays import Ints
from ..errors import ScenarioError, unknown
from .calendar import Calendar
from .declaration import boolean
from .limits import listed
from .tariffs.terms import part_from

EPISODE = "episode"
# pandas' name for each period, and the most days that one has. A week begins on Monday.
_PERIODS = {
    "day": ("D", 1),
    "week": ("W", 7),
    "month": ("M", 31),
    "quarter": ("Q", 92),
    "year": ("Y", 366),
}
EVERY = (*_PERIODS, EPISODE)
_SPELLINGS = {f"{one}ly": one for one in _PERIODS} | {"daily": "day", "annual": "year"}
_ENDLESS_STEPS = 2**40


class Periods(NamedTuple):
    """For each step, of the period on the calendar in which it starts."""

    numbers: Ints
    steps_to_end: Ints  # this step included
    steps: Ints


@dataclass(frozen=True, kw_only=True)
class CycleBudget:
    """At most `cycles` equivalent full cycles in `every` period.

    Attributes:
        every: A calendar `day`, `week`, `month`, `quarter` or `year`, or each `episode`.
        prorate: Part of a period has that share of the budget. If False, it has the whole.
    """

    cycles: float
    every: str
    prorate: bool = True

    def __post_init__(self) -> None:
        every = str(self.every).strip().lower()
        if (every := _SPELLINGS.get(every, every)) not in EVERY:
            raise ScenarioError(unknown("period", self.every, EVERY))
        object.__setattr__(self, "every", every)
        object.__setattr__(self, "cycles", checks.number("cycles", self.cycles, at_least=0))
        object.__setattr__(self, "prorate", boolean("prorate", self.prorate))

    @property
    def is_prorated(self) -> bool:
        return self.prorate and self.every != EPISODE

    def longest_steps(self, step_hours: float, episode_steps: int) -> int:
        """Of any period, with room for a clock change."""
        if self.every == EPISODE:
            return episode_steps
        return math.ceil((24 * _PERIODS[self.every][1] + 1) / step_hours)

    def periods(self, calendar: Calendar) -> Periods:
        if self.every == EPISODE:
            steps = np.full(calendar.steps, _ENDLESS_STEPS)
            return Periods(np.zeros(calendar.steps, np.int64), steps, steps)
        times = calendar.times
        first, last = times[[0, -1]].tz_localize(None).to_period(_PERIODS[self.every][0])
        begins = pd.period_range(first, last + 1).start_time
        is_first = np.ones(len(begins), np.bool_)  # of a midnight that comes twice
        begins = begins.tz_localize(times.tz, ambiguous=is_first, nonexistent="shift_forward")
        edges = -((times[0] - begins) // calendar.step).to_numpy(np.int64)
        steps = np.arange(calendar.steps)
        numbers = edges.searchsorted(steps, side="right") - 1
        return Periods(numbers, edges[numbers + 1] - steps, np.diff(edges)[numbers])

    def as_table(self) -> dict[str, Any]:
        table = {"cycles": self.cycles, "every": self.every}
        return table if self.prorate else table | {"prorate": False}

    def __str__(self) -> str:
        return f"{self.cycles:g} cycles {'an' if self.every == EPISODE else 'a'} {self.every}"


def checked_budgets(name: str, given: object) -> tuple[CycleBudget, ...]:
    """The check of the setting: one budget for each kind of period, the shortest first."""
    tables, budgets = listed(name, given), {}
    for number, table in enumerate(tables, 1):
        place = f"{name} {number}" if len(tables) > 1 else name
        budget = part_from(CycleBudget, place, _without_periods(table))
        if budget.every in budgets:
            raise ScenarioError(f"Two {name} are for every {budget.every}; keep the lower one.")
        budgets[budget.every] = budget
    return tuple(budgets[every] for every in EVERY if every in budgets)


def _without_periods(given: object) -> object:
    if not isinstance(given, CycleLimit):
        return given
    if given.periods is not None:
        raise ScenarioError(
            "A scenario takes the periods of a cycle limit from its calendar; give "
            f"{{'cycles': {given.cycles:g}, 'every': 'day'}}, or another of {', '.join(EVERY)}."
        )
    return CycleBudget(cycles=given.cycles, every=EPISODE)


def cycle_limits_of(
    budgets: Sequence[CycleBudget], all_periods: Sequence[Periods], start: int, stop: int
) -> list[CycleLimit]:
    """For the steps from `start` to before `stop`. A period that they cut gets its own limit."""
    limits = []
    for budget, periods in zip(budgets, all_periods, strict=True):
        numbers, steps = periods.numbers[start:stop].copy(), periods.steps[start:stop]
        shares = []
        for end in (0, -1) if budget.is_prorated else ():
            inside = numbers == numbers[end]
            if numbers[end] >= 0 and (share := inside.sum() / steps[end]) < 1:
                shares.append(CycleLimit(budget.cycles * share, np.where(inside, 0, -1)))
                numbers[inside] = -1
        if numbers.max() >= 0:
            limits.append(CycleLimit(budget.cycles, numbers))
        limits += shares
    return limits
