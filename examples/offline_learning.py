"""Behaviour cloning: record the optimum, fit a network to its actions, and score it on other days.

It needs the extra `minari`.
"""

import tempfile

import numpy as np
import torch
from torch import nn

from storagegym.agents import evaluate, record

with tempfile.TemporaryDirectory() as folder:
    # With no folder, the data set stays where `minari.load_dataset` finds it.
    dataset = record("optimal", "Grid-v0", train="2022", test="2023-03", folder=folder)
    episodes = list(dataset.iterate_episodes())
    env = dataset.recover_environment(eval_env=True).unwrapped


def features(observations):
    """The level, the time left, and how the coming prices differ from the current one."""
    outlook = env.layout.decode(observations)
    prices = outlook.ahead_eur_per_mwh[:, :24]
    columns = [
        4 * outlook.level_kwh / env.layout.capacity_kwh - 2,
        np.minimum(outlook.steps_left / 12, 1),
        np.arcsinh((prices - prices[:, :1]) / 5),
        prices[:, 0] / 100,
    ]
    return torch.tensor(np.column_stack(columns), dtype=torch.float32)


inputs = torch.cat([features(episode.observations[:-1]) for episode in episodes])
actions = torch.tensor(np.concatenate([episode.actions for episode in episodes]))

torch.manual_seed(0)
network = nn.Sequential(
    nn.Linear(inputs.shape[1], 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
)
optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)
for _ in range(1000):
    rows = torch.randint(len(inputs), (128,))
    optimizer.zero_grad()
    nn.functional.mse_loss(network(inputs[rows]), actions[rows].float()).backward()
    optimizer.step()


def clone(observation, bounds):
    return np.clip(network(features(observation)).item(), *bounds)


print(f"Learnt from {len(actions):,} steps of the optimum")
print(evaluate(clone, env.scenario))
