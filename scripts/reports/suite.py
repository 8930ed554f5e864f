"""A suite's standings as text, JSON, CSV and a page."""

from collections.abc import Mapping
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

from ...agents import Estimate, Standings
from ...agents.catalog import ORACLES
from ...agents.scoring.scoreboard import YARDSTICK
from ...data import csv_text, write_atomically
from .. import console, plots
from ..console import Table, figure
from . import page
from .estimates import interval
from .page import Section

_BOOTSTRAP = (
    "Intervals hold 95% of a stratified bootstrap: within each task, the seeds and the test "
    "episodes are drawn anew."
)


def present_standings(
    standings: Standings,
    out: Path,
    command: str,
    as_json: bool,
    agent_settings: Mapping[str, Any] | None = None,
) -> None:
    for task, board in standings.boards.items():
        for text in board.yardstick.scenario.notes:
            console.note(f"Note: {task}: {text}")
    summary = console.json_text(standings.summary())
    if as_json:
        console.show(summary)
    else:
        console.show(*_heading(standings), _task_table(standings), _share_table(standings))
        console.show(YARDSTICK, *_remarks(standings))
        if ranked := standings.ranked:
            console.show(_aggregate_table(standings), _BOOTSTRAP)
        # An agent with no place in the ranking is set against the best that has one.
        best = (_leaders(standings) or standings.agents)[0]
        others = [(best, name) for name in standings.agents if name not in (*ranked, best)]
        if (leads := _lead_table(standings, [*pairwise(ranked), *others])).rows:
            console.show(leads)
    tables = {
        "scores": standings.table(),
        "aggregates": standings.aggregates(),
        "comparisons": standings.comparisons(),
        "profiles": standings.profiles(),
    }
    # A table travels alone, so it says itself what kind of run it is from.
    labels: dict[str, Any] = {
        "suite_fingerprint": standings.fingerprint,
        "quick": standings.is_quick,
    }
    labels |= {"data": "synthetic"} if standings.is_synthetic else {}
    for name, table in tables.items():
        write_atomically(out / f"{name}.csv", csv_text(table.round(9).assign(**labels)))
    write_atomically(out / "suite.json", summary + "\n")
    write_atomically(out / "report.html", suite_page(standings, command, agent_settings))
    console.note(f"Report: {out / 'report.html'}")


def suite_page(
    standings: Standings, command: str, agent_settings: Mapping[str, Any] | None = None
) -> str:
    text = " ".join([YARDSTICK, *_remarks(standings)])
    sections = [Section("Shares", text, _share_table(standings))]
    if _leaders(standings):
        text = (
            "The interquartile mean is the mean of the middle half of all runs, so it leaves out "
            f"the hardest tasks; the mean does not. {_BOOTSTRAP}"
        )
        sections.append(Section("Over all tasks", text, _aggregate_table(standings)))
        text = "Losses beyond a tenth are cut off."
        sections.append(Section("Aggregates", text, plots.plot_aggregates(standings)))
        text = "The higher curve is the better agent. Bands hold 95% at each share."
        sections.append(Section("Performance profiles", text, plots.plot_profiles(standings)))
    if (leads := _lead_table(standings, list(combinations(standings.agents, 2)))).rows:
        text = (
            "The chance that a run of one agent beats a run of the other on a task drawn at "
            "random, however narrowly. A tie counts half."
        )
        sections.append(Section("Who beats whom", text, plots.plot_improvement(standings)))
        text = "On the tasks that both played, and on the same episodes."
        sections.append(Section("Each pair", text, leads))
    text = "Two results of a task compare only if its fingerprint is the same."
    sections.append(Section("Tasks", text, _task_table(standings)))
    settings = {name: own for name, own in (agent_settings or {}).items() if own}
    settings["fingerprint"] = standings.fingerprint
    title = "Controllers against the optimum: " + (
        "a quick run" if standings.is_quick else "the suite"
    )
    scenarios = {task: board.yardstick.scenario for task, board in standings.boards.items()}
    answer = [_answer(standings), *_heading(standings)]
    return page.render_tasks(title, answer, sections, scenarios, settings, command)


def _leaders(standings: Standings) -> list[str]:
    ranked = standings.ranked
    return [name for name in ranked if name not in ORACLES] or ranked


def _answer(standings: Standings) -> str:
    if not (leaders := _leaders(standings)):
        return "No agent has a share on every task, so there is no aggregate."
    iqm = standings.iqm(leaders[0])
    close = [name for name in leaders[1:] if standings.iqm_difference(leaders[0], name).low <= 0]
    return (
        f"{leaders[0]} leads with an interquartile mean of {iqm.value:z.1%} of the optimal savings "
        f"(95% interval: {_interval(standings, iqm)})."
    ) + f" Its lead over {', '.join(close)} may be luck." * bool(close)


def _heading(standings: Standings) -> list[str]:
    count = len(standings.boards)
    data = ", with synthetic data" * standings.is_synthetic
    tasks = f"{count} task{'s' * (count > 1)}{data}"
    lines = [f"A suite of {tasks}; fingerprint {standings.fingerprint[:16]}."]
    if standings.is_quick:
        lines.append(
            "These are quick results, from short periods and short training. Their fingerprints "
            "are other than the full tasks', and they compare only with quick ones."
        )
    if standings.is_changed:
        lines.append("Your settings or data were laid over the tasks; see their fingerprints.")
    return lines


def _remarks(standings: Standings) -> list[str]:
    lines = [
        f"On {task} even the optimum saves nothing, so it is left out of the aggregates."
        for task in standings.boards
        if task not in standings.counted
    ]
    for name, reasons in standings.skipped.items():
        has_none = ", so it has no aggregate" * (name not in standings.ranked)
        lines.append(f"{name} did not play {', '.join(reasons)}{has_none}.")
    return lines


def _interval(standings: Standings, estimate: Estimate, spec: str = "z.1f") -> str:
    return interval(estimate, spec, *(board.yardstick for board in standings.boards.values()))


def _aggregate_table(standings: Standings) -> Table:
    rows = []
    for name in standings.ranked:
        iqm, mean = standings.iqm(name), standings.mean(name)
        cells = [(figure(one.value, ".1%"), _interval(standings, one)) for one in (iqm, mean)]
        rows.append((name, *cells[0], *cells[1]))
    return Table(("Agent", "Interquartile mean", "95% interval", "Mean", "95% interval"), rows)


def _share_table(standings: Standings) -> Table:
    rows = []
    for name in standings.agents:
        scores = (board.scores.get(name) for board in standings.boards.values())
        rows.append((name, *(figure(s.savings_share, ".1%") if s else "-" for s in scores)))
    return Table(("Share", *standings.boards), rows)


def _lead_table(standings: Standings, pairs: list[tuple[str, str]]) -> Table:
    rows = []
    for pair in (pair for pair in pairs if standings.tasks_of(*pair)):
        pair = pair[::-1] if standings.iqm_difference(*pair).value < 0 else pair
        chance, lead = standings.improvement(*pair), standings.iqm_difference(*pair)
        chances = figure(chance.value, ".0%"), _interval(standings, chance, ".0f")
        leads = figure(100 * lead.value, "+z.2f"), _interval(standings, lead, "+z.2f")
        rows.append((" over ".join(pair), str(len(standings.tasks_of(*pair))), *chances, *leads))
    return Table(("Pair", "Tasks", "Beats it", "95% interval", "IQM points", "95% interval"), rows)


def _task_table(standings: Standings) -> Table:
    rows = []
    for task, board in standings.boards.items():
        yardstick, scenario = board.yardstick, board.yardstick.scenario
        days = scenario.dates(range(yardstick.starts[0], yardstick.stops[-1]))
        amounts = yardstick.no_storage_eur - yardstick.optimum_eur, yardstick.gap_eur
        money = (f"{figure(amount)} {scenario.currency}" for amount in amounts)
        rows.append((task, str(days), str(len(yardstick.plans)), *money, board.fingerprint[:16]))
    return Table(("Task", "Test", "Episodes", "Optimum saves", "Proven gap", "Fingerprint"), rows)
