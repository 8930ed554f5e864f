"""The batched core: many episodes of one scenario, stepped together.

The Gymnasium environment, its vector form, the adapter for Stable-Baselines3 and the scoring
all run on this.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...rbdp import InfeasibleError, Problem, checks
from ...rbdp.jit import Bools, Floats, Floats32, Ints
from ...rbdp.lots.feasibility import explain_infeasible, viable_levels
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from . import kernels
from .layout import Layout
from .timeline import make_timeline

MAX_SLOTS = 2**20
# The fields of an `Outcome` that go into `info`, beside the mask.
INFO_KEYS = ("purchase_kwh", "level_kwh", "cost_eur", "corrected")


class Outcome(NamedTuple):
    """One step of every slot, in new arrays."""

    observations: Floats32
    reward_eur: Floats
    purchase_kwh: Floats
    level_kwh: Floats
    cost_eur: Floats
    corrected: Bools
    ended: Bools


class Episodes:
    """`slots` episodes, each started by `begin`. Prices before `first_step` are never shown."""

    def __init__(self, scenario: Scenario, slots: int, first_step: int = 0) -> None:
        self.scenario, self.layout = scenario, Layout.of(scenario)
        self.slots = checks.count("num_envs", slots, at_most=MAX_SLOTS)
        self._first_step = checks.count(
            "first_step", first_step, at_least=0, at_most=scenario.problem.steps - 1
        )
        self._physics = scenario.physics
        self._timeline = make_timeline(scenario, self.layout, first_step)
        self._size, self._lot_kwh = self.layout.size, scenario.problem.lot_kwh
        self._min_lots = scenario.market.min_lots
        self._starts = np.full(slots, -1)
        rows = 1 if scenario.has_constant_load else slots
        self._state = kernels.State(
            place=np.zeros((slots, 2), np.int64),
            level_kwh=np.zeros(slots),
            allowed=np.ones((slots, self.layout.orders), np.bool_),
            viable_edges_kwh=np.empty((rows, 0)),
            viable_ends=np.zeros((rows, scenario.episode_steps + 2), np.int64),
        )

    @property
    def masks(self) -> Bools:
        """(slots, orders): the orders from which each episode can still be finished."""
        return self._state.allowed.copy()

    def problem(self, slot: int) -> Problem:
        return self.scenario.episode(self.start(slot))

    def start(self, slot: int) -> int:
        """The step of the scenario's data at which a slot's episode began."""
        if self._starts[slot] < 0:
            raise ScenarioError("No episode has begun; call reset() first.")
        return int(self._starts[slot])

    def begin(self, slots: ArrayLike, starts: ArrayLike) -> Floats32:
        """Start an episode in each of `slots`, and return their observations."""
        chosen = np.arange(self.slots)[np.asarray(slots)]
        steps = self._checked_steps(starts, self.layout.episode_steps)
        self._state.place[chosen, kernels.STEPS_LEFT] = 0  # in case one cannot be started
        if not self.scenario.has_constant_load:
            for slot, start in zip(chosen.tolist(), steps.tolist(), strict=True):
                self._find_viable(slot, start)
        elif self._starts.max() < 0:
            self._find_viable(0, int(steps[0]))
        state = self._state
        self._starts[chosen] = state.place[chosen, kernels.STEP] = steps
        state.place[chosen, kernels.STEPS_LEFT] = self.layout.episode_steps
        state.level_kwh[chosen] = self.scenario.problem.initial_kwh
        return self.observations(chosen)

    def observations(self, slots: ArrayLike | None = None) -> Floats32:
        """The current observations of some slots, or of all."""
        chosen = np.arange(self.slots)[slice(None) if slots is None else np.asarray(slots)]
        observations = np.empty((chosen.size, self._size), np.float32)
        kernels.observe_all(self._physics, self._timeline, self._state, chosen, observations)
        return observations

    def step(self, actions: ArrayLike) -> Outcome:
        """Play one step of every running episode. The rows of the others are undefined."""
        orders = whole_numbers(actions)
        if orders.shape != (self.slots,):
            raise ScenarioError(
                f"The actions have shape {orders.shape}; give {self.slots}, one an episode."
            )
        observations = np.empty((self.slots, self._size), np.float32)
        out = np.zeros((6, self.slots))
        kernels.advance_all(self._physics, self._timeline, self._state, orders, observations, out)
        return Outcome(
            observations,
            out[kernels.REWARD],
            (out[kernels.ORDER] + self._min_lots) * self._lot_kwh,
            out[kernels.LEVEL_AFTER],
            out[kernels.COST],
            out[kernels.CORRECTED] > 0,
            out[kernels.ENDED] > 0,
        )

    def step_first(self, action: int) -> tuple[Floats32, float, bool, dict[str, Any]]:
        """`step` for slot 0 alone, as plain numbers: observation, reward, ended and info."""
        state = self._state
        if not state.place[0, kernels.STEPS_LEFT]:
            raise ScenarioError("No episode is running; call reset() first.")
        observation = np.empty(self._size, np.float32)
        reward_eur, order, level_kwh, cost_eur, corrected, ended = kernels.advance_one(
            self._physics, self._timeline, state, action, observation
        )
        info = {
            "purchase_kwh": (order + self._min_lots) * self._lot_kwh,
            "level_kwh": level_kwh,
            "cost_eur": cost_eur,
            "corrected": corrected,
            "action_mask": state.allowed[0].astype(np.int8),
        }
        return observation, reward_eur, ended, info

    def previews(self, steps: ArrayLike, steps_left: ArrayLike) -> Floats32:
        """What an empty storage observes at some steps, with no episode begun. For fitting."""
        left = whole_numbers(steps_left).clip(0, self.layout.episode_steps)
        at = self._checked_steps(steps, 1)
        left = np.minimum(left, self.scenario.problem.steps - at)
        observations = np.empty((at.size, self._size), np.float32)
        kernels.describe_all(self._timeline, at, left, observations)
        return observations

    def _checked_steps(self, given: ArrayLike, length: int) -> Ints:
        steps, last = whole_numbers(given, "start").ravel(), self.scenario.problem.steps - length
        for step in steps[(steps < self._first_step) | (steps > last)][:1]:
            times = self.scenario.times
            raise ScenarioError(
                f"start is step {step}; a whole episode fits from step {self._first_step} "
                f"({times[self._first_step]}) to step {last} ({times[last]})."
            )
        return steps

    def _find_viable(self, row: int, start: int) -> None:
        scenario = self.scenario
        edges_kwh, ends = viable_levels(self._physics.window(start, start + scenario.episode_steps))
        if not edges_kwh[ends[-2] :].searchsorted(scenario.problem.initial_kwh, side="right") % 2:
            reason = explain_infeasible(scenario.episode(start))
            raise InfeasibleError(f"The episode from {scenario.times[start]}: {reason}")
        state = self._state
        if (missing := edges_kwh.size - state.viable_edges_kwh.shape[1]) > 0:
            wider = np.pad(state.viable_edges_kwh, ((0, 0), (0, missing + edges_kwh.size // 4)))
            state = self._state = state._replace(viable_edges_kwh=wider)
        state.viable_edges_kwh[row, : edges_kwh.size], state.viable_ends[row] = edges_kwh, ends


def whole_numbers(given: ArrayLike, name: str = "action") -> Ints:
    values = np.asarray(given)
    if values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and not (values % 1).any():
        return values.astype(np.int64)
    if values.dtype.kind not in "iu":
        shown = values.ravel()[:3].tolist()
        raise ScenarioError(f"The {name} must be a whole number, not {str(shown)[1:-1][:60]}.")
    return np.array(values, np.int64)
