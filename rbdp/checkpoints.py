"""A backward recursion over a long horizon, in bounded memory.

The horizon is cut into blocks of about the square root of its length. Blocks are kept while
they fit the budget. Of the others only the row at their end is kept, and they are computed
again from it when they are read.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, Protocol, TypeVar

MEMORY_BUDGET_BYTES = 2**30

# Called after each block with a label, the steps done, and all steps. It may raise to stop.
Progress = Callable[[str, int, int], None]


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Block = TypeVar("_Block", bound=_Sized)
_Row = TypeVar("_Row")


def block_steps(steps: int, cheap_steps: int = 0) -> int:
    """Where `cheap_steps` take little time and room, short blocks would spend both in Python."""
    return max(math.isqrt(steps), 32, min(steps // 8, cheap_steps))


class Checkpoints(Generic[_Block, _Row]):
    """`compute(start, stop, row at stop)` gives a block, and the row at its start."""

    def __init__(
        self,
        steps: int,
        last_row: _Row,
        compute: Callable[[int, int, _Row], tuple[_Block, _Row]],
        label: str,
        progress: Progress | None = None,
        length: int | None = None,
    ) -> None:
        self._steps = steps
        self._compute = compute
        self._length = length or block_steps(steps)
        self._kept: dict[int, _Block] = {}
        self._end_rows: dict[int, _Row] = {}
        self._recent: tuple[int, _Block] | None = None
        row = last_row
        used_bytes = 0
        for start in reversed(range(0, steps, self._length)):
            block, first_row = compute(start, self._stop(start), row)
            used_bytes += block.nbytes
            if used_bytes <= MEMORY_BUDGET_BYTES:
                self._kept[start] = block
            else:
                self._end_rows[start] = row
            row = first_row
            if progress:
                progress(label, steps - start, steps)
        self.first_row = row

    def __iter__(self) -> Iterator[tuple[int, int, _Block]]:
        """Start, stop and block, forward in time."""
        for start in range(0, self._steps, self._length):
            yield start, self._stop(start), self.at(start)[1]

    def at(self, step: int) -> tuple[int, _Block]:
        """The block that holds a step, and where it starts."""
        start = min(step, self._steps - 1) // self._length * self._length
        if start in self._kept:
            return start, self._kept[start]
        recent = self._recent
        if recent is None or recent[0] != start:
            block, _ = self._compute(start, self._stop(start), self._end_rows[start])
            recent = self._recent = start, block
        return recent

    def _stop(self, start: int) -> int:
        return min(start + self._length, self._steps)
