"""Planners at five-minute steps and with day-ahead prices, on synthetic markets."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import evaluate, train
from storagegym.agents.forecasting.forecaster import SamplePaths
from storagegym.agents.forecasting.stages import Stages
from storagegym.agents.planners.value_function import ValueFunction
from storagegym.envs import load_scenario
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.envs.site_model import SiteModel

HOURS = pd.date_range("2024-01-01", periods=24 * 22, freq="h", tz="Europe/Berlin")
TIMES = pd.date_range(HOURS[0], periods=12 * HOURS.size, freq="5min")
SITE = {"episode_hours": 24, "test": "2024-01-19:2024-01-22", "foresight": "none"}


@pytest.fixture(scope="module")
def markets():
    """Each hour's day-ahead price is drawn anew, so that the past tells nothing of it."""
    random = np.random.default_rng(0)
    day_ahead = pd.Series(random.uniform(20, 120, HOURS.size), HOURS)
    gaps = pd.Series(random.normal(0, 15, TIMES.size), TIMES).ewm(alpha=0.2).mean()
    prices = gaps + day_ahead.to_numpy().repeat(12)
    return {
        "with": load_scenario("grid", prices=prices, day_ahead=day_ahead, **SITE),
        "without": load_scenario("grid", prices=prices, **SITE),
    }


@pytest.mark.parametrize("name", ["mpc", "sdp", "smpc"])
def test_planners_use_day_ahead_prices(markets, name):
    told, untold = (evaluate(name, markets[key]) for key in ("with", "without"))
    assert told.corrected_orders == 0
    assert told.savings_share > max(0.85, untold.savings_share + 0.1)


@pytest.mark.parametrize(("step_minutes", "episode_hours"), [(60, 48), (60, 12), (15, 12)])
def test_day_ahead_prices_are_used_at_longer_steps(markets, step_minutes, episode_hours):
    scenario = load_scenario(
        markets["with"], step_minutes=step_minutes, episode_hours=episode_hours
    )
    assert evaluate("mpc", scenario).savings_share > 0.85


def test_the_forecast_expects_a_gap_to_fade(markets):
    scenario = markets["with"]
    planner = train("mpc", scenario).controller(scenario)
    layout, steps = planner.model.layout, np.arange(5200, 5900, 7)
    outlook = layout.decode(BatchSimulator(scenario, 1).previews(steps, np.full(steps.size, 288)))
    gaps = planner.forecaster.buy_eur_per_mwh(outlook) - layout.day_ahead_by_step(outlook, 288)
    assert gaps[:, 0] @ gaps[:, [1, 3, 30]] / (gaps[:, 0] @ gaps[:, 0]) == pytest.approx(
        [0.8, 0.8**3, 0], abs=0.1
    )
    assert planner.forecaster.paths(outlook, 1, 0, 0).buy_eur_per_mwh.shape[1] == 12 + 23


def test_stages_are_single_steps_and_then_whole_blocks():
    stages = Stages(11, 3)
    means = stages.means(np.arange(11.0)[np.newaxis])
    assert means.tolist() == [[0, 1, 2, 4, 7]]
    assert stages.by_step(means, 11).tolist() == [[0, 1, 2, 4, 4, 4, 7, 7, 7, 7, 7]]
    assert stages.within(np.arange(10)).tolist() == [0, 1, 2, 3, 3, 3, 4, 4, 4, 5]


def test_a_block_is_worth_what_its_steps_are():
    """At prices and a load that hold for an hour each, with a limit that binds."""
    random = np.random.default_rng(1)
    load = pd.Series(random.uniform(0, 900, HOURS.size).repeat(12), TIMES)
    scenario = load_scenario("grid", prices=load, load=load, min_purchase_kw=0, **SITE)
    prices = random.uniform(20, 120, 12).repeat(12).reshape(1, -1, 1)
    net_kw = load.to_numpy()[:144].reshape(1, -1, 1)
    paths, stages = SamplePaths(prices, prices, net_kw, 0 * net_kw), Stages(144, 12)
    model = SiteModel.of(scenario)
    fine = ValueFunction(model, 801).solve(paths, 144, 1, np.inf)
    coarse = ValueFunction(model, 801, block_steps=12).solve(
        SamplePaths(*map(stages.means, paths)), stages.starts.size, 1, np.inf
    )
    assert np.ptp(fine) > 50
    assert coarse == pytest.approx(fine, abs=1.5)
