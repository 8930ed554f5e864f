"""Where episodes may start, and where each one stops."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...data import DataWarning
from ..errors import ScenarioError
from . import part_years
from .calendar import Calendar

WEEK_HOURS = 168
LONGEST_MONTH_HOURS = 31 * 24 + 1
_WHOLE_PERIODS = {
    "day": "2024-03-01:2024-03-20",
    "month": "2024-03:2024-06",
    "quarter": "2024-04:2024-09",
    "year": "2024",
}


@dataclass(frozen=True, eq=False)
class EpisodeRule:
    """Episodes of so many hours, of a calendar `month`, or of `all` of a period.

    Attributes:
        kind: `month`, `all`, or None for `asked_hours`, which are by default a week.
        whole_days: Episodes run from midnight to midnight, and a day counts as 24 hours.
        billing_period: The day, month, quarter or year that no episode may cut.
        year_part: What part of a year is made of: `month`, or `quarter` if that is billed too.
    """

    calendar: Calendar
    kind: str | None
    asked_hours: float | None
    whole_days: bool
    billing_period: str | None
    year_part: str = "month"

    @cached_property
    def hours(self) -> float | None:
        """The length that all episodes have on the clock, if they have one."""
        return None if self.kind else self._length * (24 if self.whole_days else self._step_hours)

    @property
    def is_fixed(self) -> bool:
        """All episodes have the same number of steps, and may start at any."""
        return self.kind is None and not self.whole_days

    @cached_property
    def longest_steps(self) -> int:
        if self.kind == "all":
            return self.calendar.steps
        if self._unit is None:
            return self._length
        edges = self.calendar.edges(self._unit)
        if edges.size <= self._length:
            raise self._too_short(range(self.calendar.steps), "whole")
        return int((edges[self._length :] - edges[: -self._length]).max())

    @property
    def nominal_steps(self) -> int:
        """A length that no data decides, also where episodes differ in length."""
        if self.is_fixed:
            return self._length
        hours = LONGEST_MONTH_HOURS if self.kind else (self.asked_hours or WEEK_HOURS) + 1
        return max(int(hours / self._step_hours + 1e-9), 1)

    def consecutive_starts(self, steps: range, name: str) -> Sequence[int]:
        starts = self._starts(steps, name)[:: self._length]
        self._check_all(starts, steps)
        return starts

    def possible_starts(self, steps: range, name: str) -> Sequence[int]:
        starts = self._starts(steps, name)
        self._check_all(starts, steps)
        return starts

    def stop(self, start: int, within: range) -> int:
        """`within` is the period whose end an episode of `all` runs to."""
        calendar = self.calendar
        if not 0 <= start < calendar.steps:
            raise ScenarioError(f"start is {start}; give a step from 0 to {calendar.steps - 1}.")
        if self.whole_days and not calendar.is_edge("day", start):
            raise ScenarioError(
                f"An episode cannot start at {calendar.label(start)}: {self._needs_days} is for "
                "whole days. Start at a midnight."
            )
        if self.kind == "all":
            stop = within.stop
            if self.whole_days:
                stop = int(calendar.edges_in("day", within).max(initial=0))
        elif self._unit is None:
            stop = start + self._length
        else:
            later = calendar.edges_in(self._unit, range(start + 1, calendar.steps))
            stop = int(later[self._length - 1]) if later.size >= self._length else start
        if not start < stop <= calendar.steps:
            raise ScenarioError(
                f"An episode from step {start} ({calendar.label(start)}) would run past the end of "
                f"the data, {calendar.label(calendar.steps)}. Start earlier."
            )
        self.check_billing(start, stop, may_part_year=start == within.start)
        return stop

    def check_billing(self, start: int, stop: int, may_part_year: bool = True) -> None:
        """Part of a billing period would pay for its peak as if it were the whole.

        A training or test period may do so under a yearly charge; see `part_years`.
        """
        may_part_year &= (self.billing_period, self.kind) == ("year", "all")
        if may_part_year and part_years.is_part_year(self.calendar, start, stop, self.year_part):
            return
        period, calendar = self.billing_period, self.calendar
        if period is None or (calendar.is_edge(period, start) and calendar.is_edge(period, stop)):
            return
        fitting = "month" if period == "month" else "all"
        cure = f'set episode = "{fitting}"'
        if self.kind in (fitting, "all"):
            example = _WHOLE_PERIODS[period]
            cure = (
                f"start on the first day of a {period}, and give period, train and test in whole "
                f"{period}s, like {example}"
            )
            if period == "year":
                cure += f", or in whole {self.year_part}s of one year, like 2024-04:2024-12"
        raise ScenarioError(
            f"An episode from {calendar.label(start)} to {calendar.label(stop)} holds part of a "
            f"{period}, but the demand charge is for whole ones; {cure}."
        )

    def warn_of_part_periods(self) -> None:
        """For a plan over all of the data, which is of use even so."""
        period, calendar = self.billing_period, self.calendar
        if period and not (
            calendar.is_edge(period, 0) and calendar.is_edge(period, calendar.steps)
        ):
            warnings.warn(
                f"The data runs from {calendar.label(0)} to {calendar.label(calendar.steps)}, so "
                f"it holds part of a calendar {period}. That part pays a whole {period}'s demand "
                f"charge, which overstates the savings. Choose whole {period}s (--period).",
                DataWarning,
                stacklevel=2,
            )

    def default_test_start(self) -> int:
        """Before the last fifth: a midnight, or the start of a month or year where those count."""
        calendar, mark = self.calendar, self.calendar.steps * 4 // 5
        is_yearly = self.billing_period == "year"
        if is_yearly and (step := part_years.first_scored_step(calendar, self.year_part)):
            return step
        unit = self.billing_period if self.billing_period != "day" else None
        if unit := unit or ("month" if self.kind == "month" else None):
            starts = [int(edge) for edge in calendar.edges(unit)[:-1] if edge > 0]
            if starts:
                return max((start for start in starts if start <= mark), default=starts[0])
        return int(calendar.edges_in("day", range(mark)).max(initial=0)) or mark

    @property
    def _needs_days(self) -> str:
        return "the demand charge" if self.billing_period == "day" else "the auction"

    @property
    def _step_hours(self) -> float:
        return self.calendar.step / pd.Timedelta(hours=1)

    @property
    def _unit(self) -> str | None:
        """What episodes are made of, if not of steps."""
        return "month" if self.kind == "month" else "day" if self.whole_days else None

    @cached_property
    def _length(self) -> int:
        """In units or steps."""
        if self.kind:
            return 1
        hours, most = self._step_hours, self.calendar.steps
        if self.whole_days:
            hours, most = 24, max(self.calendar.edges("day").size - 1, 1)
        if self.asked_hours is None:
            return min(max(round(WEEK_HOURS / hours), 1), most)
        length = round(self.asked_hours / hours)
        if not (math.isclose(length * hours, self.asked_hours) and length <= most):
            unit = f"days, as {self._needs_days} is for whole ones"
            raise ScenarioError(
                f"episode_hours is {self.asked_hours:g}; give a whole number of "
                f"{unit if self.whole_days else f'steps of {hours * 60:g} min'}, within the "
                f"{most * hours:g} hours of data."
            )
        return length

    def _starts(self, steps: range, name: str) -> Sequence[int]:
        starts: Sequence[int] = range(steps.start, steps.stop - self._length + 1)
        if self._unit is not None:
            starts = self.calendar.edges_in(self._unit, steps)[: -self._length].tolist()
        if not starts:
            raise self._too_short(steps, name)
        return starts[:1] if self.kind == "all" else starts

    def _check_all(self, starts: Sequence[int], steps: range) -> None:
        if self.billing_period:
            for start in starts:
                self.stop(start, steps)

    def _too_short(self, steps: range, name: str) -> ScenarioError:
        need = f"one whole {self._unit or 'step'}"
        cure = "give more data, or other periods (--train, --test)"
        if self.kind is None:
            need = f"one episode of {self.hours:g}"
            if self.whole_days:
                need += " from a midnight"
            cure = "give more data, other train and test periods, or a lower episode_hours"
        elif self.kind == "month" and self.billing_period in (None, "day"):
            cure += ', or set episode = "all"'
        hours = np.round(len(steps) * self._step_hours, 6)
        return ScenarioError(f"The {name} period has {hours:g} hours, less than {need}; {cure}.")
