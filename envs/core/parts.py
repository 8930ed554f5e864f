"""How a part of an observation is declared. The declarations are the fields of `Outlook`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ...rbdp.arrays import Floats

if TYPE_CHECKING:
    from .history import History
    from .layout import Layout

# The kinds of window: which stretch of its source a part shows.
AHEAD = 0  # from the current step on
IN_EPISODE = 1  # the same, with zeros after the episode's end
PAST_DAY = 2  # the 24 hours before the current step
TODAY = 3  # under `auction`, from midnight on; otherwise as AHEAD
YESTERDAY = 4  # under `auction`, the 24 hours before midnight; otherwise as PAST_DAY
BY_DAY = 5  # the current day's row of a table
CONSTANT = 6  # all of it, in every step
BUY_PRICES = 7  # known prices, then the forecast, then the usual ones
SELL_PRICES = 8
USUAL_PRICES = 9
FORECAST_STEPS = 10  # has no source
PEAKS = 11  # has no source
DAY_AHEAD = 12  # published values from the current step on, and then their last day again
DAY_AHEAD_KNOWN = 13  # has no source
SAMPLES = 14  # as IN_EPISODE, with a stride
PAST_SAMPLES = 15  # as PAST_DAY, with a stride
BUDGETS = 16  # what is left of each budget, times the source
BUDGET_TIME = 17  # as AHEAD, but at most the steps left times the source's second row


class Samples(NamedTuple):
    """One of several series that a part shows, with a size and a stride of its own."""

    series: Floats
    size: int
    stride: int


@dataclass(frozen=True)
class Part:
    """One array of an observation.

    Attributes:
        window: Which stretch of the source it shows.
        source: Its series in its own unit, as `History.padded` gives one.
        size: The number of values. By default one.
        unit: What 1 in an observation stands for.
        shown: Whether a layout has it.
        per_charge: It comes once for each demand charge, and the source is a list.
        is_count: It is rounded when it is decoded.
        stride: The steps from one of its values to the next.
    """

    window: int
    source: "Callable[[History], Floats | list[Floats] | list[Samples]] | None" = None
    size: "Callable[[Layout], int] | None" = None
    unit: "Callable[[Layout], float]" = lambda layout: 1.0
    shown: "Callable[[Layout], bool]" = lambda layout: True
    per_charge: bool = False
    is_count: bool = False
    stride: "Callable[[Layout], int]" = lambda layout: 1

    def shape(self, layout: "Layout") -> tuple[int, ...]:
        """Of its values in one observation; (0,) where it is not shown."""
        if not self.shown(layout) or (self.per_charge and not layout.charges):
            return (0,)
        if self.size is None:
            return (layout.charges if self.per_charge else 1,)
        return (layout.charges, self.size(layout)) if self.per_charge else (self.size(layout),)
