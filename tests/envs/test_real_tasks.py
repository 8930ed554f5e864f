"""Papers cite these tasks. If a pinned number changes, do not edit it: make a new version."""

import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from storagegym.data import DatasetError
from storagegym.envs import FINGERPRINTS, REAL_TASKS, Portfolio, ScenarioError, load_task
from storagegym.rbdp import solve

# What the optimum saves at each test site, by an independent reading of data and rules, and how
# far that may be off. It read Fontana to the watt, and solved SimBench to 0.1%.
SAVINGS = {
    "SimBenchPeak-v0": ((2148, 2726, 1227, 3132, 3243, 3572, 2281, 1853), 1.2),
    "FontanaHomes-v0": ((437.41, 523.16, 607.16, 517.38, 523.26, 646.68, 650.61), 0.015),
    "NewYorkRealTime-v0": ((12890.60, 23953.74, 12962.48, 24794.61), 0.005),
    "VictoriaRealTime-v0": ((89824.41,), 0.005),
}


@pytest.mark.parametrize("task", REAL_TASKS)
def test_a_real_task_keeps_its_fingerprint_and_its_optimum(needs_dataset, task):
    needs_dataset(REAL_TASKS[task].dataset)
    portfolio = Portfolio.of(load_task(task))
    assert portfolio.fingerprint == FINGERPRINTS[task]
    assert not portfolio.is_synthetic
    if task in SAVINGS:
        savings = []
        for site in portfolio.test.values():
            starts = site.episode_starts(site.test_steps, "test")
            plans = [solve(site.episode(start)) for start in starts]
            savings.append(sum(plan.no_storage_eur - plan.cost_eur for plan in plans))
        expected, tolerance = SAVINGS[task]
        assert savings == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("task", ["FontanaHomes-v0", "GermanAuction-v0"])
def test_gymnasium_makes_a_real_task(needs_dataset, task):
    needs_dataset(REAL_TASKS[task].dataset)
    envs = gymnasium.make_vec(f"storagegym.envs:{task}", 2)
    observations, _ = envs.reset(seed=0)
    assert gymnasium.make(task).reset(seed=0)[0].tolist() == observations[0].tolist()
    assert envs.step(np.zeros(envs.action_space.shape))[1].shape == (2,)


def test_changes_go_to_each_site(needs_dataset):
    needs_dataset("fontana")
    homes = load_task("fontanahomes-v0", capacity_kwh=3)
    assert {site.storage.capacity_kwh for site in homes.sites.values()} == {3}
    assert (len(homes.train), len(homes.test), len(homes.sites)) == (6, 7, 13)


@pytest.mark.parametrize("task", ["FontanaHomes-v0", "GermanBattery-v0"])
def test_without_its_data_there_is_no_task(task, tmp_path, monkeypatch):
    monkeypatch.setenv("STORAGEGYM_CACHE", str(tmp_path))
    with pytest.raises(DatasetError, match="by hand"):
        gymnasium.make(task)


def test_a_misspelt_id_gets_the_right_one():
    with pytest.raises(ScenarioError, match="FontanaHomes-v0"):
        load_task("FontanaHome-v0")


def test_registering_touches_no_data():
    code = (
        "import sys, gymnasium, storagegym.envs as envs;"
        "assert envs.FINGERPRINTS.keys() <= gymnasium.registry.keys();"
        "assert not {'pooch', 'requests', 'httpx', 'scipy.io'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_manual_gives_each_fingerprint():
    pages = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").rglob("*.md"))
    assert [task for task, digest in FINGERPRINTS.items() if digest[:16] not in pages] == []
