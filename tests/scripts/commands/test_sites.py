"""`solve` and `size` as the owner of a home or a factory runs them."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

# Pierre Haessig's solar home control bench. Its file lacks the hour that April repeats.
BENCH = """timezone = "Australia/Sydney"
currency = "AUD"

[storage]
capacity_kwh = 8

[market]
lot_kw = "none"
max_purchase_kw = 3

[tariff.buy]
market_factor = 0
per_kwh = 0.20

[[tariff.buy.window]]
hours = "0:00-6:00"
per_kwh = 0.10

[site]
initial_kwh = 4
final_kwh = 4
spill = true

[data]
period = "2011-11-29:2011-12-28"

[data.load]
file = '{file}'
column = "GC"
unit = "kW"
fill_gaps = "linear"

[data.generation]
file = '{file}'
column = "GG"
unit = "kW"
fill_gaps = "linear"
scale = {scale}
"""
CALIFORNIA = """preset = "home"
timezone = "Etc/GMT+8"
currency = "USD"

[tariff.buy]
market_factor = 0
per_kwh = 0.22

[[tariff.buy.window]]
hours = "4-9pm"
per_kwh = 0.50
"""
FIXED = "--set tariff.buy={market_factor=0,per_kwh=0.3}"


def result(run, line, *more):
    status, out, err = run(f"{line} --json", *more)
    assert status == 0, err
    return json.loads(out)


def test_the_solar_home_bench_from_a_scenario_file(run, real_data):
    file = real_data / "solarhome_2011_2012_30min.csv"
    Path("bench.toml").write_text(BENCH.format(file=file, scale=4 / 1.04))
    plan = result(run, "solve --scenario bench.toml")
    assert plan["cost_eur"] / 30 == pytest.approx(0.353734, abs=1e-6)
    assert plan["no_storage_eur"] == pytest.approx(48.742, abs=0.001)
    assert (plan["steps"], plan["scenario"]["synthetic"]) == (30 * 48, False)


@pytest.mark.parametrize(
    ("more", "optimum", "no_storage"),
    [
        ("", 1003.92, 1985.10),
        ("--period 2016-08-01:2016-08-07 --set tariff.sell.per_kwh=0.30", 17.436, 42.18),
    ],
)
def test_a_californian_home_on_a_time_of_use_tariff(run, real_data, more, optimum, no_storage):
    Path("site.toml").write_text(CALIFORNIA)
    file = real_data / "homes_california_2016_2017_hourly.csv"
    line = f"solve --scenario site.toml --load-column load_a_kw --generation-column pv_a_kw {more}"
    plan = result(run, line, "--load", file, "--generation", file)
    assert plan["cost_eur"] == pytest.approx(optimum, abs=0.005)
    assert plan["no_storage_eur"] == pytest.approx(no_storage, abs=0.005)


def test_a_day_worked_out_by_hand_in_the_sites_zone_and_currency(run):
    # 1 kW all day, and 4 kW of PV for four hours: 12 kWh to spare, of which the storage takes 10.
    hours = pd.date_range("2024-06-01", periods=24, freq="h")
    day = pd.DataFrame({"load kW": 1.0, "pv kW": 4.0 * hours.hour.isin(range(10, 14))}, hours)
    day.to_csv("day.csv")
    line = (
        "solve --scenario home --site-timezone Asia/Tokyo --currency usd --load day.csv "
        "--load-column load --generation day.csv --generation-column pv --sell-prices 50 "
        f"{FIXED} --set charge_efficiency=1 --set discharge_efficiency=1"
    )
    plan = result(run, line)
    assert (plan["bill"]["purchases"], plan["bill"]["sales"]) == pytest.approx((3, -0.1))
    assert plan["no_storage"]["bill"]["sales"] == pytest.approx(-0.6)
    assert plan["self_consumption"] == pytest.approx(14 / 16)
    assert plan["self_sufficiency"] == pytest.approx(14 / 24)
    assert plan["no_storage"]["self_consumption"] == pytest.approx(4 / 16)
    assert plan["cycles_per_year"] == pytest.approx(365.25)
    steps = pd.read_csv("results/solve/plan.csv")
    assert (steps["time"][0], steps["currency"][0]) == ("2024-06-01T00:00:00+09:00", "USD")

    for command, folder in (line, "solve"), (f"size{line[5:]} --investment 300", "size"):
        _, out, err = run(command)
        page = Path("results", folder, "report.html").read_text()
        words = re.sub(r"<style>.*</style>|<[^>]*>", "", page, flags=re.DOTALL)
        assert all("USD" in text and "Asia/Tokyo" in text for text in (out, words))
        assert "EUR" not in out + err + words
        assert "synthetic" not in out + err + words


def test_a_factory_is_sized_for_its_monthly_peaks(run, real_data):
    files = "prices_de_2018_2024_hourly.csv", "load_metalworks_2018_15min.csv"
    data = "--prices", real_data / files[0], "--load", real_data / files[1]
    march = result(run, "solve --scenario peak --period 2018-03", *data)
    assert march["no_storage_eur"] == pytest.approx(11_285.48, abs=0.005)
    assert march["cost_eur"] == pytest.approx(10_437.58, abs=0.85)

    status, out, err = run("size --scenario peak --capacities 0,175 --json", *data)
    sizing = json.loads(out)
    assert (status, "capacities: 1 of 2" in err, "Warning" in err) == (0, True, False)
    assert sizing["no_storage_eur"] == pytest.approx(136_335.61, abs=0.005)
    example, peaks = sizing["example"], pd.DataFrame(sizing["example"]["peaks"])
    assert peaks["period"].tolist() == [f"2018-{month:02}" for month in range(1, 13)]
    assert 12 * peaks["peak_kw"].sum() == pytest.approx(example["bill"]["demand"])
    assert (peaks["peak_kw"] < peaks["no_storage_kw"] - 40).all()
    assert "Load duration" in Path("results/size/report.html").read_text()


def test_each_charge_shows_the_periods_that_it_bills(run):
    charges = "[{per_kw=12,months='feb'},{per_kw=1,every='year',paid_kw=900}]"
    line = f"solve --scenario peak --period 2024-01-29:2024-02-02 --set tariff.demand={charges}"
    _, out, err = run(f"{line} --json")
    february, year = json.loads(out)["peaks"]
    assert (february["period"], year["period"], year["peak_kw"]) == ("2024-02", "2024", 900)
    steps = pd.read_csv("results/solve/plan.csv").query("time > '2024-02'")
    assert february["no_storage_kw"] == pytest.approx(steps["load_kw"].max())
    assert february["peak_kw"] == pytest.approx(4 * steps["purchase_kwh"].max())
    assert "Warning: The data runs from 2024-01-29 00:00" in err


def test_one_horizon_is_planned_with_everything_known(run):
    line = "solve --scenario home --period 2024-01-02 --set max_purchase_kw=3"
    assert result(run, line)["highest_purchase_kw"] <= 3 + 1e-9
    Path("split.toml").write_text('preset = "auction"\n[data]\ntest = "2023"')
    assert result(run, "solve --scenario split.toml --period 2024-01-02")["steps"] == 24
    status, _, err = run(f"train{line[5:]}")
    assert status == 1
    assert "overrun_eur_per_mwh" in err


def test_size_says_to_buy_none_if_none_pays(run):
    _, out, _ = run("size --scenario home --period 2024-01-02:2024-01-08 --investment 9000")
    assert "best to buy none" in out
    assert "2 kWh loses least" in out
    assert "pays best" not in out


def test_size_sweeps_the_power(run):
    line = "size --scenario grid --period 2024-01-02:2024-01-04 --capacities 100,200 --powers 20,80"
    sizing = result(run, f"{line} --investment 1 --investment-per-kw 2 --investment-fixed 7")
    assert [size["investment_eur"] for size in sizing["sizes"]] == [147, 247, 267, 367]
    assert (sizing["best_capacity_kwh"], sizing["best_power_kw"]) == (200, 80)
    assert sizing["example"]["highest_purchase_kw"] == pytest.approx(80)


def test_free_export_in_lots_grows_with_the_size(run):
    line = "--scenario grid --lot-kw 500 --period 2024-01-02 --gap 0"
    (swept,) = result(run, f"size {line} --capacities 6000")["sizes"]
    own = "--set capacity_kwh=6000 --set max_charge_kw=3000 --set max_discharge_kw=3000"
    assert swept["cost_eur"] == pytest.approx(result(run, f"solve {line} {own}")["cost_eur"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("size --fade 0.02", "add --investment"),
        ("size --investment 300 --fade 2", "2% is 0.02"),
        ("size --powers 5 --fixed-power", "keep one"),
        ("size --powers 5kW", "--powers is 5kW"),
        ("solve --site-timezone Europe/Berlim", "Europe/Berlin"),
        ("solve --timezone UTC", "--site-timezone"),
        ("solve --currency euro", "three letters"),
        ("solve --prices prices.csv --currency USD", "EUR"),
        ("solve --sell-prices-unit ct/kWh", "is for the file in --sell-prices"),
        ("solve --sell-prices 0.08", "for 0.08 a kWh, write 80"),
        ("solve --prices-step-minutes 15", "is for the file in --prices"),
        ("solve --lot-kw some", "lot_kw is 'some'"),
        ("solve --set tariff.buy.vat=19", "write 0.19"),
        ("solve --set tariff.buy.price=1", "Unknown setting 'tariff.buy.price'"),
        ("benchmark --price-forecast prices.csv", "--foresight auction"),
        ("benchmark --scenario home --lot-kw 100", 'load_foresight = "known"'),
    ],
)
def test_a_mistake_gets_its_cure(run, line, message):
    status, _, err = run(line)
    assert status == 1
    assert message in err
