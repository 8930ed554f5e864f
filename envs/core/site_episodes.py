"""How an episode opens, and the checks on its start and stop before a kernel sees them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...rbdp import checks
from ...rbdp.arrays import Ints
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from .stepping import EPISODE, new_episode
from .viability import Viability


class SiteEpisodes:
    """Where a site's episodes may start, and where they stop. The kernels check no bounds."""

    def __init__(self, scenario: Scenario, first_step: int, within: range | None) -> None:
        self.scenario, self._steps = scenario, scenario.problem.steps
        self.within = within and range(within.start, min(within.stop, self._steps))
        self.first_step = checks.count(
            "first_step", first_step, at_least=0, at_most=self._steps - 1
        )
        self.initial_kwh = scenario.problem.initial_kwh
        self._longest = scenario.episode_steps
        self._is_fixed = scenario.episode_rule.is_fixed and not scenario.tariff.demand
        self._stops: dict[int, int] = {}

    @property
    def fixed_starts(self) -> range:
        """Those whose episodes all have one length."""
        return range(self.first_step, self._steps - self._longest + 1 if self._is_fixed else 0)

    def stop_of(self, start: int, asked: int | None = None) -> int:
        if asked is None and self._is_fixed:
            self.check_start(start, self._longest)
            return start + self._longest
        self.check_start(start, 1)
        if asked is None:
            if start not in self._stops:
                self._stops[start] = self.scenario.episode_stop(start, self.within)
            return self._stops[start]
        if not start < asked <= min(start + self._longest, self._steps):
            raise ScenarioError(f"The steps {start} to {asked} are no part of an episode.")
        self.scenario.episode_rule.check_billing(start, int(asked))
        return int(asked)

    def check_start(self, start: int, length: int) -> None:
        first, last = self.first_step, self._steps - length
        if not first <= start <= last:
            times = self.scenario.times
            raise ScenarioError(
                f"start is step {start}; a whole episode fits from step {first} "
                f"({times[first]}) to step {last} ({times[last]})."
            )


class Openings:
    """Makes the records of new episodes.

    At most sites, episodes differ only in their first step. There the first one is kept as a
    pattern, so that a thousand resets need no loop.

    Attributes:
        starts: Of each sub-environment's episode, or -1 if none has begun.
    """

    def __init__(self, sites: Sequence[SiteEpisodes], viability: Viability, num_envs: int) -> None:
        self.starts = np.full(num_envs, -1)
        self._sites, self._viability = sites, viability
        self._patterns = np.zeros(len(sites), EPISODE)
        # A site's pattern serves the starts from the first to before the second.
        self._served = np.zeros((2, len(sites)), np.int64)

    def open(
        self,
        episodes: NDArray[np.void],
        indices: Ints,
        rows: Ints,
        starts: Ints,
        stops: Ints | None,
    ) -> None:
        """Write `episodes[indices]`. If one has no plan, none of them runs."""
        first, end = self._served.take(rows, axis=1)
        others = ((starts < first) | (starts >= end) | (stops is not None)).nonzero()[0].tolist()
        asked = [None] * starts.size if stops is None else stops.tolist()
        lasts = [self._sites[rows[at]].stop_of(starts.item(at), asked[at]) for at in others]
        episodes["steps_left"][indices] = 0
        self.starts[indices] = -1
        records = self._patterns.take(rows)
        records["step"] = starts
        for at, stop in zip(others, lasts, strict=True):
            row, start = rows.item(at), starts.item(at)
            site = self._sites[row]
            viable = self._viability.prepare(indices.item(at), row, start, stop)
            records[at] = new_episode(row, start, stop, viable, site.initial_kwh)
            if stops is None and viable[0] == row:  # the row that its episodes share
                self._patterns[row] = records[at]
                self._served[:, row] = site.fixed_starts.start, site.fixed_starts.stop
        episodes.put(indices, records)
        self.starts[indices] = starts
