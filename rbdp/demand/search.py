"""Branch and bound over the cap of each block, for all levels of the storage at once.

The cost of energy never rises with a cap. So for every peak from `a` to `b`, the recursion under
the cap `b` plus the charge on `a` is a lower bound, and the same plus the charge on `b` estimates
what a plan under that cap costs:

    E(b) + charge(a)  <=  min over peaks from a to b  <=  E(b) + charge(b)

The lower envelope of the left sides bounds the cost-to-go at the block's start, from which the
block before it goes on. Plans steer by the envelope of the right sides.
"""

import math
from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .blocks import Block
from .stages import Path, Stage

_LEVELS = 129
# Where the recursion is rough, the cap that looks best may have no plan.
_CAPS_TO_FOLLOW = 3


class Accuracy(NamedTuple):
    """How closely a round bounds each block."""

    peak_kw: float  # a bound may miss the charge on this much
    leniency: float  # and this share of what a level costs more than the best level
    most_caps: int


class Trial(NamedTuple):
    """A block under one cap, without the charge on it."""

    cap_kw: float
    row: Any
    values_eur: Floats
    parts: list["BlockBound"]


@dataclass
class BlockBound:
    """A block's trials by rising cap. Each bounds the peaks from its `lows_kw` up to its cap."""

    block: Block
    trials: list[Trial]
    lows_kw: Floats
    lower: Any
    _upper: Any = field(default=None, repr=False)

    def upper(self, stage: Stage) -> Any:
        """The envelope of each trial with the full charge on its cap."""
        if self._upper is None:
            rows = [_upper_of(trial, stage) for trial in self.trials]
            caps_kw = np.array([trial.cap_kw for trial in self.trials])
            self._upper = stage.lowest(rows, self.block.period.charge_eur(caps_kw).tolist())
        return self._upper


def _upper_of(trial: Trial, stage: Stage) -> Any:
    return trial.parts[0].upper(stage) if trial.parts else trial.row


@dataclass
class Search:
    """One round. `report` gets the step from which all is done, and says whether to refine on.

    `visited_kwh` holds, by step, the levels at which earlier rounds started a block.
    """

    stage: Stage
    accuracy: Accuracy
    visited_kwh: dict[int, list[float]]
    report: Callable[[int], bool]
    ran_out_of_caps: bool = False

    def backward(self, blocks: Sequence[Block], caps_kw: Floats, end: Any) -> list[BlockBound]:
        """Bound blocks that follow one another, under the caps of the blocks around them."""
        found: list[BlockBound] = []
        for block in reversed(blocks):
            own_kw = caps_kw[block.start - blocks[0].start : block.stop - blocks[0].start]
            found.append(self._branch_and_bound(block, own_kw, found[-1].lower if found else end))
        return found[::-1]

    def forward(
        self, found: list[BlockBound], caps_kw: Floats, end: Any, level_kwh: float, optimistic: bool
    ) -> Path | None:
        """A plan through the blocks. If `optimistic`, it steers by the lower bound."""
        schedules = []
        start = found[0].block.start
        for bound, later in zip(found, [*found[1:], None], strict=True):
            block = bound.block
            after = end
            if later:
                after = later.lower if optimistic else later.upper(self.stage)
            self.visited_kwh.setdefault(block.start, []).append(level_kwh)
            for trial in self._ranked(bound, level_kwh, optimistic):
                own_kw = block.capped(caps_kw, start, trial.cap_kw)
                if trial.parts:
                    path = self.forward(trial.parts, own_kw, after, level_kwh, optimistic)
                else:
                    path = self.stage.follow(block.start, block.stop, own_kw, after, level_kwh)
                if path is not None:
                    break
            else:
                return None
            schedules.append(path.schedule)
            level_kwh = path.level_kwh
        return Path(np.concatenate(schedules), level_kwh)

    def _ranked(self, bound: BlockBound, level_kwh: float, optimistic: bool) -> list[Trial]:
        stage, trials = self.stage, bound.trials
        level = np.array([level_kwh])
        peaks_kw = bound.lows_kw if optimistic else np.array([trial.cap_kw for trial in trials])
        rows = [trial.row if optimistic else _upper_of(trial, stage) for trial in trials]
        costs_eur = np.concatenate([stage.values(row, level) for row in rows])
        costs_eur += bound.block.period.charge_eur(peaks_kw)
        best = np.argsort(costs_eur, kind="stable")[:_CAPS_TO_FOLLOW]
        return [trials[place] for place in best if costs_eur[place] < math.inf]

    def _branch_and_bound(self, block: Block, caps_kw: Floats, end: Any) -> BlockBound:
        stage, period = self.stage, block.period
        levels_kwh = self._levels_kwh(block)
        trials: list[Trial] = []

        def attempt(cap_kw: float) -> None:
            own_kw = block.capped(caps_kw, block.start, cap_kw)
            parts = self.backward(block.parts, own_kw, end)
            row = parts[0].lower if parts else stage.first_row(block.start, block.stop, own_kw, end)
            trial = Trial(cap_kw, row, stage.values(row, levels_kwh), parts)
            insort(trials, trial, key=lambda trial: trial.cap_kw)

        most_kw = min(period.most_kw, caps_kw[period.steps - block.start].max())
        least_kw = min(stage.least_cap_kw(block, caps_kw, end), most_kw)
        attempt(most_kw)
        # Out of time, two caps in each layer would still double the work with each.
        if least_kw < most_kw and (not block.parts or self.report(block.stop)):
            attempt(least_kw)
        while True:
            tried_kw = np.array([trial.cap_kw for trial in trials])
            lows_kw = np.append(least_kw, tried_kw[:-1] + stage.lot_kw)
            if not self.report(block.stop):
                break
            if (cap_kw := self._next_cap_kw(block, trials, lows_kw, levels_kwh)) is None:
                break
            if len(trials) >= self.accuracy.most_caps:
                self.ran_out_of_caps = True
                break
            attempt(cap_kw)
        lower = stage.lowest([trial.row for trial in trials], period.charge_eur(lows_kw).tolist())
        return BlockBound(block, trials, lows_kw, lower)

    def _levels_kwh(self, block: Block) -> Floats:
        """Where the bound is judged: an even grid, then the levels visited."""
        storage = self.stage.problem.storage
        if block.start == 0:
            return np.array([self.stage.problem.initial_kwh])
        grid_kwh = np.linspace(storage.min_level_kwh, storage.capacity_kwh, _LEVELS)
        return np.append(grid_kwh, self.visited_kwh.get(block.start, []))

    def _next_cap_kw(
        self, block: Block, trials: list[Trial], lows_kw: Floats, levels_kwh: Floats
    ) -> float | None:
        """The cap that splits the range with the weakest bound. None if all are close enough."""
        period, lot_kw = block.period, self.stage.lot_kw
        caps_kw = np.array([trial.cap_kw for trial in trials])
        values_eur = np.array([trial.values_eur for trial in trials])
        best_eur = (values_eur + period.charge_eur(caps_kw)[:, np.newaxis]).min(axis=0)
        if not (viable := best_eur < math.inf).any():
            return None
        # A plan keeps away from levels that force a high peak, so their bound may be rough.
        cheapest = best_eur.argmin()
        away_eur = self.stage.worth_eur_per_kwh * np.abs(levels_kwh - levels_kwh[cheapest])
        excess_eur = np.where(viable, np.maximum(best_eur - best_eur[cheapest] - away_eur, 0), 0)
        excess_eur[_LEVELS:] = 0
        allowed_eur = self.accuracy.leniency * excess_eur
        allowed_eur += period.eur_per_kw * self.accuracy.peak_kw

        bounds_eur = values_eur + period.charge_eur(lows_kw)[:, np.newaxis]
        short_eur = ((best_eur - allowed_eur)[viable] - bounds_eur[:, viable]).max(axis=1)
        short_eur[caps_kw - lows_kw <= lot_kw / 2 + 1e-12 * caps_kw] = 0
        weakest = short_eur.argmax()
        if short_eur[weakest] <= 0:
            return None
        low_kw, high_kw = lows_kw[weakest], caps_kw[weakest]
        # From this peak up, the range's own bound is good enough.
        enough_kw = max(low_kw, period.paid_kw) + short_eur[weakest] / period.eur_per_kw
        if lot_kw:
            half = (high_kw - low_kw) / lot_kw / 2
            lots = min(math.ceil((enough_kw - low_kw) / lot_kw) - 1, half)
            return float(low_kw + lot_kw * math.floor(max(lots, 0) + 1e-6))
        return float(min(enough_kw + self.accuracy.peak_kw / 8, (low_kw + high_kw) / 2))
