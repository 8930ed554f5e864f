"""How fast files are read, against pandas on the same synthetic file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ...data import read_prices, synthetic_prices
from ...data.summary import clean_csv
from ..timing import Measurement, best_s

_QUARTER_HOURS_A_YEAR = 365 * 96
_ROUNDS = 5


def measure() -> list[Measurement]:
    """What was compared, the ratio of the best times, and the target."""
    with tempfile.TemporaryDirectory() as folder:
        year, decade = (_synthetic_file(Path(folder), years) for years in (1, 10))
        # Ten calls for a year: runs of like length meet other load on the machine alike.
        pandas_s, years_s, decade_s = best_s(
            lambda: [pd.to_datetime(pd.read_csv(year)["start_utc"]) for _ in range(10)],
            lambda: [read_prices(year) for _ in range(10)],
            lambda: read_prices(decade),
            rounds=_ROUNDS,
        )
    return [
        ("Reading a year of quarter-hours, time against pandas", years_s / pandas_s, "at most 10"),
        ("Reading ten years, time against one year", 10 * decade_s / years_s, "at most 12"),
    ]


def _synthetic_file(folder: Path, years: int) -> Path:
    prices = synthetic_prices(step_minutes=15)
    index = pd.date_range(prices.index[0], periods=years * _QUARTER_HOURS_A_YEAR, freq="15min")
    repeated = pd.Series(np.resize(prices.to_numpy(), len(index)), index, name=prices.name)
    file = folder / f"synthetic_{years}.csv"
    file.write_text(clean_csv(repeated), encoding="utf-8")
    return file
