"""`Storage-v0` as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..rbdp import Problem
from ..rbdp.jit import Bools, Floats, Floats32, Ints
from .core.episodes import Outcome
from .core.starts import draw, make_episodes, requested_start
from .errors import ScenarioError
from .scenario.files import ScenarioLike


class StorageVectorEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` copies of `StorageEnv` in one kernel, with its arguments but no rendering.

    It equals `SyncVectorEnv` step for step: copy `i` is seeded with `seed + i`, and the step
    after an ending ignores its action and returns the first observation of a new episode.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "battery",
        *,
        split: str | None = None,
        render_mode: None = None,
        **changes: Any,
    ) -> None:
        if render_mode is not None:
            raise ScenarioError("The batched form does not render; use vectorization_mode='sync'.")
        self.episodes, self._starts = make_episodes(scenario, num_envs, split, changes)
        self.num_envs, self.scenario, self.layout = (
            num_envs,
            self.episodes.scenario,
            self.episodes.layout,
        )
        self.single_observation_space = self.layout.observation_space()
        self.single_action_space = self.layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._randoms: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(num_envs, np.bool_)

    @property
    def problems(self) -> list[Problem]:
        """Each copy's current episode, for `solve`."""
        return [self.episodes.problem(slot) for slot in range(self.num_envs)]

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
        for slot in slots.tolist():
            own = seeds[slot]
            if own is not None or slot not in self._randoms:
                offset = 0 if isinstance(seed, Sequence) else slot
                self._randoms[slot] = seeding.np_random(own if own is None else own + offset)[0]
        outcome = self.episodes.at_rest(self.episodes.observations())
        self._begin(slots, requested_start(self.scenario, options), outcome)
        self._ended[slots] = False
        return outcome.observations, self._info(outcome, chosen.astype(np.bool_))

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        if len(self._randoms) < self.num_envs:
            raise ScenarioError("Not every episode has begun; call reset() first.")
        outcome = self.episodes.step(actions)
        if self._ended.any():
            self._begin(np.flatnonzero(self._ended), None, outcome)
        self._ended = outcome.ended.copy()
        truncated, everyone = np.zeros(self.num_envs, np.bool_), np.ones(self.num_envs, np.bool_)
        info = self._info(outcome, everyone)
        return outcome.observations, outcome.reward_eur, outcome.ended, truncated, info

    def _begin(self, slots: Ints, start: int | None, outcome: Outcome) -> None:
        starts = [
            draw(self._starts, self._randoms[slot]) if start is None else start
            for slot in slots.tolist()
        ]
        outcome.observations[slots] = self.episodes.begin(slots, starts)
        outcome.purchase_kwh[slots] = 0.0
        outcome.level_kwh[slots] = self.scenario.problem.initial_kwh

    def _info(self, outcome: Outcome, present: Bools) -> dict[str, Any]:
        info = {key: getattr(outcome, key) for key in self.episodes.info_keys}
        info |= self.episodes.limits_info()
        return info | {f"_{key}": present.copy() for key in info}
