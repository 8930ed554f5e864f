"""A scoreboard as text, JSON, CSV and a page."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from ...agents import Estimate, Score, Scoreboard
from ...agents.catalog import ORACLES
from ...data import write_atomically
from ...envs.scenario.description import describe
from .. import console
from ..console import Table, figure
from ..plots import figures as plots
from . import page
from .page import Section

_AGENTS_BY_HOUR = 5


def present_scores(
    board: Scoreboard,
    out: Path | None,
    command: str,
    as_json: bool,
    agent_settings: Mapping[str, Any] | None = None,
) -> None:
    scenario, summary = board.yardstick.scenario, console.json_text(board.summary())
    if as_json:
        console.show(summary)
    else:
        console.show(_heading(board), _score_table(board), *_yardstick_lines(board))
        if len(board.scores) > 1:
            console.show(_lead_table(board))
    if out is None:
        return
    with console.progress_bars() as progress:
        decisions = board.decisions(progress)
    tables = {"scores": board.table(), "differences": board.differences(), "decisions": decisions}
    for name, table in tables.items():
        write_atomically(out / f"{name}.csv", page.labelled_csv(table, scenario))
    write_atomically(out / "scores.json", summary + "\n")
    write_atomically(out / "report.html", score_page(board, decisions, command, agent_settings))
    console.note(f"Report: {out / 'report.html'}")


def score_page(
    board: Scoreboard,
    decisions: pd.DataFrame,
    command: str,
    agent_settings: Mapping[str, Any] | None = None,
) -> str:
    scenario = board.yardstick.scenario
    ranked = board.ranked
    contenders = [score for score in ranked if score.name not in ORACLES] or ranked
    learners = [score for score in contenders if score.runs[0].curve]
    sections = [
        Section(
            "Scores",
            "The share is the agent's savings over the optimum's. Intervals hold 95% of a "
            "bootstrap over seeds and episodes. optimal and rbdp know every price.",
            _score_table(board),
        ),
        Section("Shares", "Losses beyond a tenth are cut off.", plots.plot_shares(board)),
    ]
    if len(ranked) > 1:
        text = "Each agent against the next, on the same episodes, in percentage points."
        sections.append(Section("Paired differences", text, _lead_table(board)))
    for score in dict.fromkeys([contenders[0], *learners[:1]]):
        text = "The test episode with the median regret, beside the optimum."
        sections.append(Section(f"What {score.name} did", text, plots.plot_against_optimum(score)))
    # An agent that loses money would dwarf the others.
    leading = [s.name for s in contenders[:_AGENTS_BY_HOUR] if s.savings_share > 0]
    shown = decisions[decisions["agent"].isin(leading or [contenders[0].name])]
    by_hour = plots.plot_regret_by_hour(shown, is_synthetic=scenario.is_synthetic)
    text = "What the leading agents' decisions lost, by the hour in which they were made."
    sections.append(Section("Where the money was lost", text, by_hour))
    if learners:
        text = "Measured on a slice of the training period. The best checkpoint was kept."
        sections.append(Section("Learning", text, plots.plot_learning(board)))
    facts = describe(scenario)
    settings = {"train": facts["train"] or "none", "test": facts["test"]} | facts["rules"]
    settings |= {name: own for name, own in (agent_settings or {}).items() if own}
    answer = [_answer(contenders[0]), *_yardstick_lines(board)]
    title = f"Controllers against the optimum: {scenario.name}"
    return page.render(title, answer, sections, scenario, settings, command)


def _answer(best: Score) -> str:
    if math.isnan(best.savings_share):
        regret = figure(best.regret_eur)
        return f"Even the optimum saves nothing here; {best.name} costs {regret} EUR more."
    return (
        f"{best.name} takes {best.savings_share:.1%} of the optimal savings, and leaves "
        f"{figure(best.regret_eur)} EUR."
    )


def _heading(board: Scoreboard) -> str:
    scenario, starts = board.yardstick.scenario, board.yardstick.starts
    hours = scenario.episode_steps * scenario.problem.step_hours
    foresight = scenario.foresight
    return (
        f"{page.heading(scenario, range(starts[0], starts[-1] + scenario.episode_steps))}\n"
        f"{len(starts)} test episodes of {hours:g} h, foresight "
        + (foresight if isinstance(foresight, str) else f"{foresight:g} h")
    )


def _yardstick_lines(board: Scoreboard) -> list[str]:
    yardstick = board.yardstick
    savings_eur = yardstick.no_storage_eur - yardstick.optimum_eur
    share = (
        f" ({yardstick.gap_eur / savings_eur:.3%} of the savings)" if savings_eur > 0.005 else ""
    )
    return [
        f"With no storage the site pays {figure(yardstick.no_storage_eur)} EUR. The optimum pays "
        f"{figure(yardstick.optimum_eur)} EUR and saves {figure(savings_eur)} EUR.",
        f"Its proven gap is {figure(yardstick.gap_eur)} EUR{share}: no policy can pay less than "
        f"{figure(yardstick.lower_bound_eur)} EUR.",
    ]


def _interval(estimate: Estimate, spec: str) -> str:
    _, low, high = estimate
    return "undefined" if math.isnan(low) else f"{100 * low:{spec}} to {100 * high:{spec}}"


def _score_table(board: Scoreboard) -> Table:
    header = "Agent", "Share", "95% interval", "Cost EUR", "Regret EUR", "Corrected", "Cycles"
    rows = [
        (
            score.name,
            figure(score.savings_share, ".1%"),
            _interval(score.share_estimate, "z.1f"),
            figure(score.cost_eur),
            figure(score.regret_eur),
            figure(score.corrected_orders, ",.0f"),
            figure(score.cycles, ",.0f"),
            figure(score.decision_s * 1e6, ",.1f"),
        )
        for score in board.ranked
    ]
    return Table((*header, "us/step"), rows)


def _lead_table(board: Scoreboard) -> Table:
    rows = []
    for better, worse in pairwise(board.ranked):
        lead = better.minus(worse)
        name = f"{better.name} over {worse.name}"
        rows.append((name, figure(100 * lead.value, "+.2f"), _interval(lead, "+z.2f")))
    return Table(("Paired difference", "Points", "95% interval"), rows)
