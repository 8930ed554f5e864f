"""What each release from 0.2.0 on stored opens whole. `pin.py` wrote it from synthetic data."""

import shutil

import minari
import numpy as np
import pytest

from storagegym.agents import evaluate, load_agent
from storagegym.envs import load_scenario
from tests.release.stored_files import (
    HERE,
    RECORD_ID,
    RELEASES,
    SCENARIOS,
    assert_holds,
    facts_of,
    pinned,
    read_json,
    run_command,
)

# `prices.csv` has a gap and a double row, so that the keys which mend them count.
pytestmark = pytest.mark.filterwarnings("ignore:.*prices.csv:storagegym.data.DataWarning")


@pytest.mark.parametrize(("folder", "name", "facts"), pinned("scenarios", "facts.json"))
def test_a_scenario_file_means_what_it_did(folder, name, facts):
    assert_holds(facts_of(load_scenario(SCENARIOS / name)), facts, name, tolerance=1e-7)


@pytest.fixture(scope="module")
def saved_agents(tmp_path_factory):
    """For each release's folder of archives, the folder that they are unpacked in."""
    unpacked = {HERE / one / "agents": tmp_path_factory.mktemp("agents") for one in RELEASES}
    for folder, target in unpacked.items():
        for archive in folder.glob("*.tar.xz"):
            shutil.unpack_archive(archive, target, filter="data")
    return unpacked


# 0.2.0 showed the price of a two-hour step that reaches past midnight into an unpublished day.
# This agent's share moves by more than half a point without that leak.
CORRECTED_SHARES = {("0.2.0", "home-sac"): 0.6174}


@pytest.mark.parametrize(("folder", "name", "share"), pinned("agents", "shares.json"))
def test_a_saved_agent_saves_what_it_did(folder, name, share, saved_agents):
    agent = load_agent(saved_agents[folder] / name)
    share = CORRECTED_SHARES.get((folder.parent.name, name), share)
    # A network's last digits, and with them a close decision, depend on the processor.
    assert evaluate(agent, agent.scenario()).savings_share == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize(("folder", "name", "line"), pinned("results", "commands.json"))
def test_a_result_only_gains_keys(folder, name, line, tmp_path):
    run_command(line, tmp_path)
    assert_holds(read_json(tmp_path / name), read_json(folder / name), name)


@pytest.mark.parametrize("release", RELEASES)
def test_a_record_replays_in_the_environment_that_it_holds(release, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(HERE / release / "records"))
    dataset = minari.load_dataset(RECORD_ID)
    env = dataset.recover_environment()
    facts = read_json(HERE / release / "scenarios" / "facts.json")["plant.toml"]
    for recovered in env, dataset.recover_environment(eval_env=True):
        assert_holds(facts_of(recovered.unwrapped.scenario), facts, "record", tolerance=1e-7)

    assert dataset.total_episodes == 2
    notes = dataset.storage.get_episode_metadata(dataset.episode_indices)
    for episode, note in zip(dataset, notes, strict=True):
        first, _ = env.reset(options=note["options"])
        observations, rewards, endings, _, _ = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_allclose([first, *observations], episode.observations, 1e-5, 1e-5)
        np.testing.assert_allclose(rewards, episode.rewards, 1e-7, 1e-7)
        assert list(endings) == episode.terminations.tolist()
