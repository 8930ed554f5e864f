"""`ppo`: masked proximal policy optimisation from sb3-contrib."""

from typing import Any

import torch
from sb3_contrib import MaskablePPO

from .sb3 import Learner


def actor_output(policy: Any, inputs: torch.Tensor) -> Any:
    """The logits before the mask, or the mean of a continuous action."""
    features = policy.extract_features(inputs)
    own = features if policy.share_features_extractor else features[0]
    return policy.action_net(policy.mlp_extractor.forward_actor(own))


_LEARNER = Learner("ppo", MaskablePPO, actor_output)
DEFAULTS = _LEARNER.defaults(
    steps=600_000,
    num_envs=256,
    n_steps=48,
    batch_size=1024,
    n_epochs=4,
    learning_rate=5e-3,
    gamma=0.9,
    gae_lambda=0.6,
    ent_coef=0.01,
    policy_kwargs={"net_arch": [64, 64], "activation_fn": "ReLU"},
)
fit = _LEARNER.fit
controller = _LEARNER.controller
