"""`sac`: soft actor-critic from Stable-Baselines3, on the `dial` action of `Shaping`."""

from stable_baselines3 import SAC

from .sb3 import Learner

_LEARNER = Learner(
    "sac", SAC, lambda policy, inputs: policy(inputs, deterministic=True), actions="dial"
)
DEFAULTS = _LEARNER.defaults(
    steps=150_000,
    num_envs=64,
    buffer_size=200_000,
    learning_starts=5_000,
    train_freq=1,
    gradient_steps=2,
    batch_size=256,
    learning_rate=2e-3,
    gamma=0.9,
    tau=0.02,
    ent_coef="auto_0.05",
    policy_kwargs={"net_arch": [64, 64]},
)
fit = _LEARNER.fit
controller = _LEARNER.controller
