"""Valid scenarios that are likely not what was meant, and what their users are told."""

import dataclasses
import datetime

import pytest

from storagegym.data import DataError, DataWarning
from storagegym.envs import Scenario, ScenarioError, load_scenario
from storagegym.rbdp import Market, Storage
from tests.envs.helpers import price_series

PRICES = price_series(31)
DEMAND = {"demand": [{"per_kw": 12}]}
FIXED_BUY = {"buy": {"market_factor": 0, "per_kwh": 0.2}}


def load_every(minutes):
    return price_series(31, minutes=minutes).abs()


def grid(**changes):
    return load_scenario("grid", **{"prices": PRICES} | changes)


@pytest.mark.parametrize("minutes", [1, 5])
def test_a_demand_charge_on_a_fine_load_names_the_quarter_hour(minutes):
    with pytest.warns(DataWarning, match=f"peaks of {minutes} min.*step_minutes = 15"):
        grid(load=load_every(minutes), tariff=DEMAND)
    assert grid(load=load_every(minutes), tariff=DEMAND, step_minutes=15).problem.step_hours == 0.25


@pytest.mark.parametrize(
    "add_the_charge",
    [
        lambda loaded: load_scenario(loaded, tariff=DEMAND),
        lambda loaded: dataclasses.replace(loaded, tariff=DEMAND),
        lambda loaded: Scenario(
            storage=Storage(10), prices=PRICES, load=loaded.load, step_minutes=60, tariff=DEMAND
        ),
    ],
)
def test_the_step_is_checked_however_the_charge_comes(add_the_charge):
    loaded = grid(load=load_every(15), step_minutes=60)
    with pytest.warns(DataWarning, match="Steps of 1 h average away"):
        charged = add_the_charge(loaded)
    assert load_scenario(charged, capacity_kwh=5).tariff.demand  # and it is not said again


def test_generation_with_a_minus_sign_is_named_and_can_be_turned():
    output = load_every(60)
    with pytest.warns(DataWarning, match="generation_scale = -1"):
        grid(generation=-output)
    turned = grid(generation=-output, generation_scale=-1)
    assert turned.problem.generation_kw == pytest.approx(output.to_numpy())
    assert any("load_scale = -1" in note for note in grid(load=-output).notes)


@pytest.mark.parametrize("name", ["fee_eur_per_mwh", "wear_eur_per_mwh", "final_value_eur_per_mwh"])
def test_a_price_that_looks_like_one_for_a_kwh_gets_a_warning(name):
    with pytest.warns(DataWarning, match=rf"{name} is 0\.04.*for a kWh.*write 40"):
        grid(**{name: 0.04})
    assert grid(**{name: 40}).rules[name] == 40


def test_hours_that_no_window_covers_are_not_free_unseen():
    day, night = {"hours": "06:00-18:00", "per_kwh": 0.3}, {"hours": "18:00-06:00", "per_kwh": 0}
    with pytest.warns(DataWarning, match="free for 50% of the time"):
        grid(tariff={"buy": {"market_factor": 0, "window": [day]}})
    stated = grid(tariff={"buy": {"market_factor": 0, "window": [day, night]}})
    assert set(stated.problem.prices_eur_per_mwh) == {0, 300}


def test_tables_that_differ_in_case_are_one_table(tmp_path):
    text = """preset = "Grid-v0"
[tariff.Buy]
market_factor = 0
per_kwh = 0.3
[[tariff.buy.window]]
hours = "22:00-6:00"
per_kwh = 0.1
[Data]
period = "2024-01"
[data.load]
synthetic_seed = 1
"""
    (tmp_path / "site.toml").write_text(text)
    scenario = load_scenario(tmp_path / "site.toml")
    assert set(scenario.problem.prices_eur_per_mwh) == {100, 300}
    assert scenario.problem.steps == 31 * 24
    assert scenario.load.is_synthetic


def test_a_power_that_is_raised_one_way_gets_a_note():
    (note,) = grid(max_charge_kw=10_000).notes
    assert "discharges at up to 1,000 kW (max_discharge_kw)" in note
    assert not grid(max_charge_kw=10_000, max_discharge_kw=10_000).notes


def test_a_fixed_buy_price_is_told_of_the_sell_side():
    load = price_series(31, "2016-05-01", minutes=15).abs()
    with pytest.raises(DataError, match=r"market_factor = 0 in \[tariff\.sell\]"):
        load_scenario("peak", load=load, tariff=FIXED_BUY)
    fixed = load_scenario("peak", load=load, tariff=FIXED_BUY | {"sell": {"market_factor": 0}})
    assert fixed.times[0] == load.index[0]


@pytest.mark.parametrize("name", ["max_export_kw", "export_limit_kw", "max_feed_in_kw"])
def test_an_export_limit_is_pointed_to_the_lowest_purchase(name, tmp_path):
    (tmp_path / "site.toml").write_text(f'preset = "grid"\n[market]\n{name} = 10')
    for load in lambda: grid(**{name: 10}), lambda: load_scenario(tmp_path / "site.toml"):
        with pytest.raises(ScenarioError, match="negative min_purchase_kw"):
            load()


@pytest.mark.parametrize(
    ("typed", "spelled"),
    [
        ("16:00", "16:00"),
        ("4 PM", "16:00"),
        (datetime.time(9, 30), "09:30"),
        ("13:00 europe/berlin", "13:00 Europe/Berlin"),
        ("11 am America/New_York", "11:00 America/New_York"),
    ],
)
def test_the_time_of_publication_has_one_spelling(typed, spelled):
    assert grid(published_at=typed).published_at == spelled


@pytest.mark.parametrize("typed", ["25:00", "24:00", "Europe/Berlin", "", True, "13:00 Mars"])
def test_a_wrong_time_of_publication_is_refused(typed):
    with pytest.raises((ScenarioError, DataError), match=r"published_at is|Mars"):
        grid(published_at=typed)


@pytest.mark.parametrize("zone", ["Europe/Helsinki", "Europe/Lisbon", "Europe/London"])
def test_another_zone_than_the_markets_is_asked_when_prices_appear(zone):
    (note,) = grid(timezone=zone).notes
    assert "published_at" in note
    stated = grid(timezone=zone, published_at="13:00 Europe/Berlin")
    assert not stated.notes
    assert stated.task.publication == (13 * 60, "Europe/Berlin")


def test_stating_the_default_publication_changes_nothing():
    assert not grid(timezone="Europe/Paris").notes
    assert grid(published_at="13:00 Europe/Berlin").fingerprint == grid().fingerprint


def test_a_task_id_names_a_scenario():
    assert load_scenario("Grid-v0", prices=PRICES).fingerprint == grid().fingerprint
    with pytest.raises(ScenarioError, match="did you mean 'Grid-v0'"):
        load_scenario("Grid-v1")


def test_the_site_and_the_task_hold_no_series():
    scenario = load_scenario("home", prices=PRICES)
    assert (scenario.site.load_kw, scenario.site.step_hours) == (None, 1)
    assert isinstance(scenario.site.market, Market)
    other = load_scenario(scenario, prices=PRICES * 3, load=load_every(60))
    for part in "site", "task":
        assert vars(getattr(scenario, part)) == vars(getattr(other, part))
