import json
import shutil
import subprocess
import sys
from dataclasses import replace

import minari
import numpy as np
import pytest

from storagegym.agents import AgentError, Wrapped, evaluate, record, recording, train
from storagegym.envs import DailyBids, ScenarioError, load_scenario
from tests.envs.helpers import price_series, short


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    return tmp_path / "sets"


def replayed_eur(dataset):
    """The rewards' sum, once Minari's environment has given each episode again, to the bit."""
    env, total_eur = dataset.recover_environment(), 0.0
    facts = dataset.storage.get_episode_metadata(range(len(dataset)))
    for episode, own in zip(dataset, facts, strict=True):
        first, _ = env.reset(options=own["options"])
        observations, rewards, ended, _, infos = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal(episode.observations, [first, *observations])
        assert episode.rewards.tolist() == list(rewards)
        assert episode.terminations.tolist() == list(ended) == [False] * (len(ended) - 1) + [True]
        assert episode.infos["time_s"][1:].tolist() == [info["time"].timestamp() for info in infos]
        for key in infos[0].keys() - {"time"}:
            assert np.array_equal(episode.infos[key][1:], [info[key] for info in infos])
        assert all(action in env.action_space for action in episode.actions)
        total_eur += episode.rewards.sum()
    return total_eur


def savings_eur(policy, scenario):
    score = evaluate(policy, scenario)
    return score.yardstick.no_storage_eur - score.cost_eur


@pytest.mark.parametrize("agent", ["optimal", "threshold"])
@pytest.mark.parametrize("preset", ["battery", "auction", "home", "peak"])
def test_a_record_replays_and_saves_what_the_score_says(preset, agent):
    scenario = short(preset)
    record(agent, scenario, split="test")
    dataset = minari.load_dataset(f"storagegym/{preset}/{agent}-test-v0")
    assert replayed_eur(dataset) == pytest.approx(savings_eur(agent, scenario), rel=1e-5, abs=1e-4)
    returns_eur = np.array([episode.rewards.sum() for episode in dataset])
    share = minari.get_normalized_score(dataset, returns_eur).mean()
    assert share == pytest.approx(evaluate(agent, scenario).savings_share, abs=1e-4)
    assert "synthetic" in dataset.storage.metadata["description"]


def test_the_default_is_the_training_period_and_the_test_is_for_evaluation():
    scenario = short("peak")
    dataset = record("random", scenario)
    assert dataset.total_steps == len(scenario.train_steps)
    assert [len(episode) for episode in dataset] == [29 * 24, 31 * 24 - 1, 30 * 24]
    assert list(minari.list_local_datasets()) == ["storagegym/peak/random-v0"]
    env = dataset.recover_environment(eval_env=True)
    env.reset(seed=0)
    assert env.unwrapped.episodes.start(0) == scenario.test_steps.start
    assert [len(e) for e in record("idle", scenario, episodes=1)] == [30 * 24]


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("home", {"load": price_series(20, minutes=30).abs() / 100, "load_scale": 0.7}),
        ("auction", {"price_forecast": price_series(10, "2024-01-11", seed=1)}),
        ("grid", {"timezone": "Australia/Sydney", "sell_prices": 20.0, "action_levels": 5}),
        (
            "battery",
            {"period": "2024-01-03:2024-01-18", "charge_efficiency": ((0, 0.8), (500, 0.9))},
        ),
    ],
)
def test_own_data_travels_with_the_data_set(preset, changes, tmp_path, root, monkeypatch):
    price_series(20).to_csv(file := tmp_path / "mine.csv", header=["EUR/MWh"])
    scenario = load_scenario(preset, prices=file, episode_hours=48, **changes)
    record("random", scenario, "mine-v3")
    file.unlink()
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(shutil.move(root, tmp_path / "elsewhere")))
    dataset = minari.load_dataset("mine-v3")
    recovered = dataset.recover_environment().unwrapped.scenario
    assert recovered.fingerprint == scenario.fingerprint
    assert recovered.provenance == scenario.provenance
    assert np.array_equal(recovered.frame, scenario.frame, equal_nan=True)
    assert replayed_eur(dataset) != 0


def test_synthetic_prices_keep_their_step_beside_a_finer_load():
    load = price_series(20, minutes=15).abs()
    scenario = load_scenario("grid", load=load, episode_hours=24)
    recovered = record("idle", scenario).recover_environment().unwrapped.scenario
    assert recovered.frame.equals(scenario.frame)


def test_a_policy_of_ones_own_is_recorded_as_it_asked():
    def greedy(observation, bounds):
        return 7.0 if observation[0] < 0.9 else -0.25

    scenario = short("grid")
    dataset = record(greedy, scenario, split="test")
    assert set(np.concatenate([episode.actions[:, 0] for episode in dataset])) == {1, -0.25}
    assert replayed_eur(dataset) == pytest.approx(savings_eur(greedy, scenario))


def test_a_wrapped_policy_is_recorded_in_the_plain_environment():
    def nights(observation, bounds):
        return np.where(np.arange(25) < 6, 0.5, -0.25)

    scenario, policy = short("auction"), Wrapped(nights, DailyBids)
    dataset = record(policy, scenario, split="test")
    assert [len(episode) for episode in dataset] == [168] * 4
    assert replayed_eur(dataset) == pytest.approx(savings_eur(policy, scenario))


def test_a_trained_agent_and_the_papers_method_are_recorded(tiny):
    for policy in train("threshold", tiny), "rbdp":
        dataset = record(policy, tiny, split="test")
        assert replayed_eur(dataset) == pytest.approx(savings_eur(policy, tiny))


@pytest.mark.parametrize("steps", [2**15 - 1, 2**15])
def test_a_long_episode_is_read_whole(steps):
    prices = price_series(1400)
    dataset = record(
        "idle", "Grid-v0", prices=prices, train="2024-01-01:2027-10-20", episode_hours=steps
    )
    assert [len(episode.rewards) for episode in dataset] == [steps]


def test_a_data_set_is_never_overwritten_or_half_written(tiny, root):
    def interrupt(label, done, _total):
        if (label, done) == ("episodes written", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record("idle", tiny, progress=interrupt)
    assert list(root.iterdir()) == []
    record("idle", tiny, "own/set-v0", episodes=2)
    with pytest.raises(AgentError, match="never overwritten; give another id"):
        record("random", tiny, "own/set-v0")
    assert minari.load_dataset("own/set-v0").storage.metadata["algorithm_name"] == "idle"
    assert [path.name for path in root.iterdir()] == ["own"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dataset_id": "../up-v0"}, "write it like my-site/mpc-v0"),
        ({"dataset_id": "no-version"}, "with a version"),
        ({"split": "tets"}, "did you mean 'test'"),
        ({"episodes": 0}, "episodes"),
        ({"episodes": 200}, "the train period holds only 12"),
        ({"action_levels": 5}, 'set action_levels = "none"'),
        ({"settings": {"levels": 3}}, "trained here"),
        ({"policy": "rbdp"}, "needs lots"),
        ({"policy": [len, len]}, "is a list"),
    ],
)
def test_bad_arguments_name_the_cure(arguments, message, root):
    with pytest.raises(ValueError, match=message):
        record(**{"policy": "optimal", "scenario": short("grid")} | arguments)
    assert not list(root.glob("*"))


def test_without_minari_the_error_names_the_extra(tiny, monkeypatch):
    monkeypatch.setattr(recording.util, "find_spec", lambda name: None)
    with pytest.raises(AgentError, match=r'pip install "\.\[minari\]"'):
        record("idle", tiny)


def test_a_curve_in_python_cannot_be_stored(tiny):
    storage = replace(tiny.storage, charge_efficiency=lambda power_kw: 0.9)
    with pytest.raises(ScenarioError, match="table of points"):
        record("idle", tiny, storage=storage)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda packed: packed["description"]["rules"].update(capacity_kwh=999), "fingerprint"),
        (lambda packed: packed["series"].update(prices="AAAA"), "damaged"),
        (lambda packed: packed.update(format=99), "upgrade"),
    ],
)
def test_a_changed_scenario_is_refused(tiny, damage, message):
    dataset = record("idle", tiny, episodes=1)
    packed = json.loads(dataset.storage.metadata["env_spec"])["kwargs"]["packed"]
    damage(packed)
    with pytest.raises(ScenarioError, match=message):
        dataset.recover_environment(packed=packed)


def test_the_draft_of_a_killed_record_is_removed_and_that_of_a_running_one_stays(tiny, root):
    script = (
        "from storagegym.agents.dataset_folder import new_dataset_folder\n"
        "with new_dataset_folder(None, 'other-v0') as (draft, _):\n"
        "    print(draft.name, flush=True)\n"
        "    input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as other:
        try:
            draft = root / other.stdout.readline().strip()
            record("idle", tiny, "first-v0", episodes=1)
            assert draft.suffix == ".part"
            assert draft.is_dir()
            assert list(minari.list_local_datasets()) == ["first-v0"]
        finally:
            other.kill()
    record("idle", tiny, "second-v0", episodes=1)
    assert sorted(path.name for path in root.iterdir()) == ["first-v0", "second-v0"]
