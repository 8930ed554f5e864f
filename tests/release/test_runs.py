"""Finished runs of each release, as `benchmark` meets them in its `runs_folder`.

A run is reused only by the source code that made it, which is part of its file's name. So another
release's run is left alone and made again. Its format must still be read.
"""

import hashlib
import json
import shutil

import numpy as np
import pytest

from storagegym.agents import benchmark
from tests.release.stored_files import HERE, RELEASES, SCENARIOS, read_json

pytestmark = pytest.mark.filterwarnings("ignore:.*prices.csv:storagegym.data.DataWarning")


def released_runs():
    """Each run's file, its scenario file, and the cost that its release reported."""
    first = HERE / "stored"
    cost_eur = read_json(first / "scores.json")["agents"]["threshold"]["cost_eur"]
    (path,) = first.glob("threshold-seed0-*.json")
    runs = [pytest.param(path, first / "site.toml", cost_eur, id="0.1.0")]
    for release in RELEASES:
        for site, cost_eur in read_json(HERE / release / "runs" / "costs_eur.json").items():
            (path,) = (HERE / release / "runs" / site).glob("*.json")
            scenario = SCENARIOS / f"{site}.toml"
            runs.append(pytest.param(path, scenario, cost_eur, id=f"{release}-{site}"))
    return runs


def score_beside(folder, released, scenario):
    agent = released.name.split("-")[0]
    return benchmark(scenario, [agent], runs_folder=folder).scores[agent]


def decision_s_of(released):
    """A measured time, which tells this run from any repeat of it."""
    run = read_json(released)
    return run["deciding_s"] / sum(len(orders) for orders in run["orders"])


def copy_as(released, path):
    """The released run under another name, which the file and its checksum hold too."""
    run = read_json(released) | {"file": path.name}
    del run["sha256"]
    checksum = hashlib.sha256(json.dumps(run, sort_keys=True).encode()).hexdigest()
    path.write_text(json.dumps(run | {"sha256": checksum}))


@pytest.mark.parametrize(("released", "scenario", "cost_eur"), released_runs())
def test_a_released_run_is_kept_and_its_cost_stands(released, scenario, cost_eur, tmp_path):
    shutil.copy(released, tmp_path)
    score = score_beside(tmp_path, released, scenario)
    assert (tmp_path / released.name).read_bytes() == released.read_bytes()
    assert score.cost_eur == pytest.approx(cost_eur)
    # Only on the release's own commit does a run get the released name, and so no second file.
    is_made_again = len(list(tmp_path.glob("*.json"))) == 2
    assert is_made_again == (score.decision_s != decision_s_of(released))


@pytest.mark.parametrize(("released", "scenario", "cost_eur"), released_runs())
def test_a_released_format_resumes_whole(released, scenario, cost_eur, tmp_path):
    fresh = score_beside(tmp_path, released, scenario)
    (path,) = tmp_path.glob("*.json")
    copy_as(released, path)
    resumed = score_beside(tmp_path, released, scenario)
    assert resumed.decision_s == decision_s_of(released)
    assert resumed.cost_eur == pytest.approx(cost_eur)
    assert resumed.corrected_orders == read_json(released)["corrected_orders"]
    np.testing.assert_allclose(resumed.purchases_kwh, fresh.purchases_kwh, atol=1e-6)
