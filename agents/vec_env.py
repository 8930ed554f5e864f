"""`Storage-v0` as a Stable-Baselines3 `VecEnv`, on the batched core."""

from collections.abc import Sequence
from typing import Any, Self

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from ..envs import ScenarioLike
from ..envs.core.episodes import Episodes, Outcome
from ..envs.core.starts import make_episodes
from ..rbdp.jit import Bools, Floats32, Ints


class StorageVecEnv(VecEnv):
    """Episodes that start at one of `starts`, and start anew in the step in which they end."""

    def __init__(self, episodes: Episodes, starts: Sequence[int] | Ints) -> None:
        self.episodes, self._starts, self.render_mode = episodes, np.asarray(starts), None
        self._random = np.random.default_rng()
        layout = episodes.layout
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
        if self._seeds[0] is not None:
            self._random = np.random.default_rng(self._seeds[0])
        self._reset_seeds()
        return self._begin(np.arange(self.num_envs))

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        outcome = self.episodes.step(self._actions)
        infos, observations = self._infos(outcome), outcome.observations
        if (ended := np.flatnonzero(outcome.ended)).size:
            for slot in ended:
                infos[slot]["terminal_observation"] = observations[slot].copy()
                infos[slot]["TimeLimit.truncated"] = False
            observations[ended] = self._begin(ended)
        return observations, outcome.reward_eur, outcome.ended, infos

    def _begin(self, slots: Ints) -> Floats32:
        return self.episodes.begin(slots, self._random.choice(self._starts, slots.size))

    def _infos(self, outcome: Outcome) -> list[dict[str, Any]]:
        columns = {key: getattr(outcome, key).tolist() for key in self.episodes.info_keys}
        columns |= self.episodes.limits_info()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **named: Any
    ) -> list[Any]:
        """Calls a method that answers for the whole batch, such as `action_masks`."""
        answers = list(getattr(self, method_name)(*arguments, **named))
        return answers if indices is None else [answers[i] for i in self._get_indices(indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
