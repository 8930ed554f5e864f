"""Papers cite these tasks. If a pinned number changes, do not edit it: make a new version."""

import gymnasium
import numpy as np
import pytest

from storagegym.envs import FINGERPRINTS, PRESETS, TASKS, StorageVectorEnv, load_scenario, load_task

# The fingerprint knows synthetic data by its seed alone, so the data is pinned by its bill.
# Each row: the fingerprint, the test period's cost with no storage, the mean price, and the
# observation's size.
PINNED = {
    "Paper-v0": ("b0ff9d5457734297", 187951.7940, 89.3710, 91),
    "Battery-v0": ("4498437996ddfb4b", 187951.7940, 89.3710, 91),
    "Factory-v0": ("7bdcca91dc4cb361", 247198.3289, 89.3710, 487),
    "Grid-v0": ("cb8df0f37dffa7e2", 0.0000, 89.3710, 91),
    "Auction-v0": ("223d8358d2989e56", 0.0000, 89.3710, 144),
    "Home-v0": ("b8ef0b72f52a5826", 585.4953, 284.8515, 302),
    "Peak-v0": ("c16205dbc6ded0a6", 225648.3221, 129.3710, 1051),
}


def test_each_preset_is_a_pinned_task():
    assert sorted([*TASKS.values(), "warranty"]) == list(PRESETS)
    assert TASKS.keys() == PINNED.keys()


@pytest.mark.parametrize("task", TASKS)
def test_a_task_keeps_its_numbers(task):
    env = gymnasium.make(f"storagegym.envs:{task}")
    scenario, (fingerprint, *numbers, size) = env.unwrapped.scenario, PINNED[task]
    assert scenario.fingerprint[:16] == fingerprint
    assert scenario.fingerprint == FINGERPRINTS[task]
    problem, test = scenario.problem, scenario.test_steps
    data = problem.no_storage_step_eur[test].sum(), problem.prices_eur_per_mwh.mean()
    assert data == pytest.approx(numbers, abs=1e-3)
    assert env.observation_space.shape == (size,)


@pytest.mark.parametrize("task", ["Battery-v0", "Home-v0"])
def test_the_vector_form_is_the_same_task(task):
    single = gymnasium.make(f"storagegym.envs:{task}", split="test")
    vector = gymnasium.make_vec(f"storagegym.envs:{task}", 3, split="test")
    assert isinstance(vector, StorageVectorEnv)
    assert vector.scenario.fingerprint == load_scenario(TASKS[task]).fingerprint
    assert np.array_equal(vector.reset(seed=4)[0][0], single.reset(seed=4)[0])


@pytest.mark.parametrize("name", ["Grid-v0", "grid-v0", "storagegym.envs:Grid-v0", "grid"])
def test_a_task_loads_by_its_id_or_its_preset(name):
    assert load_task(name, capacity_kwh=5).rules == load_scenario("grid", capacity_kwh=5).rules
