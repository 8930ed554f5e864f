"""`dqn`: deep Q-learning from Stable-Baselines3.

It learns without masks, as the environment corrects a forbidden order, and then acts on the
best allowed one.
"""

from stable_baselines3 import DQN

from .sb3 import Learner

_LEARNER = Learner("dqn", DQN, lambda policy, inputs: policy.q_net(inputs))
DEFAULTS = _LEARNER.defaults(
    steps=300_000,
    num_envs=128,
    buffer_size=300_000,
    learning_starts=10_000,
    train_freq=1,
    gradient_steps=2,
    batch_size=256,
    target_update_interval=10_000,
    learning_rate=1.5e-3,
    gamma=0.8,
    exploration_fraction=0.3,
    exploration_final_eps=0.05,
    policy_kwargs={"net_arch": [64, 64]},
)
fit = _LEARNER.fit
controller = _LEARNER.controller
