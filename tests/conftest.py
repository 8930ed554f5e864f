import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from storagegym.data import DATASETS, read_prices
from storagegym.data.datasets.fetching import own_files
from tests.data.price_server import service  # noqa: F401 (a fixture)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
_USERS_DATA = os.environ.get("STORAGEGYM_DATA")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("third-party data is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def real_prices(real_data):
    return read_prices(real_data / "prices_de_2018_2024_hourly.csv")


@pytest.fixture
def needs_dataset(monkeypatch, _never_the_real_service):
    """Call it with a data set's name, to load that from files at hand or else skip the test."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data" / "sources"

    def need(name):
        for folder in filter(None, [_USERS_DATA, beside]):
            monkeypatch.setenv("STORAGEGYM_DATA", str(folder))
            if own_files(DATASETS[name]).keys() == DATASETS[name].files.keys():
                return
        pytest.skip(f"the data set {name} is not in STORAGEGYM_DATA")

    return need


@pytest.fixture(autouse=True)
def _never_the_real_service(monkeypatch, tmp_path_factory):
    """Unless a test starts a server of its own, no service or publisher has an address."""
    monkeypatch.setenv("STORAGEGYM_PRICE_API", "none")
    monkeypatch.setenv("STORAGEGYM_DATA_MIRROR", "none")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.delenv("STORAGEGYM_DATA", raising=False)
    monkeypatch.setenv("STORAGEGYM_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
