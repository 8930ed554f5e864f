"""The report of `benchmark` and `evaluate`: a scoreboard as text, JSON, CSV and a page."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...agents import Score, Scoreboard
from ...agents.scoring.scoreboard import YARDSTICK
from ...envs import Portfolio
from ...envs.scenario.description import describe
from .. import console, plots
from ..console import Table, figure
from ..output import Output
from ..plots.scores import leaders
from . import common, page, tracks
from .ageing import ageing_section
from .common import interval, money
from .forecast import forecast_answer, forecast_sections, forecast_table
from .page import Section
from .sites import MEAN_OF_SITES, hardest_site, portfolio_heading, site_sections, site_share_table
from .tariff import billed_peaks_kw, billing_periods, standing_lines

_LEADING_AGENTS = 5


def present_scores(
    board: Scoreboard, output: Output, agent_settings: Mapping[str, Any] | None = None
) -> None:
    scenario = board.yardstick.scenario
    controllers = leaders(board)
    answer = [_answer(controllers[0]), *_optimum_lines(board)]
    parts: list[str | Table] = [_heading(board), _score_table(board), *answer[1:], YARDSTICK]
    parts += _track_lines(board)
    if isinstance(scenario, Portfolio):
        parts += [site_share_table(board, [score.name for score in controllers]), MEAN_OF_SITES]
    if len(board.scores) > 1:
        parts.append(_difference_table(board))
    if (learning := tracks.learning_table({"": board})).rows:
        parts.append(learning)
    if board.forecast:
        answer.insert(0, forecast_answer(board.forecast, board))
        parts += [forecast_table(board.forecast, board), answer[0]]
    notes = [
        *scenario.notes,
        *console.noted([*board.yardstick.billing_notes, *common.season_notes(board)]),
    ]
    text = output.show(board.summary(), notes, *parts)
    if output.folder is None:
        return

    with console.progress_bars() as progress:
        decisions = board.decisions(progress)
    tables = {"scores": board.table(), "differences": board.differences(), "decisions": decisions}
    if board.forecast:
        tables["forecast"] = board.forecast.table()
    if isinstance(scenario, Portfolio):
        tables["sites"] = board.by_site()
    facts = describe(scenario)
    settings = {key: facts[key] for key in ("train", "test") if key in facts} | facts["rules"]
    settings |= {name: own for name, own in (agent_settings or {}).items() if own}
    settings["fingerprint"] = board.fingerprint
    title = f"Controllers against the optimum: {scenario.name}"
    sections = _sections(board, controllers, decisions)
    report = page.render(title, answer, notes, sections, settings, scenario, output)
    csvs = {f"{name}.csv": common.labelled_csv(table, scenario) for name, table in tables.items()}
    output.write({"report.html": report, "scores.json": text} | csvs)


def _sections(board: Scoreboard, ranked: list[Score], decisions: pd.DataFrame) -> list[Section]:
    scenario, leading = board.yardstick.scenario, ranked[:_LEADING_AGENTS]
    learners = [score for score in ranked if score.runs[0].curve]
    sections = forecast_sections(board.forecast, board) if board.forecast else []
    drawn = "seeds, sites" if isinstance(scenario, Portfolio) else "seeds"
    text = (
        f"{YARDSTICK} Intervals are from a bootstrap over {drawn} and episodes. "
        f"{' '.join(_track_lines(board))}"
    )
    if "learned" in board.scores:
        text += " The agent learned is a planner with learnt parts."
    sections.append(Section("Scores", text, _score_table(board)))
    sections.append(Section("Shares", "Shares are cut off at -10%.", plots.plot_shares(board)))
    if len(board.scores) > 1:
        text = "Each agent against the next, on the same episodes, in percentage points."
        sections.append(Section("Paired differences", text, _difference_table(board)))
    if (learning := tracks.learning_table({"": board})).rows:
        sections.append(Section("What learning added", tracks.LEARNING, learning))
    # A portfolio is shown in detail at one site.
    hardest, at = hardest_site(ranked[0]), ""
    if isinstance(scenario, Portfolio):
        sections += site_sections(board, scenario, ranked)
        at = f" at {hardest}, the hardest site"
    detail = board.sites[hardest]
    if detail.yardstick.site.tariff.demand:
        table = _peak_table(detail, [score.sites[hardest] for score in leading])
        text = "The peak that each period is billed for, as a mean over an agent's seeds."
        sections.append(Section(f"Peak shaving{at}", text, table))
    cycles = {score.name: (score.cycles, score.cycles_by_depth) for score in board.ranked}
    sections.append(ageing_section(cycles))
    for score in dict.fromkeys([ranked[0], *learners[:1]]):
        text = "The test episode with the median regret, beside the optimum."
        picture = plots.plot_against_optimum(score.sites[hardest])
        sections.append(Section(f"What {score.name} did{at}", text, picture))
    # An agent that loses money would dwarf the others.
    names = [score.name for score in leading if score.savings_share > 1e-6] or [ranked[0].name]
    by_hour = plots.plot_regret_by_hour(
        decisions[decisions["agent"].isin(names)],
        is_synthetic=scenario.is_synthetic,
        currency=scenario.currency,
    )
    text = "The regret of the leading agents' decisions, by the hour in which they were made."
    sections.append(Section("Where the money was lost", text, by_hour))
    if learners:
        text = (
            "Measured on the validation part of the training period. The best checkpoint is kept."
        )
        sections.append(Section("Learning", text, plots.plot_learning(board)))
    return sections


def _track_lines(board: Scoreboard) -> list[str]:
    return [tracks.legend(one.track for one in board.ranked), *tracks.missing_starts([board])]


def _answer(best: Score) -> str:
    regret = money(best.regret_eur, best.yardstick.scenario)
    if math.isnan(best.savings_share):
        return f"Even the optimum saves nothing here; {best.name} costs {regret} more."
    return (
        f"{best.name} takes {best.savings_share:.1%} of the optimal savings, with a regret of "
        f"{regret}."
    )


def _heading(board: Scoreboard) -> str:
    optimum = next(iter(board.yardstick.sites.values()))
    scenario, steps = optimum.site, range(optimum.starts[0], optimum.stops[-1])
    count, rule, foresight = len(board.yardstick.plans), scenario.episode_rule, scenario.foresight
    lengths = {"month": "a month", "all": f"{len(steps) * scenario.problem.step_hours:,g} h"}
    length = lengths[rule.kind] if rule.kind else f"{rule.hours:g} h"
    episodes = f"{count} test {'episode' if count == 1 else 'episodes'}"
    if isinstance(portfolio := board.yardstick.scenario, Portfolio):
        heading = portfolio_heading(portfolio)
    else:
        heading, episodes = common.heading(scenario, steps), f"{episodes} of {length}"
    facts = [
        episodes,
        f"foresight {foresight}" if isinstance(foresight, str) else f"foresight {foresight:g} h",
    ]
    if scenario.load_foresight == "none":
        facts.append("load and PV hidden")
    return f"{heading}\n{', '.join(facts)}; fingerprint {board.fingerprint[:16]}"


def _optimum_lines(board: Scoreboard) -> list[str]:
    optimum, scenario = board.yardstick, board.yardstick.scenario
    savings_eur = optimum.no_storage_eur - optimum.optimum_eur
    share = f" ({optimum.gap_eur / savings_eur:.3%} of the savings)" if savings_eur > 0.005 else ""
    pays = "the test sites pay" if len(optimum.sites) > 1 else "the site pays"
    return [
        f"With no storage {pays} {money(optimum.no_storage_eur, scenario)}. The "
        f"perfect-foresight optimum pays {money(optimum.optimum_eur, scenario)} and saves "
        f"{money(savings_eur, scenario)}.",
        f"Its proven gap is {money(optimum.gap_eur, scenario)}{share}: no policy can pay less than "
        f"{money(optimum.lower_bound_eur, scenario)}.",
        *standing_lines(optimum.plans, scenario.currency),
    ]


def _score_table(board: Scoreboard) -> Table:
    scenario = board.yardstick.scenario
    rows = []
    for score in board.ranked:
        row = {
            "Agent": score.name,
            "Track": score.track,
            "Share": figure(score.savings_share, ".1%"),
            "95% interval": interval(score.share_estimate, board),
            f"Cost {scenario.currency}": figure(score.cost_eur),
            f"Regret {scenario.currency}": figure(score.regret_eur),
        }
        if any(own.site.tariff.demand for own in board.yardstick.sites.values()):
            row["Of it on peaks"] = figure(score.regret_by_part_eur["demand"])
        if not math.isnan(score.attainable_share):
            row["Of bellman's"] = figure(score.attainable_share, ".1%")
        if score.emissions_kg is not None:
            row["Emissions kg"] = figure(score.emissions_kg, ",.0f")
        row["Corrected"] = figure(score.corrected_orders, ",.0f")
        row["Cycles"] = figure(score.cycles, ",.0f")
        row["us/step"] = figure(score.decision_s * 1e6, ",.1f")
        rows.append(row)
    return Table.of(rows)


def _peak_table(board: Scoreboard, scores: list[Score]) -> Table:
    optimum = board.yardstick
    rows = []
    for episode, (start, stop) in enumerate(zip(optimum.starts, optimum.stops, strict=True)):
        problem = optimum.site.episode(start, stop)
        columns = [[problem.no_storage], [optimum.plans[episode]]]
        columns += [[run[episode] for run in score.plans] for score in scores]
        peaks_kw = [np.mean([billed_peaks_kw(plan) for plan in plans], axis=0) for plans in columns]
        periods = billing_periods(optimum.site, problem, start)
        for period, *row_kw in zip(periods, *peaks_kw, strict=True):
            rows.append((period.title, *(figure(peak_kw, ",.1f") for peak_kw in row_kw)))
    return Table(("Peak in kW", "No storage", "Optimum", *(score.name for score in scores)), rows)


def _difference_table(board: Scoreboard) -> Table:
    rows = []
    for better, worse in pairwise(board.ranked):
        lead = better.minus(worse)
        cells = figure(100 * lead.value, "+.2f"), interval(lead, board, spec="+z.2f")
        rows.append((f"{better.name} over {worse.name}", *cells))
    return Table(("Paired difference", "Points", "95% interval"), rows)
