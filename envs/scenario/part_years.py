"""A yearly demand charge on less than a year, so that one year of data can train and test.

Some whole months of one calendar year count as a billing period of their own: their highest
purchase pays the whole year's charge. That is the price at which a controller weighs a peak
against energy on the real site, so it can be run there as it was scored.
"""

from dataclasses import replace

import numpy as np

from ...rbdp import Problem
from .calendar import Calendar

# Without a new year in the data, so much of it is learnt on.
_TRAINING_SHARE = 0.25


def is_part_year(calendar: Calendar, start: int, stop: int, part: str = "month") -> bool:
    """Whether the steps are whole months or quarters of one calendar year, but not all of them."""
    return (
        calendar.is_edge(part, start)
        and calendar.is_edge(part, stop)
        and not calendar.edges_in("year", range(start + 1, stop - 1)).size
        and not (calendar.is_edge("year", start) and calendar.is_edge("year", stop))
    )


def first_scored_step(calendar: Calendar, part: str) -> int | None:
    """The last new year of data that ends in mid-year; within one year, after a quarter of it.

    None where whole years can be scored, or nothing can.
    """
    inner = range(1, calendar.steps - 1)
    years, parts = calendar.edges_in("year", inner), calendar.edges_in(part, inner)
    if years.size:
        return None if calendar.is_edge("year", calendar.steps) else int(years[-1])
    if not parts.size:
        return None
    return int(parts[max(round((parts.size + 1) * _TRAINING_SHARE), 1) - 1])


def billed_anew_at(problem: Problem, starts: list[int]) -> Problem:
    """The problem with a new billing period from each of some steps on."""
    cuts = np.searchsorted(sorted(starts), np.arange(problem.steps), side="right")
    charges = []
    for charge in problem.demand_charges:
        periods = charge.numbered(problem.steps)
        charges.append(replace(charge, periods=np.where(periods >= 0, periods + cuts, -1)))
    return replace(problem, demand_charges=tuple(charges))


def part_year_note(calendar: Calendar, scored: range) -> str | None:
    """How a yearly charge was counted, if the scored steps are part of a year."""
    if not is_part_year(calendar, scored.start, scored.stop):
        return None
    first, last = calendar.times[scored[0]], calendar.times[scored[-1]]
    return (
        f"The demand charge is yearly, and only {first:%Y-%m} to {last:%Y-%m} is scored. Those "
        "months count as one billing period: their highest purchase pays the whole year's charge, "
        "for the agents, the optimum and the site without a storage alike. Earlier peaks do not "
        "count, and energy counts for those months only."
    )
