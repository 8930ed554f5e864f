"""The checks on an episode's start and stop, before a kernel sees them."""

from ...rbdp import checks
from ..errors import ScenarioError
from ..scenario.definition import Scenario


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
