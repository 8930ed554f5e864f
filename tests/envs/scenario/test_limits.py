"""Limits and cycle limits as a scenario states, stores and refuses them."""

import json

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import load_agent, save_agent, train
from storagegym.data import DataError, DataWarning
from storagegym.envs import ScenarioError, Synthetic, load_scenario
from storagegym.envs.packing import pack, unpack
from storagegym.rbdp import CycleLimit, InfeasibleError, Limits, solve

GRID = load_scenario("grid", period="2024-03:2024-04")
FILE = """
preset = "grid"
[data]
period = "2024-03:2024-04"
[site]
inverter_kw = 900
[market]
storage_export = true
[[limits]]
from = 2024-03-04
to = 2024-03-05
max_charge_kw = 0
[[limits]]
hours = "18:00-20:30"
days = "mon-fri"
min_level_kwh = 500
[[limits]]
file = "reserve.csv"
[[cycle_limits]]
cycles = 30
every = "month"
[[cycle_limits]]
cycles = 1.5
every = "daily"
"""
RESERVE = """time,max_discharge_kw,min_level_kwh
2024-03-01 17:30,800,0
2024-03-01 18:00,700,100
2024-03-01 18:30,900,600
2024-03-01 19:00,950,0
"""


@pytest.fixture
def stated(tmp_path):
    (tmp_path / "reserve.csv").write_text(RESERVE)
    (tmp_path / "site.toml").write_text(FILE)
    return load_scenario(tmp_path / "site.toml")


def by_time(scenario, name):
    return pd.Series(getattr(scenario.problem.limits, name), scenario.times)


def test_a_file_states_limits_by_date_by_the_clock_and_by_a_file(stated):
    outage = by_time(stated, "max_charge_kw") == 0
    assert outage["2024-03-04":"2024-03-05"].all()
    assert outage.sum() == 48
    # A step takes the tightest limit that holds in any part of it.
    evening = slice("2024-03-01 16:00", "2024-03-01 21:00")
    assert by_time(stated, "min_level_kwh")[evening].tolist() == [0, 0, 600, 500, 500, 0]
    assert by_time(stated, "max_discharge_kw")[evening].tolist()[:5] == [
        np.inf,
        800,
        700,
        950,
        np.inf,
    ]
    assert not by_time(stated, "min_level_kwh")["2024-03-02"].any()
    assert stated.problem.inverter_kw == 900
    assert [str(one) for one in stated.cycle_limits] == ["1.5 cycles a day", "30 cycles a month"]
    assert any("covers 0% of the data" in note for note in stated.notes)


def test_they_are_stored_with_a_packed_scenario_and_a_saved_agent(stated, tmp_path):
    assert (
        unpack(json.loads(json.dumps(pack(stated), allow_nan=False))).fingerprint
        == stated.fingerprint
    )
    save_agent(train("idle", stated), tmp_path / "agent")
    (tmp_path / "reserve.csv").unlink()
    assert load_agent(tmp_path / "agent").scenario().rules == stated.rules


def test_each_changes_the_fingerprint_and_none_takes_it_away(stated):
    names = "limits", "cycle_limits", "inverter_kw"
    without = [load_scenario(stated, **{name: "none"}).fingerprint for name in names]
    assert len({stated.fingerprint, GRID.fingerprint, *without}) == 5
    assert load_scenario(stated, **dict.fromkeys(names, "none")).fingerprint == GRID.fingerprint


def test_arrays_series_and_frames_are_the_same_limits():
    values = np.where(np.arange(GRID.problem.steps) % 24 < 3, 100.0, np.inf)
    series = pd.Series(values, GRID.times)
    forms = (
        Limits(max_charge_kw=values),
        {"max_charge_kw": series},
        series.to_frame("max_charge_kw"),
    )
    scenarios = [load_scenario(GRID, limits=form) for form in forms]
    assert len({one.fingerprint for one in scenarios}) == 1
    assert (scenarios[0].problem.limits.max_charge_kw == values).all()


@pytest.mark.parametrize(("prorate", "cycles"), [(True, 10 * 168 / 743), (False, 10)])
def test_part_of_a_period_has_its_share_of_the_budget(prorate, cycles):
    budget = {"cycles": 10, "every": "month", "prorate": prorate}
    scenario = load_scenario(GRID, cycle_limits=budget)
    assert [one.cycles for one in scenario.episode(0).cycle_limits] == pytest.approx([cycles])
    assert any("that share" in note for note in scenario.notes) == prorate


def test_a_day_of_23_hours_is_a_whole_day():
    (limit,) = load_scenario(GRID, cycle_limits={"cycles": 1, "every": "day"}).problem.cycle_limits
    assert limit.cycles == 1
    assert np.bincount(limit.periods)[29:32].tolist() == [24, 23, 24]


def test_both_budgets_of_the_warranty_bind():
    scenario = load_scenario("Warranty-v0")
    start = scenario.episode_starts(scenario.train_steps, "train")[0]
    day, month = scenario.cycle_limits
    both, daily, monthly = (
        solve(load_scenario(scenario, cycle_limits=budgets).episode(start))
        for budgets in ([day, month], [day], [month])
    )
    assert both.savings_eur < 0.95 * daily.savings_eur
    assert both.savings_eur < monthly.savings_eur - 1


def test_limits_outside_the_data_are_warned_of():
    with pytest.warns(DataWarning, match="None of the limits"):
        load_scenario(GRID, limits={"to": "2023", "max_charge_kw": 0})


HIDDEN = {"load": Synthetic(), "load_foresight": "none"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"hours": "10-12"}}, "No limit is given"),
        ({"limits": {"max_charge": 0}}, "max_charge_kw"),
        ({"limits": {"max_charge_kw": -1}}, "0 or more"),
        ({"limits": {"from": "2.9.2024", "max_charge_kw": 0}}, "2024-09-02"),
        ({"limits": {"from": "2024-09", "to": "2024-08", "max_charge_kw": 0}}, "not before"),
        ({"limits": Limits(max_charge_kw=[1, 2])}, "2 values"),
        ({"limits": [{"max_charge_kw": 1}, 3]}, "In limits 2"),
        ({"cycle_limits": {"cycles": 1}}, "every is missing"),
        ({"cycle_limits": {"cycles": 1, "every": "decade"}}, "month"),
        ({"cycle_limits": [{"cycles": 1, "every": "day"}] * 2}, "keep the lower"),
        ({"cycle_limits": CycleLimit(1, [0, 1])}, "'every': 'day'"),
        ({"limits": {"max_purchase_kw": 5}, **HIDDEN}, "hidden load.*soft limit"),
        ({"inverter_kw": 5, "generation": 1.0, **HIDDEN}, "hidden load.*spill = true"),
    ],
)
def test_what_cannot_be_is_refused_with_the_cure(changes, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("grid", **changes)


def test_limits_that_contradict_each_other_name_the_step():
    limits = [
        {"from": "2024-03-02", "min_level_kwh": 900},
        {"hours": "05-06", "max_level_kwh": 800},
    ]
    with pytest.raises(InfeasibleError, match=r"step 29 \(2024-03-02 05:00\), min_level_kwh \(900"):
        load_scenario(GRID, limits=limits)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RESERVE.replace("_k", "_"), "named as a limit"),
        (RESERVE.replace("700", ""), "In limits.*gap.*row 3"),
        (RESERVE.replace("700", "-7"), "is -7"),
    ],
)
def test_a_bad_file_of_limits_is_refused(tmp_path, text, message):
    (tmp_path / "limits.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        load_scenario(GRID, limits=tmp_path / "limits.csv")
