"""A score on data that was trained on gives a warning. Any other warning fails these tests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from storagegym.agents import LeakWarning, benchmark, evaluate, train
from storagegym.agents.leaks import footprint_of, warn_of_leak
from storagegym.agents.vec_env import StorageVecEnv
from storagegym.envs import Synthetic, load_scenario
from tests.envs.helpers import make, price_series, short

PRICES = price_series(40)


def learnt(env):
    return PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, device="cpu").learn(8)


@pytest.mark.parametrize(
    "env_of",
    [
        make,
        lambda **given: VecNormalize(StorageVecEnv.make(2, **given)),
        lambda **given: DummyVecEnv([lambda: make(prices=PRICES[:300]), lambda: make(**given)]),
    ],
)
def test_a_model_whose_environment_draws_from_the_test_period_is_warned_of(env_of):
    with pytest.warns(LeakWarning, match=r'prices of 7 of its 7 days.*split="train"') as caught:
        evaluate(learnt(env_of(prices=PRICES)), prices=PRICES)
    assert [warning.filename for warning in caught] == [__file__]
    evaluate(learnt(env_of(prices=PRICES, split="train")), prices=PRICES)


def test_an_environment_that_a_model_did_not_learn_in_does_not_count():
    model = learnt(make(prices=PRICES, split="train"))
    model.set_env(make(prices=PRICES, split="test"))
    assert evaluate(model, prices=PRICES).cost_eur > 0


def test_data_is_known_by_its_values_whatever_its_dates_scale_or_rounding():
    agent = train("threshold", load_scenario(prices=PRICES))
    early = "2024-01-08:2024-01-21"
    evaluate(agent, prices=price_series(40, seed=1), test=early)
    with pytest.warns(LeakWarning, match="overlaps the test period"):
        evaluate(agent, prices=(3 * PRICES).round(2), test=early)
    with pytest.warns(LeakWarning, match="14 of the 14 days"):
        evaluate(agent, prices=PRICES.shift(freq="7D"), test=early)


def test_an_agent_that_was_saved_with_no_footprint_is_checked_by_its_dates():
    agent = replace(train("threshold", load_scenario(prices=PRICES)), footprint=None)
    evaluate(agent, prices=PRICES)
    with pytest.warns(LeakWarning, match="4 of its 7 days"):
        evaluate(agent, prices=PRICES, test="2024-01-29:2024-02-04")


@pytest.mark.parametrize("days", [7, 365])
def test_a_reused_profile_leaks_where_the_load_is_hidden(days, tmp_path):
    load = price_series(days, "2021-01-01", seed=2).abs()
    periods = {"train": "2023-01:2023-02", "test": "2024-01-08:2024-01-21"}
    prices = price_series(400, "2023-01-01")
    known = load_scenario("grid", prices=prices, load=load, reuse_profile=True, **periods)
    hidden = load_scenario(known, load_foresight="none")
    benchmark(known, ["threshold"])
    benchmark(hidden, ["idle"])
    with pytest.warns(LeakWarning, match="seen the load of 14 of the 14 days"):
        evaluate("threshold", hidden)
    for _ in range(2):  # also when the run is read from disk
        with pytest.warns(LeakWarning, match="seen the load"):
            benchmark(hidden, ["threshold"], runs_folder=tmp_path)


def leaks(trained_on, scored):
    footprint = footprint_of(trained_on, trained_on.train_steps)
    return warn_of_leak("it", [footprint], scored, scored.test_steps)


def test_prices_that_repeat_every_week_are_no_leak():
    weekly = pd.Series(np.resize(PRICES[:168], PRICES.size), PRICES.index)
    scenario = load_scenario(prices=weekly)
    assert not leaks(scenario, scenario)


@pytest.mark.parametrize("preset", ["battery", "auction", "home", "peak"])
def test_synthetic_data_leaks_neither_into_its_own_future_nor_to_another_seed(preset):
    scenario = load_scenario(preset)
    assert not leaks(scenario, scenario)
    own = short(preset)
    others = {
        role: replace(source.values, seed=source.values.seed + 9)
        for role, source in own.sources.items()
        if isinstance(source.values, Synthetic)
    }
    assert not leaks(own, short(preset, train="2024-05", test="2024-02:2024-04", **others))
