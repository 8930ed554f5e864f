"""The readings around one decision, with gaps filled, and what to say of those that were."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...data import DataError
from ...data.series import nanoseconds_of
from ...envs import Outlook
from ...envs.core.clock import Clock
from ...envs.core.layout import steps_in
from ...envs.scenario.sources import POWER_ROLES, SIGNAL_PREFIX
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats
from .record import BILLED_ROLES, Record, filled
from .times import span_text

# An observation looks back 28 whole days, from as early as yesterday's midnight.
HISTORY = pd.Timedelta(days=31)
_AHEAD_HOURS = 62
# A meter's reading may be this old. A price has to be there for its step.
MAX_AGE = pd.Timedelta(hours=2)
# With less history than this, the usual day that forecasts rest on is incomplete.
_WEEK, _DAY = pd.Timedelta(days=7), pd.Timedelta(days=1)
_FORECAST = "price_forecast"
# A power that is this many times a usual day's highest is likely in W.
_UNIT_FACTOR = 50


class Window:
    """A month of steps before `now` and some days after it.

    Raises:
        DataError: A series has no reading that is recent enough.
    """

    def __init__(self, model: SiteModel, now: pd.Timestamp, records: Mapping[str, Record]) -> None:
        self._model, self._now = model, now
        layout, self._step = model.layout, pd.Timedelta(hours=model.layout.step_hours).round("s")
        leads = [layout.ahead_steps, *(self._signal_steps(role) for role in records)]
        before, after = (
            HISTORY // self._step,
            max(*leads, steps_in(_AHEAD_HOURS, layout.step_hours)),
        )
        self.times = pd.date_range(
            now - before * self._step, periods=before + after, freq=self._step
        )
        self.at = before
        midnights = Clock(self.times, model.site.timezone).midnights
        today = np.searchsorted(midnights, before, side="right") - 1
        self._midnight, self._next_midnight = int(midnights[today]), int(midnights[today + 1])
        times_ns = nanoseconds_of(self.times)
        self._read = {role: record.at(times_ns) for role, record in records.items()}
        self.values: dict[str, Floats] = {}
        self._firsts: dict[str, int] = {}
        for role, read in self._read.items():
            if role == _FORECAST:  # the usual price stands in where it is missing
                self.values[role] = read
                continue
            self._check_age(role, records[role])
            self.values[role] = filled(read, self._step.value, self._present(role))
            self._firsts[role] = int(np.isnan(read).argmin())

    def series(self) -> dict[str, pd.Series]:
        """From the first reading of the series that forecasts rest on most."""
        leading = [role for role in self._firsts if role in POWER_ROLES and self._looks_back(role)]
        firsts = [self._firsts[role] for role in leading[:1]] or self._firsts.values()
        first = min([*firsts, self.at])
        return {
            role: pd.Series(one[first:], self.times[first:]) for role, one in self.values.items()
        }

    def cautions(self, outlook: Outlook) -> Iterator[str]:
        """A sentence for each stand-in that the observation shows."""
        for role, read in self._read.items():
            is_gap = np.isnan(read[: self._stop(role, outlook)])
            if role == _FORECAST:
                if is_gap[self.at :].any():
                    gap = self._label(self.at + int(is_gap[self.at :].argmax()))
                    yield f"price_forecast lacks {gap}; the usual price stands in from there on."
                continue
            first, end = self._firsts[role], int(np.flatnonzero(~is_gap)[-1]) + 1
            if end < is_gap.size:
                yield self._early_end(role, end, is_gap.size)
            if role in POWER_ROLES:
                yield from self._other_unit(role)
            if not self._looks_back(role):
                first = min(self.at, end)
            elif (known := (self.at - first) * self._step) < self._looks_back(role):
                yield (
                    f"{role} goes back only {span_text(known)}, so forecasts are rough. Give at "
                    f"least {span_text(self._looks_back(role))}, and best 4 weeks."
                )
            if (gaps := first + np.flatnonzero(is_gap[first:end])).size:
                yield (
                    f"{role} has gaps of {span_text(gaps.size * self._step)} in all, the last at "
                    f"{self._label(gaps[-1])}. Earlier readings stand in."
                )

    def _other_unit(self, role: str) -> Iterator[str]:
        """By the median day, so that the earlier readings of the same mistake do not hide it."""
        past_kw = pd.Series(np.abs(self._read[role][: self.at]))
        usual_kw = past_kw.groupby(past_kw.index // max(_DAY // self._step, 1)).max().dropna()
        now_kw = self.values[role][self.at]
        if len(usual_kw) >= _WEEK.days and abs(now_kw) > _UNIT_FACTOR * usual_kw.median() > 0:
            yield (
                f"{role} is {now_kw:,g} kW, where a usual day's highest is "
                f"{usual_kw.median():,.1f} kW. If it is in W, give it in kW."
            )

    def _early_end(self, role: str, end: int, stop: int) -> str:
        ends = f"{role} ends at {self._label(end)}"
        if stop <= self.at + 1:
            age = f", {span_text((self.at - end) * self._step)} ago" if end < self.at else ""
            return f"{ends}{age}, so earlier readings stand in up to {self._label(stop)}."
        text = f"{ends}, {span_text((stop - end) * self._step)} short of what the agent expects to "
        text += "know; the usual values stand in."
        if role in POWER_ROLES:
            text += ' Give a forecast, or train with load_foresight = "none".'
        return text

    def _check_age(self, role: str, record: Record) -> None:
        due = self.times[self._present(role)]
        last_ns = record.last_before(due.value)
        if last_ns is None:
            raise DataError(
                f"{role} has no reading before {due:%Y-%m-%d %H:%M}; give it up to that time."
            )
        end = pd.Timestamp(last_ns, tz=self._now.tz) + self._step
        if end < due and (role in BILLED_ROLES or due - self._step - end > MAX_AGE):
            age = f", {span_text(self._now - end)} before" if end < self._now else ", the start of"
            raise DataError(
                f"{role} ends at {end:%Y-%m-%d %H:%M}{age} the step to decide, which is too old; "
                f"give it up to {due:%Y-%m-%d %H:%M}."
            )

    def _present(self, role: str) -> int:
        """The step after the last one that has surely been read by now."""
        if role in BILLED_ROLES and self._model.layout.foresight == "auction":
            return self._midnight
        return max(self.at + min(self._signal_steps(role), 1), 1)

    def _stop(self, role: str, outlook: Outlook) -> int:
        """The step after the last one that the observation shows."""
        layout = self._model.layout
        if role == _FORECAST:
            return self._next_midnight
        if role in BILLED_ROLES:
            known = int(outlook.known_steps[0])
            return self._midnight if layout.foresight == "auction" else self.at + known
        if role in POWER_ROLES:
            return self.at + min(layout.load_steps, layout.episode_steps)
        if role == "day_ahead":
            hours = pd.Timedelta(hours=outlook.day_ahead_known.item(), minutes=-self._now.minute)
            return self.at + max(hours // self._step, 1)
        return max(self.at + self._signal_steps(role), 1)

    def _signal_steps(self, role: str) -> int:
        """How many steps from now on a signal shows; for a lag, none or fewer. 1 for the others."""
        if not role.startswith(SIGNAL_PREFIX):
            return 1
        rule = self._model.task.signals[role.removeprefix(SIGNAL_PREFIX)]
        return 1 + rule.leads(self._model.layout.step_hours)[-1]

    def _looks_back(self, role: str) -> pd.Timedelta:
        layout = self._model.layout
        if role in POWER_ROLES:
            return _WEEK if layout.hides_load or layout.charges else pd.Timedelta(0)
        if role == "prices" and layout.foresight != "published":
            return _WEEK
        return _DAY if role in (*BILLED_ROLES, "day_ahead") else pd.Timedelta(0)

    def _label(self, step: int) -> str:
        return f"{self.times[0] + step * self._step:%Y-%m-%d %H:%M}"
