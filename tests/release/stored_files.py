"""What the pins and their tests share: where the files lie, and how results are made."""

import json
from pathlib import Path

import numpy as np
import pytest

from storagegym.scripts.cli import main

HERE = Path(__file__).parent
SCENARIOS = HERE / "scenarios"
# Later releases are found by their folders. Release 0.1.0 has a layout of its own, in `stored/`.
RELEASES = sorted(path.name for path in HERE.glob("[0-9]*.*"))
RECORD_ID = "plant-v0"


def read_json(path):
    return json.loads(path.read_text())


def pinned(part, index):
    """A test case for each entry of a part's index in each release: its folder, key and value."""
    return [
        pytest.param(HERE / release / part, key, value, id=f"{release}-{key}")
        for release in RELEASES
        for key, value in read_json(HERE / release / part / index).items()
    ]


def assert_holds(current, released, where, tolerance=2e-3):
    """Every released key, with its value. Times differ, and an optimum by its proven gap."""
    if isinstance(released, dict):
        for key in released.keys() - {"decision_s"}:
            assert key in current, f"{where}.{key}"
            assert_holds(current[key], released[key], f"{where}.{key}", tolerance)
    elif isinstance(released, list):
        for now, then in zip(current, released, strict=True):
            assert_holds(now, then, where, tolerance)
    elif isinstance(released, float):
        assert current == pytest.approx(released, rel=tolerance, abs=tolerance), where
    else:
        assert current == released, where


def run_command(line, out):
    """A word that ends in `.toml` is one of the pinned scenario files."""
    words = [
        ",".join(str(SCENARIOS / name) for name in word.split(","))
        if word.endswith(".toml")
        else word
        for word in line.split()
    ]
    try:
        main([*words, "--out", str(out)])
    except SystemExit as ended:
        if ended.code:
            raise


def facts_of(scenario):
    """What a scenario file means, as plain values."""
    problem = scenario.problem
    names = "prices_eur_per_mwh", "sell_prices_eur_per_mwh", "load_kw", "generation_kw"
    series = {name: getattr(problem, name) for name in names}
    return {
        "fingerprint": scenario.fingerprint,
        "start": scenario.times[0].isoformat(),
        "train_steps": [scenario.train_steps.start, scenario.train_steps.stop],
        "test_steps": [scenario.test_steps.start, scenario.test_steps.stop],
        "episode_kind": scenario.episode_rule.kind,
        "sums": {name: float(np.sum(one)) for name, one in series.items() if one is not None},
        "no_storage_eur": float(problem.no_storage_eur),
    }
