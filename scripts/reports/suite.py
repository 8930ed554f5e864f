"""The report of `benchmark --suite`: standings as text, JSON, CSV and a page."""

import json
from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise
from typing import Any

from ...agents import Estimate, Scoreboard, Standings
from ...agents.catalog import ORACLES
from ...agents.scoring.scoreboard import YARDSTICK
from ...agents.scoring.standings import HEADLINES
from ...data import Period, csv_text
from ...envs import FINGERPRINTS, Portfolio
from .. import console, plots
from ..console import Table, figure
from ..output import Output
from ..results.machine import machine
from . import common, page, tracks
from .page import Section
from .sites import site_share_table

_BOOTSTRAP = "Intervals are from a bootstrap over seeds, sites and episodes, stratified by task."


def present_standings(
    standings: Standings, output: Output, agent_settings: Mapping[str, Any]
) -> None:
    scenarios = {task: board.yardstick.scenario for task, board in standings.boards.items()}
    notes = [
        f"{task}: {text}" for task, board in standings.boards.items() for text in _notes(board)
    ]
    changed = {name: own for name, own in agent_settings.items() if own}
    stated = json.loads(json.dumps(changed, default=str))  # TOML has dates, and JSON has none
    summary = standings.summary() | {"settings": stated, "machine": machine()}
    text = output.show(summary, console.noted(notes), *_terminal_parts(standings))

    settings = changed | {"fingerprint": standings.fingerprint}
    title = (
        f"Controllers against the optimum: {'a quick run' if standings.is_quick else 'the suite'}"
    )
    answer = [_answer(standings), *_heading(standings), *_left_out(standings)]
    report = page.render(title, answer, notes, _sections(standings), settings, scenarios, output)
    tables = {
        "scores.csv": standings.table(),
        "aggregates.csv": standings.aggregates(),
        "comparisons.csv": standings.comparisons(),
        "profiles.csv": standings.profiles(),
    }
    if _portfolios(standings):
        tables["sites.csv"] = standings.by_site()
    # A table travels alone, so it says itself what kind of run it is from.
    labels: dict[str, Any] = {"suite_fingerprint": standings.fingerprint}
    labels["quick"] = standings.is_quick
    if standings.is_synthetic:
        labels["data"] = "synthetic"
    csvs = {name: csv_text(table.round(9).assign(**labels)) for name, table in tables.items()}
    output.write({"report.html": report, "suite.json": text} | csvs)


def _notes(board: Scoreboard) -> list[str]:
    scenario = board.yardstick.scenario
    # The advice to choose another test period does not suit a versioned task.
    seasons = [] if board.fingerprint in FINGERPRINTS.values() else common.season_notes(board)
    return [*scenario.notes, *board.yardstick.billing_notes, *seasons]


def _portfolios(standings: Standings) -> dict[str, Scoreboard]:
    boards = standings.boards.items()
    return {task: one for task, one in boards if isinstance(one.yardstick.scenario, Portfolio)}


def _terminal_parts(standings: Standings) -> list[str | Table]:
    parts: list[str | Table] = [*_heading(standings), _task_table(standings)]
    parts += [_site_table(standings, task) for task in _portfolios(standings)]
    parts += [_share_table(standings), *_remarks(standings)]
    if (learning := tracks.learning_table(standings.boards)).rows:
        parts.append(learning)
    if ranked := standings.ranked:
        parts += [_aggregate_table(standings), _BOOTSTRAP]
    # An agent with no place in the ranking is set against the best that has one.
    best = (_leaders(standings) or standings.agents)[0]
    others = [(best, name) for name in standings.agents if name not in (*ranked, best)]
    if (pairs := _pair_table(standings, [*pairwise(ranked), *others])).rows:
        parts.append(pairs)
    return parts + _left_out(standings)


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
    if (learning := tracks.learning_table(standings.boards)).rows:
        sections.append(Section("What learning added", tracks.LEARNING, learning))
    for task, board in _portfolios(standings).items():
        text = "The task's share is the mean over its test sites, which each weigh the same."
        title = f"{task}: its {len(board.yardstick.sites)} test sites"
        sections.append(Section(title, text, _site_table(standings, task)))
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
    share = standings.aggregate(best)
    statistic = "a mean over the tasks" if standings.headline == "mean" else "an interquartile mean"
    answer = (
        f"{best} leads with {statistic} of {share.value:z.1%} of the optimal savings "
        f"(95% interval: {_interval(standings, share)})."
    )
    if close := [name for name in others if standings.lead(best, name).low <= 0]:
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


def _left_out(standings: Standings) -> list[str]:
    if not standings.left_out:
        return []
    return [
        f"Left out for want of data: {', '.join(standings.left_out)}. So this is not the whole "
        "suite, and its aggregates do not compare with the whole suite's. The warnings say where "
        "each file goes; `storagegym datasets --files` lists all addresses."
    ]


def _remarks(standings: Standings) -> list[str]:
    lines = [YARDSTICK, tracks.legend(map(standings.track, standings.agents))]
    lines += tracks.missing_starts(standings.boards.values())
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
    """The headline first."""
    keys = sorted(HEADLINES, key=lambda key: key != standings.headline)
    rows = []
    for name in standings.ranked:
        estimates = {"iqm": standings.iqm(name), "mean": standings.mean(name)}
        row = [name, standings.track(name)]
        for key in keys:
            row += [figure(estimates[key].value, ".1%"), _interval(standings, estimates[key])]
        rows.append(row)
    titles = [title for key in keys for title in (HEADLINES[key].capitalize(), "95% interval")]
    return Table(("Agent", "Track", *titles), rows)


def _site_table(standings: Standings, task: str) -> Table:
    board = standings.boards[task]
    names = [name for name in standings.agents if name in board.scores]
    return site_share_table(board, names, task)


def _share_table(standings: Standings) -> Table:
    rows = []
    for name in standings.agents:
        scores = (board.scores.get(name) for board in standings.boards.values())
        shares = (figure(score.savings_share, ".1%") if score else "-" for score in scores)
        rows.append((name, standings.track(name), *shares))
    header = ("Share", "Track", *standings.boards)
    if standings.headline == "mean":  # the ids of the real tasks are too long for one row
        header, *rows = zip(header, *rows, strict=True)
    return Table(header, rows)


def _pair_table(standings: Standings, pairs: Iterable[tuple[str, str]]) -> Table:
    rows = []
    for better, worse in pairs:
        if not (tasks := standings.tasks_of(better, worse)):
            continue
        if standings.lead(better, worse).value < 0:
            better, worse = worse, better
        chance, lead = standings.improvement(better, worse), standings.lead(better, worse)
        chances = figure(chance.value, ".0%"), _interval(standings, chance, ".0f")
        leads = figure(100 * lead.value, "+z.2f"), _interval(standings, lead, "+z.2f")
        rows.append((f"{better} over {worse}", str(len(tasks)), *chances, *leads))
    points = "Mean points" if standings.headline == "mean" else "IQM points"
    return Table(("Pair", "Tasks", "Beats it", "95% interval", points, "95% interval"), rows)


def _task_table(standings: Standings) -> Table:
    rows = []
    for task, board in standings.boards.items():
        optimum, scenario = board.yardstick, Portfolio.of(board.yardstick.scenario).first
        tests = [
            one.site.dates(range(one.starts[0], one.stops[-1])) for one in optimum.sites.values()
        ]
        days = Period(min(one.first_day for one in tests), max(one.last_day for one in tests))
        amounts_eur = optimum.no_storage_eur - optimum.optimum_eur, optimum.gap_eur
        amounts = (common.money(amount, scenario) for amount in amounts_eur)
        rows.append((task, str(days), str(len(optimum.plans)), *amounts, board.fingerprint[:16]))
    return Table(("Task", "Test", "Episodes", "Optimum saves", "Proven gap", "Fingerprint"), rows)
