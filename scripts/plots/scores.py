"""Pictures of agents beside the optimum and each other."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from ...agents import Estimate, Score, Scoreboard
from ...agents.catalog import ORACLES
from ..console import figure
from . import drawing
from .drawing import BLUE, GREEN, LEAST_SHARE, ORANGE, RED, SHARE_LABEL, canvas, literal
from .plans import Timeline

_MARKED_STEPS = 8
_MARKERS = "osD^v"
_NAMED_SITES = 40


def plot_against_optimum(score: Score, episode: int | None = None, run: int = 0) -> Figure:
    """One test episode beside its optimum; by default that with the median regret."""
    optimum = score.yardstick
    if episode is None:
        regrets_eur = score.costs_eur[run] - [plan.cost_eur for plan in optimum.plans]
        episode = int(np.argsort(regrets_eur)[regrets_eur.size // 2])
    plan, best = score.plan(episode, run), optimum.plans[episode]
    start, stop = optimum.starts[episode], optimum.stops[episode]
    site, own, _ = optimum.episodes[episode]
    scenario = own.site
    problem = scenario.episode(start, stop)
    timeline = Timeline(problem, scenario.times[start:stop])

    regret = f"{plan.cost_eur - best.cost_eur:,.2f} {problem.currency}"
    title = f"{score.name} pays {regret} more than the optimum"
    if len(optimum.sites) > 1:
        title += f" at {site}"
    # Two lines of the state of charge share an axis; two heat maps cannot.
    heights = [1, 1.2, 1.2, 1.2, 0.7] if timeline.by_day else [1, 1.2, 1.2, 0.7]
    picture = canvas(9, 2 * len(heights), title, scenario.is_synthetic)
    axes = picture.subplots(len(heights), sharex=True, height_ratios=heights)
    price_axis, power_axis, *charge_axes, regret_axis = axes
    dashed = {"color": ORANGE, "linestyle": "--"}
    timeline.draw_prices(price_axis)
    timeline.draw_power(power_axis, plan)
    timeline.draw_peaks(power_axis, best, label="Optimum's peak", **dashed)
    timeline.draw_state_of_charge(charge_axes[0], plan, color=GREEN, label=literal(score.name))
    timeline.draw_state_of_charge(charge_axes[-1], best, label="Optimum", **dashed)

    lost_eur = score.step_regrets_eur(episode, run)
    timeline.draw_sums(regret_axis, lost_eur, color=RED)
    regret_axis.set_ylabel(literal(f"Regret ({problem.currency})"))
    costly = np.argsort(-lost_eur)[:_MARKED_STEPS]
    costly = costly[lost_eur[costly] >= 0.01]
    middles = (timeline.x[costly] + timeline.x[costly + 1]) / 2
    prices = problem.prices_eur_per_mwh[costly]
    price_axis.plot(middles, prices, "v", color=RED, label="Costliest steps")
    timeline.finish(axes)
    return picture


def plot_shares(board: Scoreboard) -> Figure:
    """Each agent's share of the optimal savings, with its 95% interval."""
    is_synthetic = board.yardstick.scenario.is_synthetic
    picture = canvas(
        8, 1.4 + 0.36 * len(board.scores), "Share of the optimal savings", is_synthetic
    )
    axis = picture.subplots()
    draw_estimates(axis, {score.name: score.share_estimate for score in board.ranked})
    axis.set(xlim=(LEAST_SHARE, 1.02), xlabel=f"{SHARE_LABEL}; 95% interval")
    return picture


def leaders(board: Scoreboard) -> list[Score]:
    """The best first. The oracles know the future, so they lead only where nothing else played."""
    return [score for score in board.ranked if score.name not in ORACLES] or board.ranked


def plot_sites(board: Scoreboard) -> Figure:
    """The five leading agents' shares at each test site, the best site of the leader first."""
    scores = leaders(board)
    sites = scores[0].by_site["savings_share"].sort_values(ascending=False).index
    height_in = 1.6 + 0.3 * min(len(sites), _NAMED_SITES)
    picture = canvas(8, height_in, "Share by site", board.yardstick.scenario.is_synthetic)
    axis = picture.subplots()
    for score, marker in zip(scores, _MARKERS, strict=False):
        shares = score.by_site.loc[sites, "savings_share"].clip(LEAST_SHARE)
        label = literal(score.name)
        axis.plot(shares, range(len(sites)), marker, label=label, alpha=0.8, clip_on=False)
    if len(sites) <= _NAMED_SITES:
        axis.set_yticks(range(len(sites)), [literal(site) for site in sites])
    else:
        axis.set(yticks=[], ylabel=f"{len(sites)} sites")
    axis.set(xlim=(LEAST_SHARE, 1.02), ylim=(len(sites) - 0.4, -0.6), xlabel=SHARE_LABEL)
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    picture.legend(loc="outside right center", frameon=False)
    return picture


def draw_estimates(axis: Axes, rows: dict[str, Estimate]) -> None:
    """A point and an interval for each named share, from the top down."""
    for row, estimate in enumerate(rows.values()):
        value, low, high = np.maximum(estimate, LEAST_SHARE)
        axis.plot([low, high], [row, row], "|-", color="black")
        axis.plot(value, row, "o" if value > LEAST_SHARE else "<", color=BLUE, clip_on=False)
        text = figure(estimate.value, ".1%")
        axis.annotate(text, (value, row), (0, 5), textcoords="offset points", ha="center", size=8)
    axis.set_yticks(range(len(rows)), [literal(name) for name in rows])
    axis.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axis.xaxis.set_major_formatter(PercentFormatter(1))


def plot_learning(board: Scoreboard) -> Figure:
    """The savings share on the validation period during training, one line for each run."""
    picture = canvas(8, 4, "Learning curves", board.yardstick.scenario.is_synthetic)
    axis = picture.subplots()
    learners = [score for score in board.scores.values() if score.runs[0].curve]
    for place, score in enumerate(learners):
        for number, run in enumerate(score.runs):
            label = None if number else literal(score.name)
            axis.plot(*zip(*run.curve, strict=True), marker=".", label=label, **drawing.line(place))
    low, high = axis.get_ylim()
    axis.set(xlabel="Samples trained on", ylabel="Savings share on validation")
    axis.set_title("100% is the perfect-foresight optimum", fontsize="small")
    axis.set_ylim(max(low, LEAST_SHARE) if high > 0 else low, None)
    axis.xaxis.set_major_formatter(EngFormatter())
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    if learners:
        axis.legend()
    return picture


def plot_regret_by_hour(
    decisions: pd.DataFrame, *, is_synthetic: bool = False, currency: str = "EUR"
) -> Figure:
    """Where in the day each agent of a table of decisions loses its money."""
    picture = canvas(8, 4, "Regret by hour of day", is_synthetic)
    axis = picture.subplots()
    for place, (name, own) in enumerate(decisions.groupby("agent", sort=False)):
        by_hour = own.groupby(own["time"].dt.hour)["regret_eur"].sum() / own["run"].nunique()
        values = by_hour.reindex(range(24), fill_value=0)
        axis.plot(
            np.arange(24) + 0.5, values, marker=".", label=literal(str(name)), **drawing.line(place)
        )
    axis.set(ylabel=literal(f"Regret over the test period ({currency})"), ylim=(0, None))
    drawing.hour_axis(axis, pd.DatetimeIndex(decisions["time"]))
    picture.legend(loc="outside right center", frameon=False)
    return picture
