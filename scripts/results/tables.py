"""Markdown tables of published results, and the pages that hold them.

A page marks a table's place with `<!-- table: NAME -->` and `<!-- end of table -->`.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean

from ...agents import tracks
from ...data import DataError
from ...envs.errors import unknown
from ...envs.scenario.catalog import REAL_TASKS
from .suite_file import Result

_END = "<!-- end of table -->"
_PLACE = re.compile(
    rf"(<!-- table: (\S+) -->)[ \t]*(\r?\n)(?:(?!<!-- table: ).)*?({_END})", re.DOTALL
)
# Shares are stored to five digits.
_ROUNDING = 2e-5
Rows = list[list[str]]


def filled(page: str, results: Sequence[Result]) -> str:
    """The page, with each of its tables made anew."""

    def table(place: re.Match[str]) -> str:
        if place[2] not in TABLES:
            raise DataError(unknown("table", place[2], TABLES))
        header, *rows = TABLES[place[2]](results)
        lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
        lines.insert(1, "|---" * len(header) + "|")
        return place[3].join([place[1], "", *lines, "", place[4]])

    remade, count = _PLACE.subn(table, page)
    if not count or count != page.count("<!-- table: "):
        raise DataError(
            f"Mark each table of the page with a line <!-- table: NAME --> and a line {_END}."
        )
    return remade


def _headline(results: Sequence[Result]) -> Rows:
    """Each agent's share on each real task, and their mean."""
    tasks, agents = _grid(results)
    rows = [["Track", "Agent", *map(_short, tasks), "Mean"]]
    for agent, own in agents.items():
        shares = [own[task].share if task in own else None for task in tasks]
        known = [share for share in shares if share is not None]
        mean = fmean(known) if len(known) == len(shares) else None
        rows.append([_track(own), _code(agent), *map(_percent, [*shares, mean])])
    return rows


def _intervals(results: Sequence[Result]) -> Rows:
    tasks, agents = _grid(results)
    rows = [["Track", "Agent", "Seeds", *map(_short, tasks)]]
    for agent, own in agents.items():
        cells = [_estimate(own[t].share, *own[t].interval) if t in own else "" for t in tasks]
        seeds = min(len(one.seeds) for one in own.values())
        rows.append([_track(own), _code(agent), str(seeds), *cells])
    return rows


def _learning(results: Sequence[Result]) -> Rows:
    """What each learner adds to its untrained start, in paired points."""
    tasks, agents = _grid(results)
    rows = [["Learner", "Untrained start", *map(_short, tasks)]]
    for agent, own in agents.items():
        if start := next(iter(own.values())).start:
            cells = [_lead(own.get(task), agents.get(start, {}).get(task)) for task in tasks]
            rows.append([_code(agent), _code(start), *cells])
    return rows


def _against_planners(results: Sequence[Result]) -> Rows:
    """The model-based learners' paired leads over the best planner of each task."""
    tasks, agents = _grid(results)
    rows = [["Task", "Learner", "Share", "Best planner", "Its share", "Lead in points"]]
    for task in tasks:
        played = [own[task] for own in agents.values() if task in own]
        planners = [one for one in played if one.track == tracks.PLANNER]
        best = max(planners, key=lambda planner: planner.share or 0.0, default=None)
        for one in played:
            if one.track == tracks.MODEL_BASED and one.start and best:
                cells = _percent(one.share), _code(best.agent), _percent(best.share)
                rows.append([_short(task), _code(one.agent), *cells, _lead(one, best)])
    return rows


def _lead(one: Result | None, other: Result | None) -> str:
    """In points. It has an interval only if these very two results were played in one run."""
    if one is None or other is None or one.share is None or other.share is None:
        return ""
    lead = one.share - other.share
    paired, low, high = one.leads.get(other.agent, (None, None, None))
    if paired is None or abs(paired - lead) > _ROUNDING:
        return _percent(lead, "+")
    return _estimate(paired, low, high, sign="+")


def _compute(results: Sequence[Result]) -> Rows:
    """CPU seconds of one seed's training and play."""
    tasks, agents = _grid(results)
    rows = [["Track", "Agent", *map(_short, tasks)]]
    for agent, own in agents.items():
        times_s = [own[task].cpu_s if task in own else None for task in tasks]
        rows.append([_track(own), _code(agent), *(f"{t:,.0f}" if t else "" for t in times_s)])
    return rows


def _attainable(results: Sequence[Result]) -> Rows:
    """The tasks whose optimal policy is known."""
    rows = [["Track", "Agent", "Seeds", "Of the optimum", "Of what is attainable"]]
    for one in _ordered(one for one in results if one.attainable_share is not None):
        cells = _estimate(one.share, *one.interval), _percent(one.attainable_share)
        rows.append([one.track.capitalize(), _code(one.agent), str(len(one.seeds)), *cells])
    return rows


TABLES: dict[str, Callable[[Sequence[Result]], Rows]] = {
    "headline": _headline,
    "intervals": _intervals,
    "learning": _learning,
    "planners": _against_planners,
    "compute": _compute,
    "attainable": _attainable,
}


def _grid(results: Sequence[Result]) -> tuple[list[str], dict[str, dict[str, Result]]]:
    """The real tasks that were played, and for each agent its results on them."""
    agents: dict[str, dict[str, Result]] = {}
    for one in _ordered(one for one in results if one.task in REAL_TASKS):
        agents.setdefault(one.agent, {})[one.task] = one
    return [task for task in REAL_TASKS if any(task in own for own in agents.values())], agents


def _ordered(results: Iterable[Result]) -> list[Result]:
    controllers = (one for one in results if one.track != tracks.ORACLE)
    return sorted(controllers, key=lambda one: (list(tracks.TRACKS).index(one.track), one.agent))


def _track(results: dict[str, Result]) -> str:
    return tracks.widest(one.track for one in results.values()).capitalize()


def _short(task: str) -> str:
    """`NewYorkRealTime-v0` is "New York". The spaces let a wide table's header wrap."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])(?!Bench)", " ", re.sub(r"(RealTime)?-v\d+$", "", task))


def _code(name: str) -> str:
    """An agent's name is a user's text, and must not break out of its cell."""
    return "`" + re.sub(r"[`|<>\s]", " ", name).strip() + "`"


def _percent(share: float | None, sign: str = "") -> str:
    return "" if share is None else format(100 * share, f"{sign}z.1f")


def _estimate(*estimate: float | None, sign: str = "") -> str:
    value, low, high = estimate
    if low is None or high is None:
        return _percent(value, sign)
    return f"{_percent(value, sign)} ({_percent(low)} to {_percent(high)})"
