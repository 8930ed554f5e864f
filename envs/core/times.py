"""The times that `info` gives, made once: a new `Timestamp` takes longer than a step does."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...rbdp.arrays import Ints
from ..scenario.definition import Scenario


class Times(NamedTuple):
    """The start of a site's step is `stamps[offsets[site] + step]`, up to the end of its data.

    Attributes:
        addresses: Those of the stamps' objects, which a batch asks for while it steps. Counting a
            reference to each would otherwise wait for the memory.
    """

    stamps: NDArray[Any]
    offsets: Ints
    addresses: Ints


def _times(stamps: NDArray[Any], offsets: list[int]) -> Times:
    addresses = np.frombuffer(stamps.data.toreadonly(), np.int64)
    return Times(stamps, np.array(offsets, np.int64), addresses)


NO_TIMES = _times(np.empty(0, object), [])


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
    return _times(stamps, [offsets[key] for key in keys])


@lru_cache(maxsize=4)
def _stamps(first: pd.Timestamp, timezone: str, step: pd.Timedelta, steps: int) -> NDArray[Any]:
    # Stepped in UTC, where a step of a day is 24 hours too.
    times = pd.date_range(first.tz_convert("UTC"), periods=steps + 1, freq=step)
    return times.tz_convert(first.tz).to_numpy(object)
