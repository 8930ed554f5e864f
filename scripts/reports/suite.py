"""The report of `benchmark --suite`: standings as text, JSON, CSV and a page."""

from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise
from typing import Any

from ...agents import Estimate, Standings
from ...agents.catalog import ORACLES
from ...agents.scoring.scoreboard import YARDSTICK
from ...data import csv_text
from .. import console, plots
from ..console import Table, figure
from ..output import Output
from . import common, page
from .page import Section

_BOOTSTRAP = "Intervals are from a bootstrap over seeds and test episodes, stratified by task."


def present_standings(
    standings: Standings, output: Output, agent_settings: Mapping[str, Any]
) -> None:
    scenarios = {task: board.yardstick.scenario for task, board in standings.boards.items()}
    notes = [
        f"{task}: {text}"
        for task, board in standings.boards.items()
        for text in (*scenarios[task].notes, *common.season_notes(board))
    ]
    text = output.show(standings.summary(), console.noted(notes), *_terminal_parts(standings))

    settings = {name: own for name, own in agent_settings.items() if own}
    settings["fingerprint"] = standings.fingerprint
    title = (
        f"Controllers against the optimum: {'a quick run' if standings.is_quick else 'the suite'}"
    )
    answer = [_answer(standings), *_heading(standings)]
    report = page.render(title, answer, notes, _sections(standings), settings, scenarios, output)
    tables = {
        "scores.csv": standings.table(),
        "aggregates.csv": standings.aggregates(),
        "comparisons.csv": standings.comparisons(),
        "profiles.csv": standings.profiles(),
    }
    # A table travels alone, so it says itself what kind of run it is from.
    labels: dict[str, Any] = {"suite_fingerprint": standings.fingerprint}
    labels["quick"] = standings.is_quick
    if standings.is_synthetic:
        labels["data"] = "synthetic"
    csvs = {name: csv_text(table.round(9).assign(**labels)) for name, table in tables.items()}
    output.write({"report.html": report, "suite.json": text} | csvs)


def _terminal_parts(standings: Standings) -> list[str | Table]:
    parts: list[str | Table] = [*_heading(standings), _task_table(standings)]
    parts += [_share_table(standings), *_remarks(standings)]
    if ranked := standings.ranked:
        parts += [_aggregate_table(standings), _BOOTSTRAP]
    # An agent with no place in the ranking is set against the best that has one.
    best = (_leaders(standings) or standings.agents)[0]
    others = [(best, name) for name in standings.agents if name not in (*ranked, best)]
    if (pairs := _pair_table(standings, [*pairwise(ranked), *others])).rows:
        parts.append(pairs)
    return parts


def _sections(standings: Standings) -> list[Section]:
    sections = [Section("Shares", " ".join(_remarks(standings)), _share_table(standings))]
    if standings.ranked:
        text = (
            "The interquartile mean (IQM) is the mean of the middle half of all runs, so it leaves "
            f"out the hardest tasks; the mean does not. {_BOOTSTRAP}"
        )
        sections.append(Section("Over all tasks", text, _aggregate_table(standings)))
        text = "Shares are cut off at -10%."
        sections.append(Section("Aggregates", text, plots.plot_aggregates(standings)))
        text = "The higher curve is the better agent. Bands are pointwise 95% intervals."
        sections.append(Section("Performance profiles", text, plots.plot_profiles(standings)))
    if (pairs := _pair_table(standings, combinations(standings.agents, 2))).rows:
        text = (
            "The chance that a run of one agent beats a run of the other on a task drawn at "
            "random, however narrowly. A tie counts half."
        )
        picture = plots.plot_improvement(standings)
        sections.append(Section("Probability of improvement", text, picture))
        text = "On the tasks that both played, and on the same episodes."
        sections.append(Section("Each pair", text, pairs))
    text = "Two results of a task compare only if its fingerprint is the same."
    return [*sections, Section("Tasks", text, _task_table(standings))]


def _leaders(standings: Standings) -> list[str]:
    return [name for name in standings.ranked if name not in ORACLES] or standings.ranked


def _answer(standings: Standings) -> str:
    if not standings.ranked:
        return "No agent has a share on every task, so there is no aggregate."
    best, *others = _leaders(standings)
    iqm = standings.iqm(best)
    answer = (
        f"{best} leads with an interquartile mean of {iqm.value:z.1%} of the optimal savings "
        f"(95% interval: {_interval(standings, iqm)})."
    )
    if close := [name for name in others if standings.iqm_difference(best, name).low <= 0]:
        answer += f" Its lead over {', '.join(close)} may be luck."
    return answer


def _heading(standings: Standings) -> list[str]:
    tasks = "1 task" if len(standings.boards) == 1 else f"{len(standings.boards)} tasks"
    if standings.is_synthetic:
        tasks += ", with synthetic data"
    lines = [f"A suite of {tasks}; fingerprint {standings.fingerprint[:16]}."]
    if standings.is_quick:
        lines.append(
            "These are quick results, from short periods and short training. They have "
            "fingerprints of their own, and compare only with other quick results."
        )
    if standings.is_changed:
        lines.append("Your settings or data were laid over the tasks; see their fingerprints.")
    return lines


def _remarks(standings: Standings) -> list[str]:
    lines = [YARDSTICK]
    if "learned" in standings.agents:
        lines.append("The agent learned is a planner with learnt parts.")
    for task in standings.boards:
        if task not in standings.counted:
            lines.append(f"On {task} even the optimum saves nothing, so no aggregate counts it.")
    for name, tasks in standings.skipped.items():
        unranked = "" if name in standings.ranked else ", so it has no aggregate"
        lines.append(f"{name} did not play {', '.join(tasks)}{unranked}.")
    return lines


def _interval(standings: Standings, estimate: Estimate, spec: str = "z.1f") -> str:
    return common.interval(estimate, *standings.boards.values(), spec=spec)


def _aggregate_table(standings: Standings) -> Table:
    rows = []
    for name in standings.ranked:
        row = [name]
        for estimate in standings.iqm(name), standings.mean(name):
            row += [figure(estimate.value, ".1%"), _interval(standings, estimate)]
        rows.append(row)
    return Table(("Agent", "Interquartile mean", "95% interval", "Mean", "95% interval"), rows)


def _share_table(standings: Standings) -> Table:
    rows = []
    for name in standings.agents:
        scores = (board.scores.get(name) for board in standings.boards.values())
        rows.append((name, *(figure(s.savings_share, ".1%") if s else "-" for s in scores)))
    return Table(("Share", *standings.boards), rows)


def _pair_table(standings: Standings, pairs: Iterable[tuple[str, str]]) -> Table:
    rows = []
    for better, worse in pairs:
        if not (tasks := standings.tasks_of(better, worse)):
            continue
        if standings.iqm_difference(better, worse).value < 0:
            better, worse = worse, better
        chance, lead = standings.improvement(better, worse), standings.iqm_difference(better, worse)
        chances = figure(chance.value, ".0%"), _interval(standings, chance, ".0f")
        leads = figure(100 * lead.value, "+z.2f"), _interval(standings, lead, "+z.2f")
        rows.append((f"{better} over {worse}", str(len(tasks)), *chances, *leads))
    return Table(("Pair", "Tasks", "Beats it", "95% interval", "IQM points", "95% interval"), rows)


def _task_table(standings: Standings) -> Table:
    rows = []
    for task, board in standings.boards.items():
        optimum, scenario = board.yardstick, board.yardstick.scenario
        days = scenario.dates(common.scored_steps(board))
        amounts_eur = optimum.no_storage_eur - optimum.optimum_eur, optimum.gap_eur
        amounts = (common.money(amount, scenario) for amount in amounts_eur)
        rows.append((task, str(days), str(len(optimum.plans)), *amounts, board.fingerprint[:16]))
    return Table(("Task", "Test", "Episodes", "Optimum saves", "Proven gap", "Fingerprint"), rows)
