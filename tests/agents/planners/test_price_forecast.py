"""The planners' own forecast of prices."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import evaluate, known_or_usual, train
from storagegym.agents.forecasting import day_shape, prices
from storagegym.agents.forecasting.samples import history
from storagegym.agents.training_data import TrainingData
from storagegym.envs import load_scenario
from tests.agents.conftest import TOKEN


def weekends_apart(step_minutes):
    """Ten weeks whose days have a peak at 18:00, but Saturdays at noon, on a drifting level."""
    times = pd.date_range("2024-01-01", "2024-03-11", freq=f"{step_minutes}min", tz="UTC")[:-1]
    hours = times.hour + times.minute / 60 - np.where(times.day_of_week == 5, 12, 18)
    drift = np.random.default_rng(0).normal(0, (step_minutes / 60) ** 0.5, times.size).cumsum()
    series = pd.Series(80 + drift + 60 * np.exp(-(hours**2) / 8), times)
    return load_scenario("auction", prices=series, timezone="UTC", episode_hours=24)


@pytest.mark.parametrize("step_minutes", [15, 60, 120])
def test_a_few_weeks_teach_the_shape_of_each_kind_of_day(step_minutes):
    scenario = weekends_apart(step_minutes)
    own, usual = (
        evaluate(train("mpc", scenario, settings={"forecaster": forecaster}), scenario)
        for forecaster in (None, known_or_usual)
    )
    assert own.savings_share > max(usual.savings_share + 0.1, 0.9)


def test_the_shape_of_a_day_stays_the_same_all_day():
    past = history(TrainingData(weekends_apart(15)))
    weights, outlook = prices.fit_ridge(past), past.outlook.rows(np.array([960, 970]))
    early, late = day_shape.predict(weights, outlook, np.full((2, 1), 20, np.float32), 144)
    assert np.ptp(early) > 0.1
    assert early[10:] == pytest.approx(late[:-10], abs=1e-4)


def test_a_planner_with_price_paths_forecasts_once_a_step():
    scenario, calls = weekends_apart(60), []

    def counted(outlook, steps):
        calls.append(steps)
        return known_or_usual(outlook, steps)

    agent = train("smpc", scenario, settings=TOKEN["smpc"] | {"forecaster": counted})
    calls.clear()
    data = TrainingData(scenario)
    data.trial(0, data.validation_starts)(agent.controller(scenario))
    assert len(calls) == 24
