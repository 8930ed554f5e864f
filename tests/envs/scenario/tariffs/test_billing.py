"""Intervals, holidays, standing charges and billing periods, against bills worked out in pandas."""

import datetime

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import evaluate
from storagegym.data import DataWarning
from storagegym.envs import ScenarioError, StorageEnv, Tariff, load_scenario
from storagegym.envs.packing import pack, unpack
from storagegym.rbdp import solve

FIXED = {"market_factor": 0, "per_kwh": 0.2}


def meter(first, last, minutes=60):
    times = pd.date_range(first, last, freq=f"{minutes}min", tz="Europe/Berlin", inclusive="left")
    noise = np.random.default_rng(0).gamma(2, 15, times.size)
    return pd.Series(40 + 60 * times.hour.isin(range(8, 17)) + noise, times)


def shop(load, tariff, **changes):
    changes = {"step_minutes": "none", "load_foresight": "known"} | changes
    return load_scenario("peak", load=load, tariff=Tariff(**{"buy": FIXED} | tariff), **changes)


def test_a_finer_load_runs_at_the_interval_and_is_billed_on_its_means():
    load = meter("2024-03", "2024-04", minutes=5)
    scenario = shop(load, {"demand": {"per_kw": 10, "interval_minutes": 30}})
    bill = scenario.problem.no_storage.bill
    assert scenario.problem.step_hours == 0.5
    assert bill["demand"] == pytest.approx(10 * load.resample("30min").mean().max())
    assert bill["purchases"] == pytest.approx(0.2 * load.sum() / 12)
    assert unpack(pack(scenario)).fingerprint == scenario.fingerprint


def test_other_steps_are_refused_or_named():
    fine, tariff = meter("2024-03", "2024-04", 5), {"demand": {"per_kw": 1, "interval_minutes": 30}}
    with pytest.raises(ScenarioError, match=r"Set step_minutes = 30 "):
        shop(fine, tariff, step_minutes=15)
    with pytest.warns(DataWarning, match=r"billed on, 30 \(interval_minutes\)"):
        shop(fine, tariff, step_minutes=60)
    with pytest.warns(DataWarning, match="set interval_minutes = 15"):
        shop(fine, {"demand": {"per_kw": 1}})
    assert shop(fine, {"demand": {"per_kw": 1, "interval_minutes": 5}}).problem.step_hours == 5 / 60
    hourly = shop(meter("2024-03", "2024-04"), tariff)
    assert hourly.problem.step_hours == 1
    assert any("shorter peaks are missing" in note for note in hourly.notes)


@pytest.mark.parametrize(
    ("holidays", "days_off"),
    [
        ([], []),
        ("de", [1, 9, 20]),
        (["DE-BY", datetime.date(2024, 5, 10), "2024-05-31"], [1, 9, 10, 20, 30, 31]),
    ],
)
def test_holidays_count_as_sundays(holidays, days_off):
    load = meter("2024-05", "2024-06")
    load["2024-05-09 12:00"], load["2024-05-30 12:00"] = 900, 800
    peak = {"hours": "08:00-20:00", "days": "mon-sat"}
    tariff = {
        "buy": FIXED | {"window": peak | {"per_kwh": 0.5}},
        "demand": peak | {"per_kw": 10},
        "holidays": holidays,
    }
    times = load.index
    is_peak = times.hour.isin(range(8, 20)) & (times.day_of_week < 6) & ~times.day.isin(days_off)
    expected_eur = load @ np.where(is_peak, 0.5, 0.2) + 10 * load[is_peak].max()
    scenario = shop(load, tariff)
    assert scenario.problem.no_storage_eur == pytest.approx(expected_eur)
    assert unpack(pack(scenario)).problem.no_storage_eur == pytest.approx(expected_eur)


def test_a_standing_charge_is_shared_out_by_time_and_changes_no_savings():
    load, standing = (
        meter("2024-03", "2024-04-16"),
        {"per_day": 1, "per_month": 30, "per_year": 732},
    )
    plan, plain = (solve(shop(load, one).problem) for one in ({"standing": standing}, {}))
    assert plan.standing_eur == pytest.approx(46 + 45 + 732 * (46 * 24 - 1) / (366 * 24))
    assert (plan.savings_eur, plain.standing_eur) == (plain.savings_eur, 0)
    changed = load_scenario(shop(load, {"standing": standing}), **{"tariff.standing.per_year": 0})
    assert changed.problem.window(0, 31 * 24 - 1).no_storage.standing_eur == pytest.approx(61)


@pytest.mark.parametrize(
    ("every", "frequency", "test"),
    [("daily", "D", "2024-03-25:2024-04-07"), ("quarter", "QS", "2024-04:2024-06")],
)
def test_peaks_are_billed_by_day_or_quarter(every, frequency, test):
    load = meter("2024-01", "2024-07")
    scenario = shop(load, {"demand": {"per_kw": 3, "every": every}}, test=test, episode="none")
    demand_eur = scenario.problem.no_storage.bill["demand"]
    assert demand_eur == pytest.approx(3 * load.resample(frequency).max().sum())

    env = StorageEnv(scenario, split="test")
    env.reset(seed=0)
    start, steps = env.episodes.start(0), env.problem.steps
    infos = [env.step(np.float32([0.6]))[4] for _ in range(steps)]
    bought = pd.Series([info["purchase_kwh"] for info in infos], load.index[start : start + steps])
    expected_eur = 0.2 * bought.sum() + 3 * bought.resample(frequency).max().sum()
    assert sum(info["cost_eur"] for info in infos) == pytest.approx(expected_eur)
    assert 0.5 < evaluate("mpc", scenario).savings_share <= 1


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"demand": {"per_kw": 1, "interval_minutes": 7}}, "divides a day"),
        ({"demand": [{"per_kw": 1, "interval_minutes": m} for m in (15, 30)]}, "all the same"),
        ({"demand": {"per_kw": 1, "every": "week"}}, "day, month, quarter"),
        ({"demand": {"per_kw": 1, "days": "sun, holidays"}}, "count as Sundays"),
        ({"holidays": "XX"}, "no country of that code"),
        ({"holidays": "DE-XX"}, "the regions of DE are BB"),
        ({"holidays": "12/25/2024"}, 'dates like "2024-12-24"'),
        ({"holidays": True}, 'a country like "US"'),
        ({"standing": 12}, "per_day, per_month, per_year"),
    ],
)
def test_faults_name_their_cure(tariff, message):
    with pytest.raises(ScenarioError, match=message):
        Tariff(**tariff)


@pytest.mark.parametrize(
    ("every", "changes", "message"),
    [
        ("day", {"episode_hours": 36}, "whole number of days, as the demand charge"),
        ("quarter", {"episode": "month"}, 'part of a quarter.*episode = "all"'),
        ("quarter", {"episode": "none", "test": "2024-05:2024-06"}, "like 2024-04:2024-09"),
    ],
)
def test_no_episode_cuts_a_billing_period(every, changes, message):
    tariff = {"demand": {"per_kw": 3, "every": every}}
    with pytest.raises(ScenarioError, match=message):
        evaluate("idle", shop(meter("2024-01", "2024-07"), tariff, **changes))
