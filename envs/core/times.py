"""The times that `info` gives, made once: a new `Timestamp` takes longer than a step does."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...rbdp.arrays import Ints
from ...rbdp.jit import borrowing, prefetch
from ..scenario.definition import Scenario


class Times(NamedTuple):
    """The start of a site's step is `stamps[offsets[site] + step]`, up to the end of its data.

    Attributes:
        distances: In words, from this array to each stamp's object. Only for prefetching.
    """

    stamps: NDArray[Any]
    offsets: Ints
    distances: Ints

    def at(self, places: Ints) -> NDArray[Any]:
        """`stamps[places]`. Counting a reference to each would wait for the memory every time."""
        _prefetch_objects(self.distances, places)
        return np.asarray(self.stamps[places])


@borrowing
def _prefetch_objects(distances: Ints, places: Ints) -> None:
    for place in places:
        prefetch(distances, distances[place])


def times_of(scenarios: Sequence[Scenario]) -> Times:
    """Sites with the same calendar share their stamps."""
    keys = [
        (one.times[0], one.timezone, one.calendar.step, one.calendar.steps) for one in scenarios
    ]
    tables = {key: _stamps(*key) for key in dict.fromkeys(keys)}
    offsets, size = {}, 0
    for key, table in tables.items():
        offsets[key] = size
        size += table.size
    stamps = tables[keys[0]] if len(tables) == 1 else np.concatenate(list(tables.values()))
    distances = np.fromiter(map(id, stamps), np.int64, stamps.size)
    distances -= distances.ctypes.data
    distances //= distances.itemsize
    return Times(stamps, np.array([offsets[key] for key in keys]), distances)


@lru_cache(maxsize=4)
def _stamps(first: pd.Timestamp, timezone: str, step: pd.Timedelta, steps: int) -> NDArray[Any]:
    # Stepped in UTC, where a step of a day is 24 hours too.
    times = pd.date_range(first.tz_convert("UTC"), periods=steps + 1, freq=step)
    return times.tz_convert(first.tz).to_numpy(object)
