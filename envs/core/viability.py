"""For each running episode, the levels from which it can still be finished."""

import numpy as np

from ...rbdp import InfeasibleError
from ...rbdp.arrays import Floats, Ints
from ...rbdp.continuous import exact
from ...rbdp.lots import feasibility
from ...rbdp.model import meter
from ...rbdp.model.continuous import ContinuousModel, viable_range_kwh
from ..scenario.definition import Scenario


class Viability:
    """The rows `State.viable_edges_kwh` and `State.viable_ends`.

    Where no load bears on them, they depend on the steps left alone, and one row serves all.
    """

    def __init__(self, scenario: Scenario, slots: int) -> None:
        self._scenario, physics = scenario, scenario.physics
        self._is_shared = scenario.has_constant_load or (
            isinstance(physics, ContinuousModel) and _is_unhindered(physics)
        )
        rows, self._shared_steps = 1 if self._is_shared else slots, 0
        ends = scenario.episode_steps + 2 if scenario.market.has_lots else 0
        self.edges_kwh: Floats = np.empty((rows, 0))
        self.ends: Ints = np.zeros((rows, ends), np.int64)
        self._checked_lengths: set[int] = set()

    def prepare(self, slots: Ints, starts: Ints, stops: Ints) -> None:
        """Raises `InfeasibleError` for an episode that has no plan."""
        if not self._is_shared:
            for slot, start, stop in zip(
                slots.tolist(), starts.tolist(), stops.tolist(), strict=True
            ):
                self._keep(slot, *self._find(start, stop))
            return
        for length in set((stops - starts).tolist()) - self._checked_lengths:
            start = int(starts[np.argmax(stops - starts == length)])
            found = self._find(start, start + length)
            self._checked_lengths.add(length)
            if length > self._shared_steps:
                self._keep(0, *found)
                self._shared_steps = length

    def _find(self, start: int, stop: int) -> tuple[Floats, Ints]:
        scenario = self._scenario
        physics, initial_kwh = scenario.physics.window(start, stop), scenario.problem.initial_kwh
        if isinstance(physics, ContinuousModel):
            if (range_kwh := viable_range_kwh(physics, initial_kwh)) is not None:
                return range_kwh.ravel(), np.empty(0, np.int64)
            reason = exact.explain_infeasible(scenario.problem.window(start, stop))
        else:
            edges_kwh, ends = feasibility.viable_levels(physics)
            if edges_kwh[ends[-2] :].searchsorted(initial_kwh, side="right") % 2:
                return edges_kwh, ends
            reason = feasibility.explain_infeasible(scenario.problem.window(start, stop))
        raise InfeasibleError(f"The episode from {scenario.times[start]}: {reason}")

    def _keep(self, row: int, edges_kwh: Floats, ends: Ints) -> None:
        if (missing := edges_kwh.size - self.edges_kwh.shape[1]) > 0:
            self.edges_kwh = np.pad(self.edges_kwh, ((0, 0), (0, missing + edges_kwh.size // 4)))
        self.edges_kwh[row, : edges_kwh.size], self.ends[row, : ends.size] = edges_kwh, ends


def _is_unhindered(flows: ContinuousModel) -> bool:
    """In every step, the meter lets the storage idle, and lets it charge at full power."""
    need_kwh, spare_kwh, highest_kwh = flows.site[:, [meter.NEED, meter.SPARE, meter.HIGHEST]].T
    may_idle = flows.terms.lowest_kwh - need_kwh - spare_kwh <= flows.tolerance_kwh / 4
    return bool((may_idle & (highest_kwh - need_kwh >= flows.max_in_kwh)).all())
