"""Offline learning: record the optimum, clone its actions, and score the clone on other days.

It needs the extra `minari`.
"""

import tempfile

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from storagegym.agents import evaluate, record

with tempfile.TemporaryDirectory() as folder:
    # With no folder, the data set stays where `minari.load_dataset` finds it.
    dataset = record("optimal", "Grid-v0", train="2022", test="2023-03", folder=folder)
    episodes = list(dataset.iterate_episodes())
    env = dataset.recover_environment(eval_env=True).unwrapped


def features(observations):
    """The level, and how the coming day's prices differ from the current one."""
    outlook = env.layout.decode(observations)
    prices = outlook.ahead_eur_per_mwh[:, :24]
    return np.column_stack([outlook.level_kwh, outlook.steps_left, prices - prices[:, :1]])


inputs = np.concatenate([features(episode.observations[:-1]) for episode in episodes])
actions = np.concatenate([episode.actions[:, 0] for episode in episodes])
model = HistGradientBoostingRegressor(random_state=0).fit(inputs, actions)


def clone(observation, bounds):
    return np.clip(model.predict(features(observation)), *bounds)


print(f"Learnt from {len(actions):,} steps of the optimum")
print(evaluate(clone, env.scenario))
