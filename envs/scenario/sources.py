"""Where a scenario's prices, load and generation come from."""

import os
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from ...data import (
    MARKET_TIMEZONE,
    DataError,
    DataWarning,
    Period,
    ReadOptions,
    download_prices,
    join_in_time,
    read_file,
    synthetic_household,
    synthetic_load,
    synthetic_workshop,
)
from ...data.errors import quoted
from ...data.reading.options import Kind
from ...rbdp import checks
from ...rbdp.arrays import Floats
from ..errors import ScenarioError, unknown

Role = Literal[
    "prices", "load", "generation", "sell_prices", "price_forecast", "day_ahead", "carbon"
]
ROLES: tuple[Role, ...] = get_args(Role)
POWER_ROLES: tuple[Role, ...] = ("load", "generation")
# These are laid on the grid of the others, and have no say in its step or its length.
SIDE_ROLES: tuple[Role, ...] = ("price_forecast", "day_ahead", "carbon")
OPTIONAL_ROLES: tuple[Role, ...] = ("sell_prices", *SIDE_ROLES)
# A signal counts as one more role, with this before its name.
SIGNAL_PREFIX = "signals."
# As in `gCO2eq/kWh` and `lbs_per_mwh`.
_CARBON_UNIT = re.compile(
    r"(?<![a-z])(k?g|t|lb)s?[ _]?(?:co[2₂][ _-]?(?:eq?)?)?[ _]*(?:/|per|_)[ _]*([km])wh"
)
_KG = {"g": 0.001, "kg": 1.0, "t": 1000.0, "lb": 0.45359237}
LOAD_PROFILES = {
    "shifts": synthetic_load,
    "household": synthetic_household,
    "workshop": synthetic_workshop,
}


class SourceError(DataError):
    """A file that cannot be read, and the `role` that it was named for."""

    role: Role | None = None


_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Files:
    """One file, or several to read with the same options and join in time."""

    paths: tuple[Path, ...]
    options: ReadOptions

    def __init__(
        self, paths: str | Path | Iterable[str | Path], options: ReadOptions = _NO_OPTIONS
    ) -> None:
        several = [paths] if isinstance(paths, str | os.PathLike) else paths
        object.__setattr__(self, "paths", tuple(map(Path, several)))
        object.__setattr__(self, "options", options)


@dataclass(frozen=True)
class Zone:
    """Day-ahead prices to download, or to take from the cache."""

    name: str
    period: Period


@dataclass(frozen=True)
class Synthetic:
    """The seeded synthetic market, load or PV plant.

    Attributes:
        peak_kw: The size of the PV plant.
        profile: The kind of load: `shifts`, `household` or `workshop`. By default that of the
            load which this one replaces, or else `shifts`.
        step_minutes: The market's own step, 15 or 60. By default it is 15 only in a scenario
            that sets a step of 15 minutes or less.
        process: `markov` draws hourly prices from `price_chain`, in place of the usual market.
    """

    seed: int = 0
    peak_kw: float = 400.0
    profile: str | None = None
    step_minutes: int | None = None
    process: str | None = None

    def __post_init__(self) -> None:
        checks.count("synthetic_seed", self.seed, at_least=0)
        checks.number("peak_kw", self.peak_kw, at_least=0)
        if self.step_minutes not in (None, 15, 60):
            raise ScenarioError(f"step_minutes is {self.step_minutes!r}; give 15 or 60.")
        if self.process not in (None, "markov"):
            raise ScenarioError(unknown("price process", self.process, ["markov"]))
        if self.profile is not None and self.profile not in list(LOAD_PROFILES):
            raise ScenarioError(unknown("profile", self.profile, LOAD_PROFILES))


@dataclass(frozen=True, eq=False)
class Source:
    """Values that have been read, where they are from, and the reader's notes on them.

    Attributes:
        named: The files or the zone, with the time zone and currency that they were read for.
    """

    values: pd.Series | Floats | float | Synthetic
    origin: str
    notes: tuple[str, ...] = ()
    named: tuple[Files | Zone, str, str] | None = None

    @property
    def is_synthetic(self) -> bool:
        return isinstance(self.values, Synthetic)

    @property
    def is_constant(self) -> bool:
        return isinstance(self.values, float)


def is_side(role: Role) -> bool:
    return role in SIDE_ROLES or role.startswith(SIGNAL_PREFIX)


def kind_of(role: Role) -> Kind:
    """What the reader is to look for. Plain numbers are taken as they stand."""
    if role == "carbon" or role.startswith(SIGNAL_PREFIX):
        return "plain"
    return "power" if role in POWER_ROLES else "prices"


def resolve(
    role: Role, given: Any, timezone: str = MARKET_TIMEZONE, currency: str = "EUR"
) -> Source:
    """Read a path, a list of paths, `Files` or a `Zone`; take a Series, an array or a number."""
    if isinstance(given, Source):
        if given.named is None or given.named[1:] == (timezone, currency):
            return given
        given = given.named[0]  # in another zone, the same file means other times
    paths = given if isinstance(given, list | tuple) and given else [given]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        given = Files(paths)
    if isinstance(given, Synthetic | Zone) and kind_of(role) == "plain":
        raise ScenarioError(
            f"{role} has no synthetic form and no download; give a file or a Series."
        )
    if isinstance(given, Synthetic):
        kind = f" {given.profile}" if role == "load" and given.profile else ""
        if given.process and role not in POWER_ROLES:
            kind = " Markov chain"
        return Source(given, f"synthetic{kind}, seed {given.seed}")
    if isinstance(given, Files):
        return _read(role, given, timezone, currency)
    if isinstance(given, Zone) and role not in POWER_ROLES:
        _require_currency(f"The download for {given.name}", "EUR", currency)
        download = download_prices(given.name, given.period)
        origin = f"Energy-Charts, zone {given.name}. {download.licence}"
        return Source(download.series, origin, named=(given, timezone, currency))
    if isinstance(given, pd.DataFrame):
        raise ScenarioError(f'{role} is a DataFrame; give one column of it, as in frame["name"].')
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        return Source(given.copy(), "a series")
    if isinstance(given, Real) and role != "prices":
        number = checks.number(f"{role}_kw" if role in POWER_ROLES else role, given)
        units = {"power": " kW", "prices": f" {currency}/MWh", "plain": ""}
        unit = " kg/MWh" if role == "carbon" else units[kind_of(role)]
        return Source(number, f"{number:g}{unit} throughout")
    return Source(checks.series(role, given), "an array")


def _require_currency(what: str, own: str, currency: str) -> None:
    if own != currency:
        raise ScenarioError(
            f"{what} is in {own}, but the scenario's currency is {currency}, and nothing is "
            f'converted. Set currency = "{own}" (--currency {own}), or give prices in {currency}.'
        )


def _carbon_factor(unit: str | None, header: str) -> float:
    """To kg a MWh, which is also the unit of a file that states none."""
    found = _CARBON_UNIT.search((unit or header).lower())
    if found is None and unit:
        raise ScenarioError(
            f"{quoted(unit)} is no unit of carbon; give g/kWh, kg/MWh, kg/kWh, t/MWh or lb/MWh."
        )
    return _KG[found[1]] * (1000 if found[2] == "k" else 1) if found else 1.0


def _read(role: Role, files: Files, timezone: str, currency: str) -> Source:
    kind = kind_of(role)
    options = files.options
    if timezone != MARKET_TIMEZONE and options.default_timezone is None:
        options = replace(options, default_timezone=timezone)
    if kind == "prices":
        stated = (options.currency or currency).upper()
        _require_currency(f"By its options, {files.paths[0].name}", stated, currency)
        options = replace(options, currency=currency)
    if role == "carbon":
        options = replace(options, unit=None)
    parts, notes = [], []
    for path in files.paths:
        try:
            reading = read_file(path, kind, options)
        except DataError as cause:
            error = SourceError(str(cause))
            error.role = role
            raise error from None
        factor = _carbon_factor(files.options.unit, reading.column) if role == "carbon" else 1.0
        parts.append(reading.series * factor)
        notes += [f"{path.name}: {note}" for note in reading.notes if note not in reading.warnings]
        for warning in reading.warnings:
            warnings.warn(f"{path}: {warning}", DataWarning, stacklevel=2)
    origin = ", ".join(path.name for path in files.paths)
    return Source(join_in_time(parts), origin, tuple(notes), (files, timezone, currency))
