"""`ppo-plain`: Stable-Baselines3's own PPO on the environment's own observations and actions.

It has no features, no potential and no masks. Only its rewards are scaled, by `VecNormalize`.
"""

from typing import Any, ClassVar

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ...envs.site_model import SiteModel, cheapest
from ...rbdp.arrays import Floats32
from ..contract import Controller, Limits, Settings, Weights
from ..training_data import TrainingData
from ..vec_env import StorageVecEnv
from .ppo import actor_output
from .sb3 import Learner


class _PlainLearner(Learner):
    own_defaults: ClassVar[Settings] = {"learn": True}

    def environment(self, data: TrainingData, settings: Settings) -> tuple[VecEnv, Weights]:
        env = StorageVecEnv(*data.pooled_episodes(settings["num_envs"]))
        return VecNormalize(env, norm_obs=False, gamma=settings["gamma"]), {}

    def controller(
        self, model: SiteModel, settings: Settings, weights: Weights, seed: int
    ) -> Controller:
        layout = model.layout
        policy = self._restore(layout.observation_space(), layout.action_space(), settings, weights)

        def act(observations: Floats32, limits: Limits) -> Any:
            outputs = policy(observations)
            if layout.orders:
                # It learnt with no mask, where the environment takes the nearest allowed order.
                wanted = outputs.argmax(axis=1, keepdims=True)
                return cheapest(np.abs(np.arange(float(layout.orders)) - wanted), limits)
            return outputs[:, 0].clip(limits[:, 0], limits[:, 1])

        return act


_LEARNER = _PlainLearner("ppo-plain", PPO, actor_output)
DEFAULTS = _LEARNER.defaults(
    steps=600_000,
    num_envs=128,
    n_steps=64,
    batch_size=512,
    n_epochs=5,
    learning_rate=2e-3,
    gamma=0.97,
    gae_lambda=0.9,
    policy_kwargs={"net_arch": [64, 64]},
)
fit = _LEARNER.fit
controller = _LEARNER.controller
