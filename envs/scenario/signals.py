"""Signals: any other series that a controller may observe, such as the temperature."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from ...data.errors import quoted
from ...rbdp import checks
from ..errors import ScenarioError
from .sources import SIGNAL_PREFIX, Role

MAX_REACH_HOURS = 31 * 24
MAX_SIGNALS = 100


@dataclass(frozen=True, eq=False)
class Signal:
    """A series to observe. It has no part in the bill.

    Attributes:
        series: A Series with aware times, a path, `Files`, a plain array or one number.
        ahead_hours: The values from now to this far ahead are observed. 0 shows the present
            alone, and a negative number the one value of that long ago.
        scale: What 1 in an observation stands for. Give the series' usual size.
        every_minutes: The time from one observed value to the next; by default a step.
    """

    series: Any
    ahead_hours: float = 0.0
    scale: float = 1.0
    every_minutes: float | None = None

    def __post_init__(self) -> None:
        hours = checks.number("ahead_hours", self.ahead_hours)
        if abs(hours) > MAX_REACH_HOURS:
            raise ScenarioError(
                f"ahead_hours is {hours:g}; give {-MAX_REACH_HOURS} to {MAX_REACH_HOURS}."
            )
        checks.set_fields(
            self, ahead_hours=hours, scale=checks.number("scale", self.scale, above=0)
        )
        if self.every_minutes is not None:
            minutes = checks.number("every_minutes", self.every_minutes, at_least=1)
            checks.set_fields(self, every_minutes=min(minutes, 60.0 * MAX_REACH_HOURS + 1))


class SignalRule(NamedTuple):
    """What everyone may know of a signal: how it is observed, and not its values."""

    ahead_hours: float
    scale: float
    every_minutes: float | None

    @classmethod
    def of(cls, signal: Signal) -> "SignalRule":
        return cls(signal.ahead_hours, signal.scale, signal.every_minutes)

    def leads(self, step_hours: float) -> range:
        """The steps that are observed, counted from the current one."""
        last = int((self.ahead_hours / step_hours + 1e-9) // 1)
        stride = max(int((self.every_minutes or 0) / 60 / step_hours + 1e-9), 1)
        return range(min(last, 0), last + 1, stride)


def role_of(name: str) -> Role:
    """A signal's key among a scenario's sources."""
    return cast(Role, SIGNAL_PREFIX + name)


def checked_signals(setting: str, given: object) -> dict[str, Signal] | None:
    """In the order of their names, so that the order of writing changes no observation."""
    if not isinstance(given, Mapping):
        raise ScenarioError(
            f"{setting} is {quoted(type(given).__name__)}; give them by name, as in "
            '{"temperature": Signal(series, ahead_hours=24)}.'
        )
    if len(given) > MAX_SIGNALS:
        raise ScenarioError(f"There are {len(given):,} signals; give {MAX_SIGNALS} at most.")
    for name, one in given.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w -]{0,63}", name):
            raise ScenarioError(
                f"A signal is called {quoted(name)}; use up to 64 letters, digits, spaces, - and _."
            )
        if isinstance(one, Mapping):
            raise ScenarioError(
                f"The signal {name} is a table; give a Signal(...), or in a scenario file "
                f"[data.signals.{name}], or on the command line --signal {name}=FILE."
            )
    return {
        name: one if isinstance(one, Signal) else Signal(one) for name, one in sorted(given.items())
    } or None
