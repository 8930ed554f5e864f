"""The environment as `ppo` and `dqn` learn from it: features in, a shaped reward out."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ...envs.core.episodes import Outcome
from ...rbdp.jit import Floats, Floats32
from ..task import Task
from ..vec_env import StorageVecEnv
from .features import Features, Seen


def feature_space(features: Features) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-np.inf, np.inf, (features.size,))


class ShapedVecEnv(StorageVecEnv):
    """Stored energy is valued at the current price, so a purchase is no loss until prices fall.

    The value is a potential, which adds a constant to an episode's rewards. They are then
    divided by the spread of the prices, so that a calm week teaches as much as a wild one.
    """

    def __init__(self, task: Task, features: Features, num_envs: int) -> None:
        super().__init__(task.episodes(num_envs), task.fit_starts)
        self._features, self.observation_space = features, feature_space(features)
        problem = task.scenario.problem
        self._fee_eur_per_mwh = problem.market.fee_eur_per_mwh
        self._unit_mwh = max(problem.storage.usable_kwh, problem.lot_kwh) / 1000

    def reset(self) -> Floats32:
        super().reset()
        # Out of step with each other, or every rollout would teach one part of the week alone.
        steps = self.episodes.layout.episode_steps
        restarts = np.arange(self.num_envs) * steps // self.num_envs
        for step in range(1, steps):
            self.episodes.step(np.zeros(self.num_envs, np.int64))
            if (slots := np.flatnonzero(restarts == step)).size:
                self._begin(slots)
        self._seen = self._features.see(self.episodes.observations())
        return self._features.with_level(self._seen, self.action_masks())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards_eur, ended, infos = super().step_wait()
        before, self._seen = self._seen, self._features.see(np.asarray(observations))
        rewards_eur += np.where(ended, 0.0, self._worth_eur(self._seen)) - self._worth_eur(before)
        rewards = rewards_eur / (before.spread_eur_per_mwh * self._unit_mwh)
        inputs = self._features.with_level(self._seen, self.action_masks())
        for slot in np.flatnonzero(ended):
            # Nothing follows an ending, so its observation needs only the right shape.
            infos[slot]["terminal_observation"] = inputs[slot]
        return inputs, rewards.astype(np.float32), ended, infos

    def _infos(self, outcome: Outcome) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]

    def _worth_eur(self, seen: Seen) -> Floats:
        price_eur_per_mwh = seen.outlook.ahead_eur_per_mwh[:, 0] + self._fee_eur_per_mwh
        return seen.outlook.level_kwh * price_eur_per_mwh / 1000
