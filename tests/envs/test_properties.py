"""Every form and wrapper of the environment, on scenarios that are drawn from all settings."""

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from storagegym.agents.vec_env import ShapedVecEnv, StorageVecEnv
from storagegym.envs import (
    DailyBids,
    RegretReward,
    ScenarioError,
    Shaped,
    ShapedVector,
    StorageEnv,
    StorageVectorEnv,
)
from storagegym.envs.core.readings import observe
from tests.envs.drawing import scenarios
from tests.envs.helpers import short


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


# A demand charge brings whole months, which long steps keep quick.
SHORT = scenarios(episode="none", step_minutes=120)
SEEDS = st.integers(0, 1000)


def play_past_an_ending(env, seed):
    """The rewards of one episode of sampled actions."""
    env.action_space.seed(seed)
    observation, rewards, ended = env.reset(seed=seed)[0], [], False
    while not ended:
        assert observation in env.observation_space
        observation, reward, ended, _, _ = env.step(env.action_space.sample())
        rewards.append(reward)
    assert observation in env.observation_space
    assert np.isfinite(rewards).all()
    env.reset()
    assert env.step(env.action_space.sample())[0] in env.observation_space
    return np.array(rewards)


@examples(12)
@given(SHORT, SEEDS)
def test_every_single_wrapper_plays_past_an_ending(scenario, seed):
    play_past_an_ending(Shaped(StorageEnv(scenario)), seed)
    if not (scenario.tariff.demand or scenario.cycle_limits):
        assert play_past_an_ending(RegretReward(StorageEnv(scenario)), seed).max() <= 0
    if scenario.foresight == "auction":
        play_past_an_ending(DailyBids(StorageEnv(scenario)), seed)


@examples(12)
@given(SHORT, SEEDS)
def test_the_batch_equals_single_environments_past_an_ending(scenario, seed):
    batch = StorageVectorEnv(2, scenario)
    singles = gymnasium.vector.SyncVectorEnv([lambda: StorageEnv(scenario)] * 2)
    assert data_equivalence(batch.reset(seed=seed), singles.reset(seed=seed), exact=True)
    batch.action_space.seed(seed)
    for _ in range(scenario.episode_steps + 3):
        actions = batch.action_space.sample()
        ours, theirs = batch.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours[:4], theirs[:4]))
        assert all(np.array_equal(ours[4][key], theirs[4][key]) for key in theirs[4])
        assert ours[0] in batch.observation_space


@examples(8)
@given(SHORT, SEEDS)
def test_both_shaped_batches_play_past_an_ending(scenario, seed):
    ours = ShapedVector(StorageVectorEnv(2, scenario))
    theirs = ShapedVecEnv(StorageVecEnv.make(2, scenario))
    theirs.seed(seed)
    assert np.array_equal(ours.reset(seed=seed)[0], theirs.reset())
    ours.action_space.seed(seed)
    endings = np.zeros(2)
    for _ in range(scenario.episode_steps + 3):
        actions = ours.action_space.sample()
        for form, (observations, rewards, ended, *_) in enumerate(
            (ours.step(actions), theirs.step(actions))
        ):
            assert observations in ours.observation_space
            assert np.isfinite(rewards).all()
            endings[form] += ended.sum()
    assert endings.min() >= 2


def known_readings(scenario, step, known_steps):
    """The scenario's series, each cut off where the task's knowledge ends."""
    problem, times = scenario.problem, scenario.times
    load_stop = step + max(StorageEnv(scenario).layout.load_steps, 1)
    today = int(times.normalize().searchsorted(times[step].normalize()))
    price_stop = today if scenario.foresight == "auction" else step + known_steps
    readings = {
        "prices": pd.Series(scenario.rates.market_eur_per_mwh, times)[:price_stop],
        "load": pd.Series(problem.load_kw, times)[:load_stop],
        "generation": pd.Series(problem.generation_kw, times)[:load_stop],
    }
    if scenario.sell_prices is not None:
        own = pd.Series(scenario.rates.sell_market_eur_per_mwh, times)[:price_stop]
        is_constant = scenario.sell_prices.is_constant
        readings["sell_prices"] = scenario.sell_prices.values if is_constant else own
    if scenario.price_forecast is not None:
        readings["price_forecast"] = pd.Series(scenario.forecast_eur_per_mwh, times)
    if scenario.day_ahead is not None:
        readings["day_ahead"] = pd.Series(scenario.values_of("day_ahead"), times)
    if scenario.carbon_eur_per_t:
        own = pd.Series(scenario.values_of("carbon"), times)[:price_stop]
        readings["carbon"] = scenario.carbon.values if scenario.carbon.is_constant else own
    readings["signals"] = {
        name: scenario.frame[f"signals.{name}"][: step + rule.leads(problem.step_hours).stop]
        for name, rule in scenario.task.signals.items()
    }
    return readings


@examples(25)
@given(scenarios(), SEEDS)
def test_the_readings_up_to_now_give_the_environments_observation(scenario, seed):
    env = StorageEnv(scenario)
    env.action_space.seed(seed)
    observation, info = env.reset(seed=seed)
    played = seed % min(env.episodes.steps_left[0], 100)
    for _ in range(played):
        observation, _, _, _, info = env.step(env.action_space.sample())
    outlook, step = env.layout.decode(observation), env.episodes.start(0) + played
    cycles = np.array([budget.cycles for budget in scenario.cycle_limits])
    made = observe(
        scenario.site,
        scenario.task,
        scenario.times[step],
        info["level_kwh"],
        outlook.peak_kw[0],
        cycles_used=np.maximum(cycles - cycles * outlook.budget_left[0], 0),
        steps_left=env.episodes.steps_left[0],
        **known_readings(scenario, step, outlook.known_steps[0]),
    )
    np.testing.assert_allclose(made, observation, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda prices: prices[:-1], "do not give ahead_eur_per_mwh"),
        (lambda prices: prices.drop(prices.index[30]), "lacks the step of 2024-02-02 06:00"),
        (lambda prices: None, "market price is missing"),
    ],
)
def test_readings_that_fall_short_are_refused(spoil, message):
    scenario = short("grid")
    prices = spoil(known_readings(scenario, 500, 28)["prices"])
    with pytest.raises(ScenarioError, match=message):
        observe(scenario.site, scenario.task, scenario.times[500], 0.0, prices=prices)
