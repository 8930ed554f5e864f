import copy
import math
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env as check_with_sb3

from storagegym.envs import PRESETS, RegretReward, ScenarioError
from storagegym.rbdp import InfeasibleError, TooLargeError, solve
from tests.envs.helpers import make, price_series, scenario_of
from tests.rbdp import reference


@pytest.mark.parametrize("preset", PRESETS)
def test_both_checkers_pass_with_no_warning(preset):
    check_env(make(scenario=preset, period="2024-01").unwrapped)
    check_with_sb3(make(scenario=preset, period="2024-01"), skip_render_check=False)


def test_stock_ppo_trains_on_the_bare_environment():
    model = PPO("MlpPolicy", make(), n_steps=200, batch_size=100, n_epochs=1, seed=0, device="cpu")
    before = model.policy.action_net.weight.detach().clone()
    model.learn(400)
    assert len(model.ep_info_buffer) == 2
    assert not model.policy.action_net.weight.equal(before)


def test_masks_are_exact_and_no_actions_break_a_limit_or_beat_the_optimum():
    played = 0
    for seed in range(150):
        problem, random = reference.random_problem(seed), np.random.default_rng(seed)
        env, best_eur = make(scenario=scenario_of(problem)), reference.best_cost_eur(problem)
        if best_eur == math.inf:
            with pytest.raises(InfeasibleError, match="The episode from 2024-01-01"):
                env.reset(seed=0)
            continue
        _, info = env.reset(seed=0)
        level_kwh, purchases_kwh, rewards_eur = problem.initial_kwh, [], []
        for step in range(problem.steps):
            lots = problem.market.min_lots + np.arange(env.action_space.n)
            moves = [reference.step(problem, step, level_kwh, count) for count in lots]
            finishes = [
                move is not None and reference.best_cost_eur(problem, step + 1, move[0]) < math.inf
                for move in moves
            ]
            assert info["action_mask"].tolist() == env.unwrapped.action_masks().tolist() == finishes
            action = random.integers(len(lots))
            _, reward_eur, ended, truncated, info = env.step(action)
            nearest = min(np.flatnonzero(finishes), key=lambda order: abs(order - action))
            level_kwh, cost_eur = moves[nearest]
            assert info["corrected"] == (nearest != action)
            assert info["purchase_kwh"] == pytest.approx(lots[nearest] * problem.lot_kwh)
            assert info["cost_eur"] == pytest.approx(cost_eur)
            assert info["level_kwh"] == pytest.approx(level_kwh, abs=1e-4)
            assert (ended, truncated) == (step == problem.steps - 1, False)
            purchases_kwh.append(info["purchase_kwh"])
            rewards_eur.append(reward_eur)
        cost_eur = reference.schedule_cost_eur(problem, purchases_kwh)
        assert cost_eur >= solve(env.unwrapped.problem).lower_bound_eur - 1e-6
        assert sum(rewards_eur) == pytest.approx(problem.no_storage_eur - cost_eur)
        played += 1
    assert played > 60


@pytest.mark.parametrize("preset", ["paper", "battery", "factory"])
def test_long_episodes_of_stubborn_actions_stay_feasible(preset):
    env = make(scenario=preset, period="2024-06", final_kwh=700)
    for action in 0, env.action_space.n - 1, 99, -1:
        env.reset(seed=1)
        problem = env.unwrapped.problem
        purchases_kwh = [env.step(action)[4]["purchase_kwh"] for _ in range(problem.steps)]
        assert (
            reference.schedule_cost_eur(problem, purchases_kwh)
            > solve(problem, gap=1).lower_bound_eur
        )


def test_observations_stay_in_their_space_at_extreme_prices():
    env = make(prices=np.resize([-500, 4000, 0, 1e9, 35], 400))
    observations = [env.reset(seed=0)[0]] + [env.step(step % 8)[0] for step in range(168)]
    assert all(env.observation_space.contains(observation) for observation in observations)


def test_two_seeded_environments_do_not_disturb_each_other():
    first, second, noise = (make(prices=price_series(40)) for _ in range(3))
    starts = []
    for episode in range(4):
        seed = None if episode else 5
        observation = first.reset(seed=seed)[0]
        noise.reset()
        assert (second.reset(seed=seed)[0] == observation).all()
        starts.append(observation.tobytes())
    assert len(set(starts)) > 1


def test_the_seed_never_draws_from_the_test_period():
    prices = price_series(60)
    prices["2024-02-01":] = 9999
    env = make(prices=prices, test="2024-02")
    for seed in range(100):
        env.reset(seed=seed)
        assert env.unwrapped.problem.prices_eur_per_mwh.max() < 9999


@pytest.mark.parametrize("start", [48, "2024-01-03", "2024-01-02T23:00Z"])
def test_a_start_is_a_step_or_a_time(start):
    env = make(prices=price_series(20))
    env.reset(options={"start": start})
    assert env.unwrapped.problem.prices_eur_per_mwh.tolist() == price_series(20)[48:216].tolist()


def test_prices_may_be_a_file_and_an_array_may_be_short(tmp_path):
    price_series(8).to_csv(tmp_path / "prices.csv", header=["price EUR/MWh"])
    for prices, steps in (tmp_path / "prices.csv", 168), ([30, 80, 20], 3):
        env = make(prices=prices)
        env.reset(seed=0)
        assert env.unwrapped.problem.steps == steps


def test_misuse_is_explained():
    env = make(prices=[30, 80]).unwrapped
    with pytest.raises(ScenarioError, match=r"call reset\(\) first"):
        env.step(2)
    for start, message in (1, "fits from step 0"), ("2030", "start is '2030'"), (0.5, "whole"):
        with pytest.raises(ScenarioError, match=message):
            env.reset(options={"start": start})
    env.reset()
    for action in 1.5, np.nan, "2", None, [1, 2], 10**30:
        with pytest.raises(ScenarioError, match="whole number"):
            env.step(action)
    assert [env.step(action)[2] for action in (np.array(2), np.float32(3))] == [False, True]
    with pytest.raises(ScenarioError, match=r"call reset\(\) first"):
        env.step(2)


def test_a_final_level_that_only_points_can_reach_is_refused():
    with pytest.raises(TooLargeError, match="leave more room between final_kwh and capacity_kwh"):
        make(prices=price_series(7), final_kwh=1000).reset()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_its_own_way(duplicate):
    env = make(prices=price_series(7))
    env.reset(seed=0)
    env.step(5)
    twin = duplicate(env)
    assert twin.step(7)[4]["level_kwh"] > env.step(2)[4]["level_kwh"]


def test_rendering_follows_the_episode():
    text, pixels = (make(render_mode=mode, period="2024-01") for mode in ("ansi", "rgb_array"))
    for env in text, pixels:
        env.reset(options={"start": 0})
    blank = pixels.render()
    for env in text, pixels:
        env.step(7)
    assert "bought   700 kWh" in text.render()
    assert "synthetic" in text.render()
    assert pixels.render().shape == blank.shape
    assert (pixels.render() != blank).any()


def test_regret_rewards_add_up_to_the_episodes_regret():
    env = RegretReward(make(scenario="paper", prices=price_series(7)))
    env.reset(seed=0)
    steps = [env.step(step % 5) for step in range(168)]
    regret_eur = sum(step[4]["cost_eur"] for step in steps) - solve(env.unwrapped.problem).cost_eur
    assert regret_eur > 10
    assert sum(step[1] for step in steps) == pytest.approx(-regret_eur)
    assert all(step[4]["regret_eur"] == -step[1] >= 0 for step in steps)
