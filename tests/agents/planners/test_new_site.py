"""Peak shaving from two months of history, on synthetic loads."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import evaluate, train
from storagegym.agents.forecasting.holdable_peak import holdable_kw
from storagegym.agents.training_data import TrainingData
from storagegym.envs.core.peaks import LinearBattery
from tests.agents.planners.test_planners import UNTUNED, peak_site, share, shifts

BATTERY = LinearBattery(
    usable_kwh=50.0, max_in_kw=30.0, max_out_kw=30.0, stored_kwh_per_kw=1.0, drawn_kwh_per_kw=1.0
)


def test_the_holdable_peak_follows_the_level_the_power_and_the_billed_steps():
    net_kw = np.array([[100.0, 100.0, 0.0]] * 2)
    billed = np.array([[1, 1, 1], [0, 1, 1]], np.float32)
    caps_kw = holdable_kw(BATTERY, net_kw, billed, np.array([0.0, 20.0, 50.0]))
    assert caps_kw == pytest.approx(np.array([[100, 90, 75], [70, 70, 70]]), abs=0.01)


@pytest.fixture(scope="module")
def plant():
    """It runs day and night from Monday to Friday, but for a few days off."""
    times = shifts([0]).index
    is_running = (times.day_of_week < 5) & ~times.day_of_year.isin([1, 2, 3, 15, 16, 37])
    load = pd.Series(np.where(is_running, 320.0, 40.0), times)
    return peak_site((load + np.random.default_rng(0).normal(0, 15, times.size)).clip(0))


@pytest.mark.parametrize("name", ["mpc", "sdp", "smpc"])
def test_the_errors_of_days_off_do_not_make_a_plant_at_full_load_buy_a_peak(plant, name):
    assert share(name, plant) > share("rule", plant) - 0.1


def test_both_months_of_a_short_history_are_fitted_on(plant):
    days = train("mpc", plant, settings=UNTUNED).weights["power_dates"].shape[1]
    assert 55 < days <= 60


@pytest.mark.parametrize("load_foresight", ["known", "none"])
def test_two_episodes_are_not_tuned_on(monkeypatch, load_foresight):
    monkeypatch.setattr(TrainingData, "trial", lambda *_: pytest.fail("It was tuned."))
    train("smpc", peak_site(shifts([200]), load_foresight=load_foresight))


def test_at_a_flat_price_the_storage_stays_full_for_a_spike_in_the_quiet_hours():
    load = shifts([200], base_kw=20.0)
    load["2024-03-19 16:00"] = 220
    scenario = peak_site(load)
    assert evaluate("smpc", scenario).plan(0).peak_kw[0][0] < 130
