"""The networks that forecast prices for `learned`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import evaluate, load_agent, save_agent, train
from storagegym.agents.forecasting.samples import history
from storagegym.agents.learners import validation
from storagegym.agents.learners.price_forecast.features import see
from storagegym.agents.learners.price_forecast.soft_plan import mean_sales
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
    found = mean_sales(prices[np.newaxis], 3, efficiency, temperature)[0]
    assert found == pytest.approx(odds @ sales / odds.sum())


def test_the_soft_plan_survives_spikes():
    prices = np.array([[0, -1e6, 0, 1e6] * 9], np.float64)
    sales = mean_sales(prices, 2, 1.0, 0.3)
    assert sales[0] == pytest.approx(np.sign(prices[0]), abs=1e-6)


def test_the_networks_learn_what_no_linear_forecast_can(tmp_path):
    """An afternoon that is far from the usual, either way, tells of a dear evening."""
    times = pd.date_range("2023-01-01", periods=160 * 24, freq="h", tz="UTC")
    afternoons = np.random.default_rng(0).choice([-1, 0, 0, 1], 160).repeat(24)
    evenings = np.where(afternoons == 0, -40, 40) * (times.hour >= 16)
    values = 60 + 15 * afternoons * (times.hour // 4 == 3) + evenings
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
    inputs, _, hidden_hours, spread = see(outlook, np.arange(36))
    assert hidden_hours[0, 5:] == pytest.approx(hidden_hours[1, :-5])
    assert inputs.hours[0, 5:].tolist() == inputs.hours[1, :-5].tolist()
    last_day = np.sinh(inputs.by_step[..., 1]) * spread
    assert last_day[0, 5:] == pytest.approx(last_day[1, :-5], abs=1e-3)


def test_a_given_forecast_is_left_as_it_is():
    prices = price_series(40)
    scenario = load_scenario("auction", prices=prices, price_forecast=prices, episode_hours=24)
    learned, mpc = (train(name, scenario, settings=TOKEN[name]) for name in ("learned", "mpc"))
    np.testing.assert_equal(learned.weights, mpc.weights)


@pytest.mark.parametrize(
    ("losses_eur", "is_favoured", "kept"),
    [
        ([3, -2, 3, -2], True, 1),
        ([3, -2, 3, -2], False, 0),
        ([1, 1, 1, 2], True, 0),
        ([3.9, -0.1, 3.9, -0.1], True, 1),  # 1.9 standard errors
        ([4.1, 0.1, 4.1, 0.1], True, 0),  # 2.1
    ],
)
def test_a_favoured_checkpoint_may_lose_by_luck_alone(
    tiny, monkeypatch, losses_eur, is_favoured, kept
):
    monkeypatch.setattr(TrainingData, "trial", lambda *_: np.array)
    validator = validation.Validator(TrainingData(tiny))
    validator.offer(0, [0, 0, 0, 0], {"which": np.array(0)})
    validator.offer(1, losses_eur, {"which": np.array(1)}, is_favoured)
    assert validator.best().weights["which"] == kept
