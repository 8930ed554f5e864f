"""The networks that forecast prices for `learned`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import evaluate, load_agent, save_agent, train
from storagegym.agents.forecasting.samples import history
from storagegym.agents.learners.price_forecast import expected_sales, price_features
from storagegym.agents.training_data import TrainingData
from storagegym.envs import load_scenario
from tests.agents.conftest import QUICK, TOKEN
from tests.envs.helpers import price_series


def test_the_soft_plan_is_the_mean_over_all_plans():
    prices, efficiency, temperature = np.random.default_rng(0).normal(1, 1, 6), 0.9, 0.3
    moves = np.array(list(product((-1, 0, 1), repeat=prices.size)))
    moves = moves[np.isin(moves.cumsum(axis=1), (0, 1, 2)).all(axis=1)]
    sales = -moves * np.where(moves > 0, 1 / efficiency, efficiency)
    odds = np.exp((sales @ prices + moves.sum(axis=1) * prices.mean()) / temperature)
    found = expected_sales(prices[np.newaxis], 3, efficiency, temperature)[0]
    assert found == pytest.approx(odds @ sales / odds.sum())


def test_the_soft_plan_survives_spikes():
    prices = np.array([[0, -1e6, 0, 1e6] * 9], np.float64)
    sales = expected_sales(prices, 2, 1.0, 0.3)
    assert sales[0] == pytest.approx(np.sign(prices[0]), abs=1e-6)


@pytest.mark.parametrize(("steps", "levels"), [(1, 1), (1, 2), (2, 7), (9, 2)])
def test_the_soft_plan_stays_within_its_arrays(steps, levels):
    prices = np.random.default_rng(0).normal(1, 1, (3, steps))
    # As plain Python, the kernel checks its bounds. Row by row, it cannot see an earlier row.
    alone = [expected_sales.py_func(row[np.newaxis], levels, 0.9, 0.3)[0] for row in prices]
    np.testing.assert_allclose(expected_sales(prices, levels, 0.9, 0.3), alone, atol=1e-12)


def test_the_networks_learn_what_no_linear_forecast_can(tmp_path):
    """An afternoon that is far from the usual, either way, tells of a dear evening."""
    times = pd.date_range("2023-01-01", periods=160 * 24, freq="h", tz="UTC")
    random = np.random.default_rng(0)
    afternoons = random.choice([-1, 0, 0, 1], 160).repeat(24)
    evenings = np.where(afternoons == 0, -40, 40) * (times.hour >= 16)
    values = 60 + 15 * afternoons * (times.hour // 4 == 3) + evenings
    values = values + random.normal(0, 0.5, times.size)  # so that no test day repeats another
    scenario = load_scenario(
        "grid",
        prices=pd.Series(values, times),
        timezone="UTC",
        foresight="none",
        episode_hours=24,
    )
    agent = train("learned", scenario, settings=QUICK["learned"])
    save_agent(agent, tmp_path)
    score = evaluate(load_agent(tmp_path), scenario)
    assert score.cost_eur == evaluate(agent, scenario).cost_eur
    assert score.minus(evaluate("mpc", scenario)).low > 0


@pytest.mark.parametrize("foresight", ["auction", "published"])
def test_an_hour_looks_the_same_until_new_prices_come(foresight):
    scenario = load_scenario("grid", prices=price_series(40), foresight=foresight)
    outlook = history(TrainingData(scenario)).outlook.rows(np.array([240, 245]))
    features = price_features(outlook, np.arange(36), euro=1.0)
    assert features.hidden_hours[0, 5:] == pytest.approx(features.hidden_hours[1, :-5])
    assert features.hours[0, 5:].tolist() == features.hours[1, :-5].tolist()
    last_day = np.sinh(features.by_step[..., 1]) * features.spread_eur_per_mwh
    assert last_day[0, 5:] == pytest.approx(last_day[1, :-5], abs=1e-3)


def test_a_given_forecast_is_left_as_it_is():
    prices = price_series(40)
    scenario = load_scenario("auction", prices=prices, price_forecast=prices, episode_hours=24)
    learned, mpc = (train(name, scenario, settings=TOKEN[name]) for name in ("learned", "mpc"))
    np.testing.assert_equal(learned.weights, mpc.weights)
