"""The sites of the real tasks: which series each has, its role, and its periods.

What all sites of a task share is in its preset. Each function here takes a data set's table, and
gives what each site lays over that preset.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ...data import DATASETS, load_dataset
from ...data.datasets import fontana, new_york, simbench
from .catalog import REAL_TASKS
from .sources import Source

SIMBENCH_TEST_SITES = ("G0-M", "G1-C", "G3-H", "G4-B", "G5-A", "L0-A", "L2-M", "WB-H")
FONTANA_TRAINING_HOMES = (1, 2, 3, 4, 8, 9)
# A test site's size is set by its history alone, so its later peaks may be higher.
_SCALED_PEAK_KW = 100.0
_SCALED_STEPS = 60 * 96


class RealSite(NamedTuple):
    """`role` is train, test or both. `changes` are arguments of `load_scenario`."""

    name: str
    role: str
    changes: dict[str, Any]


def sites_of(task: str) -> list[RealSite]:
    """The sites of an id in `REAL_TASKS`. This is when its data set is fetched."""
    dataset = DATASETS[REAL_TASKS[task].dataset]
    sites = _SITES[dataset.name](load_dataset(dataset.name))
    origin = f"{dataset.credit} (terms: {dataset.terms})"
    for site in sites:
        for name, value in site.changes.items():
            if isinstance(value, pd.Series):
                # The credit stands once in a scenario's provenance.
                is_first = not any(isinstance(one, Source) for one in site.changes.values())
                site.changes[name] = Source(value, origin if is_first else "the same data set")
    return sites


def _businesses(table: pd.DataFrame) -> list[RealSite]:
    sites = []
    for name in simbench.PROFILES:
        profile = table[f"{name}_load_pu"]
        load = {"load": profile * (_SCALED_PEAK_KW / profile.iloc[:_SCALED_STEPS].max())}
        if name in SIMBENCH_TEST_SITES:
            periods = {"train": "2016-01:2016-02", "test": "2016-03:2016-12"}
            sites.append(RealSite(name, "test", load | periods))
        else:
            sites.append(RealSite(name, "train", load | {"train": "2016"}))
    return sites


def _homes(table: pd.DataFrame) -> list[RealSite]:
    sites = []
    for home in fontana.HOMES:
        series = {
            "load": table[f"home_{home}_load_kw"],
            "generation": table[f"home_{home}_pv_kw"],
            "carbon": table["carbon_kg_per_mwh"],
        }
        if home in FONTANA_TRAINING_HOMES:
            sites.append(RealSite(f"home-{home}", "train", series | {"train": "2016-08:2017-07"}))
        else:
            periods = {"train": "2016-08:2016-09", "test": "2016-10:2017-07"}
            sites.append(RealSite(f"home-{home}", "test", series | periods))
    return sites


def _zones(table: pd.DataFrame) -> list[RealSite]:
    sites = []
    for zone in new_york.ZONES:
        series = {
            "prices": table[f"{zone}_real_time_usd_per_mwh"],
            "day_ahead": table[f"{zone}_day_ahead_usd_per_mwh"],
        }
        sites.append(RealSite(zone, "both", series))
    return sites


def _victoria(table: pd.DataFrame) -> list[RealSite]:
    return [RealSite("VIC1", "both", {"prices": table["real_time_aud_per_mwh"]})]


def _germany(table: pd.DataFrame) -> list[RealSite]:
    changes = {"prices": table["price_eur_per_mwh"], "train": "2019:2023", "test": "2024"}
    return [RealSite("DE-LU", "both", changes)]


_SITES: dict[str, Callable[[pd.DataFrame], list[RealSite]]] = {
    "simbench": _businesses,
    "fontana": _homes,
    "new_york": _zones,
    "victoria": _victoria,
    "germany": _germany,
}
