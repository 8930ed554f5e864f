"""Stock PPO on the grid battery. Optional: a file of prices (else synthetic ones), and steps."""

import sys

from stable_baselines3 import PPO

from storagegym.agents import evaluate
from storagegym.agents.vec_env import ShapedVecEnv, StorageVecEnv
from storagegym.envs import Shaped, load_scenario

steps = next((int(word) for word in sys.argv[1:] if word.isdigit()), 100_000)
prices = next((word for word in sys.argv[1:] if not word.isdigit()), None)
scenario = load_scenario("grid", prices=prices, test="2024")  # it learns on the years before

env = ShapedVecEnv(StorageVecEnv.make(64, scenario))
model = PPO("MlpPolicy", env, n_steps=64, batch_size=512, gamma=0.9, seed=0).learn(steps)
print(scenario.provenance, evaluate(model, scenario, wrappers=Shaped), sep="\n")
