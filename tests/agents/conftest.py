import pytest

from storagegym.envs import load_scenario
from tests.envs.helpers import price_series

# Enough to learn the tiny task in seconds.
QUICK = {
    "ppo": {"steps": 40_000, "num_envs": 64, "n_steps": 24, "batch_size": 256, "checkpoints": 2},
    "dqn": {
        "steps": 30_000,
        "num_envs": 32,
        "learning_starts": 1000,
        "target_update_interval": 1000,
        "gradient_steps": 1,
        "batch_size": 128,
        "checkpoints": 2,
    },
    "sac": {"steps": 12_000, "num_envs": 32, "learning_starts": 1000, "checkpoints": 2},
    "imitation": {"rounds": 2, "epochs": 10, "width": 64, "batch_size": 64},
    "learned": {"networks": 1, "levels": 201},
    "adp": {"networks": 1, "width": 48, "updates": 500, "batch_size": 128},
}
# Enough to run every line.
TOKEN = {
    "ppo": QUICK["ppo"] | {"steps": 3000},
    "dqn": QUICK["dqn"] | {"steps": 2000},
    "ppo-plain": {
        "steps": 1500,
        "num_envs": 64,
        "n_steps": 24,
        "batch_size": 256,
        "checkpoints": 2,
    },
    "sac": QUICK["sac"] | {"steps": 1300},
    "imitation": QUICK["imitation"] | {"epochs": 1},
    "learned": {"networks": 2, "updates": 20, "levels": 21, "paths": 3, "tune": False}
    | {"cap_updates": 5, "remixed_steps": 1000},
    "adp": {"networks": 2, "width": 8, "updates": 10, "cap_updates": 2, "remixes": 2},
    "smpc": {"levels": 21, "paths": 3, "tune": False},
    "mpc": {"levels": 201, "tune": False},
    "sdp": {"levels": 101, "states": 3, "paths": 3, "tune": False},
}


@pytest.fixture(scope="session")
def tiny():
    """Days of synthetic prices with two clear peaks each: 48 to train on, and 12 to test."""
    return load_scenario(prices=price_series(60), episode_hours=24)
