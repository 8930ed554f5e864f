"""The training period as an agent may use it: a part to fit on, and a slice to validate on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..envs import Scenario
from ..envs.core.episodes import Episodes
from ..rbdp import Progress
from ..rbdp.jit import Ints

VALIDATION_EVERY = 8
MAX_VALIDATION_EPISODES = 40


@dataclass(frozen=True)
class Task:
    """One agent's training. All episodes lie within the training period."""

    scenario: Scenario
    seed: int = 0
    progress: Progress | None = None

    def episodes(self, slots: int) -> Episodes:
        """A core that shows no price from before the training period either."""
        return Episodes(self.scenario, slots, self.scenario.train_steps.start)

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)

    @cached_property
    def _whole_episodes(self) -> Ints:
        return np.array(self.scenario.episode_starts(self.scenario.train_steps, "training"))

    @cached_property
    def validation_starts(self) -> Ints:
        """Every eighth episode from the last one back, so that all seasons and years count."""
        every = max(VALIDATION_EVERY, -(-self._whole_episodes.size // MAX_VALIDATION_EPISODES))
        return self._whole_episodes[::-every][::-1]

    @cached_property
    def fit_starts(self) -> Ints:
        """Every start whose episode avoids the validation slice, unless there is none."""
        period, length = self.scenario.train_steps, self.scenario.episode_steps
        free = np.ones(period.stop - length + 1, np.bool_)
        for start in self.validation_starts:
            free[max(start - length + 1, 0) : start + length] = False
        free[: period.start] = False
        return np.flatnonzero(free) if free.any() else self.validation_starts

    def fit_episodes(self, most: int) -> Ints:
        """Up to `most` starts of episodes that do not overlap, spread over the part to fit on."""
        starts = np.intersect1d(self._whole_episodes, self.fit_starts)
        return starts[:: -(-starts.size // most)]
