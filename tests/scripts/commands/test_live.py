"""`decide`, `audit` and `size --agent`."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from storagegym.agents import evaluate, save_agent, train
from storagegym.envs import load_scenario
from storagegym.rbdp import solve
from storagegym.scripts.stream import MAX_LINE_BYTES
from tests.envs.helpers import price_series
from tests.test_project import ROOT, blocks

GRID = "--scenario grid --prices prices.csv"
NOW = {"now": "2024-02-05 14:00", "level_kwh": 500}


@pytest.fixture
def agent(run):
    save_agent(train("mpc", load_scenario("grid", prices="prices.csv")), "agent")


def streamed(run, monkeypatch, lines):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(lines))
    ended = run("decide agent --prices prices.csv --stream")
    assert ended.status == 0
    return [json.loads(line) for line in ended.out.splitlines()]


def test_a_stream_answers_each_line_and_outlives_bad_ones(run, agent, monkeypatch):
    once = "decide agent --prices prices.csv --now 2024-02-05T14:00 --level-kwh 500"
    expected = json.loads(run(once, "--json").out)
    assert (expected["time"], len(expected["schedule"])) == ("2024-02-05T14:00:00+01:00", 36)
    assert "From 2024-02-05 14:00 CET" in run(once).out
    bad = {
        b"": "no JSON object",
        b"\xff\xfe": "no JSON object",
        b"[" * 100_000: "no JSON object",
        b" " * (2 * MAX_LINE_BYTES + 7): "The line is over",
        b'{"level_kwh": 1, "level_kwh": 2}': "stands twice",
        b'{"level_kwh": NaN}': "finite number",
        b'{"level": 1}': "level_kwh",
        b'{"level_kwh": "unavailable"}': "plain number",
        b'{"level_kwh": 1, "prices": "prices.csv"}': "plain number",
        b'{"level_kwh": 1, "now": "2042-02-05 14:00"}': "6,570 days before",
    }
    good = [NOW | {"id": 7, "schedule": True}, {"NOW": "2024-02-05T13:00:20Z", "level_kwh": "500"}]
    lines = [*bad, *(json.dumps(one).encode() for one in good)]
    *errors, first, second = streamed(run, monkeypatch, io.BytesIO(b"\r\n".join(lines)))
    for answer, message in zip(errors, bad.values(), strict=True):
        assert message in answer["error"]
    assert (first["id"], first["line"], first["schedule"]) == (7, 11, expected["schedule"])
    assert first["storage_kw"] == second["storage_kw"] == expected["storage_kw"]
    assert "schedule" not in second


def test_a_stream_follows_its_files_and_its_lines(run, agent, monkeypatch):
    later = json.dumps(NOW | {"now": "2024-02-12 09:00"}).encode() + b"\n"
    cheap = json.dumps(json.loads(later) | {"prices": {"2024-02-12 09:00": -900}}).encode()

    def script():
        yield later
        price_series(45).to_csv("prices.csv", header=["EUR/MWh"])
        yield later
        Path("prices.csv").write_text("")
        yield cheap

    class Lines(io.BytesIO):
        lines = script()

        def readline(self, _):
            return next(self.lines, b"")

    stale, fresh, half_written = streamed(run, monkeypatch, Lines())
    assert "prices ends at 2024-02-10 00:00" in stale["error"]
    assert fresh["warnings"] == []
    assert half_written["storage_kw"] == 1000
    assert "Earlier readings are kept" in half_written["warnings"][0]


def test_the_guides_commands_lead_from_a_meter_file_to_set_points(run, monkeypatch):
    guide = ROOT / "docs/guides/live.md"
    exec(blocks(guide, "python")[0], {})
    Path("house.toml").write_text(blocks(guide, "toml")[0])
    requests = io.BytesIO(blocks(guide, "json")[0].encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(requests))
    for line in "".join(blocks(guide, "sh")).splitlines():
        ended = run(line.removeprefix("storagegym ").removesuffix(" < requests.jsonl"))
        assert (ended.status, "Warning" in ended.err) == (0, False), ended.err
    answers = [json.loads(line) for line in ended.out.splitlines()]
    assert [answer["warnings"] for answer in answers] == [[], []]


def test_audit_reads_a_log_and_reports_a_better_battery(run):
    better = load_scenario(
        "grid", prices="prices.csv", capacity_kwh=3000, period="2024-02-01:2024-02-09"
    )
    power_kw = pd.Series(solve(better.problem).storage_kwh.round(3), better.times)
    columns = {"Charge (kW)": power_kw.clip(lower=0), "Discharge (kW)": (-power_kw).clip(lower=0)}
    pd.DataFrame(columns).to_csv("two.csv")
    (-1000 * power_kw).to_csv("one.csv", header=["Battery"])
    ended = run(f"audit two.csv {GRID} --charge-column 2 --discharge-column Discharge --agents mpc")
    assert "better than its model" in ended.out
    found = json.loads(Path("results/audit/audit.json").read_text())
    assert found["savings_eur"] == pytest.approx(solve(better.problem).savings_eur, abs=0.01)
    assert found["agents"]["mpc"]["savings_share"] < 1 < found["savings_share"]
    assert "billed as metered" in Path("results/audit/report.html").read_text()
    assert pd.read_csv("results/audit/days.csv")["savings_eur"].sum() == pytest.approx(
        found["savings_eur"]
    )
    assert "--log-unit" in run(f"audit one.csv {GRID}").err
    assert "--positive discharging" in run(f"audit one.csv {GRID} --log-unit W").err


def test_size_for_an_agent_counts_what_it_keeps(run):
    line = f"size {GRID} --foresight none --capacities 0,2000 --investment 10 --running-cost 100"
    assert "an upper bound under perfect foresight" in run(line).out
    bound = json.loads(Path("results/size/sizes.json").read_text())["sizes"][1]
    assert "with the controller threshold" in run(line, "--agent", "threshold").out
    kept = json.loads(Path("results/size/sizes.json").read_text())["sizes"][1]
    site = {"prices": "prices.csv", "foresight": "none", "test": "2024-01-11:2024-02-09"}
    share = evaluate("threshold", "grid", **site).savings_share
    assert kept["savings_eur"] == pytest.approx(share * bound["savings_eur"])
    assert kept["optimum_net_present_value_eur"] == pytest.approx(bound["net_present_value_eur"])
    assert 0 < kept["internal_rate_of_return"] < bound["internal_rate_of_return"]


@pytest.mark.parametrize("period", ["2024-03", "2023-12:2024-01"])
def test_size_counts_a_yearly_demand_charge_once_a_year(run, period):
    times = pd.date_range("2023-12-01", "2024-04-01", freq="h", tz="Europe/Berlin")
    pd.Series(50.0 + 50 * (times.hour == 12), times).to_csv("load.csv", header=["kW"])
    Path("site.toml").write_text(
        "[storage]\ncapacity_kwh = 10\ncharge_efficiency = 1\ndischarge_efficiency = 1\n"
        'self_discharge_per_hour = 0\n[market]\nlot_kw = "none"\n'
        "[tariff.buy]\nmarket_factor = 0\nper_kwh = 0.2\n"
        '[[tariff.demand]]\nper_kw = 120\nevery = "year"\n'
    )
    ended = run(f"size --scenario site.toml --load load.csv --period {period} --capacities 10")
    assert "is prorated" in ended.out
    (found,) = json.loads(Path("results/size/sizes.json").read_text())["sizes"]
    assert found["savings_eur_per_year"] == pytest.approx(10 * 120, rel=0.005)
