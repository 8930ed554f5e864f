import json
from pathlib import Path

import minari
import pandas as pd
import pytest

from storagegym.agents.scoring.scoreboard import YARDSTICK
from storagegym.envs import load_scenario
from tests.envs.helpers import price_series

SMALL = "--prices prices.csv --episode-hours 24"
FORECAST = f"--scenario auction {SMALL} --price-forecast guess.csv"


def test_a_suite_with_a_file_and_a_policy_for_some_tasks(run):
    Path("<b>my,site.toml").write_text('preset = "grid"\n[storage]\ncapacity_kwh = 500\n')
    Path("by_task.py").write_text('policies = {"Grid-v0": lambda observation, bounds: 0}')
    line = f"benchmark --suite {SMALL} --agents rbdp,threshold,idle --policy by_task:policies"
    ended = run(f"{line} --tasks Battery-v0,grid --tasks <b>my,site.toml")
    assert ended.status == 0, ended.err
    assert "by_task:policies did not play Battery-v0, <b>my,site, so it has no" in ended.out
    assert YARDSTICK in ended.out
    assert "laid over the tasks" in ended.out
    summary = json.loads(Path("results/suite/suite.json").read_text())
    grid = load_scenario("grid", prices="prices.csv", episode_hours=24)
    assert summary["tasks"]["Grid-v0"]["fingerprint"] == grid.fingerprint
    assert (summary["quick"], summary["agents"]["rbdp"]["iqm"]) == (False, None)
    iqm = summary["agents"]["threshold"]["iqm"]
    table = pd.read_csv("results/suite/aggregates.csv", index_col="agent")
    assert table["iqm"]["threshold"] == pytest.approx(iqm)
    page = Path("results/suite/report.html").read_text()
    assert f"threshold leads with an interquartile mean of {iqm:.1%}" in page
    assert (page.count("<img"), "<b>" in page) == (3, False)


def test_quick_results_say_so_everywhere(run):
    ended = run("benchmark --suite --quick --tasks Grid-v0 --agents idle")
    folder = Path("results/suite-quick")
    summary = json.loads((folder / "suite.json").read_text())
    assert summary["quick"]
    assert summary["tasks"]["Grid-v0"]["fingerprint"] != load_scenario("grid").fingerprint
    for text in ended.out, (folder / "report.html").read_text():
        assert "These are quick results" in text
        assert "synthetic data" in text
    for name in "scores", "aggregates", "profiles":
        table = pd.read_csv(folder / f"{name}.csv")
        assert (set(table["quick"]), set(table["data"])) == ({True}, {"synthetic"})


def test_a_lead_within_its_interval_is_not_sold_as_one(run):
    Path("own.py").write_text("rest = lambda observation, bounds: 0")
    run(f"benchmark --suite {SMALL} --tasks Grid-v0 --agents idle,random --policy own:rest")
    assert "Its lead over idle may be luck." in Path("results/suite/report.html").read_text()


def test_a_suite_in_which_nothing_can_be_saved_has_a_report(run):
    (price_series(40) * 0 + 50).to_csv("prices.csv", header=["EUR/MWh"])
    ended = run(f"benchmark --suite {SMALL} --tasks Grid-v0 --agents idle,random")
    assert "even the optimum saves nothing" in ended.out
    assert "there is no aggregate" in Path("results/suite/report.html").read_text()


def test_a_plain_benchmark_carries_its_fingerprint(run):
    ended = run(f"benchmark --scenario grid {SMALL} --agents idle --out out")
    fingerprint = load_scenario("grid", prices="prices.csv", episode_hours=24).fingerprint
    assert fingerprint[:16] in ended.out
    for name in "scores.json", "scores.csv", "report.html":
        assert fingerprint in Path("out", name).read_text()


def test_one_command_scores_a_forecast(run):
    (price_series(40) + 3).to_csv("guess.csv", header=["EUR/MWh"])
    ended = run(f"benchmark {FORECAST} --out out")
    summary = json.loads(Path("out/scores.json").read_text())
    given, built_in = (summary["forecast"][name] for name in ("given", "built_in"))
    assert list(summary["agents"]) == ["optimal", "mpc"]
    assert [given[f"{kind}_eur_per_mwh"] for kind in ("mae", "rmse", "bias")] == pytest.approx(
        [3] * 3
    )
    assert given["savings_share"] == summary["agents"]["mpc"]["savings_share"]
    difference = given["savings_share"] - built_in["savings_share"]
    assert summary["forecast"]["share_difference"] == pytest.approx(difference)
    for text in ended.out, Path("out/report.html").read_text():
        assert f"with the built-in one {built_in['savings_share']:.1%}" in text
        assert f"{built_in['mae_eur_per_mwh']:.2f}" in text
    without = load_scenario("auction", prices="prices.csv", episode_hours=24)
    assert summary["forecast"]["fingerprint"] == without.fingerprint != summary["fingerprint"]
    assert list(pd.read_csv("out/forecast.csv")["forecast"]) == ["given", "built_in"]
    assert json.loads(run(f"evaluate {FORECAST} --json").out)["forecast"] == summary["forecast"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda prices: prices.drop(prices["2024-02-03":"2024-02-04"].index),
            "a gap from 2024-02-03",
        ),
        (lambda prices: prices[:"2024-02-05"], "covers only"),
        (lambda prices: prices / 10, "another unit"),
    ],
)
def test_a_faulty_forecast_file_is_refused_with_the_cure(run, spoil, message):
    spoil(price_series(40)).to_csv("guess.csv", header=["EUR/MWh"])
    ended = run(f"benchmark {FORECAST}")
    assert (ended.status, ended.out) == (1, "")
    assert message in ended.err


def test_record_writes_where_minari_looks_and_only_once(run, monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    line = f"record --scenario grid {SMALL} --episodes 3"
    assert 'minari.load_dataset("storagegym/grid/optimal-v0")' in run(line).out
    assert minari.load_dataset("storagegym/grid/optimal-v0").total_steps == 72
    assert "never overwritten" in run(line).err
    run(f"train --scenario grid {SMALL} --agent threshold --out saved")
    facts = json.loads(run("record --policy saved --prices prices.csv --out other --json").out)
    assert facts["folder"] == str(tmp_path / "other/storagegym/grid/threshold-v0")
    assert (facts["split"], facts["episodes"]) == ("train", 32)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("benchmark --quick", "add --suite"),
        ("benchmark --suite --scenario home", "name them with --tasks"),
        ("benchmark --suite --tasks Hom-v0", "did you mean 'Home-v0'"),
        ("benchmark --suite --tasks none.toml", "does not exist"),
        ("benchmark --suite --set seeds=3", "Unknown setting 'seeds'"),
        ("record --agent mcp", "did you mean 'mpc'"),
        ("record --agent mpc --policy a:b", "either --agent or --policy"),
        ("record --out prices.csv", "name another folder"),
    ],
)
def test_bad_options_name_the_cure(run, line, message):
    ended = run(line)
    assert ended.status == 1
    assert message in ended.err
