"""A result says what it is: a bound, a recommendation, a season, or in doubt."""

import json
import re
import warnings
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

from storagegym.envs import Scenario, load_scenario
from tests.envs.helpers import price_series

# Selling above the buy price lets a relaxation buy and sell at once.
RESELLING = (
    "--scenario home --period 2024-06-01:2024-06-03 --sell-prices 430 --set min_purchase_kw=-10"
)
HOME = "--scenario home --period 2024-06-01:2024-06-03"
SMALL = "--prices prices.csv --episode-hours 24"
COMMANDS = [
    "solve --prices prices.csv --period 2024-01-02",
    "size --prices prices.csv --period 2024-01-02 --capacities 100",
    f"benchmark {SMALL} --agents idle",
    f"evaluate {SMALL} --policy idle",
    f"train {SMALL} --agent idle",
    f"record {SMALL} --agent idle --episodes 1",
]


def page_text(folder):
    html = Path(folder, "report.html").read_text()
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def test_a_sweep_by_lp_is_called_a_bound_and_recommends_nothing(run):
    line = f"size {RESELLING} --capacities 5,10 --investment 100 --method lp --out out"
    for text in run(line).out, page_text("out"):
        assert "upper bounds from a relaxation" in text
        assert "Net present value EUR, at most" in text
        assert not re.search("pays best|Gap|Payback", text)
    summary = json.loads(Path("out/sizes.json").read_text())
    assert (summary["is_bound"], summary["best_capacity_kwh"]) == (True, None)
    assert set(pd.read_csv("out/sizes.csv")["result"]) == {"relaxation"}


@pytest.mark.parametrize("method", ["lp", "milp --simultaneous"])
def test_a_relaxation_is_not_shown_as_a_plan(run, method):
    line = f"solve --scenario paper --period 2024-06-01 --method {method} --out out"
    for text in run(line).out, page_text("out"):
        assert "a bound, not a plan to run" in text
        assert not re.search("it saves|proven optimal|cheapest plan", text)
    assert json.loads(Path("out/plan.json").read_text())["is_bound"]


@pytest.mark.parametrize(
    ("more", "answer", "settings"),
    [
        ("--investment 1", "4 kWh pays best", "capacity_kwh 4 min_level_kwh 0 max_charge_kw 2 "),
        ("--capacities 10,11", "11 kWh saves most", "capacity_kwh 11 max_power_kw 5.5 "),
        ("--investment 9000", "best to buy none", "storage none is recommended"),
    ],
)
def test_the_settings_of_a_size_report_are_those_of_its_answer(run, more, answer, settings):
    run(f"size {HOME} --load-scale 2 --capacities 2,4 {more} --out out")
    text = page_text("out")
    assert answer in text
    assert settings in text
    assert "capacity_kwh 10 " not in text


@pytest.mark.parametrize("command", ["solve", "size --capacities 5"])
def test_a_net_meter_shows_no_self_consumption_and_says_why(run, command):
    frame = load_scenario("home", period="2024-06-01:2024-06-03").frame
    (frame["load_kw"] - frame["generation_kw"]).rename("kW").to_csv("meter.csv")
    ended = run(f"{command} {HOME} --load meter.csv --generation 0 --out out")
    for text in ended.out + ended.err, page_text("out"):
        assert "Self-consumption and self-sufficiency are not shown" in text
        assert len(re.findall("self-(?:consumption|sufficien)", text.lower())) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--scenario home --period 2024-11:2024-12", "PV"),
        ("--scenario home --test 2024 --period 2023-12:2024-12 --episode all --json", None),
        (f"{SMALL} --set tariff.buy.window=[{{months='nov-mar',per_kwh=0.1}}]", "tariff"),
        (f"{SMALL} --load load.csv", "load"),
        (SMALL, None),
    ],
)
def test_a_seasonal_site_scored_on_part_of_a_year_gets_a_note(run, line, cause):
    times = price_series(40).index
    pd.Series(100.0 * times.month, times, name="kW").to_csv("load.csv")
    ended = run(f"evaluate --policy idle {line}")
    assert ended.status == 0, ended.err
    found = re.search(r"Only .* is scored, and this site's (\w+) changes", ended.err)
    assert (found and found[1]) == cause


@pytest.mark.parametrize(
    "line", [*COMMANDS, f"benchmark --suite {SMALL} --tasks Grid-v0 --agents idle"]
)
def test_notes_and_warnings_reach_the_terminal_the_json_and_the_page(run, monkeypatch, line):
    def notes(_):
        warnings.warn("The <b>meter</b> is odd.", stacklevel=1)
        return ["The clock is odd."]

    monkeypatch.setattr(Scenario, "notes", property(notes))
    ended = run(f"{line} --json --out out")
    summary = json.loads(ended.out)
    assert summary["warnings"] == ["The <b>meter</b> is odd."]
    assert summary["notes"][0].endswith("The clock is odd.")
    has_page = not line.startswith(("train", "record"))
    for text in [ended.err, page_text("out")] if has_page else [ended.err]:
        assert text.count("Warning: The <b>meter</b> is odd.") == 1
        assert text.count("The clock is odd.") == 1


@pytest.mark.parametrize("line", COMMANDS)
def test_a_tasks_id_stands_for_its_scenario(run, monkeypatch, line):
    monkeypatch.setattr("storagegym.scripts.plots.drawing.png", lambda _: b"")
    price_series(10).to_csv("prices.csv", header=["EUR/MWh"])
    ended = run(f"{line} --scenario Grid-v0 --json --out out")
    assert ended.status == 0, ended.err
    assert '"name": "grid"' in ended.out or "storagegym/grid/" in ended.out
