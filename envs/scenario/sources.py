"""Where a scenario's prices, load and generation come from."""

import os
import warnings
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from ... import data
from ...data import DataWarning, Period, ReadOptions
from ...rbdp import checks
from ...rbdp.jit import Floats
from ..errors import ScenarioError

Role = Literal["prices", "load", "generation"]
ROLES: tuple[Role, ...] = get_args(Role)
# A plain array has no times of its own. This is a Monday.
ARRAY_START = pd.Timestamp("2024-01-01", tz=data.MARKET_TIMEZONE)


@dataclass(frozen=True)
class Files:
    """Files to read with the same options, and join in time."""

    paths: tuple[Path, ...]
    options: ReadOptions = field(default_factory=ReadOptions)


@dataclass(frozen=True)
class Zone:
    """Day-ahead prices to download, or to take from the cache."""

    name: str
    period: Period


@dataclass(frozen=True)
class Synthetic:
    """The seeded synthetic market, factory load or PV plant. `peak_kw` sizes the PV."""

    seed: int = 0
    peak_kw: float = 400.0

    def __post_init__(self) -> None:
        checks.count("synthetic_seed", self.seed, at_least=0)
        checks.number("peak_kw", self.peak_kw, at_least=0)


@dataclass(frozen=True, eq=False)
class Source:
    """Values that have been read, where they are from, and the reader's notes on them."""

    values: pd.Series | Floats | float | Synthetic
    origin: str
    notes: tuple[str, ...] = ()


def resolve(role: Role, given: Any) -> Source:
    """Read a path, a list of paths, `Files` or a `Zone`; take a Series, an array or a number."""
    paths = given if isinstance(given, list | tuple) and given else [given]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        given = Files(tuple(map(Path, paths)))
    if isinstance(given, Source):
        return given
    if isinstance(given, Synthetic):
        return Source(given, f"synthetic, seed {given.seed}")
    if isinstance(given, Files):
        return _read(role, given)
    if isinstance(given, Zone) and role == "prices":
        download = data.download_prices(given.name, given.period)
        return Source(download.series, f"Energy-Charts, zone {given.name}. {download.licence}")
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        return Source(given.copy(), "a series")
    if isinstance(given, Real) and role != "prices":
        power_kw = checks.number(f"{role}_kw", given)
        return Source(power_kw, f"{power_kw:g} kW throughout")
    return Source(checks.series(role, given), "an array")


def on_one_grid(
    sources: dict[Role, Source], step_minutes: float | None, reuse_profile: bool
) -> pd.DataFrame:
    """The columns `price_eur_per_mwh`, `load_kw` and `generation_kw`, in market time."""
    step = None if step_minutes is None else pd.Timedelta(minutes=step_minutes)
    prices = _price_series(sources["prices"].values, step)
    powers: list[pd.Series | float] = []
    for role in "load", "generation":
        values = sources[role].values
        if isinstance(values, Synthetic | pd.Series | float):
            powers.append(0.0 if isinstance(values, Synthetic) else values)
        elif len(values) == len(prices):
            powers.append(pd.Series(values, prices.index))
        else:
            raise ScenarioError(
                f"The {role} has {len(values):,} values but there are {len(prices):,} prices; "
                "give one value for each price, or a Series with times."
            )
    frame = data.align(prices, powers[0], powers[1], step=step, reuse_profile=reuse_profile)
    index = frame.index = pd.DatetimeIndex(frame.index).tz_convert(data.MARKET_TIMEZONE)
    if isinstance(load := sources["load"].values, Synthetic):
        frame["load_kw"] = data.synthetic_load(index, load.seed)
    if isinstance(plant := sources["generation"].values, Synthetic):
        frame["generation_kw"] = data.synthetic_generation(index, plant.seed, plant.peak_kw)
    return frame


def _price_series(
    values: pd.Series | Floats | float | Synthetic, step: pd.Timedelta | None
) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    step = step or pd.Timedelta(hours=1)
    if isinstance(values, Synthetic):
        minutes = step / pd.Timedelta(minutes=1)
        return data.synthetic_prices(values.seed, 15 if minutes <= 15 else 60)
    assert not isinstance(values, float)
    return pd.Series(values, pd.date_range(ARRAY_START, periods=len(values), freq=step))


def _read(role: Role, files: Files) -> Source:
    kind: Literal["prices", "power"] = "prices" if role == "prices" else "power"
    parts, notes = [], []
    for path in files.paths:
        reading = data.read_file(path, kind, files.options)
        parts.append(reading.series)
        notes += [f"{path.name}: {note}" for note in reading.notes if note not in reading.warnings]
        for warning in reading.warnings:
            warnings.warn(f"{path}: {warning}", DataWarning, stacklevel=2)
    origin = ", ".join(path.name for path in files.paths)
    return Source(data.join_in_time(parts), origin, tuple(notes))
