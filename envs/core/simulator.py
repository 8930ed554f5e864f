"""The batched core: many episodes of one scenario, stepped together.

The Gymnasium environment, its vector form, the adapter for Stable-Baselines3 and the scoring
all run on this.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...rbdp import Problem, checks
from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from . import observing
from .actions import one_real, one_whole, real_numbers, whole_numbers
from .layout import Layout
from .observing import LEAST_ACTION, LEVEL_KWH, MOST_ACTION, PEAKS, STEP, STEPS_LEFT
from .stepping.kernels import WITH_LOTS, WITHOUT_LOTS, Kernels
from .timeline import SETTLES, make_timeline
from .viability import Viability

MAX_SLOTS = 2**20


class Outcome(NamedTuple):
    """One step of every slot, in new arrays. With lots, `storage_kwh` is not worked out."""

    observations: Floats32
    reward_eur: Floats
    purchase_kwh: Floats
    storage_kwh: Floats
    level_kwh: Floats
    cost_eur: Floats
    corrected: Bools
    ended: Bools


class BatchSimulator:
    """`slots` episodes, each started by `begin`. Data before `first_step` is never shown.

    An episode that is a whole period runs to the end of `within`, if that is given.

    Attributes:
        info_keys: The fields of an `Outcome` that go into `info`, beside `limits_info`.
    """

    def __init__(
        self, scenario: Scenario, slots: int, first_step: int = 0, within: range | None = None
    ) -> None:
        self.scenario, self.layout = scenario, Layout.of(scenario)
        self.slots = checks.count("num_envs", slots, at_most=MAX_SLOTS)
        problem, self._has_lots = scenario.problem, scenario.market.has_lots
        self._first_step = checks.count(
            "first_step", first_step, at_least=0, at_most=problem.steps - 1
        )
        self.info_keys: tuple[str, ...] = "purchase_kwh", "level_kwh", "cost_eur", "corrected"
        self.info_keys += () if self._has_lots else ("storage_kwh",)
        self._physics = (scenario.physics, None) if self._has_lots else (None, scenario.physics)
        self._timeline = make_timeline(scenario, self.layout, first_step, problem)
        self._size, self._is_discrete, self._within = (
            self.layout.size,
            self.layout.orders > 0,
            within,
        )
        self._all, self._action_type = np.arange(slots), int if self._has_lots else float
        self._spans = np.full((slots, 2), -1)
        self._viability = Viability(scenario, slots)
        self._first_values = np.zeros(PEAKS + self.layout.charges)
        self._first_values[LEVEL_KWH] = problem.initial_kwh
        self._first_values[PEAKS:] = [
            c.paid_kw * problem.step_hours for c in problem.demand_charges
        ]
        self._state = observing.State(
            place=np.zeros((slots, 2), np.int64),
            values=np.zeros((slots, self._first_values.size)),
            allowed=np.ones((slots, self.layout.orders), np.bool_),
            viable_edges_kwh=self._viability.edges_kwh,
            viable_ends=self._viability.ends,
        )

    @property
    def masks(self) -> Bools:
        """(slots, actions): the discrete actions from which each episode can still be finished."""
        if not self._is_discrete:
            raise ScenarioError(
                "A continuous action has no mask; use info['action_bounds'], or set action_levels."
            )
        return self._state.allowed.copy()

    @property
    def bounds(self) -> Floats:
        """(slots, 2): without lots, the least and the most action that can still finish."""
        return self._state.values[:, LEAST_ACTION : MOST_ACTION + 1].copy()

    @property
    def limits(self) -> NDArray[Any]:
        """What a policy is given beside the observations: `masks`, or else `bounds`."""
        return self.masks if self._is_discrete else self.bounds

    @property
    def steps_left(self) -> Ints:
        return self._state.place[:, STEPS_LEFT].copy()

    def limits_info(self) -> dict[str, NDArray[Any]]:
        """`action_mask` as int8 and `action_bounds`, where each applies."""
        info: dict[str, NDArray[Any]] = {} if self._has_lots else {"action_bounds": self.bounds}
        return info | {"action_mask": self.masks.view(np.int8)} if self._is_discrete else info

    def problem(self, slot: int) -> Problem:
        return self.scenario.episode(self.start(slot), self._spans[slot, 1])

    def start(self, slot: int) -> int:
        """The step of the scenario's data at which a slot's episode began."""
        if self._spans[slot, 0] < 0:
            raise ScenarioError("No episode has begun; call reset() first.")
        return int(self._spans[slot, 0])

    def steps_to_settle(self, slot: int) -> int:
        """Until a running slot's next reward: under `auction` the rest of the day, else 1."""
        step, left = self._state.place[slot]
        settles = self._timeline.clock[step : step + min(left, 2 * self.layout.day_steps), SETTLES]
        return int(settles.argmax()) + 1 if settles.any() else int(left)

    def begin(
        self, slots: ArrayLike, starts: ArrayLike, stops: ArrayLike | None = None
    ) -> Floats32:
        """Start an episode in each of `slots`, and return their observations.

        `stops` end the episodes sooner than the scenario does.
        """
        chosen = self._all[np.asarray(slots)]
        steps, ends = self._checked_spans(starts, stops)
        self._state.place[chosen, STEPS_LEFT] = 0  # in case one cannot be started
        try:
            self._viability.prepare(chosen, steps, ends)
        finally:
            state = self._state = self._state._replace(viable_edges_kwh=self._viability.edges_kwh)
        self._spans[chosen, 0] = state.place[chosen, STEP] = steps
        self._spans[chosen, 1], state.place[chosen, STEPS_LEFT] = ends, ends - steps
        state.values[chosen] = self._first_values
        return self.observations(chosen)

    def observations(self, slots: ArrayLike | None = None) -> Floats32:
        """The current observations of some slots, or of all."""
        chosen = self._all[slice(None) if slots is None else np.ravel(slots)]
        if self.slots > 1 or chosen.size != 1:
            return self._advance(chosen, np.empty(0, self._action_type)).observations
        given, observation = (
            (*self._physics, self._timeline, self._state),
            np.empty(self._size, np.float32),
        )
        self._kernels.advance_one(*given, self._action_type(0), False, observation)
        return observation[np.newaxis]

    def at_rest(self, observations: Floats32) -> Outcome:
        """The outcome that goes with a reset."""
        numbers, flags = np.zeros((5, self.slots)), np.zeros((2, self.slots), np.bool_)
        numbers[observing.LEVEL_AFTER] = self.scenario.problem.initial_kwh
        return Outcome(observations, *numbers, *flags)

    def step(self, actions: ArrayLike) -> Outcome:
        """Play one step of every running episode. The rows of the others are undefined."""
        values: NDArray[Any] = (
            whole_numbers(actions) if self._is_discrete else real_numbers(actions)
        )
        if values.shape != (self.slots,) and (self._is_discrete or values.shape != (self.slots, 1)):
            raise ScenarioError(
                f"The actions have shape {values.shape}; give {self.slots}, one an episode."
            )
        return self._advance(self._all, np.asarray(values.ravel(), self._action_type))

    def _advance(self, slots: Ints, actions: NDArray[Any]) -> Outcome:
        observations = np.empty((slots.size, self._size), np.float32)
        numbers, flags = np.zeros((5, slots.size)), np.zeros((2, slots.size), np.bool_)
        given = *self._physics, self._timeline, self._state
        self._kernels.advance_all(*given, slots, actions, observations, numbers, flags)
        # Unpacking an array with a star takes several times as long.
        return Outcome(
            observations,
            numbers[0],
            numbers[1],
            numbers[2],
            numbers[3],
            numbers[4],
            flags[0],
            flags[1],
        )

    @property
    def _kernels(self) -> Kernels:
        return WITH_LOTS if self._has_lots else WITHOUT_LOTS

    def step_first(self, action: Any) -> tuple[Floats32, float, bool, dict[str, Any]]:
        """`step` for slot 0 alone, as plain numbers: observation, reward, ended and info."""
        state = self._state
        if not state.place[0, STEPS_LEFT]:
            raise ScenarioError("No episode is running; call reset() first.")
        number = one_whole(action) if self._is_discrete else one_real(action)
        observation = np.empty(self._size, np.float32)
        result = self._kernels.advance_one(
            *self._physics, self._timeline, state, self._action_type(number), True, observation
        )
        reward_eur, purchase_kwh, storage_kwh, level_kwh, cost_eur, corrected, ended = result
        info: dict[str, Any] = {
            "purchase_kwh": purchase_kwh,
            "level_kwh": level_kwh,
            "cost_eur": cost_eur,
            "corrected": corrected,
        }
        if not self._has_lots:
            info["storage_kwh"] = storage_kwh
            info["action_bounds"] = state.values[0, LEAST_ACTION:PEAKS].copy()
        if self._is_discrete:
            info["action_mask"] = state.allowed[0].astype(np.int8)
        return observation, reward_eur, ended, info

    def previews(
        self, steps: ArrayLike, steps_left: ArrayLike, variant: Problem | None = None
    ) -> Floats32:
        """What an empty storage observes at some steps, with no episode begun. For fitting.

        A `variant` is the scenario's problem with another load and generation.
        """
        timeline = self._timeline
        if variant is not None:
            if variant.steps != self.scenario.problem.steps:
                raise ScenarioError("The variant has another length; give one for all the data.")
            timeline = make_timeline(self.scenario, self.layout, self._first_step, variant)
        at = self._checked_steps(steps, 1)
        left = whole_numbers(steps_left).clip(0, self.scenario.episode_steps)
        left = np.minimum(left, self.scenario.problem.steps - at)
        observations = np.zeros((at.size, self._size), np.float32)
        observing.describe_all(timeline, at, left, observations)
        return observations

    def _checked_spans(self, starts: ArrayLike, stops: ArrayLike | None) -> tuple[Ints, Ints]:
        scenario, longest = self.scenario, self.scenario.episode_steps
        if stops is None and scenario.episode_rule.is_fixed and not self.layout.charges:
            steps = self._checked_steps(starts, longest)
            return steps, steps + longest
        steps = self._checked_steps(starts, 1)
        if stops is None:
            distinct, places = np.unique(steps, return_inverse=True)
            return steps, np.array([scenario.episode_stop(s, self._within) for s in distinct])[
                places
            ]
        ends = whole_numbers(stops, "stop").ravel()
        for start, stop in zip(steps.tolist(), ends.tolist(), strict=True):
            if not start < stop <= min(start + longest, scenario.problem.steps):
                raise ScenarioError(f"The steps {start} to {stop} are no part of an episode.")
            scenario.episode_rule.check_billing(start, stop)
        return steps, ends

    def _checked_steps(self, given: ArrayLike, length: int) -> Ints:
        steps, last = whole_numbers(given, "start").ravel(), self.scenario.problem.steps - length
        for step in steps[(steps < self._first_step) | (steps > last)][:1]:
            times = self.scenario.times
            raise ScenarioError(
                f"start is step {step}; a whole episode fits from step {self._first_step} "
                f"({times[self._first_step]}) to step {last} ({times[last]})."
            )
        return steps
