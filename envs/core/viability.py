"""The viability kernel of each running episode: the levels from which it can still be finished."""

from collections.abc import Sequence

import numpy as np

from ...rbdp import InfeasibleError
from ...rbdp.arrays import Floats, Ints
from ...rbdp.continuous import exact
from ...rbdp.jit import borrowing
from ...rbdp.lots import feasibility
from ...rbdp.model.continuous import ContinuousModel, power_range_kwh, viable_range_kwh
from ...rbdp.model.meter import step_at
from ..errors import ScenarioError
from ..scenario.definition import Scenario

MAX_BATCH_BYTES = 2**32


def check_memory(num_envs: int, bytes_each: int) -> None:
    """Refuse a batch before it is allocated."""
    if num_envs * bytes_each > MAX_BATCH_BYTES:
        raise ScenarioError(
            f"{num_envs:,} environments of this scenario take {num_envs * bytes_each / 2**30:.1f} "
            f"GiB, and the limit is {MAX_BATCH_BYTES / 2**30:g}; give a num_envs of at most "
            f"{MAX_BATCH_BYTES // bytes_each:,}."
        )


class Viability:
    """Rows of viable levels, by the number of steps left.

    Where no load bears on them, one row serves all episodes of a site. Otherwise each
    sub-environment has its own.

    Attributes:
        edges_kwh: With lots, as in `Viable`. Without, the least and the most level in turn.
        ends: With lots, as in `Viable`.
    """

    def __init__(self, scenarios: Sequence[Scenario], num_envs: int) -> None:
        self._scenarios = scenarios
        self._is_shared = [_is_shared(scenario) for scenario in scenarios]
        self._own_rows = 0 if all(self._is_shared) else num_envs
        self._checked_lengths: list[set[int]] = [set() for _ in scenarios]
        self.edges_kwh: Floats = np.zeros((len(scenarios) + self._own_rows, 0))
        self.ends: Ints = np.zeros(self.edges_kwh.shape, np.int64)

    def prepare(self, index: int, site: int, start: int, stop: int) -> int:
        """The row for a sub-environment's episode. Raises `InfeasibleError` if it has no plan."""
        if not self._is_shared[site]:
            row = len(self._scenarios) + index
            self._keep(row, *_viable_levels(self._scenarios[site], start, stop))
            return row
        lengths = self._checked_lengths[site]
        if stop - start not in lengths:
            found = _viable_levels(self._scenarios[site], start, stop)
            if stop - start > max(lengths, default=0):
                self._keep(site, *found)
            lengths.add(stop - start)
        return site

    def _keep(self, row: int, edges_kwh: Floats, ends: Ints) -> None:
        if edges_kwh.size > self.edges_kwh.shape[1] or ends.size > self.ends.shape[1]:
            check_memory(self._own_rows, edges_kwh.nbytes + ends.nbytes)
            self.edges_kwh = _widened(self.edges_kwh, edges_kwh.size)
            self.ends = _widened(self.ends, ends.size)
        self.edges_kwh[row, : edges_kwh.size] = edges_kwh
        self.ends[row, : ends.size] = ends


def _widened(rows: np.ndarray, columns: int) -> np.ndarray:
    """With room to spare, as the next episode may need a little more."""
    missing = columns - rows.shape[1]
    return np.pad(rows, ((0, 0), (0, missing + columns // 4))) if missing > 0 else rows


def _viable_levels(scenario: Scenario, start: int, stop: int) -> tuple[Floats, Ints]:
    model, initial_kwh = scenario.physics.window(start, stop), scenario.problem.initial_kwh
    if isinstance(model, ContinuousModel):
        if (range_kwh := viable_range_kwh(model, initial_kwh)) is not None:
            return range_kwh.ravel(), np.empty(0, np.int64)
        reason = exact.explain_infeasible(scenario.problem.window(start, stop))
    else:
        edges_kwh, ends = feasibility.viable_levels(model)
        if edges_kwh[ends[-2] :].searchsorted(initial_kwh, side="right") % 2:
            return edges_kwh, ends
        reason = feasibility.explain_infeasible(scenario.problem.window(start, stop))
    raise InfeasibleError(f"The episode from {scenario.times[start]}: {reason}")


def _is_shared(scenario: Scenario) -> bool:
    if scenario.has_constant_load:
        return True
    return isinstance(scenario.physics, ContinuousModel) and _is_unhindered(scenario.physics)


@borrowing
def _is_unhindered(model: ContinuousModel) -> bool:
    """In every step, the meter lets the storage idle, and lets it charge at full power."""
    for step in range(len(model.site)):
        least_kwh, most_kwh = power_range_kwh(model, step_at(model.site, step))
        if least_kwh > model.tolerance_kwh / 4 or most_kwh < model.max_in_kwh:
            return False
    return True
