"""The data sets against an independent reading of the same files."""

import json

import numpy as np
import pandas as pd
import pytest

from storagegym.data import DATASETS, DatasetError, Download, load_dataset
from storagegym.data.datasets import germany

# The other reading's file, its factor on our values, and its decimals.
READINGS = {
    "simbench": ("de_simbench_2016_15min", 100, 2),
    "fontana": ("us_fontana_homes_2016_2017_hourly", 1, 3),
    "new_york": ("us_nyiso_2016_2019_5min", 1, 2),
    "victoria": ("au_vic_2024_2026_5min", 1, 2),
}


@pytest.mark.parametrize("name", READINGS)
def test_a_table_equals_the_other_reading_to_its_rounding(real_data, needs_dataset, name):
    needs_dataset(name)
    file, factor, decimals = READINGS[name]
    other = pd.read_csv(real_data / "clean" / f"{file}.csv.gz", index_col=0, engine="pyarrow")
    table = load_dataset(name).drop(columns="carbon_kg_per_mwh", errors="ignore")
    assert (table.index == other.index).all()
    assert np.abs(factor * table.to_numpy() - other.to_numpy()).max() <= 0.500001 / 10**decimals


def test_addresses_and_checksums_are_the_recorded_ones(real_data):
    for name, files in json.loads((real_data / "sources" / "sources.json").read_text()).items():
        assert DATASETS[name].files.keys() == files.keys()
        for file, pinned in DATASETS[name].files.items():
            assert pinned.origin == files[file]["url"]
            assert pinned.values or pinned.sha256 == files[file]["sha256"]


@pytest.mark.parametrize("change_eur", [0, 0.01])
def test_downloaded_german_prices_are_checked_by_their_values(
    real_prices, tmp_path, monkeypatch, change_eur
):
    def download(zone, period, progress):
        prices = period.cut(real_prices).copy()
        prices.iloc[1000] += change_eur
        return Download(prices, "a stand-in")

    monkeypatch.setenv("STORAGEGYM_CACHE", str(tmp_path))
    monkeypatch.setattr(germany, "download_prices", download)
    if change_eur:
        with pytest.raises(DatasetError, match="SHA-256"):
            load_dataset("germany")
    else:
        assert np.array_equal(load_dataset("germany").iloc[:, 0], real_prices["2019":])
