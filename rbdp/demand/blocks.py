"""Cuts a horizon into blocks of time, each with one billing period whose cap is to be chosen.

Periods that overlap in time share a block. The longest is the block's own, and the others make
the blocks inside it: a year's charge holds twelve months' charges.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..model.problem import Problem

# Each level multiplies the work, so periods that lie deeper get no cap.
MAX_DEPTH = 8
_AMPLE_KW = 1e18


@dataclass(frozen=True, eq=False)
class Period:
    """One billing period. Caps below `least_kw` or above `most_kw` gain nothing."""

    steps: Ints
    eur_per_kw: float
    paid_kw: float
    least_kw: float
    most_kw: float

    def charge_eur(self, peak_kw: Floats | float) -> Floats:
        return np.asarray(self.eur_per_kw * np.maximum(peak_kw, self.paid_kw))


@dataclass(frozen=True, eq=False)
class Block:
    """The steps from `start` to before `stop`, which the blocks in `parts` tile if it has any."""

    start: int
    stop: int
    period: Period
    parts: tuple["Block", ...]

    @property
    def depth(self) -> int:
        return 1 + max((part.depth for part in self.parts), default=0)

    def capped(self, caps_kw: Floats, start: int, cap_kw: float) -> Floats:
        """This block's steps of `caps_kw`, which begin at `start`, with its period's cap added."""
        own_kw = caps_kw[self.start - start : self.stop - start].copy()
        places = self.period.steps - self.start
        own_kw[places] = np.minimum(own_kw[places], cap_kw)
        return own_kw


def periods_of(problem: Problem) -> list[Period]:
    """The billing periods of all charges, each with the range of caps worth trying."""
    storage, market, hours = problem.storage, problem.market, problem.step_hours
    need_kw = problem.load_kw - problem.generation_kw
    lowest_kw = np.broadcast_to(problem.purchase_limits_kw[0], problem.steps)
    periods = []
    for charge in problem.demand_charges:
        numbers = charge.numbered(problem.steps)
        order = np.argsort(numbers, kind="stable")
        starts = np.searchsorted(numbers[order], np.arange(numbers.max() + 1))
        for steps in np.split(order, starts)[1:]:
            peak_kw, paid_kw = float(need_kw[steps].max()), charge.paid_kw
            least_kw = max(peak_kw - storage.most_out_kw(hours), lowest_kw[steps].max())
            most_kw = min(peak_kw + storage.most_in_kw(hours), market.hard_limit_kw)
            if market.lot_kw is not None:
                least_kw = market.lot_kw * float(market.lots_covering(least_kw))
                most_kw = market.lot_kw * float(market.lots_covering(most_kw))
                paid_kw = market.lot_kw * market.lots_within(paid_kw)
            least_kw = max(least_kw, paid_kw)
            most_kw = max(most_kw, least_kw)
            if not charge.eur_per_kw:
                least_kw = most_kw
            periods.append(Period(steps, charge.eur_per_kw, charge.paid_kw, least_kw, most_kw))
    return periods


def blocks_of(periods: list[Period], steps: int) -> tuple[tuple[Block, ...], float]:
    """Blocks that tile the horizon, and the least charge of the periods that are in none."""
    left_out = [period for period in periods if period.least_kw == period.most_kw]

    def tile(members: list[Period], start: int, stop: int, depth: int) -> tuple[Block, ...]:
        if depth == MAX_DEPTH or not members:
            left_out.extend(members)
            return ()
        groups: list[list[Period]] = []
        last = -1
        for period in members:
            if period.steps[0] > last:
                groups.append([])
            groups[-1].append(period)
            last = max(last, period.steps[-1])
        # A block takes the free steps before it, in which the storage gets ready.
        ends = [1 + int(max(period.steps[-1] for period in group)) for group in groups[:-1]]
        blocks = []
        for group, first, end in zip(groups, [start, *ends], [*ends, stop], strict=True):
            own = max(group, key=lambda period: period.steps[-1] - period.steps[0])
            others = [period for period in group if period is not own]
            blocks.append(Block(first, end, own, tile(others, first, end, depth + 1)))
        return tuple(blocks)

    open_ones = [period for period in periods if period.least_kw < period.most_kw]
    open_ones.sort(key=lambda period: period.steps[0])
    free = Period(np.arange(steps), 0.0, 0.0, _AMPLE_KW, _AMPLE_KW)
    blocks = tile(open_ones or [free], 0, steps, 0)
    return blocks, sum(float(period.charge_eur(period.least_kw)) for period in left_out)
