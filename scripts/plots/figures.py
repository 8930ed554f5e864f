"""Pictures of plans, scores and sizes. Each function returns a matplotlib figure."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from ...rbdp import CostToGo, Plan, Problem, Sizing
from ..console import figure
from . import drawing
from .drawing import BLUE, GREEN, GREY, ORANGE, RED, canvas, literal

if TYPE_CHECKING:
    from ...agents import Score, Scoreboard

_MARKED_STEPS = 8
# Beyond this many steps the lines would merge into a block, so days are drawn.
_MAX_DRAWN_STEPS = 3000
_LINES = ("-", "--", ":", "-.")


def plot_plan(
    problem: Problem,
    plan: Plan,
    times: pd.DatetimeIndex | None = None,
    *,
    is_synthetic: bool = False,
) -> Figure:
    """Price, purchase and level. With no `times`, the axis counts hours."""
    title = f"Plan by {plan.method}: saves {plan.savings_eur:,.2f} EUR"
    picture = canvas(9, 6, title, is_synthetic)
    draw_plan(picture.subplots(3, sharex=True), problem, plan, times)
    return picture


def draw_plan(
    axes: Sequence[Axes] | Any, problem: Problem, plan: Plan, times: pd.DatetimeIndex | None
) -> Any:
    """Draw on three axes that share their time, and return the bounds of the steps on it."""
    hours = problem.step_hours
    x = hours * np.arange(problem.steps + 1) if times is None else drawing.edges(times, hours)
    if problem.steps > _MAX_DRAWN_STEPS:
        day = max(round(24 / hours), 1)
        series = problem.prices_eur_per_mwh, plan.purchase_kwh, plan.level_kwh
        starts = np.arange(0, problem.steps, day)
        bounds = np.append(x[starts], x[-1])
        for axis, values, colour in zip(axes, series, (GREY, BLUE, GREEN), strict=True):
            low, high = (pick.reduceat(values, starts) for pick in (np.minimum, np.maximum))
            means = np.add.reduceat(values, starts) / np.diff(starts, append=problem.steps)
            axis.stairs(high, bounds, baseline=low, fill=True, color=colour, alpha=0.25)
            axis.stairs(means, bounds, baseline=None, color=colour)
        axes[0].set_title("Each day's range and mean", loc="right", fontsize="small")
    else:
        axes[0].stairs(problem.prices_eur_per_mwh, x, baseline=None, color=GREY, linewidth=1.5)
        axes[1].stairs(plan.purchase_kwh, x, fill=True, color=BLUE, alpha=0.8)
        need_kwh = (problem.load_kw - problem.generation_kw) * hours
        axes[1].stairs(need_kwh, x, baseline=None, color="black", linewidth=0.9, label="Net load")
        axes[1].legend(loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False, fontsize="small")
        axes[2].plot(x, [problem.initial_kwh, *plan.level_kwh], color=GREEN, linewidth=1.8)
    axes[2].axhline(problem.storage.capacity_kwh, color=GREY, linestyle=":", linewidth=1)
    for axis, label in zip(axes, ("Price (EUR/MWh)", "Purchase (kWh)", "Level (kWh)"), strict=True):
        axis.set(ylabel=label, xlim=(x[0], x[-1]))
    axes[2].set_xlabel("Time (h)") if times is None else drawing.time_axis(axes[2])
    return x


def plot_against_optimum(score: "Score", episode: int | None = None, run: int = 0) -> Figure:
    """One test episode beside its optimum; by default that with the median regret."""
    yardstick, scenario = score.yardstick, score.yardstick.scenario
    if episode is None:
        regrets_eur = score.costs_eur[run] - [plan.cost_eur for plan in yardstick.plans]
        episode = int(np.argsort(regrets_eur)[regrets_eur.size // 2])
    plan, best, start = (
        score.plan(episode, run),
        yardstick.plans[episode],
        yardstick.starts[episode],
    )
    problem = scenario.episode(start)
    title = f"{score.name} pays {plan.cost_eur - best.cost_eur:,.2f} EUR more than the optimum"
    picture = canvas(9, 7.5, title, scenario.is_synthetic)
    axes = picture.subplots(4, sharex=True, height_ratios=[1, 1, 1.2, 0.7])
    x = draw_plan(axes[:3], problem, plan, scenario.times[start : start + problem.steps])
    axes[2].lines[0].set_label(literal(score.name))
    axes[2].plot(x, [problem.initial_kwh, *best.level_kwh], "--", color=ORANGE, label="Optimum")
    axes[2].legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False)
    axes[2].set_xlabel("")
    lost_eur = CostToGo(problem).regret_eur(plan.purchase_kwh)
    axes[3].stairs(lost_eur, x, fill=True, color=RED)
    costly = np.argsort(-lost_eur)[:_MARKED_STEPS]
    costly = costly[lost_eur[costly] >= 0.01]
    middles = (x[costly] + x[costly + 1]) / 2
    axes[0].plot(
        middles, problem.prices_eur_per_mwh[costly], "v", color=RED, label="Costliest steps"
    )
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False)
    axes[3].set_ylabel("Regret (EUR)")
    drawing.time_axis(axes[3])
    return picture


def plot_shares(board: "Scoreboard") -> Figure:
    """Each agent's share of the optimal savings, with its 95% interval."""
    scores = sorted(board.scores.values(), key=lambda score: -score.cost_eur)
    is_synthetic = board.yardstick.scenario.is_synthetic
    picture = canvas(8, 1.4 + 0.36 * len(scores), "Share of the optimal savings", is_synthetic)
    axis = picture.subplots()
    # One ruinous agent must not squeeze the others, so bars end a little below zero.
    floor = -0.1 if any(score.savings_share < 0 for score in scores) else 0.0
    for row, score in enumerate(scores):
        share, low, high = score.share_estimate
        if not math.isnan(share):
            axis.barh(row, max(share, floor), 0.6, color=BLUE if share >= 0 else ORANGE)
            axis.plot([low, high], [row, row], "|-", color="black")
        text = figure(share, ".1%")
        axis.annotate(text, (1.13, row), ha="right", va="center", annotation_clip=False)
    axis.set_yticks(range(len(scores)), [literal(score.name) for score in scores])
    axis.set(xlim=(floor, 1.14), ylim=(-0.6, len(scores) - 0.4), xticks=np.arange(6) / 5)
    axis.set_xlabel("Savings share, with its 95% interval")
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    axis.grid(axis="y", visible=False)
    return picture


def plot_learning(board: "Scoreboard") -> Figure:
    """The share on the validation slice during training, one line for each run."""
    picture = canvas(8, 4, "Learning curves", board.yardstick.scenario.is_synthetic)
    axis = picture.subplots()
    learners = [score for score in board.scores.values() if score.runs[0].curve]
    for place, score in enumerate(learners):
        for number, run in enumerate(score.runs):
            label = None if number else literal(score.name)
            axis.plot(*zip(*run.curve, strict=True), marker=".", label=label, **_line(place))
    low, high = axis.get_ylim()
    axis.set(xlabel="Samples trained on", ylabel="Savings share on validation")
    axis.set_ylim(max(low, -0.1) if high > 0 else low, None)
    axis.xaxis.set_major_formatter(EngFormatter())
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    if learners:
        axis.legend()
    return picture


def plot_regret_by_hour(decisions: pd.DataFrame, *, is_synthetic: bool = False) -> Figure:
    """Where in the day each agent of a table of decisions loses its money."""
    picture = canvas(8, 4, "Regret by hour of day", is_synthetic)
    axis = picture.subplots()
    for place, (name, own) in enumerate(decisions.groupby("agent", sort=False)):
        by_hour = own.groupby(own["time"].dt.hour)["regret_eur"].sum() / own["run"].nunique()
        values = by_hour.reindex(range(24), fill_value=0)
        axis.plot(np.arange(24) + 0.5, values, marker=".", label=literal(str(name)), **_line(place))
    axis.set(xlabel="Hour (market time)", ylabel="Regret over the test period (EUR)")
    axis.set(xticks=range(0, 25, 3), xlim=(0, 24), ylim=(0, None))
    picture.legend(loc="outside right center", frameon=False)
    return picture


def plot_sizing(sizing: Sizing, *, is_synthetic: bool = False) -> Figure:
    """Savings against capacity, and the net present value if there is an investment."""
    panels = {"savings_eur": f"Savings in {sizing.hours / 24:,.4g} days (EUR)"}
    if sizing.investment:
        panels["net_present_value_eur"] = "Net present value (EUR)"
    picture = canvas(8, 1.5 + 2.5 * len(panels), "Savings against capacity", is_synthetic)
    axes = picture.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    capacities_kwh = [size.capacity_kwh for size in sizing.sizes]
    for axis, (field, label) in zip(axes, panels.items(), strict=True):
        values = [getattr(size, field) for size in sizing.sizes]
        axis.plot(capacities_kwh, values, marker="o" if len(values) <= 50 else None)
        axis.axhline(0, color=GREY, linewidth=0.8)
        axis.set_ylabel(label)
    if unserved_kwh := [size.capacity_kwh for size in sizing.sizes if size.fault]:
        axes[0].plot(unserved_kwh, np.zeros(len(unserved_kwh)), "x", color=RED, label="No plan")
        axes[0].legend()
    if best := sizing.best:
        label = f"Best: {best.capacity_kwh:,g} kWh"
        point = best.capacity_kwh, best.net_present_value_eur
        axes[-1].plot(*point, "*", color=ORANGE, markersize=16, label=label)
        axes[-1].legend()
    axes[-1].set_xlabel("Capacity (kWh)")
    return picture


def _line(place: int) -> dict[str, Any]:
    """Lines differ in pattern as well as colour."""
    colours = drawing.COLOURS
    return {"color": colours[place % len(colours)], "linestyle": _LINES[place % len(_LINES)]}
