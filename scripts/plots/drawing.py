"""The look that all pictures share. No global state: pyplot and its settings are left alone."""

import io
from typing import Any

import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.errors import printable

# From Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#555555"
COLOURS = BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", GREY
_LINES = ("-", "--", ":", "-.")
SHARE_LABEL = "Share of the perfect-foresight optimum's savings"
LEAST_SHARE = -0.1  # axes end here, so that one ruinous agent does not squeeze the others


class _Canvas(Figure):
    def subplots(self, *shape: Any, **options: Any) -> Any:
        grid = super().subplots(*shape, **options)
        for axis in self.axes:
            axis.set_prop_cycle(color=COLOURS)
            axis.spines[["top", "right"]].set_visible(False)
            axis.grid(color="#e4e4e4")
            axis.set_axisbelow(True)
        return grid


def canvas(width_in: float, height_in: float, title: str, is_synthetic: bool = False) -> Figure:
    picture = _Canvas((width_in, height_in), layout="constrained")
    set_title(picture, title, is_synthetic)
    return picture


def set_title(picture: Figure, title: str, is_synthetic: bool) -> None:
    picture.suptitle(literal(title) + (" (synthetic data)" if is_synthetic else ""), wrap=True)


def literal(text: str) -> str:
    """A user's text, which matplotlib would otherwise read as a formula or hide from a legend."""
    shown = printable(text[:120]).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def edges(times: pd.DatetimeIndex, step_hours: float) -> Any:
    """The bounds of the steps, as matplotlib's numbers."""
    bounds = pd.DatetimeIndex(times.append(times[-1:] + pd.Timedelta(hours=step_hours)))
    return dates.date2num(bounds.tz_convert(None).to_numpy())  # type: ignore[no-untyped-call]


def time_axis(axis: Axes, times: pd.DatetimeIndex) -> None:
    """Ticks on the clock of `times`."""
    locator = dates.AutoDateLocator(times.tz, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, times.tz))  # type: ignore[no-untyped-call]
    axis.set_xlabel(f"Time ({times.tz})")


def hour_axis(axis: Axes, times: pd.DatetimeIndex) -> None:
    axis.set(xlabel=literal(f"Hour of day ({times.tz})"), xticks=range(0, 25, 3), xlim=(0, 24))


def legend_above(axis: Axes) -> None:
    """In one row, where it hides nothing. An axis with nothing named gets none."""
    if count := len(axis.get_legend_handles_labels()[1]):
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.95)}
        axis.legend(**place, ncols=count, frameon=False, fontsize="small")


def line(place: int) -> dict[str, Any]:
    """Lines differ in pattern as well as colour."""
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": _LINES[place % len(_LINES)]}


def png(picture: Figure) -> bytes:
    buffer = io.BytesIO()
    picture.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()
