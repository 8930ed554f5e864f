"""The batch simulator, on which all forms of the environment, training and scoring run."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...rbdp import Problem, checks
from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from .actions import one_real, one_whole, real_numbers, whole_numbers
from .history import History, SiteData
from .observing import observations_at, pool_of
from .pool import pack
from .sharing import common_layout
from .site_episodes import Openings, SiteEpisodes
from .sites import SiteRow, row_of
from .stepping import EPISODE, Outcome, State, step_many, step_one
from .times import NO_TIMES, Times, times_of
from .viability import Viability, check_memory

MAX_ENVS = 2**20
# A batch holds an observation about four times: the last, the next, and its space's two bounds.
_BYTES_PER_VALUE = 4 * np.dtype(np.float32).itemsize


Info = dict[str, Any]


class BatchSimulator:
    """`num_envs` sub-environments that are stepped together, each at a site of a table.

    Args:
        scenarios: One site, or several that differ in no more of their layout than the storage.
        first_step: Data before it is never shown. One for all sites, or one for each.
        within: The steps to whose end an episode runs, if it is a whole period.
        names: Of the sites, for `info["site"]`. Without them, there is no such entry.

    Attributes:
        scenario: The first site's. Likewise `layout`.
        sites: The scenarios by name, if they have names.
    """

    def __init__(
        self,
        scenarios: Scenario | Sequence[Scenario],
        num_envs: int,
        first_step: int | Sequence[int] = 0,
        within: range | None = None,
        names: Sequence[str] = (),
    ) -> None:
        scenarios = list(scenarios) if isinstance(scenarios, Sequence) else [scenarios]
        by_row = {str(row): scenario for row, scenario in enumerate(scenarios)}
        self.scenario, self.layout = scenarios[0], common_layout(by_row)
        self.num_envs = checks.count("num_envs", num_envs, at_most=MAX_ENVS)
        check_memory(self.num_envs, self.layout.size * _BYTES_PER_VALUE)
        first_steps = np.broadcast_to(first_step, len(scenarios)).tolist()
        self._sites = [
            SiteEpisodes(scenario, first, within)
            for scenario, first in zip(scenarios, first_steps, strict=True)
        ]
        self.sites = dict(zip(names, scenarios, strict=True)) if names else {}
        self._names = np.array(names, object)
        self._settles: list[Bools] = []
        self._pool = pack(self._site_rows(), len(scenarios))
        self._viability = Viability(scenarios, num_envs)
        self._has_lots = self.scenario.market.has_lots
        self._is_discrete = self.layout.orders > 0
        self._first_name: str | None = None
        self._first_times: Iterator[pd.Timestamp] = iter(())
        self._indices = np.arange(num_envs)
        self._openings = Openings(self._sites, self._viability, num_envs)
        self._paid_kwh = np.zeros((len(scenarios), self.layout.charges))
        for paid_kwh, one in zip(self._paid_kwh, scenarios, strict=True):
            for charge, rate in enumerate(one.tariff.demand):
                paid_kwh[charge] = rate.paid_kw * self.layout.step_hours
        self._state = State(
            episodes=np.zeros((num_envs, 1), EPISODE).view(np.int64),
            tallies_kwh=np.ones((num_envs, self.layout.charges + self.layout.budgets)),
            mask=np.ones((num_envs, self.layout.orders), np.int8),
            bounds=np.zeros((num_envs, 2)),
            viable_edges_kwh=self._viability.edges_kwh,
            viable_ends=self._viability.ends,
        )
        self._make_views()

    def _site_rows(self) -> Iterator[SiteRow]:
        for site in self._sites:
            row = row_of(site.scenario, site.first_step, site.within)
            self._settles.append(row.observer.moments["settles"] > 0)
            yield row

    @cached_property
    def _times(self) -> Times:
        return times_of([site.scenario for site in self._sites])

    def __getstate__(self) -> dict[str, Any]:
        # The times are made again much sooner than they are copied.
        return {name: value for name, value in vars(self).items() if name != "_times"}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        for name, value in attributes.items():
            setattr(self, name, value)
        self._make_views()  # a copy parts them from their arrays

    def _make_views(self) -> None:
        """The episodes as records, and the first sub-environment's arrays for `step_one`."""
        state = self._state
        self._episodes = state.episodes.view(EPISODE)[:, 0]
        row = self._first_row = self._episodes["viable_row"][0]
        self._first = (
            self._pool,
            state.episodes[0],
            state.tallies_kwh[0],
            state.mask[0],
            state.bounds[0],
            state.viable_edges_kwh[row],
            state.viable_ends[row],
            np.empty(self.layout.size, np.float32),
        )

    @property
    def masks(self) -> Bools:
        """(envs, actions): the discrete actions from which each episode can still be finished."""
        if not self._is_discrete:
            raise ScenarioError(
                "A continuous action has no mask; use info['action_bounds'], or set action_levels."
            )
        return self._state.mask.view(np.bool_).copy()

    @property
    def bounds(self) -> Floats:
        """(envs, 2): without lots, the least and the most action that can still finish."""
        return self._state.bounds.copy()

    @property
    def limits(self) -> NDArray[Any]:
        """What a policy is given beside the observations: `masks`, or else `bounds`."""
        return self.masks if self._is_discrete else self.bounds

    @property
    def steps_left(self) -> Ints:
        return np.array(self._episodes["steps_left"])

    def start(self, index: int) -> int:
        """The step of its site's data at which a sub-environment's episode began."""
        if self._openings.starts[index] < 0:
            raise ScenarioError("No episode has begun; call reset() first.")
        return int(self._openings.starts[index])

    def scenario_at(self, index: int) -> Scenario:
        """The site of a sub-environment's episode, or the first before any."""
        return self._sites[int(self._episodes["site"][index])].scenario

    def problem(self, index: int) -> Problem:
        """A sub-environment's episode, hidden data and all."""
        episode = self._episodes[index]
        stop = episode["step"] + episode["steps_left"]
        return self.scenario_at(index).episode(self.start(index), stop)

    def steps_covered(self, starts: Sequence[int] | Ints, site: int = 0) -> range:
        """From the first of some episodes of a site to the end of the last."""
        return range(int(min(starts)), self._sites[site].stop_of(int(max(starts))))

    def steps_to_settle(self, index: int) -> int:
        """Until a running episode's next reward: under `auction` the rest of the day, else 1."""
        episode = self._episodes[index]
        step, left = episode["step"], episode["steps_left"]
        settles = self._settles[episode["site"]][step : step + min(left, 2 * self.layout.day_steps)]
        return int(settles.argmax()) + 1 if settles.any() else int(left)

    def reset(
        self,
        indices: ArrayLike,
        starts: ArrayLike,
        stops: ArrayLike | None = None,
        sites: ArrayLike | None = None,
    ) -> Outcome:
        """Start an episode in each of some sub-environments.

        Args:
            stops: End the episodes sooner than the scenario does.
            sites: Their rows in the table. By default the first one that shows the start.
        """
        chosen = self._indices[np.ravel(indices)]
        self._start(chosen, starts, stops, sites)
        return self.observe(chosen)

    def begin(
        self, indices: ArrayLike, starts: ArrayLike, stops: ArrayLike | None = None
    ) -> Floats32:
        """The observations of `reset`."""
        return self.reset(indices, starts, stops).observations

    def observe(self, indices: Ints) -> Outcome:
        """Where some sub-environments stand, as after a step in which nothing happened."""
        return self._advance(indices, np.zeros(indices.size), plays=False)

    def step(self, actions: ArrayLike) -> Outcome:
        """Play one step of every running episode. The observations of the others are undefined."""
        values: NDArray[Any] = (
            whole_numbers(actions) if self._is_discrete else real_numbers(actions)
        )
        is_column = values.shape == (self.num_envs, 1) and not self._is_discrete
        if values.shape != (self.num_envs,) and not is_column:
            raise ScenarioError(
                f"The actions have shape {values.shape}; give {self.num_envs}, one an episode."
            )
        return self._advance(self._indices, values.ravel(), plays=True)

    def info(self, outcome: Outcome, indices: Ints | slice = slice(None)) -> Info:
        """The `info` of the sub-environments that an outcome is of, as a dict of arrays."""
        info: Info = {
            "purchase_kwh": outcome.purchase_kwh,
            "level_kwh": outcome.level_kwh,
            "cost_eur": outcome.cost_eur,
            "corrected": outcome.corrected,
        }
        steps = np.ascontiguousarray(self._episodes["step"][indices])
        if self.sites:
            sites = self._episodes["site"][indices]
            info["site"] = self._names[sites]
            steps = steps + self._times.offsets[sites]
        info["time"] = self._times.stamps[steps]
        if not self._has_lots:
            info["storage_kwh"] = outcome.storage_kwh
            info["action_bounds"] = self._state.bounds[indices].copy()
        if self._is_discrete:
            info["action_mask"] = self._state.mask[indices].copy()
        return info

    def reset_first(self, start: int, site: int | None = None) -> tuple[Floats32, Info]:
        """`reset` for the first sub-environment alone, as `gymnasium.Env.reset` returns it."""
        self._start(self._indices[:1], [start], sites=None if site is None else [site])
        self._first_name = self._names[site or 0] if self.sites else None
        first = self._times.offsets.item(site or 0) + start
        last = first + self._episodes["steps_left"].item(0)
        self._first_times = iter(self._times.stamps[first : last + 1].tolist())
        observation, _, _, _, info = self.step_first(0, plays=False)
        return observation, info

    def step_first(
        self, action: Any, plays: bool = True
    ) -> tuple[Floats32, float, bool, bool, Info]:
        """Likewise `step` and `info`. It is written for speed: a step takes about a microsecond."""
        pool, episodes, tallies_kwh, mask, bounds, edges_kwh, ends, observation = self._first
        if self._has_lots:
            order, share = one_whole(action), None
        else:
            order, share = None, float(one_whole(action)) if self._is_discrete else one_real(action)
        reward_eur, purchase_kwh, storage_kwh, level_kwh, cost_eur, corrected, ended = step_one(
            order,
            share,
            plays,
            pool,
            episodes,
            tallies_kwh,
            mask,
            bounds,
            edges_kwh,
            ends,
            observation,
        )
        # Each dict is made whole, as one that grows past five entries is copied.
        if self._has_lots:
            info: Info = {
                "purchase_kwh": purchase_kwh,
                "level_kwh": level_kwh,
                "cost_eur": cost_eur,
                "corrected": corrected,
                "time": next(self._first_times),
                "action_mask": mask.copy(),
            }
            return observation.copy(), reward_eur, ended, False, info
        info = {
            "purchase_kwh": purchase_kwh,
            "level_kwh": level_kwh,
            "cost_eur": cost_eur,
            "corrected": corrected,
            "time": next(self._first_times),
            "storage_kwh": storage_kwh,
            "action_bounds": bounds.copy(),
        }
        if self._first_name:
            info["site"] = self._first_name
        if self._is_discrete:
            info["action_mask"] = mask.copy()
        return observation.copy(), reward_eur, ended, False, info

    def previews(
        self, steps: ArrayLike, steps_left: ArrayLike, variant: Problem | None = None
    ) -> Floats32:
        """What the first site shows at some steps, with no level, peak or cycle. For fitting.

        A `variant` is the scenario's problem with another load and generation.
        """
        scenario, site, pool = self.scenario, self._sites[0], self._pool
        if variant is not None:
            if variant.steps != scenario.problem.steps:
                raise ScenarioError("The variant has another length; give one for all the data.")
            data = SiteData.of(scenario)._replace(
                load_kw=variant.load_kw, generation_kw=variant.generation_kw
            )
            pool = pool_of(History(scenario.site, scenario.task, data, site.first_step))
        at = whole_numbers(steps, "start").ravel()
        if at.size:
            site.check_start(at.min(), 1)
            site.check_start(at.max(), 1)
        left = whole_numbers(steps_left).clip(0, scenario.episode_steps)
        left = np.minimum(left, scenario.problem.steps - at)
        whole_kwh = [one.cycles * scenario.storage.usable_kwh for one in scenario.cycle_limits]
        whole_kwh += [1.0] * (self.layout.budgets - len(whole_kwh))
        tallies_kwh = np.append(np.zeros(self.layout.charges), whole_kwh)
        return observations_at(pool, self.layout.size, at, left, 0.0, tallies_kwh)

    def _advance(self, indices: Ints, actions: NDArray[Any], plays: bool) -> Outcome:
        count = indices.size
        outcome = Outcome(
            observations=np.empty((count, self.layout.size), np.float32),
            reward_eur=np.zeros(count),
            purchase_kwh=np.zeros(count),
            storage_kwh=np.zeros(count),
            level_kwh=np.zeros(count),
            cost_eur=np.zeros(count),
            corrected=np.zeros(count, np.bool_),
            ended=np.zeros(count, np.bool_),
        )
        orders = np.asarray(actions, np.int64) if self._has_lots else None
        shares = None if self._has_lots else np.asarray(actions, np.float64)
        _, offsets, addresses = vars(self).get("_times", NO_TIMES)  # made by the first `info`
        pool, state = self._pool, self._state
        step_many(orders, shares, plays, pool, state, indices, offsets, addresses, outcome)
        return outcome

    def _start(
        self,
        indices: Ints,
        starts: ArrayLike,
        stops: ArrayLike | None = None,
        sites: ArrayLike | None = None,
    ) -> None:
        firsts = whole_numbers(starts, "start").ravel()
        lasts = None if stops is None else whole_numbers(stops, "stop").ravel()
        rows, viability = self._rows(firsts, sites), self._viability
        if not indices.size == firsts.size == rows.size == (rows if lasts is None else lasts).size:
            raise ScenarioError(f"Give as many starts, stops and sites as indices: {indices.size}.")
        self._openings.open(self._episodes, indices, rows, firsts, lasts)
        if self.layout.charges:
            self._state.tallies_kwh[indices, : self.layout.charges] = self._paid_kwh[rows]
        if self.layout.budgets:
            for index, row, start in zip(indices, rows, firsts.tolist(), strict=True):
                stop = start + self._episodes["steps_left"].item(index)
                left_kwh = self._state.tallies_kwh[index, self.layout.charges :]
                opening_kwh = viability.opening_kwh(row, start, stop)
                left_kwh[:] = 1.0  # as a budget that only other sites have is shown
                left_kwh[: opening_kwh.size] = opening_kwh
        state = self._state
        has_grown = (
            state.viable_edges_kwh is not viability.edges_kwh
            or state.viable_ends is not viability.ends
        )
        if has_grown or self._first_row != self._episodes["viable_row"][0]:
            self._state = state._replace(
                viable_edges_kwh=viability.edges_kwh, viable_ends=viability.ends
            )
            self._make_views()

    def _rows(self, starts: Ints, sites: ArrayLike | None) -> Ints:
        count = len(self._sites)
        if sites is not None:
            rows = whole_numbers(sites, "site").ravel()
            for row in set(rows.tolist()):
                checks.count("site", row, at_least=0, at_most=count - 1)
            return rows
        if count == 1:
            return np.zeros(starts.size, np.int64)
        shows = np.less_equal.outer([site.first_step for site in self._sites], starts)
        return np.asarray(shows.argmax(axis=0))
