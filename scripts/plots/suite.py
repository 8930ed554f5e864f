"""Pictures of agents over a suite of tasks."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...agents import Standings
from ...agents.catalog import ORACLES
from . import drawing
from .drawing import GREY, LEAST_SHARE, SHARE_LABEL, canvas, literal
from .scores import draw_estimates


def plot_aggregates(standings: Standings) -> Figure:
    """The interquartile mean and the mean of each agent that played all tasks."""
    names = standings.ranked
    picture = _canvas(standings, 1.6 + 0.36 * len(names), "Over all tasks")
    axes = picture.subplots(1, 2, sharex=True, sharey=True)
    statistics = {"Interquartile mean": standings.iqm, "Mean": standings.mean}
    if standings.headline == "mean":
        statistics = dict(reversed(statistics.items()))
    for axis, (title, statistic) in zip(axes, statistics.items(), strict=True):
        draw_estimates(axis, {name: statistic(name) for name in names})
        axis.set_title(title, fontsize="medium")
    low, high = axes[0].get_xlim()
    axes[0].set_xlim(max(low, LEAST_SHARE), max(high, 0))
    picture.supxlabel(f"{SHARE_LABEL}; 95% interval", fontsize="medium")
    return picture


def plot_profiles(standings: Standings) -> Figure:
    """For each share, the fraction of an agent's runs that lie above it."""
    picture = _canvas(standings, 4.4, "Performance profiles")
    axis = picture.subplots()
    for place, (name, own) in enumerate(standings.profiles().groupby("agent", sort=False)):
        look = drawing.line(place)
        at = own["threshold"]
        axis.plot(at, own["fraction"], drawstyle="steps-post", label=literal(str(name)), **look)
        band = own["fraction_low"], own["fraction_high"]
        axis.fill_between(at, *band, step="post", color=look["color"], alpha=0.12, linewidth=0)
    axis.set(xlim=(0, 1), ylim=(-0.02, 1.02), xlabel=SHARE_LABEL)
    axis.set_ylabel("Runs above that share")
    axis.xaxis.set_major_formatter(PercentFormatter(1))
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    if axis.lines:
        picture.legend(loc="outside right center", frameon=False)
    return picture


def plot_improvement(standings: Standings, agent: str | None = None) -> Figure:
    """The probability that an agent, by default the best controller, beats each other one."""
    names = [name for name in standings.agents if name not in ORACLES] or standings.agents
    agent = agent or names[0]
    counted = len(standings.counted)
    rows = {}
    for other in standings.agents:
        if other != agent and (shared := len(standings.tasks_of(agent, other))):
            label = other if shared == counted else f"{other} ({shared} of {counted} tasks)"
            rows[label] = standings.improvement(agent, other)
    picture = _canvas(standings, 1.4 + 0.36 * len(rows), f"Does {agent} beat them?")
    axis = picture.subplots()
    axis.axvline(0.5, color=GREY, linestyle="--", linewidth=1)
    draw_estimates(axis, rows)
    axis.set(xlim=(-0.02, 1.02), xlabel="Probability of improvement; 95% interval")
    return picture


def _canvas(standings: Standings, height_in: float, title: str) -> Figure:
    if standings.is_quick:
        title = f"Quick run: {title}"
    return canvas(8, height_in, title, standings.is_synthetic)
