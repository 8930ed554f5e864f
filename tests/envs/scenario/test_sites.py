"""Scenarios of real sites: their presets, data, forecasts and refusals."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning
from storagegym.envs import PRESETS, Scenario, ScenarioError, Synthetic, load_scenario
from storagegym.envs.scenario import definition
from storagegym.envs.scenario.description import describe, settings_from
from storagegym.rbdp import Market, Storage
from tests.envs.helpers import price_series

PRICES = price_series(30)
FIXED = {"buy": {"market_factor": 0, "per_kwh": 0.3}}
SYDNEY = """preset = "home"
timezone = "australia/sydney"
currency = "AUD"
episode = "all"

[tariff.buy]
market_factor = 0
per_kwh = 0.2

[site]
final_value_eur_per_mwh = 50

[data.load]
file = "meter.csv"
scale = 2

[data.generation]
scale = 0.5
"""


def test_the_presets_without_lots():
    grid, auction, home, peak = (
        load_scenario(name, period="2024") for name in ("grid", "auction", "home", "peak")
    )
    assert grid.storage == auction.storage
    assert grid.storage == Storage(2000, 1000, 0.95, 0.95, 0.0001, max_discharge_kw=1000)
    assert grid.market == home.market == peak.market == Market(None, min_purchase_kw=-math.inf)
    assert (grid.foresight, auction.foresight) == ("published", "auction")
    assert (home.problem.step_hours, home.episode_steps, home.spill) == (1, 168, True)
    assert home.problem.load_kw.sum() == pytest.approx(5000, rel=0.1)
    assert peak.problem.load_kw.sum() / 4 == pytest.approx(1_000_000, rel=0.03)
    spread = peak.problem.prices_eur_per_mwh - peak.problem.sell_prices_eur_per_mwh
    np.testing.assert_allclose(spread, 40)
    assert (peak.rules["episode"], peak.problem.initial_kwh) == ("month", 87.5)
    assert "synthetic workshop" in peak.provenance


@pytest.mark.parametrize("preset", PRESETS)
def test_a_description_gives_the_scenario_back(preset):
    scenario = load_scenario(preset, prices=PRICES)
    stored = json.loads(json.dumps(describe(scenario), allow_nan=False))
    again = Scenario(**settings_from(stored, {"prices": PRICES}))
    assert (again.fingerprint, describe(again)) == (scenario.fingerprint, stored)


def test_a_fingerprint_is_the_same_everywhere():
    assert load_scenario("home").fingerprint[:16] == "b8ef0b72f52a5826"
    assert load_scenario("battery", prices=[0.1, 2]).fingerprint[:16] == "47e8acc3390069ca"
    last_digit = load_scenario("battery", prices=[np.nextafter(0.1, 1), 2], capacity_kwh=1000.0)
    assert last_digit.fingerprint[:16] == "47e8acc3390069ca"


def test_curves_and_profiles_change_the_fingerprint():
    base = load_scenario("grid", prices=PRICES, load=Synthetic())
    changes = [
        {},
        {"load": Synthetic(profile="household")},
        {"charge_efficiency": lambda kw: 0.9},
        {"charge_efficiency": lambda kw: 0.9 - kw / 1e5},
    ]
    assert len({load_scenario(base, **one).fingerprint for one in changes}) == len(changes)


def test_a_file_without_offsets_is_read_in_the_sites_zone(tmp_path):
    times = pd.date_range("2024-06-01", periods=96, freq="30min")
    pd.Series(np.arange(96) % 7 + 1.0, times, name="load_kw").to_csv(tmp_path / "meter.csv")
    (tmp_path / "site.toml").write_text(SYDNEY)
    scenario = load_scenario(tmp_path / "site.toml")
    assert scenario.times[0] == pd.Timestamp("2024-06-01", tz="Australia/Sydney")
    assert (scenario.timezone, scenario.problem.currency) == ("Australia/Sydney", "AUD")
    assert scenario.problem.load_kw[:3].tolist() == [2, 4, 6]
    assert scenario.problem.final_value_eur_per_mwh == 50
    assert scenario.provenance == (
        "prices: a fixed tariff; load: meter.csv, times 2; generation: synthetic, seed 0, times 0.5"
    )
    assert "combined with synthetic generation" in scenario.notes[-1]
    assert 10 <= scenario.frame["generation_kw"].idxmax().hour <= 14
    moved = load_scenario(scenario, timezone="Asia/Tokyo", period="2024-06-02")
    assert moved.times[0] == pd.Timestamp("2024-06-02", tz="Asia/Tokyo")
    assert moved.problem.load_kw[0] == 2 * (48 % 7 + 1)
    assert load_scenario(scenario, load=3).problem.load_kw[0] == 3
    with pytest.raises(DataError, match="Australia/Sydney"):
        load_scenario(scenario, timezone="Australia/Sidney")


def test_prices_in_another_currency_are_refused(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv", header=["EUR/MWh"])
    euros = load_scenario("grid", prices=tmp_path / "prices.csv")
    with pytest.raises(DataError, match="EUR"):
        load_scenario(euros, currency="USD")
    text = 'preset = "grid"\ncurrency = "DKK"\n[data.prices]\nzone = "DK1"\nperiod = "2024"'
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(ScenarioError, match="in EUR, but the scenario's currency is DKK"):
        load_scenario(tmp_path / "site.toml")


def test_own_load_of_other_years_than_the_synthetic_market():
    load = price_series(14, "2016-05-01").abs() / 100
    with pytest.raises(DataError, match=r"reuse_profile.*synthetic market.*fixed tariff"):
        load_scenario("home", load=load)
    assert list(load_scenario("home", load=load, tariff=FIXED).times) == list(load.index)
    assert load_scenario("home", load=[1, 2, 3], tariff=FIXED).problem.steps == 3


def test_a_new_seed_keeps_the_kind_of_site(tmp_path):
    text = 'preset = "home"\n[data.load]\nsynthetic_seed = 3\n[data.generation]\nsynthetic_seed = 3'
    (tmp_path / "other.toml").write_text(text)
    other = load_scenario(tmp_path / "other.toml", prices=PRICES)
    assert (other.load.values.profile, other.generation.values.peak_kw) == ("household", 8)
    assert load_scenario(other, load=Synthetic(4)).problem.load_kw.max() < 10


def test_a_scenario_is_aligned_once(monkeypatch):
    calls, align = [], definition.on_one_grid
    monkeypatch.setattr(definition, "on_one_grid", lambda recipe: calls.append(1) or align(recipe))
    scenario = load_scenario("home", prices=PRICES)
    load_scenario(scenario, test="2024-01-20", capacity_kwh=5, period="2024-01-05:2024-01-25")
    assert len(calls) == 1
    assert load_scenario(scenario, step_minutes=15).problem.steps == 30 * 96
    assert len(calls) == 2


def test_steps_that_hide_peaks_get_a_warning():
    with pytest.warns(DataWarning, match="Steps of 1 h .* every 15 min"):
        load_scenario("peak", prices=PRICES, load=price_series(30, minutes=15), step_minutes=60)


def test_a_forecast_covers_the_test_period_and_shortens_nothing():
    scenario = load_scenario("auction", prices=PRICES, price_forecast=PRICES.shift(24))
    assert scenario.problem.steps == len(PRICES)
    np.testing.assert_array_equal(scenario.forecast_eur_per_mwh, PRICES.shift(24))
    finer = load_scenario(scenario, price_forecast=price_series(40, "2024-01-20", minutes=15))
    assert np.isnan(finer.forecast_eur_per_mwh).sum() == 19 * 24
    assert finer.problem.step_hours == 1
    assert set(load_scenario(scenario, price_forecast=0).forecast_eur_per_mwh) == {0}
    assert load_scenario(scenario, price_forecast="none").forecast_eur_per_mwh is None


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (PRICES[:-1], "covers only 2024-01-01 00:00 to 2024-01-30 23:00, but the test period"),
        (price_series(3, "2020-01-01"), "covers none"),
        (PRICES.drop(PRICES.index[700]), "price_forecast: .* mend gaps"),
        (PRICES.mask(PRICES.index == PRICES.index[700]), "no finite value at 2024-01-30 04:00"),
        (PRICES * np.nan, "price_forecast: "),
        (PRICES / 10, "10 times as low.*unit"),
        (PRICES * 1000, "1,000 times as high"),
    ],
)
def test_a_faulty_forecast_is_refused(forecast, message):
    with pytest.raises(DataError, match=message):
        load_scenario("auction", prices=PRICES, price_forecast=forecast)


@pytest.mark.parametrize(
    ("preset", "changes", "cure"),
    [
        ("home", {"lot_kw": 100}, {"load_foresight": "known", "control": "storage"}),
        ("peak", {"lot_kw": 100}, {"lot_kw": "none"}),
        ("battery", {"load_foresight": "none"}, {"lot_kw": "none"}),
        ("battery", {"control": "grid"}, {"lot_kw": "none"}),
        ("battery", {"action_levels": 5}, {"action_levels": "none"}),
        ("home", {"max_purchase_kw": 30}, {"overrun_eur_per_mwh": 100}),
        ("home", {"min_purchase_kw": 0.1}, {"min_purchase_kw": 0}),
        ("home", {"foresight": "auction"}, {"load_foresight": "known"}),
        ("home", {"min_purchase_kw": -3, "spill": False}, {"spill": True}),
        ("home", {"min_purchase_kw": -3, "load": -4}, {"min_purchase_kw": -math.inf}),
        ("grid", {"price_forecast": PRICES}, {"foresight": "auction"}),
    ],
)
def test_a_refusal_names_settings_that_help(preset, changes, cure):
    with pytest.raises(ScenarioError) as refusal:
        load_scenario(preset, prices=PRICES, **changes)
    assert all(name in str(refusal.value) for name in cure)
    assert load_scenario(preset, prices=PRICES, **changes | cure).problem.steps


def test_a_fixed_tariff_has_nothing_to_forecast():
    with pytest.raises(ScenarioError, match="nothing to forecast, as a fixed tariff"):
        load_scenario("auction", tariff=FIXED, price_forecast=PRICES)
