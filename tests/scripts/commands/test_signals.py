import json
from pathlib import Path

import pandas as pd
import pytest

from storagegym.data import DataError, ReadOptions
from storagegym.envs import Files, ScenarioError, load_scenario
from tests.envs.helpers import price_series

PRICES = price_series(40)
SIDE = pd.DataFrame(
    {"Temperature °C": PRICES / 10 - 5, "Demand MW": PRICES * 500, "gCO2eq/kWh": PRICES + 300}
)
FILE = """
preset = "grid"
foresight = "none"
carbon_eur_per_t = 80

[data]
prices = "prices.csv"
day_ahead = "ahead.csv"
carbon = { file = "side.csv", column = "gCO2eq" }

[data.signals.Temperature]
file = "side.csv"
column = "temperature"
ahead_hours = 24

[data.signals.demand]
file = "side.csv"
column = "demand"
ahead_hours = -1
scale = 30000
"""


def test_a_file_and_flags_state_the_same_scenario(run):
    SIDE.to_csv("side.csv")
    (PRICES + 5).to_csv("ahead.csv", header=["EUR/MWh"])
    Path("site.toml").write_text(FILE)
    scenario = load_scenario("site.toml")
    columns = ["signals.Temperature", "signals.demand", "carbon_kg_per_mwh"]
    assert scenario.frame[columns].to_numpy() == pytest.approx(SIDE.to_numpy())
    ended = run(
        "evaluate idle --scenario grid --foresight none --prices prices.csv --day-ahead ahead.csv "
        "--carbon side.csv --carbon-column gCO2eq --carbon-eur-per-t 80 --json "
        "--signal Temperature=side.csv,column=temperature,ahead_hours=24 "
        "--signal demand=side.csv,column=demand,ahead-hours=-1,scale=30000"
    )
    assert json.loads(ended.out)["fingerprint"] == scenario.fingerprint


def test_a_plan_reports_emissions_and_their_cost(run):
    line = "solve --scenario grid --prices prices.csv --load 100 --carbon 400 --carbon-eur-per-t 50"
    before = json.loads(run(f"{line} --json").out)["no_storage"]
    assert before["emissions_kg"] == pytest.approx(96 * 400)
    assert before["bill"]["carbon"] == pytest.approx(96 * 20)
    shown = run(line).out
    assert "Carbon" in shown
    assert "38,400" in shown


@pytest.mark.parametrize(
    ("header", "kg_per_mwh"),
    [("intensity", 500), ("kg CO₂e/kWh", 5e5), ("lbs_per_mwh", 226.796), ("t/MWh", 5e5)],
)
def test_a_carbon_file_is_converted_by_its_header(tmp_path, header, kg_per_mwh):
    (0 * PRICES + 500).to_csv(tmp_path / "carbon.csv", header=[header])
    scenario = load_scenario("grid", prices=PRICES, carbon=tmp_path / "carbon.csv")
    assert scenario.values_of("carbon") == pytest.approx(kg_per_mwh, rel=1e-5)


def test_no_column_is_guessed_and_no_file_made_up(run):
    SIDE.to_csv("side.csv")
    with pytest.raises(DataError, match="Several columns could hold the series"):
        load_scenario("grid", prices=PRICES, signals={"wind": Files((Path("side.csv"),))})
    Path("site.toml").write_text('preset = "grid"\n[data.signals.wind]\nahead_hours = 3')
    with pytest.raises(ScenarioError, match="needs one of file"):
        load_scenario("site.toml")
    assert "names no file" in run("evaluate idle --signal wind").err


def test_one_file_with_reading_options_is_a_signal(tmp_path):
    SIDE.to_csv(tmp_path / "side.csv")
    files = Files(str(tmp_path / "side.csv"), ReadOptions(column="temperature"))
    read, given = (
        load_scenario("grid", prices=PRICES, signals={"warmth": series})
        for series in (files, SIDE["Temperature °C"])
    )
    assert read.fingerprint == given.fingerprint
