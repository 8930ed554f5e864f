"""A battery's metered power, on the steps of a scenario."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data import DataError, DataWarning, step_of
from ...data.errors import quoted
from ...data.series import describe_span, describe_step, means_over, span_of
from ...envs import Scenario
from ...envs.scenario.sources import resolve
from ...rbdp.arrays import Floats
from ..contract import warn

SIGNS = {"charging": 1.0, "discharging": -1.0}
# A counter of one direction may show this share of its energy in the other: the standby power.
_STRAY_SHARE = 0.1


class Log(NamedTuple):
    """The mean power on the AC side in each of `steps`. A step may have some of both."""

    steps: range
    charge_kw: Floats
    discharge_kw: Floats
    origin: str

    @property
    def storage_kw(self) -> Floats:
        return self.charge_kw - self.discharge_kw

    def within(self, steps: range) -> "Log":
        part = slice(steps.start - self.steps.start, steps.stop - self.steps.start)
        return Log(steps, self.charge_kw[part], self.discharge_kw[part], self.origin)


def log_of(
    scenario: Scenario, storage_kw: Any, charge_kw: Any, discharge_kw: Any, positive: str
) -> Log:
    """From one signed series, or from one for each direction."""
    if positive not in SIGNS:
        raise DataError(f"positive is {quoted(positive)}; give 'charging' or 'discharging'.")
    if storage_kw is not None and charge_kw is None and discharge_kw is None:
        series, origin = _series("storage_kw", storage_kw, scenario)
        series = SIGNS[positive] * series
        return _on_grid(scenario, series.clip(lower=0), (-series).clip(lower=0), origin)
    if storage_kw is not None or charge_kw is None or discharge_kw is None:
        raise DataError("Give the log either as storage_kw, or as both charge_kw and discharge_kw.")
    charge, origin = _series("charge_kw", charge_kw, scenario)
    discharge, other = _series("discharge_kw", discharge_kw, scenario)
    origin = ", ".join(dict.fromkeys([origin, other]))
    return _on_grid(
        scenario, _unsigned("charge", charge), _unsigned("discharge", discharge), origin
    )


def _series(name: str, given: Any, scenario: Scenario) -> tuple[pd.Series, str]:
    source = resolve("load", given, scenario.timezone)
    values, steps = source.values, scenario.problem.steps
    if isinstance(values, np.ndarray) and values.size == steps:
        values = pd.Series(values, scenario.times)
    if not isinstance(values, pd.Series):
        raise DataError(
            f"{name} has no times; give a file, a Series with aware times, or one value for each "
            f"of the scenario's {steps:,} steps."
        )
    try:
        step_of(values)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    return values.astype(np.float64), source.origin


def _unsigned(name: str, power_kw: pd.Series) -> pd.Series:
    """Loggers write one direction's column with either sign."""
    if power_kw.sum() < 0:
        power_kw = -power_kw
    if -power_kw.clip(upper=0).sum() > _STRAY_SHARE * power_kw.clip(lower=0).sum():
        raise DataError(
            f"The {name} has both signs, so it seems to hold both directions. Give it alone, as "
            "storage_kw (--log-column)."
        )
    return power_kw


def _on_grid(scenario: Scenario, charge_kw: pd.Series, discharge_kw: pd.Series, origin: str) -> Log:
    times, step, zone = scenario.times, scenario.calendar.step, scenario.timezone
    starts, ends = zip(span_of(charge_kw), span_of(discharge_kw), strict=True)
    start, end = max(starts), min(ends)
    inside = np.flatnonzero((times >= start) & (times + step <= end))
    data = describe_span(times[0], times[-1] + step, zone)
    if not inside.size:
        raise DataError(
            f"The log covers {describe_span(start, end, zone)}, and the site's data {data}. Give "
            "the prices and the load of the log's time."
        )
    if scenario.period is None and (start <= times[0] - step or end >= times[-1] + 2 * step):
        warn(
            f"The log covers {describe_span(start, end, zone)}, but the site's data only {data}. "
            "The rest of the log is left out.",
            DataWarning,
        )
    if (own_step := max(step_of(charge_kw), step_of(discharge_kw))) > step:
        warn(
            f"The log has steps of {describe_step(own_step)}, and the bill of "
            f"{describe_step(step)}. Each value is spread evenly over its time, so a battery "
            "that follows the load or shaves peaks looks worse than it is.",
            DataWarning,
        )
    steps = range(int(inside[0]), int(inside[-1]) + 1)
    means_kw = (means_over(one, times[inside], step) for one in (charge_kw, discharge_kw))
    return Log(steps, next(means_kw), next(means_kw), origin)
