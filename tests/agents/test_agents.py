import random
import subprocess
import sys

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

from storagegym.agents import (
    AGENTS,
    AgentError,
    benchmark,
    evaluate,
    known_or_usual,
    read_settings,
    train,
)
from storagegym.agents.catalog import METHODS
from storagegym.agents.training_data import TrainingData
from storagegym.agents.vec_env import StorageVecEnv
from storagegym.envs import load_scenario
from tests.agents.conftest import QUICK, TOKEN
from tests.envs.helpers import price_series


@pytest.mark.parametrize(
    ("name", "least_share"),
    [
        ("threshold", 0.4),
        ("mpc", 0.99),
        ("sdp", 0.98),
        ("ppo", 0.75),
        ("dqn", 0.7),
        ("imitation", 0.85),
    ],
)
def test_each_agent_learns_a_tiny_task(tiny, name, least_share):
    score = evaluate(train(name, tiny, settings=QUICK.get(name)), tiny)
    assert least_share < score.savings_share < 1.002
    assert score.corrected_orders == 0


@pytest.mark.parametrize("name", ["ppo", "dqn", "sac"])
def test_each_learner_learns_without_lots_and_without_a_plan(name):
    scenario = load_scenario("grid", prices=price_series(60), episode_hours=24)
    score = evaluate(train(name, scenario, settings=QUICK[name] | {"plan_hours": 0}), scenario)
    assert 0.75 < score.savings_share < 1.002
    assert score.corrected_orders == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"scenario": "factory", "period": "2024-06-01:2024-06-12"},
        {
            "prices": price_series(12),
            "foresight": "none",
            "min_purchase_kw": -200,
            "charge_efficiency": [(0, 0.8), (500, 0.95)],
            "self_discharge_per_hour": lambda level_kwh: level_kwh / 1e5,
        },
    ],
    ids=["factory", "curves-and-export"],
)
def test_every_agent_runs_on_the_whole_model(changes):
    board = benchmark(load_scenario(**changes, episode_hours=24), AGENTS, settings=TOKEN)
    assert list(board.scores) == [name for name in AGENTS if name not in ("sac", "bellman")]
    for score in board.scores.values():
        assert score.cost_eur >= board.yardstick.lower_bound_eur - 1e-6
        assert score.corrected_orders == 0
    assert board.scores["optimal"].regret_eur == pytest.approx(0, abs=1e-9)
    assert board.scores["mpc"].savings_share > 0.7


# Without a demand charge, rule has nothing to fit. test_leaks.py trains it with one.
@pytest.mark.parametrize(
    "name", [name for name, entry in METHODS.items() if entry.fits and name != "rule"]
)
def test_training_sees_no_test_price_on_either_side(name):
    prices, periods = price_series(30), {"train": "2024-01-09:2024-01-22", "test": "2024-01-23"}
    other = prices.where((prices.index.day >= 9) & (prices.index.day <= 22), 777)
    site = {"scenario": "grid" if METHODS[name].is_continuous else "battery", "episode_hours": 24}
    first, second = (
        train(name, load_scenario(prices=p, **site, **periods), settings=TOKEN.get(name))
        for p in (prices, other)
    )
    assert first.weights
    assert first.curve == second.curve
    for key, array in first.weights.items():
        assert np.array_equal(array, second.weights[key])


def test_the_validation_slice_is_apart_from_what_is_fitted(tiny):
    data = TrainingData(tiny)
    assert data.validation_starts.size == 6
    assert np.abs(data.fit_starts[:, np.newaxis] - data.validation_starts).min() >= 24
    assert max(data.fit_starts.max(), data.validation_starts.max()) + 24 <= tiny.test_steps.start


def test_training_leaves_global_state_alone(tiny):
    def state():
        return random.getstate(), torch.get_rng_state().tolist(), torch.get_num_threads()

    before = state()
    first, second = (train("ppo", tiny, seed=seed, settings=TOKEN["ppo"]) for seed in (0, 1))
    assert state() == before
    key = "network.action_net.weight"
    assert not np.array_equal(first.weights[key], second.weights[key])


def test_a_forecaster_can_be_replaced(tiny):
    scenario = load_scenario(tiny, foresight="none")

    def share(forecaster):
        return evaluate(
            train("mpc", scenario, settings={"forecaster": forecaster}), scenario
        ).savings_share

    assert share(known_or_usual) > 0.8
    assert share(lambda outlook, steps: 120 - known_or_usual(outlook, steps)) < 0.6
    with pytest.raises(AgentError, match=r"forecaster gave the shape \(24,\)"):
        share(lambda _, steps: np.zeros(steps))


def test_any_setting_of_the_algorithm_can_come_from_a_file(tiny, tmp_path):
    (tmp_path / "settings.toml").write_text(
        f"[ppo]\nclip_range = 0.1\ntensorboard_log = '{tmp_path / 'logs'}'\n"
        'policy_kwargs = { net_arch = [7], activation_fn = "Tanh" }\n',
        encoding="utf-16",
    )
    settings = TOKEN["ppo"] | read_settings(tmp_path / "settings.toml")["ppo"]
    assert train("ppo", tiny, settings=settings).weights["network.action_net.weight"].shape == (
        8,
        7,
    )
    (log,) = (tmp_path / "logs").glob("ppo_seed0*/events.*")
    assert b"validation/share" in log.read_bytes()


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pop", {}, "did you mean 'ppo'"),
        ("optimal", {}, "needs no training"),
        ("ppo", {"gama": 0.9}, "did you mean 'gamma'"),
        ("ppo", {"steps": 0}, "steps is 0"),
        ("ppo", {"learning_rate": "fast"}, "learning_rate is 'fast'"),
        ("ppo", {"clip_range": "wide"}, "refuses the settings"),
        ("ppo", {"policy_kwargs": {"activation_fn": "functional"}}, "name a class of torch.nn"),
        ("imitation", {"temperature": 0}, "temperature is 0"),
        ("sac", {}, "needs a continuous action; use 'ppo'"),
        ("ppo", {"plan_hours": -1}, "plan_hours is -1"),
        ("idle", {"steps": 5}, "has no settings"),
    ],
)
def test_wrong_settings_are_explained(tiny, name, settings, message):
    with pytest.raises(AgentError, match=message):
        train(name, tiny, settings=settings)


def test_overlapping_periods_are_refused(tiny):
    with pytest.raises(AgentError, match="overlaps the test period"):
        train("mpc", load_scenario(tiny, train="2024-01:2024-02", test="2024-02"))


def test_the_vec_env_keeps_the_contract_of_sb3(tiny):
    env = StorageVecEnv.make(3, tiny)
    env.seed(4)
    first = env.reset()
    steps = [env.step(np.array([0, 2, 7])) for _ in range(24)]
    observations, _, ended, infos = steps[-1]
    decode = env.episodes.layout.decode
    assert ended.all()
    assert decode(observations).steps_left.tolist() == [24] * 3
    assert decode(infos[0]["terminal_observation"]).steps_left == 0
    assert decode(steps[0][0]).steps_left.tolist() == [23] * 3
    env.seed(4)
    assert np.array_equal(env.reset(), first)
    model = MaskablePPO("MlpPolicy", env, n_steps=16, batch_size=48, seed=0, device="cpu").learn(48)
    assert evaluate(model, tiny).corrected_orders == 0


def test_only_learners_import_torch(tmp_path):
    program = (
        "import sys, gymnasium\n"
        "from storagegym.agents import evaluate\n"
        "from storagegym.scripts.cli import app\n"
        "gymnasium.make('storagegym.envs:Storage-v0').reset()\n"
        "evaluate('idle', 'paper', test='2024-12')\n"
        "app(['solve', '--period', '2024-01-01'], standalone_mode=False)\n"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0
