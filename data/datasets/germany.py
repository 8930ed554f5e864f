"""German day-ahead prices, from the price download."""

import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from ..download.prices import download_prices
from ..files import csv_text
from ..period import Period
from ..reading.pipeline import read_prices
from ..series import MARKET_TIMEZONE
from .dataset import Dataset, SourceFile

_NAME = "prices_de_2018_2024_hourly.csv"
_PERIOD = Period.parse("2019:2024")
_SHA256 = "4f4550d24034fbb11d2e5751f2db2d490de418525012b276c60023e5bc486800"


def _prices(path: Path) -> pd.DataFrame:
    prices = _PERIOD.cut(read_prices(path)).tz_convert(MARKET_TIMEZONE)
    return prices.round(2).to_frame("price_eur_per_mwh")


def _read(paths: Mapping[str, Path]) -> pd.DataFrame:
    return _prices(paths[_NAME])


def _fetch(target: Path) -> None:
    prices = download_prices("DE-LU", _PERIOD, progress=partial(print, file=sys.stderr)).series
    table = pd.DataFrame({"time": prices.index, "price_eur_per_mwh": prices.to_numpy()})
    target.write_text(csv_text(table), encoding="utf-8")


GERMANY = Dataset(
    name="germany",
    content="Day-ahead prices of the zone DE-LU, hours of 2019 to 2024",
    credit="Bundesnetzagentur, SMARD.de, through Energy-Charts",
    terms="CC BY 4.0",
    size_mb=1,
    files={
        _NAME: SourceFile("SMARD.de, as hourly prices of DE-LU for 2019 to 2024", _SHA256, _prices)
    },
    sha256=_SHA256,
    read=_read,
    fetch=_fetch,
)
