"""The training period as an agent may use it: episodes to fit on, and others to validate on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..envs import Scenario
from ..envs.core.simulator import BatchSimulator
from ..envs.core.starts import Starts
from ..envs.site_model import SiteModel
from ..rbdp import Progress
from ..rbdp.arrays import Bools, Floats, Ints
from .contract import Controller
from .playing import play

VALIDATION_EVERY = 8
MAX_VALIDATION_EPISODES = 40


@dataclass(frozen=True)
class TrainingData:
    """What an agent's `fit` is given. All episodes lie within the training period.

    Attributes:
        scenario: The site that all else here is of.
        others: For an agent that pools sites, the other training sites; see `sites`.
    """

    scenario: Scenario
    seed: int = 0
    progress: Progress | None = None
    others: tuple[Scenario, ...] = ()

    @cached_property
    def sites(self) -> tuple["TrainingData", ...]:
        """The data of each training site alone, this one's first."""
        if not self.others:
            return (self,)
        scenarios = (self.scenario, *self.others)
        return tuple(TrainingData(one, self.seed, self.progress) for one in scenarios)

    @cached_property
    def model(self) -> SiteModel:
        return SiteModel.of(self.scenario)

    def episodes(self, slots: int) -> BatchSimulator:
        """A simulator that shows no data from before the training period."""
        return BatchSimulator(self.scenario, slots, self.scenario.train_steps.start)

    def pooled_episodes(self, slots: int) -> tuple[BatchSimulator, Starts]:
        """Like `episodes` over all of `sites`, with the starts to fit on."""
        scenarios = [site.scenario for site in self.sites]
        names = [str(row) for row in range(len(scenarios))] if self.others else []
        first_steps = [one.train_steps.start for one in scenarios]
        simulator = BatchSimulator(scenarios, slots, first_steps, names=names)
        is_fixed = all(one.episode_rule.is_fixed for one in scenarios)
        stops_of = [] if is_fixed else [site.stops_of for site in self.sites]
        return simulator, Starts(simulator, [site.fit_starts for site in self.sites], stops_of)

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)

    @cached_property
    def _spans(self) -> Ints:
        """(episodes, 2): starts and stops. A period that is one episode is cut up."""
        scenario = self.scenario
        period = scenario.train_steps
        starts = np.array(scenario.episode_starts(period, "training"))
        edges = np.append(starts, scenario.episode_stop(starts[-1], period))
        if scenario.episode_rule.kind == "all":
            edges = np.union1d(edges, self._cuts(range(*edges)))
        return np.column_stack([edges[:-1], edges[1:]])

    @property
    def episode_count(self) -> int:
        return len(self._spans)

    def _cuts(self, run: range) -> Ints:
        """Each billing period's start; or else each week's, but none within 3 days of an end."""
        scenario = self.scenario
        if (unit := scenario.tariff.billing_period) and unit != "day":
            return scenario.calendar.edges_in(unit, run)
        weeks = scenario.calendar.edges_in("day", run)[:-3:7]
        return weeks[weeks > run.start + 72 / scenario.problem.step_hours]

    def stops_of(self, starts: Ints) -> Ints:
        """Where the episodes of the training period that start there end."""
        if self.scenario.episode_rule.kind == "all":
            return np.asarray(self._spans[np.searchsorted(self._spans[:, 0], starts), 1])
        return np.array([self.scenario.episode_stop(start) for start in starts])

    @cached_property
    def validation_starts(self) -> Ints:
        """Every eighth episode from the last one back, so that all seasons and years count."""
        every = max(VALIDATION_EVERY, math.ceil(len(self._spans) / MAX_VALIDATION_EPISODES))
        return self._spans[::-every, 0][::-1].copy()

    @cached_property
    def fit_steps(self) -> Bools:
        """For each step of the data, whether it may be fitted on: not validation, nor test."""
        period = self.scenario.train_steps
        free = np.zeros(self.scenario.problem.steps, np.bool_)
        free[period.start : period.stop] = True
        if len(self._spans) > 1:
            starts = self.validation_starts
            for start, stop in zip(starts, self.stops_of(starts), strict=True):
                free[start:stop] = False
        return free

    @cached_property
    def fit_starts(self) -> Ints:
        """Every start whose episode avoids the validation episodes, unless there is none."""
        scenario = self.scenario
        starts = self._spans[:, 0]
        if scenario.episode_rule.kind != "all":
            starts = np.array(scenario.draw_starts(scenario.train_steps, "training"))
        is_fixed = scenario.episode_rule.is_fixed
        stops = starts + scenario.episode_steps if is_fixed else self.stops_of(starts)
        held_out = np.append(0, np.cumsum(~self.fit_steps))
        free = starts[held_out[stops] == held_out[starts]]
        return free if free.size else self.validation_starts

    def fit_episodes(self, most_steps: int) -> Ints:
        """Starts of episodes that do not overlap, spread over the part to fit on."""
        return self._thinned(np.intersect1d(self._spans[:, 0], self.fit_starts), most_steps)

    def trial(self, most_steps: int, starts: Ints | None = None) -> Callable[[Controller], Floats]:
        """What a controller pays in each of some episodes; by default those to fit on."""
        chosen = self.fit_episodes(most_steps) if starts is None else starts
        episodes = self.episodes(chosen.size)
        stops = self.stops_of(chosen)
        return lambda act: play(episodes, act, chosen, stops=stops).episode_costs_eur(self.scenario)

    def tuning_starts(self, most_steps: int) -> Ints:
        """Like `fit_episodes`, but of the whole training period. For picking a few settings."""
        return self._thinned(self._spans[:, 0], most_steps)

    def _thinned(self, starts: Ints, most_steps: int) -> Ints:
        most = max(most_steps // int(np.diff(self._spans).max()), 1)
        return starts[:: math.ceil(starts.size / most)].copy()
