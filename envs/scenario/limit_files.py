"""Limits from a file, or from arrays without times, as schedules."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...data import DataError, DataWarning, ReadOptions, read_file
from ...data.errors import NoSuchColumnError
from ...rbdp import Limits, ProblemError
from ...rbdp.model.limits import UNLIMITED
from ..errors import ScenarioError, unknown
from .calendar import Calendar
from .limits import Limit, LimitSchedule
from .tables import lower_keys

_OPTIONS = (
    *("timezone", "sheet", "date_order", "stamps", "decimal", "duplicates", "fill_gaps"),
    *("encoding", "start", "step_minutes"),
)


def within_folder(given: Any, folder: Path) -> Any:
    """The `[[limits]]` of a scenario file, with each file's path taken from that file's folder."""
    if isinstance(given, list):
        return [within_folder(table, folder) for table in given]
    if isinstance(given, str) and given.strip().lower() != "none":
        given = {"file": given}
    if isinstance(given, Mapping) and isinstance(name := lower_keys(given).get("file"), str):
        return lower_keys(given) | {"file": folder / os.path.expanduser(name)}  # noqa: PTH111
    return given


def dated(given: Sequence[Any], calendar: Calendar, timezone: str) -> Iterator[Limit]:
    """What `checked_limits` gave, with files read and arrays laid on the calendar."""
    for one in given:
        if isinstance(one, Mapping):
            yield from _read(dict(one), timezone)
        elif isinstance(one, Limits):
            ((name, values),) = one.given.items()
            if len(values) != calendar.steps:
                raise ScenarioError(
                    f"limits.{name} has {len(values):,} values but the scenario has "
                    f"{calendar.steps:,} steps; give one for each, or a Series with times."
                )
            yield LimitSchedule.of(name, pd.Series(values, calendar.times))
        else:
            yield one


def _read(table: dict[str, Any], timezone: str) -> list[LimitSchedule]:
    """Each column that is named as a limit."""
    path = table.pop("file")
    if not isinstance(path, str | os.PathLike):
        raise ScenarioError("file in [[limits]] must be a path in quotes.")
    for key in table:
        if key not in _OPTIONS:
            raise ScenarioError(unknown("key beside a file in [[limits]]:", key, _OPTIONS))
    options, schedules = ReadOptions(**table, default_timezone=timezone), []
    for name in UNLIMITED:
        try:
            reading = read_file(path, "plain", replace(options, column=name))
            schedules.append(LimitSchedule.of(name, reading.series))
        except ProblemError as error:
            raise DataError(f"{path}: {error}") from None
        except DataError as error:
            if isinstance(error.__context__, NoSuchColumnError):
                continue
            raise DataError(f"In limits: {error}") from None
        for warning in reading.warnings:
            warnings.warn(f"{path}: {warning}", DataWarning, stacklevel=2)
    if not schedules:
        raise DataError(
            f"{path}: No column of numbers is named as a limit; call each one of "
            f"{', '.join(UNLIMITED)}."
        )
    return schedules
