"""NYISO's real-time and day-ahead prices in four zones.

Each file is a MATLAB matrix of 288 steps by days, up to 31 December 2019. Days are counted back
from there, as the real-time prices lack two days before 2012. The clock is standard time. Missing
prices are zeros in the files, and stay so, for figures to compare with the published ones.
"""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .dataset import Dataset, SourceFile

ZONES = ("NYC", "LONGIL", "NORTH", "WEST")
_MARKETS = {"RTP": "real_time", "DAP": "day_ahead"}
_ADDRESS = (
    "https://raw.githubusercontent.com/niklauskun/MarkovESValuation/"
    "ea178a428c204d159361d46955b3888b8fa29334"
)
_SHA256 = {
    "RTP_NYC": "1a8f07633ce20ea01b053afc057e851af9adffc2a7c01e111a481ab0316b3a87",
    "DAP_NYC": "0475a6c132db1b7fa749941a1863d1e3810ceae19870e1c846b165cfa9f862d7",
    "RTP_LONGIL": "7ac2f65127505483d190444ae60c60de3e01c0d1299590e97f6aefa858cceb62",
    "DAP_LONGIL": "9c1795142f1d94b8581bf19c04c1b4277d30ceef422e005245d2509cb67b36bb",
    "RTP_NORTH": "6593df90bfa1eb36966b22e9b839799b3e19e77a4e47a6b464080695359e56e6",
    "DAP_NORTH": "e093cd289d0163dca52d20a6586d50060d73604c77d422ada8cac7e294e3a6be",
    "RTP_WEST": "2c4e4bd13520cbc175ea2dcd804c9b5f4d88a57a817e7ced09a500cbc2e18b81",
    "DAP_WEST": "4944852fc012014d7f02881f4c7e0156cd04bf4cff05431c093b4ccba73a57f7",
}


def _file(market: str, zone: str) -> SourceFile:
    address = f"{_ADDRESS}/{market}_data/{_name(market, zone)}"
    return SourceFile(address, _SHA256[f"{market}_{zone}"])


def _name(market: str, zone: str) -> str:
    return f"{market}_{zone}_2010_2019.mat"


def _read(paths: Mapping[str, Path]) -> pd.DataFrame:
    from scipy.io import loadmat

    times = pd.date_range("2016", "2020", freq="5min", tz="Etc/GMT+5", inclusive="left")
    columns = {}
    for zone in ZONES:
        for market, word in _MARKETS.items():
            prices = loadmat(paths[_name(market, zone)])[market].ravel(order="F")
            columns[f"{zone}_{word}_usd_per_mwh"] = prices[-len(times) :]
    return pd.DataFrame(columns, index=times, dtype=float)


NEW_YORK = Dataset(
    name="new_york",
    content="Real-time and day-ahead prices of four zones, five minutes of 2016 to 2019",
    credit="NYISO, through the repository MarkovESValuation of Zheng, Jaworski and Xu",
    terms="No licence is known to be granted",
    size_mb=13.4,
    files={_name(market, zone): _file(market, zone) for zone in ZONES for market in _MARKETS},
    sha256="b32c59dba97b850deb99ba03e6924441e3aa3049d7bb803b7f29712fccef85a7",
    read=_read,
)
