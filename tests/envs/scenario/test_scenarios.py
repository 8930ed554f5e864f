import pandas as pd
import pytest

from storagegym.data import DataError
from storagegym.envs import ScenarioError, load_scenario
from storagegym.rbdp import Market, Storage
from tests.envs.helpers import price_series

SITE = """format = 1
preset = "battery"  # Größe as in the paper
foresight = 12

[storage]
capacity_kwh = 400
charge_efficiency = [[0, 0.8], [500, 0.95]]

[data]
prices = ["january.csv", "february.csv"]
train = "2024-01"

[data.load]
file = "meter.csv"
unit = "MW"
"""


@pytest.fixture
def site(tmp_path):
    prices = price_series(60)
    prices["2024-01"].to_csv(tmp_path / "january.csv", header=["EUR/MWh"])
    prices["2024-02"].to_csv(tmp_path / "february.csv", header=["EUR/MWh"])
    (price_series(60, minutes=15) * 0 + 0.15).to_csv(tmp_path / "meter.csv", header=["value"])
    (tmp_path / "site.toml").write_text(SITE, encoding="utf-8")
    return tmp_path / "site.toml"


def test_the_presets():
    paper, battery, factory = map(load_scenario, ("paper", "battery", "factory"))
    assert paper.storage == Storage(1000, 500, 0.9, 0.95, 0.1)
    assert battery.storage == Storage(1000, 500, 0.9, 0.95, 0.0001)
    assert (battery.market, battery.initial_kwh, battery.final_kwh) == (Market(100), 100, 100)
    assert set(battery.problem.load_kw) == {200}
    assert factory.problem.step_hours == 0.25
    assert factory.problem.generation_kw.max() > 200
    assert factory.provenance.count("synthetic") == 3
    assert len(battery.test_steps) == pytest.approx(battery.problem.steps / 5, abs=24)
    assert battery.train_steps.stop == battery.test_steps.start


def test_a_file_finds_its_data_beside_it(site):
    scenario = load_scenario(site)
    assert (scenario.name, scenario.foresight, scenario.is_synthetic) == ("site", 12, False)
    assert (scenario.storage.capacity_kwh, scenario.storage.max_charge_kw) == (400, 500)
    assert scenario.problem.step_hours == 0.25
    assert scenario.problem.load_kw == pytest.approx(150)
    assert str(scenario.dates(scenario.test_steps)) == "2024-02-01:2024-02-29"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(site, encoding, line_end):
    expected = load_scenario(site).fingerprint
    typed = SITE.replace("= 1\n", '=\xa0"1"\n').replace('"battery"', '"Battery"')
    site.write_bytes(
        typed.replace("[storage]", "[Storage]").replace("\n", line_end).encode(encoding)
    )
    assert load_scenario(site).fingerprint == expected


def test_data_that_is_replaced_is_not_read(site):
    (site.parent / "january.csv").unlink()
    assert load_scenario(site, prices=price_series(40)).problem.steps == 40 * 96
    with pytest.raises(DataError, match=r"january\.csv does not exist"):
        load_scenario(site)


def test_a_zone_and_a_period_are_downloaded(service, tmp_path):
    text = 'preset = "paper"\n[data.prices]\nzone = "DE-LU"\nperiod = "2024-03"\n'
    (tmp_path / "zone.toml").write_text(text)
    scenario = load_scenario(tmp_path / "zone.toml")
    assert scenario.problem.steps == 31 * 24 - 1
    assert "Energy-Charts, zone DE-LU" in scenario.provenance
    assert len(service.requests) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[storage]\ncapacity = 5", r"in \[storage\]: 'capacity'; did you mean 'capacity_kwh'"),
        ("[storge]", "did you mean 'storage'"),
        ("[site]\nlot_kw = 5", r"'lot_kw' belongs in \[market\]"),
        ("[market]", "needs capacity_kwh"),
        ("format = 2", "format is '2'.*upgrade"),
        ("preset = 'batery'", "did you mean 'battery'"),
        ("preset = ['paper']", "Unknown preset"),
        ("storage = 5", r"must be a table, written \[storage\]"),
        ("[storage]\ncapacity_kwh = 1,5", "not valid TOML.*line 2.*decimal point"),
        (
            "[storage]\ncapacity_kwh = 5\ncharge_efficiency = 90",
            r"bad\.toml: charge_efficiency is 90",
        ),
        ("preset = 'paper'\n[site]\nload_kw = 'meter.csv'", r"a file goes in \[data\.load\]"),
        ("preset = 'paper'\n[data.prices]\nzone = 'FR'", "needs a zone and a period"),
        ("preset = 'paper'\n[data.prices]\nfile = 5", "must be a path in quotes"),
        ("preset = 'paper'\n[data.load]\nunit = 'kW'", "needs one of file, synthetic_seed"),
        ("preset = 'paper'\nforesight = 'all'", "foresight is 'all'"),
        ("preset = 'paper'\n[site]\ninitial_kwh = 5000", "initial_kwh is 5000, above"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=message) as raised:
        load_scenario(tmp_path / "bad.toml")
    assert raised.type.__module__.startswith("storagegym.")


def test_wrong_names_are_explained():
    with pytest.raises(ScenarioError, match="did you mean 'factory'"):
        load_scenario("factroy")
    with pytest.raises(ScenarioError, match="did you mean 'foresight'"):
        load_scenario(forsight="none")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("power_kw", "as max_charge_kw and max_discharge_kw"),
        ("round_trip_efficiency", "0.949 each"),
        ("min_soc", "as min_level_kwh"),
        ("warranty", "in cycle_limits"),
        ("fee", "did you mean 'fee_eur_per_mwh'"),
        ("chemistry", r"'chemistry'\. The choices are"),
    ],
)
def test_a_name_from_a_data_sheet_gets_its_cure_and_no_wild_guess(name, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("grid", **{name: 1})


def test_data_in_the_wrong_place_or_form_is_explained(tmp_path):
    (tmp_path / "prices.csv").write_text("time,price\n2024-01-01 00:00,50\n")
    with pytest.raises(ValueError, match=r"is data, and no scenario.*--prices"):
        load_scenario(tmp_path / "prices.csv")
    with pytest.raises(ScenarioError, match="prices is a DataFrame; give one column"):
        load_scenario("grid", prices=pd.DataFrame({"price": [50.0, 60.0]}))


def test_a_scenario_prints_as_one_line():
    scenario = load_scenario("grid", prices=[50.0, 60.0])
    assert repr(scenario) == "<Scenario grid: 2,000 kWh, Europe/Berlin, EUR, foresight published>"
