"""The viability kernel of each running episode: the levels from which it can still be finished."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...rbdp import InfeasibleError
from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import borrowing, kernel
from ...rbdp.model import meter
from ...rbdp.model.continuous import (
    ContinuousModel,
    continuous_model,
    power_range_kwh,
)
from ...rbdp.model.discrete import DiscreteModel
from ...rbdp.model.levels import level_limits_kwh
from ...rbdp.outside import explain_infeasible
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from .budgets import Allowances, allowances_of, budgets_of
from .viable_rows import Rows, find_rows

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

    Where neither the load nor the calendar bears on them, one row serves all episodes of a site.
    Otherwise each sub-environment has its own.

    Attributes:
        edges_kwh: With lots, as in `Viable`. Without, the least and the most level in turn. Under
            cycle limits, as `staircases_of_needs` or `ranges_with_needs` gives them. The `Marks`
            of an episode that starts outside its levels follow.
        ends: With lots, where each number of steps left begins.
    """

    def __init__(self, scenarios: Sequence[Scenario], num_envs: int) -> None:
        self._sites = [_SiteViability(scenario) for scenario in scenarios]
        self._own_rows = 0 if all(site.is_shared for site in self._sites) else num_envs
        self._checked_lengths: list[set[int]] = [set() for _ in scenarios]
        self.edges_kwh: Floats = np.zeros((len(scenarios) + self._own_rows, 0))
        self.ends: Ints = np.zeros(self.edges_kwh.shape, np.int64)

    def prepare(self, index: int, site: int, start: int, stop: int) -> tuple[int, int, int]:
        """The row for a sub-environment's episode, and the `away` and the place of its marks.

        Raises `InfeasibleError` if the episode has no plan.
        """
        if not self._sites[site].is_shared:
            row = len(self._sites) + index
            edges_kwh, ends, marks = self._sites[site].rows(start, stop)
            self._keep(row, np.append(edges_kwh, marks.kwh) if marks.away else edges_kwh, ends)
            return row, marks.away, edges_kwh.size
        lengths = self._checked_lengths[site]
        if stop - start not in lengths:
            found = self._sites[site].rows(start, stop)
            if stop - start > max(lengths, default=0):
                self._keep(site, found.edges_kwh, found.ends)
            lengths.add(stop - start)
        return site, 0, 0

    def opening_kwh(self, site: int, start: int, stop: int) -> Floats:
        """What an episode has of each of its site's budgets at the start."""
        return self._sites[site].allowances(start, stop).kwh[0]  # type: ignore[no-any-return]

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


class _SiteViability:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._initial_kwh = scenario.problem.initial_kwh
        self._stated_kwh = level_limits_kwh(scenario.problem)
        self._budgets = budgets_of(scenario.site, scenario.calendar)
        site, physics = scenario.site, scenario.physics
        hides_load = scenario.load_foresight == "none" and not site.has_constant_load
        self._is_blind = hides_load and site.has_limits
        self.is_shared = not site.cycle_limits and (
            site.has_alike_steps
            or (
                isinstance(physics, ContinuousModel)
                and not len(physics.level_limits_kwh)
                and _is_unhindered(physics)
            )
        )

    def allowances(self, start: int, stop: int) -> Allowances:
        return allowances_of(self._budgets[start:stop])

    def rows(self, start: int, stop: int) -> Rows:
        model = self._scenario.episode_physics(start, stop)
        seen = model
        if self._is_blind:
            seen = model._replace(site=self._sure_site[start:stop])  # type: ignore[call-arg]
        allowances = self.allowances(start, stop) if self._budgets.size else None
        stated_kwh = self._stated_kwh[start : stop + 1]
        if (found := find_rows(seen, stated_kwh, self._initial_kwh, allowances)) is not None:
            return found
        if find_rows(model, stated_kwh, self._initial_kwh, None) is None:
            problem = replace(self._scenario.window(start, stop), cycle_limits=())
            reason = str(explain_infeasible(problem))
        elif allowances and find_rows(seen, stated_kwh, self._initial_kwh, None) is not None:
            reason = self._overspent(seen, allowances, start)
        else:
            reason = (
                "Whether the storage can keep its levels depends on load or generation that is "
                "hidden, so the allowed actions would give that away. Start within the levels "
                "(initial_kwh), ask for no level that only PV can fill or only the load can empty "
                '(final_kwh, limits), or set load_foresight = "known".'
            )
        raise InfeasibleError(f"The episode from {self._scenario.times[start]}: {reason}")

    def _overspent(
        self, model: ContinuousModel | DiscreteModel, allowances: Allowances, start: int
    ) -> str:
        """Name the first period that cannot be kept together with those that begin before it."""
        periods = np.argwhere(allowances.opens).tolist()
        stated_kwh = self._stated_kwh[start : start + len(allowances.kwh) + 1]

        def fails(count: int) -> bool:
            kwh = allowances.kwh.copy()
            for step, number in periods[count + 1 :]:
                kwh[step:, number] = np.inf
            return (
                find_rows(model, stated_kwh, self._initial_kwh, allowances._replace(kwh=kwh))
                is None
            )

        step, number = periods[bisect_left(range(len(periods) - 1), True, key=fails)]
        scenario = self._scenario
        cycles = allowances.kwh[step, number] / (scenario.storage.usable_kwh or 1.0)
        return (
            f"From step {step} ({scenario.calendar.label(start + step)}), the other limits force "
            f"the storage to draw more than the {cycles:.4g} cycles that cycle_limits "
            f"({scenario.cycle_limits[number]}) leave it. Raise the cycles, or ease the limits on "
            "the level and the purchase."
        )

    @cached_property
    def _sure_site(self) -> Floats:
        """Steps that allow only what any load and generation would, so the levels tell of neither.

        That is what a site with none can do. Where the meter reads below zero, it may be less.
        """
        problem = self._scenario.problem
        none_kw = np.zeros(problem.steps)
        empty = continuous_model(replace(problem, load_kw=none_kw, generation_kw=none_kw))
        return _common_site(empty, self._scenario.physics)  # type: ignore[arg-type]


@kernel
def _common_site(first: ContinuousModel, second: ContinuousModel) -> Floats:
    site = np.zeros((len(first.site), meter.DRAW_PRICE + 1))
    for at in range(len(site)):
        least_kwh, most_kwh = power_range_kwh(first, meter.step_at(first.site, at))
        other_kwh = power_range_kwh(second, meter.step_at(second.site, at))
        site[at, meter.LOWEST] = max(least_kwh, other_kwh[0])
        site[at, meter.HIGHEST] = min(most_kwh, other_kwh[1])
        site[at, meter.MAX_IN] = site[at, meter.MAX_OUT] = np.inf
    return site


@borrowing
def _is_unhindered(model: ContinuousModel) -> bool:
    """In every step, the meter lets the storage idle, and lets it charge at full power."""
    for step in range(len(model.site)):
        least_kwh, most_kwh = power_range_kwh(model, meter.step_at(model.site, step))
        if least_kwh > model.tolerance_kwh / 4 or most_kwh < model.max_in_kwh:
            return False
    return True
