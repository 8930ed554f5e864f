"""`Storage-v0` as a Stable-Baselines3 `VecEnv` on the batched core."""

import time
from collections.abc import Callable, Sequence
from typing import Any, Self

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

from ..envs import ScenarioError, ScenarioLike
from ..envs.copies import Copies
from ..envs.core.simulator import BatchSimulator, Outcome
from ..envs.core.starts import make_episodes, requested_start
from ..rbdp.arrays import Bools, Floats32, Ints
from .shaped_vec_env import ShapedVecEnv

__all__ = ["ShapedVecEnv", "StorageVecEnv"]


class StorageVecEnv(VecEnv):
    """Episodes that start at one of `starts`, and start anew in the step in which they end.

    It equals a `DummyVecEnv` of monitored environments step for step, but counts money in
    float64. `stops_of` ends episodes sooner than the scenario does.
    """

    def __init__(
        self,
        episodes: BatchSimulator,
        starts: Sequence[int] | Ints,
        stops_of: Callable[[Ints], Ints] | None = None,
    ) -> None:
        self.episodes, self.render_mode, self._began_s = episodes, None, time.time()
        self._copies, layout = Copies(self, episodes, starts, stops_of), episodes.layout
        super().__init__(episodes.slots, layout.observation_space(), layout.action_space())

    @classmethod
    def make(
        cls,
        num_envs: int,
        scenario: ScenarioLike = "battery",
        *,
        split: str | None = None,
        **changes: Any,
    ) -> Self:
        """From the arguments of `StorageEnv`."""
        return cls(*make_episodes(scenario, num_envs, split, changes))

    def action_masks(self) -> Bools:
        return self.episodes.masks

    def reset(self) -> Floats32:
        if len(self._options) != self.num_envs:
            raise ScenarioError(f"set_options needs one dict, or a list of {self.num_envs}.")
        starts = [requested_start(self.episodes.scenario, own) for own in self._options]
        for copy, seed in zip(self._copies.each, self._seeds, strict=True):
            if seed is not None:
                copy.seed(seed)
        self._reset_seeds()
        self._reset_options()
        return self._begin(np.arange(self.num_envs), starts)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        outcome = self._copies.step(self._actions)
        infos, observations = self._infos(outcome), outcome.observations
        if (ended := np.flatnonzero(outcome.ended)).size:
            for slot in ended:
                infos[slot]["terminal_observation"] = observations[slot].copy()
                infos[slot]["episode"] = {
                    "r": round(float(self._copies.rewards_eur[slot]), 6),
                    "l": int(self._copies.lengths[slot]),
                    "t": round(time.time() - self._began_s, 6),
                }
            observations[ended] = self._begin(ended)
        return observations, outcome.reward_eur, outcome.ended, infos

    def _begin(self, slots: Ints, starts: Sequence[int | None] | None = None) -> Floats32:
        observations = self._copies.begin(slots, starts)
        for slot, info in zip(slots, self._copies.first_infos(slots), strict=True):
            self.reset_infos[slot] = info
        return observations

    def _infos(self, outcome: Outcome) -> list[dict[str, Any]]:
        columns = {key: getattr(outcome, key).tolist() for key in self.episodes.info_keys}
        columns |= self.episodes.limits_info() | {"TimeLimit.truncated": [False] * self.num_envs}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._copies.each[i], attr_name) for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for slot in self._get_indices(indices):
            setattr(self._copies.each[slot], attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **named: Any
    ) -> list[Any]:
        if method_name == "action_masks" and indices is None:  # asked in every step
            return list(self.action_masks())
        return [method(*arguments, **named) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """Only in `Monitor`, whose statistics it gives."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
