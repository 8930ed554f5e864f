"""What release 0.1.0 stored opens whole. It wrote `stored/` from synthetic data."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

from storagegym.agents import evaluate, load_agent
from storagegym.data import Period, download_prices
from storagegym.envs import load_scenario
from storagegym.scripts.cli import main
from tests.data.price_server import LICENCE, price_at
from tests.release.stored_files import assert_holds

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
