import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from stable_baselines3.common import env_checker

from storagegym.agents import evaluate
from storagegym.envs import DailyBids, ScenarioError, StorageEnv, load_scenario
from storagegym.rbdp import solve
from tests.envs.helpers import make, price_series


def site(preset, first_day="2024-03-30", minutes=60):
    prices = price_series(10, first_day, minutes)
    return load_scenario(preset, prices=prices, foresight="auction", episode_hours=72)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("first_day", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
@pytest.mark.parametrize("preset", ["battery", "grid"])
def test_a_day_equals_its_steps(preset, first_day, hours, minutes):
    scenario = site(preset, first_day, minutes)
    daily, plain = DailyBids(make(scenario=scenario)), make(scenario=scenario)
    daily.action_space.seed(0)
    info, _ = daily.reset(options={"start": 0})[1], plain.reset(options={"start": 0})
    for day, length in enumerate(np.array([24, hours, 24]) * 60 // minutes):
        assert info["bid_steps"] == length
        bid = daily.action_space.sample()
        observation, reward_eur, ended, _, info = daily.step(bid)
        steps = [plain.step(one) for one in bid[:length]]
        assert np.array_equal(observation, steps[-1][0])
        assert (reward_eur, info["cost_eur"]) == (steps[-1][1], steps[-1][4]["cost_eur"])
        assert reward_eur != 0
        for key in "purchase_kwh", "corrected":
            assert info[key].tolist() == [s[4][key] for s in steps] + [0] * (bid.size - length)
        assert ended == (day == 2)


def test_the_optimal_bids_earn_the_optimum():
    env = DailyBids(make(scenario=site("grid")))
    info, saved_eur = env.reset(options={"start": 0})[1], 0.0
    plan = solve(env.unwrapped.problem)
    bids = plan.storage_kwh / 1000
    while steps := info["bid_steps"]:
        _, reward_eur, _, _, info = env.step(bids[:steps])
        saved_eur, bids = saved_eur + reward_eur, bids[steps:]
    assert saved_eur == pytest.approx(plan.savings_eur)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("preset", ["battery", "grid"])
def test_the_checkers_pass(preset):
    env = DailyBids(make(scenario=site(preset)))
    check_env(env, skip_render_check=True)
    env_checker.check_env(env)
    assert isinstance(gymnasium.make(env.spec), DailyBids)


def test_a_bidder_trains_with_masks_and_is_scored():
    scenario = load_scenario(site("battery"), episode_hours=24)
    env = DailyBids(make(scenario=scenario))
    model = MaskablePPO("MlpPolicy", env, n_steps=4, batch_size=4, seed=0, device="cpu").learn(4)
    assert evaluate(model, scenario, wrappers=DailyBids).regret_eur > 0


def test_a_wrong_bid_plays_nothing():
    env = DailyBids(StorageEnv(site("grid")))
    with pytest.raises(ScenarioError, match="call reset"):
        env.step(np.zeros(25))
    env.reset(options={"start": 0})
    with pytest.raises(ScenarioError, match="give 25 entries, or the 24"):
        env.step(np.zeros(23))
    with pytest.raises(ScenarioError, match="not nan"):
        env.step(np.append(np.ones(23), np.nan))
    assert env.unwrapped.episodes.steps_left[0] == 71
    with pytest.raises(ScenarioError, match="needs foresight='auction'"):
        DailyBids(make(scenario="grid"))
