"""Finished runs on disk, each under a key of everything that it depends on."""

import hashlib
import json
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from ...data import write_atomically
from ...envs import Scenario
from ..contract import Settings
from ..optimum import scored_starts
from ..playing import Play, padded
from ..saving import checksum, curve_as_json, curve_from_json
from ..trained import LEARNING_LIBRARIES, LIBRARIES
from .score import Run

# In 1, `orders` were whole numbers in rows of one length.
FORMAT = 2


class RunStore:
    """With no folder it keeps nothing. Nor does it keep a run whose settings hold code."""

    def __init__(self, folder: Path | None, scenario: Scenario) -> None:
        self._folder, self._scenario = folder, scenario

    def path(self, name: str, seed: int, settings: Settings) -> Path | None:
        try:
            key = checksum({_software(): [self._scenario.fingerprint, name, seed, settings]})
        except TypeError:
            return None
        return self._folder and self._folder / f"{name}-seed{seed}-{key[:24]}.json"

    def read(self, path: Path | None) -> Run | None:
        """None where there is no such run, or it is damaged and must be done again."""
        if path is None:
            return None
        try:
            stored = json.loads(path.read_bytes())
            if stored.pop("sha256") != checksum(stored) or stored["file"] != path.name:
                return None
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        facts = padded(stored["orders"]), stored["corrected_orders"], stored["deciding_s"]
        curve = curve_from_json(stored["curve"])
        return Run(Play(scored_starts(self._scenario), *facts), curve)

    def write(self, path: Path | None, run: Run) -> None:
        if path is None:
            return
        stored = {
            "format": FORMAT,
            "file": path.name,
            "corrected_orders": run.play.corrected_orders,
            "deciding_s": run.play.deciding_s,
            "curve": curve_as_json(run.curve),
            "orders": [row[~np.isnan(row)].tolist() for row in run.play.orders],
        }
        write_atomically(path, json.dumps(stored | {"sha256": checksum(stored)}))


@cache
def _software() -> str:
    """The source itself, not its version number: people edit agents between runs."""
    names = LIBRARIES + LEARNING_LIBRARIES
    digest = hashlib.sha256(repr([metadata.version(name) for name in names]).encode())
    for package in "agents", "envs", "rbdp":
        for path in sorted((Path(__file__).parents[2] / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
