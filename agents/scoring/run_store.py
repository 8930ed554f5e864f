"""Finished runs on disk, each under a key of everything that it depends on."""

import hashlib
import json
import platform
import re
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path

import numpy as np

from ...data import write_atomically
from ...envs import Scenario
from ..contract import Settings
from ..optimum import exact_digest, scored_starts
from ..playing import Rollout, padded
from ..saving import DAMAGED_JSON, checksum, curve_as_json, curve_from_json
from .score import Run

# In 1, `orders` were whole numbers in rows of one length.
FORMAT = 2
_FACTS = "track", "start", "cpu_s"
_ROOT = Path(__file__).parents[2]
_PACKAGES = "rbdp", "data", "envs", "agents"


class RunStore:
    """With no folder it keeps nothing. Nor does it keep a run whose settings hold code."""

    def __init__(self, folder: Path | None, scenario: Scenario) -> None:
        self._folder = folder
        self._scenario = scenario

    def path(self, name: str, seed: int, settings: Settings, trained_on: str = "") -> Path | None:
        """`trained_on` is a digest of the sites that a learner trains on, if they are others."""
        if self._folder is None:
            return None
        try:
            key = checksum({_software(): [self._digest, name, seed, settings, trained_on]})
        except TypeError:
            return None
        return self._folder / f"{name}-seed{seed}-{key[:24]}.json"

    def read(self, path: Path | None) -> Run | None:
        """None where there is no such run, or it is damaged and must be done again."""
        if path is None:
            return None
        starts = scored_starts(self._scenario)
        try:
            stored = json.loads(path.read_bytes())
            if stored.pop("sha256") != checksum(stored) or stored["file"] != path.name:
                return None
            orders = padded(stored["orders"])
            rollout = Rollout(starts, orders, stored["corrected_orders"], stored["deciding_s"])
            facts = {key: stored[key] for key in _FACTS if key in stored}
            return Run(rollout, curve_from_json(stored["curve"]), **facts)
        except (OSError, *DAMAGED_JSON):
            return None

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
        } | {key: getattr(run, key) for key in _FACTS}
        write_atomically(path, json.dumps(stored | {"sha256": checksum(stored)}))

    @cached_property
    def _digest(self) -> str:
        return exact_digest(self._scenario)


@cache
def _software() -> str:
    """Of Python, all libraries, and the source itself: people edit agents between runs."""
    versions = platform.python_version(), sorted(_versions("storagegym").items())
    digest = hashlib.sha256(repr(versions).encode())
    for package in _PACKAGES:
        for path in sorted((_ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _versions(library: str) -> dict[str, str | None]:
    """Of a library and all that it requires, at any depth, but for extras."""
    versions: dict[str, str | None] = {}
    waiting = [library]
    while waiting:
        name = waiting.pop()
        if name in versions:
            continue
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:  # it is required on other platforms only
            versions[name] = None
            continue
        required = [line for line in metadata.requires(name) or () if "extra ==" not in line]
        waiting += [re.split(r"[^\w.-]", line)[0].lower() for line in required]
    return versions
