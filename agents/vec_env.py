"""`Storage-v0` as a Stable-Baselines3 `VecEnv` on the batch simulator."""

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
from ..envs.core.simulator import BatchSimulator
from ..envs.core.starts import Starts, make_simulator
from ..envs.sub_envs import SubEnvs, rows_of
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
        starts: Sequence[int] | Ints | Starts,
        stops_of: Callable[[Ints], Ints] | None = None,
    ) -> None:
        self.episodes = episodes
        self.render_mode = None
        if not isinstance(starts, Starts):
            starts = Starts(episodes, [starts], [stops_of] if stops_of else [])
        self._envs = SubEnvs(self, episodes, starts)
        self._began_s = time.time()
        layout = episodes.layout
        super().__init__(episodes.num_envs, layout.observation_space(), layout.action_space())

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
        return cls(*make_simulator(scenario, num_envs, split, changes))

    def action_masks(self) -> Bools:
        return self.episodes.masks

    def reset(self) -> Floats32:
        if len(self._options) != self.num_envs:
            raise ScenarioError(f"set_options needs one dict, or a list of {self.num_envs}.")
        observations = self._reset(np.arange(self.num_envs), self._seeds, self._options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        outcome = self._envs.step(self._actions)
        truncated = {"TimeLimit.truncated": np.zeros(self.num_envs, np.bool_)}
        infos, observations = rows_of(self.episodes.info(outcome) | truncated), outcome.observations
        if (ended := np.flatnonzero(outcome.ended)).size:
            for index in ended:
                infos[index]["terminal_observation"] = observations[index].copy()
                infos[index]["episode"] = {
                    "r": round(float(self._envs.returns_eur[index]), 6),
                    "l": int(self._envs.lengths[index]),
                    "t": round(time.time() - self._began_s, 6),
                }
            observations[ended] = self._reset(ended)
        return observations, outcome.reward_eur, outcome.ended, infos

    def _reset(
        self,
        indices: Ints,
        seeds: Sequence[int | None] = (),
        options: Sequence[dict[str, Any]] = (),
    ) -> Floats32:
        outcome = self._envs.reset(indices, seeds, options)
        for index, info in zip(indices, rows_of(self.episodes.info(outcome, indices)), strict=True):
            self.reset_infos[index] = info
        return outcome.observations

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._envs.each[i], attr_name) for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for index in self._get_indices(indices):
            setattr(self._envs.each[index], attr_name, value)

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
