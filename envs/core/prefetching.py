"""Asks for the memory that a sub-environment will read, while a batch steps those before it.

Each is at a step of its own, so the processor cannot guess its reads. No result depends on this.
"""

from typing import Any

import numpy as np

from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import inlined, prefetch
from .history import MOMENT
from .pool import record_at, table, vector
from .sites import CHARGE, SITE


@inlined
def prefetch_episode(episodes: Ints, index: int) -> None:
    prefetch(episodes, index * episodes.shape[1])
    prefetch(episodes, (index + 1) * episodes.shape[1] - 1)


@inlined
def prefetch_step(pool: Ints, episode: Any, viable_edges_kwh: Floats, has_lots: bool) -> None:
    """An episode's rows of the tables that have one for each step."""
    site, step = record_at(pool, episode.site, SITE), episode.step
    rows = table(pool, site.discrete.cost_eur if has_lots else site.continuous.site, np.float64)
    prefetch(rows, step * rows.shape[1])
    prefetch(rows, (step + (1 if has_lots else 2)) * rows.shape[1] - 1)
    prefetch(vector(pool, site.no_storage_eur, np.float64), step)
    moments = vector(pool, site.observer.moments, MOMENT)
    for lead in range(3):
        prefetch(moments, step + lead)
    charges = table(pool, site.charges, CHARGE)
    if charges.shape[1]:
        prefetch(charges, step * charges.shape[1])
        prefetch(charges, (step + 1) * charges.shape[1])
    if not has_lots:
        row = episode.viable_row * viable_edges_kwh.shape[1]
        prefetch(viable_edges_kwh, row + 2 * (episode.steps_left - 2))


@inlined
def prefetch_stamp(offsets: Ints, addresses: Ints, far: Any, near: Any) -> None:
    """Of `Times`, if it has any: one episode's next address, and the stamp at another's."""
    if addresses.size:
        prefetch(addresses, offsets[far.site] + far.step + 1)
        address = addresses[offsets[near.site] + near.step + min(near.steps_left, 1)]
        prefetch(addresses, (address - np.int64(addresses.ctypes.data)) >> 3)
