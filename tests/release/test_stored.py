"""What a release stored opens whole. Release 0.1.0 wrote `stored/` from synthetic data."""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from storagegym.agents import Score, benchmark, evaluate, load_agent
from storagegym.data import Period, download_prices
from storagegym.envs import load_scenario
from storagegym.scripts.cli import main
from tests.data.price_server import LICENCE, price_at

STORED = Path(__file__).parent / "stored"
SITE = STORED / "site.toml"
DAY = "--period 2024-02-21 --set train=2024-02-21 --set test=2024-02-21"
COMMANDS = {
    "plan.json": f"solve {DAY} --gap 0",
    "sizes.json": f"size {DAY} --gap 0 --capacities 200,400 --investment 100",
    "scores.json": "benchmark --agents idle,threshold",
}


def stored(name):
    return json.loads((STORED / name).read_text())


def assert_holds(current, released, where):
    """Every released key, with its value. Times differ, and an optimum by its proven gap."""
    if isinstance(released, dict):
        for key in released.keys() - {"decision_s"}:
            assert_holds(current[key], released[key], f"{where}.{key}")
    elif isinstance(released, list):
        for now, then in zip(current, released, strict=True):
            assert_holds(now, then, where)
    elif isinstance(released, float):
        assert current == pytest.approx(released, rel=2e-3, abs=2e-3), where
    else:
        assert current == released, where


def test_the_scenario_file_means_what_it_did():
    scenario, facts = load_scenario(SITE), stored("scores.json")
    assert scenario.storage.charge_efficiency == ((0, 0.85), (400, 0.95))
    test_eur = scenario.problem.no_storage_step_eur[scenario.test_steps].sum()
    assert test_eur == pytest.approx(facts["no_storage_eur"])


@pytest.mark.parametrize("name", stored("agents/costs_eur.json"))
def test_a_saved_agent_pays_what_it_did(name):
    agent = load_agent(STORED / "agents" / name)
    score = evaluate(agent, agent.scenario())
    lost_eur = score.cost_eur - stored("agents/costs_eur.json")[name]
    # A network's last digits, and with them a close decision, depend on the processor.
    assert abs(lost_eur) <= 0.005 * (score.yardstick.no_storage_eur - score.yardstick.optimum_eur)


def test_a_finished_run_opens_whole():
    scenario, (path,) = load_scenario(SITE), STORED.glob("threshold-seed0-*.json")
    run = sys.modules[benchmark.__module__].RunStore(STORED, scenario).read(path)
    score = Score("threshold", evaluate("idle", scenario).yardstick, (run,))
    assert score.cost_eur == pytest.approx(stored("scores.json")["agents"]["threshold"]["cost_eur"])
    assert (score.purchases_kwh[0] / 50).tolist() == stored(path.name)["orders"]


def test_the_download_cache_is_read_without_a_request(service):
    address = hashlib.sha256(os.environ["STORAGEGYM_PRICE_API"].encode()).hexdigest()[:12]
    shutil.copytree(STORED / "prices-v1", service.cache / "prices-v1" / address)
    download = download_prices("DE-LU", Period.parse("2024-03-30:2024-03-31"))
    assert (service.requests, download.licence) == ([], LICENCE)
    assert download.series.tolist() == [price_at(t.timestamp()) for t in download.series.index]
    assert len(download.series) == 47


@pytest.mark.parametrize("name", COMMANDS)
def test_a_result_only_gains_keys(name, tmp_path):
    with pytest.raises(SystemExit) as ended:
        main([*COMMANDS[name].split(), "--scenario", str(SITE), "--out", str(tmp_path)])
    assert ended.value.code == 0
    assert_holds(json.loads((tmp_path / name).read_text()), stored(name), name)
