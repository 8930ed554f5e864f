"""What several reports say about their scenario, and their shared formats."""

import math
from itertools import islice
from typing import Any

import pandas as pd

from ...agents import Estimate, Scoreboard
from ...data import csv_text
from ...envs import Portfolio, Scenario
from ...envs.scenario.description import describe
from ...envs.scenario.tariffs.terms import Timed
from ...rbdp.sizing.usage import is_net_metered
from ..console import figure
from .limits import limit_terms
from .tariff import tariff_terms

PERFECT_FORESIGHT = (
    "This assumes perfect foresight of prices, load and PV; a real controller saves less."
)
# A year less a month's training and an incomplete last episode.
_DAYS_OF_ALL_SEASONS = 330
# A load is seasonal if its highest monthly mean is this many times its lowest.
_SEASONAL_RATIO = 1.25


def money(amount: float, scenario: Scenario | Portfolio, spec: str = ",.2f") -> str:
    return f"{figure(amount, spec)} {scenario.currency}"


def interval(estimate: Estimate, *boards: Scoreboard, spec: str = "z.1f") -> str:
    """A bootstrap interval over the episodes of `boards`, in percentage points."""
    _, low, high = estimate
    if all(len(board.yardstick.plans) == 1 for board in boards) and high - low < 1e-12:
        return "one episode"  # resampling it says nothing of its luck
    return "undefined" if math.isnan(low) else f"{100 * low:{spec}} to {100 * high:{spec}}"


def labelled_csv(table: pd.DataFrame, scenario: Scenario | Portfolio) -> str:
    """A table travels alone, so it says itself if its data is synthetic or its money not euros."""
    table = table.round(dict.fromkeys(table.select_dtypes("float"), 9))
    if scenario.currency != "EUR":
        table["currency"] = scenario.currency
    if scenario.is_synthetic:
        table["data"] = "synthetic"
    return csv_text(table)


def heading(scenario: Scenario, steps: range) -> str:
    days = scenario.dates(steps)
    lines = [
        f"Scenario {scenario.name}, {days.first_day} to {days.last_day} in steps of "
        f"{scenario.problem.step_hours * 60:g} min ({scenario.timezone})",
        f"Data: {scenario.provenance}",
    ]
    terms = tariff_terms(scenario) | limit_terms(scenario)
    return "\n".join(lines + [f"{part}: {text}" for part, text in terms.items()])


def horizon_facts(scenario: Scenario) -> dict[str, Any]:
    """The description of a scenario that is solved in one piece, so has no episodes."""
    facts = describe(scenario)
    for key in "episode", "episode_hours", "foresight":
        facts["rules"].pop(key, None)
    del facts["train"], facts["test"]
    return facts | {"period": str(scenario.dates(range(scenario.problem.steps)))}


def scored_steps(board: Scoreboard) -> range:
    return range(board.yardstick.starts[0], board.yardstick.stops[-1])


def net_meter_notes(scenario: Scenario) -> list[str]:
    if not is_net_metered(scenario.problem):
        return []
    return [
        "Self-consumption and self-sufficiency are not shown: the load is below zero at times, "
        "as a net meter's is, and that hides the PV used on site. To see them, give the "
        "consumption as the load and the PV as the generation."
    ]


def season_notes(board: Scoreboard) -> list[str]:
    """A caution if a seasonal site is scored on part of a year. Of a portfolio, the first."""
    if isinstance(scenario := board.yardstick.scenario, Portfolio):
        notes = (
            f"{site}: {note}" for site, own in board.sites.items() for note in season_notes(own)
        )
        return list(islice(notes, 1))
    steps = scored_steps(board)
    days = len(steps) * scenario.problem.step_hours / 24
    cause = _seasonal_part(scenario)
    if cause is None or days >= _DAYS_OF_ALL_SEASONS:
        return []
    period = scenario.dates(steps)
    return [
        f"Only {period.first_day} to {period.last_day} is scored, and this site's {cause} changes "
        "with the seasons, so savings and shares may differ over a year. Set --test to a period "
        "with all seasons."
    ]


def _seasonal_part(scenario: Scenario) -> str | None:
    problem, tariff = scenario.problem, scenario.tariff
    if problem.generation_kw.min() < problem.generation_kw.max() or is_net_metered(problem):
        return "PV"
    windows: list[Timed] = [*tariff.buy.window, *(tariff.sell.window if tariff.sell else ())]
    windows += [times for rate in tariff.demand for times in rate.times]
    if any(window.months for window in windows):
        return "tariff"
    monthly_kw = pd.Series(problem.load_kw).groupby(scenario.times.month).mean()
    return "load" if monthly_kw.max() > _SEASONAL_RATIO * monthly_kw.min() else None
