"""A scoreboard as text, JSON, CSV and a page."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents import Score, Scoreboard
from ...agents.catalog import ORACLES
from ...agents.scoring.scoreboard import YARDSTICK
from ...data import write_atomically
from ...envs.scenario.description import describe
from .. import console, plots
from ..console import Table, figure
from . import page
from .estimates import interval
from .forecast import forecast_answer, forecast_sections, forecast_table
from .page import Section
from .tariff import billed_peaks_kw, billing_periods

_LEADING_AGENTS = 5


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
        console.show(_heading(board), _score_table(board), *_yardstick_lines(board), YARDSTICK)
        if len(board.scores) > 1:
            console.show(_lead_table(board))
        if board.forecast:
            console.show(forecast_table(board.forecast), forecast_answer(board.forecast))
    if out is None:
        return
    with console.progress_bars() as progress:
        decisions = board.decisions(progress)
    tables = {"scores": board.table(), "differences": board.differences(), "decisions": decisions}
    tables |= {"forecast": board.forecast.table()} if board.forecast else {}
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
        *(forecast_sections(board.forecast) if board.forecast else ()),
        Section(
            "Scores",
            f"{YARDSTICK} Intervals hold 95% of a bootstrap over seeds and episodes. optimal and "
            "rbdp know everything too.",
            _score_table(board),
        ),
        Section("Shares", "Losses beyond a tenth are cut off.", plots.plot_shares(board)),
    ]
    if len(ranked) > 1:
        text = "Each agent against the next, on the same episodes, in percentage points."
        sections.append(Section("Paired differences", text, _lead_table(board)))
    if scenario.tariff.demand:
        text = "The peak that each period is billed for, as a mean over an agent's seeds."
        sections.append(Section("Peaks", text, _peak_table(board, contenders[:_LEADING_AGENTS])))
    for score in dict.fromkeys([contenders[0], *learners[:1]]):
        text = "The test episode with the median regret, beside the optimum."
        sections.append(Section(f"What {score.name} did", text, plots.plot_against_optimum(score)))
    # An agent that loses money would dwarf the others.
    leading = [s.name for s in contenders[:_LEADING_AGENTS] if s.savings_share > 1e-6]
    shown = decisions[decisions["agent"].isin(leading or [contenders[0].name])]
    by_hour = plots.plot_regret_by_hour(
        shown, is_synthetic=scenario.is_synthetic, currency=scenario.currency
    )
    text = "What the leading agents' decisions lost, by the hour in which they were made."
    sections.append(Section("Where the money was lost", text, by_hour))
    if learners:
        text = "Measured on a slice of the training period. The best checkpoint was kept."
        sections.append(Section("Learning", text, plots.plot_learning(board)))
    facts = describe(scenario)
    settings = {"train": facts["train"] or "none", "test": facts["test"]} | facts["rules"]
    settings |= {name: own for name, own in (agent_settings or {}).items() if own}
    settings["fingerprint"] = board.fingerprint
    answer = [_answer(contenders[0]), *_yardstick_lines(board)]
    if board.forecast:
        answer.insert(0, forecast_answer(board.forecast))
    title = f"Controllers against the optimum: {scenario.name}"
    return page.render(title, answer, sections, scenario, settings, command)


def _answer(best: Score) -> str:
    regret = f"{figure(best.regret_eur)} {best.yardstick.scenario.currency}"
    if math.isnan(best.savings_share):
        return f"Even the optimum saves nothing here; {best.name} costs {regret} more."
    return (
        f"{best.name} takes {best.savings_share:.1%} of the optimal savings, and leaves {regret}."
    )


def _heading(board: Scoreboard) -> str:
    scenario, starts = board.yardstick.scenario, board.yardstick.starts
    steps = range(starts[0], board.yardstick.stops[-1])
    rule, foresight = scenario.episode_rule, scenario.foresight
    lengths = {"month": "a month", "all": f"{len(steps) * scenario.problem.step_hours:,g} h"}
    length = lengths[rule.kind] if rule.kind else f"{rule.hours:g} h"
    return (
        f"{page.heading(scenario, steps)}\n"
        f"{len(starts)} test episode{'s' * (len(starts) > 1)} of {length}, foresight "
        + (foresight if isinstance(foresight, str) else f"{foresight:g} h")
        + ", load and PV hidden" * (scenario.load_foresight == "none")
        + f"; fingerprint {board.fingerprint[:16]}"
    )


def _yardstick_lines(board: Scoreboard) -> list[str]:
    yardstick = board.yardstick
    savings_eur = yardstick.no_storage_eur - yardstick.optimum_eur
    share = (
        f" ({yardstick.gap_eur / savings_eur:.3%} of the savings)" if savings_eur > 0.005 else ""
    )

    def money(eur: float) -> str:
        return f"{figure(eur)} {yardstick.scenario.currency}"

    return [
        f"With no storage the site pays {money(yardstick.no_storage_eur)}. The optimum, with "
        f"everything known, pays {money(yardstick.optimum_eur)} and saves {money(savings_eur)}.",
        f"Its proven gap is {money(yardstick.gap_eur)}{share}: no policy can pay less than "
        f"{money(yardstick.lower_bound_eur)}.",
    ]


def _score_table(board: Scoreboard) -> Table:
    money = board.yardstick.scenario.currency
    header = "Agent", "Share", "95% interval", f"Cost {money}", f"Regret {money}"
    has_peaks = bool(board.yardstick.scenario.tariff.demand)
    rows = [
        (
            score.name,
            figure(score.savings_share, ".1%"),
            interval(score.share_estimate, "z.1f", board.yardstick),
            figure(score.cost_eur),
            figure(score.regret_eur),
            *[figure(score.regret_by_part_eur["demand"])] * has_peaks,
            figure(score.corrected_orders, ",.0f"),
            figure(score.cycles, ",.0f"),
            figure(score.decision_s * 1e6, ",.1f"),
        )
        for score in board.ranked
    ]
    return Table((*header, *["Of it on peaks"] * has_peaks, "Corrected", "Cycles", "us/step"), rows)


def _peak_table(board: Scoreboard, scores: list[Score]) -> Table:
    yardstick, rows = board.yardstick, []
    for episode, (start, stop) in enumerate(zip(yardstick.starts, yardstick.stops, strict=True)):
        problem = yardstick.scenario.episode(start, stop)
        columns = [[problem.no_storage], [yardstick.plans[episode]]]
        columns += [[run[episode] for run in score.plans] for score in scores]
        peaks_kw = [np.mean([billed_peaks_kw(plan) for plan in plans], axis=0) for plans in columns]
        periods = billing_periods(yardstick.scenario, problem, start)
        for period, *row_kw in zip(periods, *peaks_kw, strict=True):
            rows.append((period.title, *(figure(peak_kw, ",.1f") for peak_kw in row_kw)))
    return Table(("Peak in kW", "No storage", "Optimum", *(score.name for score in scores)), rows)


def _lead_table(board: Scoreboard) -> Table:
    rows = []
    for better, worse in pairwise(board.ranked):
        lead = better.minus(worse)
        name = f"{better.name} over {worse.name}"
        rows.append(
            (name, figure(100 * lead.value, "+.2f"), interval(lead, "+z.2f", board.yardstick))
        )
    return Table(("Paired difference", "Points", "95% interval"), rows)
