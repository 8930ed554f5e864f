"""The real suite, with synthetic stand-ins for two data sets. The others are out of reach."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from storagegym.agents import benchmark_suite
from storagegym.data import DATASETS, DataError, DatasetError, DataWarning, synthetic_prices
from storagegym.data import synthetic_generation as pv
from storagegym.data import synthetic_household as household
from storagegym.data.datasets.dataset import digest_of_values
from storagegym.data.datasets.fontana import HOMES
from storagegym.envs import FINGERPRINTS, load_task

LEFT_OUT = ["SimBenchPeak-v0", "NewYorkRealTime-v0", "VictoriaRealTime-v0"]


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    def refuse(_target):
        raise DataError("no index")

    monkeypatch.setenv("STORAGEGYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setitem(DATASETS, "simbench", replace(DATASETS["simbench"], fetch=refuse))


@pytest.fixture
def stand_ins(no_data, monkeypatch):
    times = pd.date_range("2016-08", periods=8760, freq="h", tz="America/Los_Angeles")
    homes = pd.DataFrame({"carbon_kg_per_mwh": 200.0}, times)
    for home in HOMES:
        homes[f"home_{home}_load_kw"] = household(times, home)
        homes[f"home_{home}_pv_kw"] = pv(times, home, 4)
    for name, table in ("fontana", homes), ("germany", synthetic_prices().to_frame()):
        fields = {"files": {}, "sha256": digest_of_values(table), "read": lambda _, own=table: own}
        monkeypatch.setitem(DATASETS, name, replace(DATASETS[name], **fields))


def test_it_ranks_by_the_mean_shows_each_site_and_says_what_it_left_out(run, stand_ins):
    ended = run("benchmark --suite real --quick --jobs 1 --agents rule,idle")
    assert ended.status == 0, ended.err
    folder = Path("results/suite-real-quick")
    summary = json.loads((folder / "suite.json").read_text())
    assert (summary["headline"], list(summary["left_out"])) == ("mean", LEFT_OUT)
    shares = [task["agents"]["rule"]["savings_share"] for task in summary["tasks"].values()]
    assert summary["agents"]["rule"]["mean"] == pytest.approx(sum(shares) / 3)

    page = (folder / "report.html").read_text()
    assert f"rule leads with a mean over the tasks of {sum(shares) / 3:.1%}" in page
    for text in ended.out + ended.err, page:
        assert f"Left out for want of data: {', '.join(LEFT_OUT)}" in text
        assert DATASETS["new_york"].files["RTP_NYC_2010_2019.mat"].origin in text
        assert "home-3" in text
    assert DATASETS["fontana"].credit in page

    # A quick run plays training sites only.
    sites = pd.read_csv(folder / "sites.csv").query("task == 'FontanaHomes-v0' and agent != 'idle'")
    assert list(sites["site"]) == ["home-1", "home-2", "home-3", "home-4"]
    assert sites["savings_share"].mean() == pytest.approx(shares[0])


def test_the_mean_ranks_only_where_a_task_is_real(stand_ins):
    small = {"period": "2024-01", "train": "2024-01-01:2024-01-21", "test": "2024-01-22:2024-01-31"}
    german = load_task("GermanAuction-v0", **small)
    others = [load_task("grid", name=f"{kwh}", capacity_kwh=kwh, **small) for kwh in (500, 9000)]
    standings = benchmark_suite([german, *others], ["threshold", "idle"])
    assert standings.is_changed
    assert standings.aggregate("threshold") == standings.mean("threshold")
    assert standings.mean("threshold").value != pytest.approx(standings.iqm("threshold").value)
    lead = standings.comparisons().set_index("agent")["mean_difference"]["threshold"]
    assert lead == pytest.approx(standings.mean("threshold").value - standings.mean("idle").value)
    assert standings.on(["500", "9000"]).headline == "iqm"


def test_a_named_task_is_never_left_out_and_no_data_is_no_suite(no_data):
    with pytest.raises(DatasetError, match=r"FontanaHomes-v0: .* by hand"):
        benchmark_suite(["Grid-v0", "FontanaHomes-v0"], ["idle"])
    with pytest.warns(DataWarning, match="Left out"), pytest.raises(DatasetError, match="No real"):
        benchmark_suite("real")


@pytest.mark.parametrize(
    ("line", "cure"), [("benchmark real", "--suite real"), ("benchmark --suite rael", "give real")]
)
def test_a_wrong_name_gets_its_cure(run, line, cure):
    ended = run(line)
    assert (ended.status, cure in ended.err) == (1, True)


def test_a_saved_agent_finds_its_task_only_if_that_was_unchanged(run, stand_ins, monkeypatch):
    task = "FontanaHomes-v0"
    monkeypatch.setitem(FINGERPRINTS, task, load_task(task).fingerprint)
    run(f"train --scenario {task} --agent idle --out own")
    run(f"train --scenario {task} --agent idle --train 2016-08 --test 2016-09 --out tuned")
    assert "name that again" in " ".join(run("evaluate tuned").err.split())
    assert json.loads(run("evaluate own --json").out)["fingerprint"] == FINGERPRINTS[task]
