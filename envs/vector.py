"""`Storage-v0` as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..rbdp import Problem, checks
from ..rbdp.arrays import Bools, Floats, Floats32, Ints
from .copies import Copies
from .core.simulator import Outcome
from .core.starts import make_episodes, requested_start
from .errors import ScenarioError
from .scenario.files import ScenarioLike


class StorageVectorEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `StorageEnv` in one kernel, with its arguments but no rendering.

    It equals `SyncVectorEnv` step for step: copy `i` is seeded with `seed + i`, and the step
    after an ending ignores its action and returns the first observation of a new episode.
    `max_episode_steps` truncates as `TimeLimit` does. `np_random_seed` is the batch's seed, and
    `get_attr("np_random_seed")` each copy's.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "battery",
        *,
        split: str | None = None,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **changes: Any,
    ) -> None:
        if render_mode is not None:
            raise ScenarioError("The batched form does not render; use vectorization_mode='sync'.")
        self.episodes, starts = make_episodes(scenario, num_envs, split, changes)
        self.num_envs, self.scenario, self.layout = (
            num_envs,
            self.episodes.scenario,
            self.episodes.layout,
        )
        self.single_observation_space = self.layout.observation_space()
        self.single_action_space = self.layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._everywhere = np.ones(num_envs, np.bool_)
        self._copies = Copies(self, self.episodes, starts)
        self._most_steps = np.iinfo(np.int64).max
        if max_episode_steps not in (None, -1):
            self._most_steps = checks.count("max_episode_steps", max_episode_steps)

    @property
    def problems(self) -> list[Problem]:
        """Each copy's current episode, for `solve`."""
        return [self.episodes.problem(slot) for slot in range(self.num_envs)]

    def call(self, name: str, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        """Each copy's attribute, or what its method of that name returns."""
        found = (getattr(copy, name) for copy in self._copies.each)
        return tuple(one(*arguments, **named) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ScenarioError(f"There are {len(values)} values; give one or {self.num_envs}.")
        for copy, value in zip(self._copies.each, values, strict=True):
            setattr(copy, name, value)

    def action_masks(self) -> Bools:
        return self.episodes.masks

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        seeds = seed if isinstance(seed, Sequence) else [seed] * self.num_envs
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,) or not chosen.any():
            raise ScenarioError(
                f"A list of seeds and a reset_mask need {self.num_envs} entries, and the mask one "
                "that is true."
            )
        slots = np.flatnonzero(chosen)
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        for slot in slots.tolist():
            if (own := seeds[slot]) is not None:
                self._copies.each[slot].seed(own if isinstance(seed, Sequence) else own + slot)
        outcome = self.episodes.at_rest(self.episodes.observations())
        self._begin(slots, requested_start(self.scenario, options), outcome)
        return outcome.observations, self._info(outcome, chosen.astype(np.bool_))

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        outcome = self._copies.step(actions)
        if np.count_nonzero(self._copies.over):
            self._begin(np.flatnonzero(self._copies.over), None, outcome)
        truncated = self._copies.lengths >= self._most_steps
        self._copies.over = outcome.ended | truncated
        info = self._info(outcome, self._everywhere)
        return outcome.observations, outcome.reward_eur, outcome.ended, truncated, info

    def _begin(self, slots: Ints, start: int | None, outcome: Outcome) -> None:
        outcome.observations[slots] = self._copies.begin(slots, [start] * slots.size)
        for column in "reward_eur", "purchase_kwh", "storage_kwh", "cost_eur", "corrected", "ended":
            getattr(outcome, column)[slots] = 0
        outcome.level_kwh[slots] = self.scenario.problem.initial_kwh

    def _info(self, outcome: Outcome, present: Bools) -> dict[str, Any]:
        info = {key: getattr(outcome, key) for key in self.episodes.info_keys}
        info |= self.episodes.limits_info()
        return info | {f"_{key}": present.copy() for key in info}
