"""`audit`: what a real battery earned, and what it could have."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data import DataWarning
from ...envs import Scenario, ScenarioLike
from ...envs.scenario.calendar import Calendar
from ...envs.scenario.files import load_site
from ...rbdp import Progress, solve
from ...rbdp.arrays import Ints
from ..contract import AgentError, warn
from ..optimum import scored_steps
from ..scoring.evaluation import evaluate, name_of
from ..scoring.score import Score
from .findings import doubt_of_sign, findings_of, round_trips
from .log import Log, log_of
from .metering import metered
from .result import Audit

# Agents learn on the data before the log if there is this much, and on a year at most.
_LEAST_HISTORY, _MOST_HISTORY = pd.Timedelta(days=28), pd.Timedelta(days=366)


def audit(
    scenario: ScenarioLike,
    storage_kw: Any = None,
    *,
    positive: str = "charging",
    charge_kw: Any = None,
    discharge_kw: Any = None,
    load_includes_storage: bool = False,
    agents: Sequence[Any] = (),
    progress: Progress | None = None,
    **changes: Any,
) -> Audit:
    """Bill a battery's log as it stands, and compare it with the optimum over the same time.

    Args:
        scenario: The site, with the prices, load and generation of the log's time.
        storage_kw: The battery's power on its AC side: a file, a Series with aware times at any
            step, or one value for each step of the scenario.
        positive: What a positive `storage_kw` is: `charging` or `discharging`.
        charge_kw: With `discharge_kw`, in place of `storage_kw`. Either may have either sign.
        load_includes_storage: The scenario's load is the grid meter's, with the battery and the
            generation in it.
        agents: Controllers to compare, each as `evaluate` takes it. One that is named learns on
            the data before the log, or if there is none on the log's first quarter.
        changes: Settings of the scenario, such as `prices`, `load` and `initial_kwh`.

    Warns:
        DataWarning: The sign looks wrong, the log is coarser than the bill, or it holds part of
            a billing period.
    """
    loaded = load_site(scenario, **changes)
    log = log_of(loaded, storage_kw, charge_kw, discharge_kw, positive)
    if load_includes_storage:
        loaded, log = _without_storage(loaded, log)
    contest = _contest(loaded, log.steps) if agents else None
    problem = loaded.window(log.steps.start, log.steps.stop)
    if storage_kw is not None and log.charge_kw.any() != log.discharge_kw.any():
        warn(
            "The log has only one sign, so it shows one direction. If the other has a column of "
            "its own, give charge_kw and discharge_kw (--charge-column, --discharge-column).",
            DataWarning,
        )
    elif reason := doubt_of_sign(problem, log, metered(problem, log.charge_kw, log.discharge_kw)):
        other = "discharging" if positive == "charging" else "charging"
        cure = f"If a positive value is {other}, set positive='{other}' (--positive {other})."
        if storage_kw is None:
            cure = "Check that the charge and the discharge are not swapped."
        warn(f"The log's sign looks wrong: {reason}. {cure}", DataWarning)
    _warn_of_part_period(loaded, log.steps)
    found = _audited(loaded, log, progress)
    if contest is None:
        return found
    scores: dict[str, Score] = {}
    for place, policy in enumerate([agents] if isinstance(agents, str) else agents, 1):
        name = str(policy) if isinstance(policy, str | os.PathLike) else name_of(policy)
        name = f"{name} ({place})" if name in scores else name
        scores[name] = evaluate(policy, contest, name=name, progress=progress)
    steps = scored_steps(contest)
    compared = found if steps == log.steps else _audited(loaded, log.within(steps), progress)
    return replace(found, agents=scores, compared=compared)


def _audited(scenario: Scenario, log: Log, progress: Progress | None) -> Audit:
    problem = scenario.window(log.steps.start, log.steps.stop)
    found = metered(problem, log.charge_kw, log.discharge_kw)
    round_trip, model_round_trip = round_trips(problem, log, found)
    return Audit(
        scenario=scenario,
        log=log,
        problem=problem,
        plan=replace(found.plan, method="log"),
        optimum=solve(problem, progress=progress),
        round_trip=round_trip,
        model_round_trip=model_round_trip,
        findings=findings_of(problem, log, found),
    )


def _without_storage(scenario: Scenario, log: Log) -> tuple[Scenario, Log]:
    """Before and after the log the battery's part is unknown, so the data is cut to the log."""
    part = slice(log.steps.start, log.steps.stop)
    problem = scenario.problem
    gross_kw = (problem.load_kw + problem.generation_kw)[part] - log.storage_kw
    load_kw = pd.Series(gross_kw, scenario.times[part])
    source = replace(
        scenario.load, values=load_kw, origin=f"{scenario.load.origin}, less the log", named=None
    )
    minutes = problem.step_hours * 60
    cut = load_site(scenario, load=source, step_minutes=minutes, reuse_profile=False)
    return cut, log._replace(steps=range(len(log.steps)))


def _warn_of_part_period(scenario: Scenario, steps: range) -> None:
    period, calendar = scenario.tariff.billing_period, scenario.calendar
    if period and not (
        calendar.is_edge(period, steps.start) and calendar.is_edge(period, steps.stop)
    ):
        warn(
            f"The log holds part of a calendar {period}. That part's highest purchase pays a whole "
            f"{period}'s demand charge, with and without the battery, which overstates the "
            f"savings. Choose whole {period}s (--period).",
            DataWarning,
        )


def _contest(scenario: Scenario, steps: range) -> Scenario:
    """The scenario in which agents play the log's days in one run, having learnt on others."""
    calendar = scenario.calendar
    billing = scenario.tariff.billing_period
    unit = "month" if billing == "year" else billing or "day"
    edges = calendar.edges_in(unit, steps)
    if scenario.train is not None:
        train = scenario.train_steps
        edges = edges[edges >= train.stop] if train.stop > steps.start else edges
    elif edges.size > 1:
        first = calendar.edges(unit)[0]
        if (edges[0] - first) * calendar.step < _LEAST_HISTORY:
            edges = edges[max(edges.size // 4, 1) :]
        earliest = edges[0] - _MOST_HISTORY // calendar.step
        if billing == "year":
            edges = _within_one_year(calendar, edges)
            earliest = np.max(calendar.edges_in("year", range(edges[0] - 1)), initial=0)
        train = range(calendar.edges_in(unit, range(earliest, edges[0]))[0], edges[0])
    if edges.size < 2:
        raise AgentError(
            f"Agents need a whole {unit} of the log to be scored on, and earlier data to learn "
            "on. Give a longer log, or prices and load from before it."
        )
    test = range(edges[0], edges[-1])
    return load_site(
        scenario, train=scenario.dates(train), test=scenario.dates(test), episode="all"
    )


def _within_one_year(calendar: Calendar, edges: Ints) -> Ints:
    """The longest run of months that pays a yearly charge once; of equal ones, the first."""
    years = np.searchsorted(calendar.edges("year"), edges[:-1], side="right")
    if not years.size:
        return edges
    months = np.flatnonzero(years == np.bincount(years).argmax())
    return edges[months[0] : months[-1] + 2]
