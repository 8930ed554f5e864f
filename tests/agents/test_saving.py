import json
import pickle
import shutil

import numpy as np
import pytest
import torch

from storagegym.agents import (
    AgentError,
    LeakWarning,
    evaluate,
    known_or_usual,
    load_agent,
    save_agent,
    saving,
    train,
)
from storagegym.agents.catalog import METHODS
from storagegym.data import DataError
from storagegym.envs import ScenarioError, load_scenario
from tests.agents.conftest import TOKEN
from tests.envs.helpers import price_series


@pytest.fixture
def saved(tiny, tmp_path):
    save_agent(train("mpc", tiny, settings=TOKEN["mpc"]), tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", [name for name in METHODS if name != "bellman"])  # has its own
def test_a_loaded_agent_plays_the_same_and_runs_no_pickle(tiny, tmp_path, monkeypatch, name):
    tiny = load_scenario(tiny, lot_kw="none") if METHODS[name].is_continuous else tiny
    agent = train(name, tiny, seed=3, settings=TOKEN.get(name))
    save_agent(agent, tmp_path)
    # numba pickles its own kernels, so they are compiled before that is forbidden.
    expected_kwh = evaluate(agent, tiny).purchases_kwh
    for owner, function in (pickle, "load"), (pickle, "loads"), (torch, "load"):
        monkeypatch.setattr(owner, function, None)
    loaded = load_agent(tmp_path)
    assert (loaded.seed, loaded.curve, loaded.versions) == (3, agent.curve, agent.versions)
    assert loaded.footprint == agent.footprint
    assert np.array_equal(evaluate(loaded, tiny).purchases_kwh, expected_kwh)
    monkeypatch.undo()
    for hours in 12, 48:
        score = evaluate(loaded, tiny, episode_hours=hours, initial_kwh=500)
        assert score.purchases_kwh.shape == (1, 12 * 24 // hours, hours)


def test_torch_classes_are_saved_by_name_and_other_code_is_refused(tiny, tmp_path):
    options = {"policy_kwargs": {"activation_fn": torch.nn.ELU}, "learning_rate": lambda _: 1e-3}
    agent = train("ppo", tiny, settings=TOKEN["ppo"] | options)
    save_agent(agent, tmp_path)
    assert evaluate(tmp_path, tiny).cost_eur == evaluate(agent, tiny).cost_eur
    with pytest.raises(AgentError, match="forecaster holds Python code"):
        save_agent(train("mpc", tiny, settings={"forecaster": known_or_usual}), tmp_path)


def test_a_shaping_of_a_later_release_is_refused(tiny):
    agent = train("ppo", tiny, settings=TOKEN["ppo"])
    agent.weights["shaping_version"] += 1
    with pytest.raises(AgentError, match="upgrade storagegym"):
        evaluate(agent, tiny)


def test_another_scenario_is_refused_by_what_differs(saved, tiny):
    with pytest.raises(AgentError, match=r"capacity_kwh was 1000\.0 and is 500\.0"):
        evaluate(saved, tiny, capacity_kwh=500)
    with pytest.raises(AgentError, match="foresight was published and is none"):
        evaluate(saved, tiny, foresight="none")


def test_scoring_on_the_training_period_warns(saved, tiny):
    with pytest.warns(LeakWarning, match="overlaps the test period"):
        evaluate(saved, tiny, test="2024-02")


def test_an_agent_remembers_its_scenario_but_not_its_data(saved, tiny):
    agent = load_agent(saved)
    assert agent.scenario(prices=price_series(60)).fingerprint == tiny.fingerprint
    later = agent.scenario(prices=price_series(20, "2025-05-01"))
    assert str(later.dates(later.test_steps)) == "2025-05-17:2025-05-20"
    with pytest.raises(ScenarioError, match="name it again"):
        agent.scenario()


def test_damaged_weights_are_refused(saved):
    (path,) = saved.glob("*.safetensors")
    path.write_bytes(path.read_bytes()[:-1] + b"x")
    with pytest.raises(AgentError, match="does not match its checksum"):
        load_agent(saved)


def test_any_damage_to_the_index_is_refused(saved):
    text = (saved / "agent.json").read_text()
    index = json.loads(text)
    damaged = [
        text[: len(text) // 2],
        "[]",
        "[" * 100_000,
        text.replace("1000.0", "1000.5"),
        json.dumps({"format": 1}),
    ]
    damaged += [json.dumps(index | {key: value}) for key in index for value in (None, {}, "../x")]
    for text in damaged:
        (saved / "agent.json").write_text(text)
        with pytest.raises(AgentError, match=r"damaged|upgrade"):
            load_agent(saved)


def test_an_index_that_an_editor_saved_again_still_loads(saved):
    text = json.dumps(json.loads((saved / "agent.json").read_text()), indent=8, sort_keys=True)
    (saved / "agent.json").write_text(text, encoding="utf-16", newline="\r\n")
    assert load_agent(saved).name == "mpc"


def test_a_failed_save_leaves_the_old_agent_whole(saved, tiny, monkeypatch):
    write = saving.write_atomically

    def fail_on_the_index(path, content):
        if path.name == "agent.json":
            raise DataError("disk full")
        write(path, content)

    other = train("threshold", load_scenario(tiny, capacity_kwh=500))
    with monkeypatch.context() as patch:
        patch.setattr(saving, "write_atomically", fail_on_the_index)
        with pytest.raises(DataError):
            save_agent(other, saved)
    assert load_agent(saved).name == "mpc"
    save_agent(other, saved)
    assert len(list(saved.iterdir())) == 2
    shutil.rmtree(saved)
    with pytest.raises(AgentError, match=r"holds no agent\.json"):
        load_agent(saved)
