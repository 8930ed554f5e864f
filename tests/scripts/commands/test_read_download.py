import json
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from storagegym.data import DataError, DataWarning, read_power, read_prices
from storagegym.scripts.commands.download import download
from storagegym.scripts.commands.read import read
from tests.data.price_server import LICENCE
from tests.data.writing import AUTUMN, assert_same, days_from, table

SERIES = days_from(AUTUMN)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = table(SERIES, "Zeit;FR [ct/kWh];DE [ct/kWh]", "{t:%d.%m.%Y %H:%M};7;{tenth:de}")
    Path("prices.csv").write_text(prices, encoding="utf-16")
    Path("load.csv").write_text(table(SERIES, "time,load", "{iso},{kilo}"))


def run(line):
    app = typer.Typer()
    app.command()(read)
    app.command()(download)
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_read_says_what_it_understood_and_writes_it_clean():
    result = run("read prices.csv --out clean.csv")
    for fact in ("DE [ct/kWh]", "Europe/Berlin", "1 h", "2024-10-26 00:00 to 2024-10-29 00:00"):
        assert fact in result.stdout
    assert f"{SERIES.min():.2f} to {SERIES.max():.2f} EUR/MWh" in result.stdout
    assert "took the German zone" in result.stderr
    assert_same(read_prices("clean.csv"), SERIES)


def test_read_prints_json():
    summary = json.loads(run("read prices.csv --column FR --json").stdout)
    assert (summary["kind"], summary["unit"], summary["mean"]) == ("prices", "ct/kWh", 70)
    assert (summary["step_minutes"], summary["steps"]) == (60, 73)


def test_read_keeps_standard_output_for_the_csv():
    Path("clean.csv").write_text(run("read load.csv --unit W --out -").stdout)
    assert Path("clean.csv").read_text().startswith("start_utc,power_kw\n2024-10-25T22:00:00Z,")
    assert_same(read_power("clean.csv"), SERIES)


def test_read_keeps_the_currency_in_the_summary_and_the_clean_file():
    Path("usd.csv").write_text(table(SERIES, "time,$/MWh", "{iso},{v}"))
    summary = json.loads(run("read usd.csv --currency USD --out clean.csv --json").stdout)
    assert (summary["currency"], summary["values_unit"]) == ("USD", "USD/MWh")
    assert_same(read_prices("clean.csv", currency="USD"), SERIES)
    with pytest.raises(DataError, match="in USD"):
        read_prices("clean.csv")


def test_read_takes_totals_without_times():
    Path("totals.csv").write_text("kWh\n100\n101\n103\n")
    line = "read totals.csv --cumulative --start 2024-01-01 --step-minutes 30 --json"
    summary = json.loads(run(line).stdout)
    assert (summary["lowest"], summary["highest"], summary["steps"]) == (2, 4, 2)


def test_read_warns_of_a_doubtful_reading():
    with pytest.warns(DataWarning, match="though the file says"):
        run("read prices.csv --unit EUR/MWh")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("read load.csv", "no unit of power"),
        ("read load.csv --kind wind", "'prices' or 'power'"),
        ("read prices.csv --out prices.csv", "would overwrite"),
        ("read prices.csv --out .", "it is a folder"),
        ("download --period yesterday", "not a period"),
    ],
)
@pytest.mark.usefixtures("service")
def test_bad_input_raises_the_projects_error(line, message):
    with pytest.raises(DataError, match=message):
        run(line)


@pytest.mark.usefixtures("service")
def test_download_writes_the_prices_and_their_licence():
    result = run("download --zone DE-LU --period 2023-12-31:2024-01-01")
    assert LICENCE in result.stdout
    assert result.stderr.count("Downloading") == 2
    assert len(read_prices("prices_DE-LU_2023-12-31_2024-01-01.csv")) == 48
    assert LICENCE in Path("prices_DE-LU_2023-12-31_2024-01-01.licence.txt").read_text()


@pytest.mark.usefixtures("service")
def test_download_prints_json_or_csv():
    summary = json.loads(run("download --period 2024-03-31 --out a/b.csv --json").stdout)
    assert (summary["steps"], summary["licence"]) == (23, LICENCE)
    result = run("download --period 2024-03-31 --out -")
    assert result.stdout == Path(summary["written"]).read_text()
    assert LICENCE in result.stderr


@pytest.mark.parametrize(
    ("offset", "period"),
    [
        ("", "00:00 to 2024-06-14 02:00 in Asia/Tokyo"),
        ("+01:00", "01:00 to 2024-06-14 03:00 in Europe"),
    ],
)
def test_the_period_is_shown_on_the_clock_of_the_file(run, offset, period):
    Path("meter.csv").write_text(
        f"time,kW\n2024-06-14 00:00{offset},1\n2024-06-14 01:00{offset},2\n"
    )
    assert period in run("read meter.csv", *([] if offset else ["--timezone", "Asia/Tokyo"])).out


@pytest.mark.parametrize("flags", ["", "--load-unit kW"])
def test_a_scenario_file_is_told_where_reading_options_go(run, flags):
    Path("meter.csv").write_text("time,load\n2024-06-14 00:00,1\n2024-06-14 01:00,2\n")
    Path("site.toml").write_text('preset = "home"\n[data]\nload = "meter.csv"\n')
    assert "options in [data.load]" in run(f"solve --scenario site.toml {flags}").err
