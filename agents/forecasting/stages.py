"""A horizon whose first steps count one by one, and whose later ones count in blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Ints


class Stages:
    """`width` single steps, and then blocks of `width` steps. A width of 1 has only steps.

    Attributes:
        starts: The first step of each stage. Steps that fill no last block belong to no stage.
        lengths: The steps of each.
    """

    def __init__(self, steps: int, width: int) -> None:
        self.width = width
        self._singles = singles = min(width, steps)
        blocks = (steps - singles) // width
        self.lengths: Ints = np.repeat([1, width], [singles, blocks])
        self.starts: Ints = self.lengths.cumsum() - self.lengths

    def within(self, steps: Ints) -> Ints:
        """How many whole stages fit into so many steps, if the horizon went on."""
        blocks = np.maximum(steps - self._singles, 0) // self.width
        return np.asarray(np.minimum(steps, self._singles + blocks))

    def means(self, values: NDArray[Any]) -> NDArray[Any]:
        """From (batch, steps, ...) to (batch, stages, ...)."""
        if self.width == 1:
            return values[:, : self.starts.size]
        sums: NDArray[Any] = np.add.reduceat(values[:, : self.lengths.sum()], self.starts, axis=1)
        sums[:, self._singles :] /= self.width
        return sums

    def by_step(self, values: NDArray[Any], steps: int) -> NDArray[Any]:
        """The other way round. The last stage goes on as far as needed."""
        return values[:, self.starts.searchsorted(np.arange(steps), side="right") - 1]
