"""What a user can tell the reader, and what the reader tells back."""

import re
from dataclasses import dataclass
from datetime import date
from numbers import Integral, Real
from typing import Literal

import pandas as pd

from ..errors import DataError, quoted
from ..period import FIRST_YEAR, LAST_YEAR
from ..series import MARKET_TIMEZONE, zone_named

Kind = Literal["prices", "power", "plain"]

SERIES_NAMES = {"prices": "price_eur_per_mwh", "power": "power_kw", "plain": "value"}
# What messages call them.
HELD = {"prices": "prices", "power": "power", "plain": "series"}
_YEARS = range(FIRST_YEAR, LAST_YEAR + 1)
_CHOICES = {
    "date_order": ("day-first", "month-first", "year-first"),
    "stamps": ("start", "end"),
    "decimal": (".", ","),
    "duplicates": ("first", "last", "mean"),
    "fill_gaps": ("linear", "previous", "zero"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. `None` leaves the matter to the file.

    Attributes:
        column: The values' column by name, part of its name or number from 1. In a file
            with a row for each zone or meter, that zone or meter. `A + B` is the sum of two.
        unit: The values' unit, such as `ct/kWh`, `MW` or `kWh` (a step). It overrides the header.
        timezone: The zone of times that carry no offset. It overrides the header.
        sheet: A workbook's sheet or an archive's file, by name or number from 1, or `all`.
        date_order: `day-first`, `month-first` or `year-first`.
        stamps: Whether a time marks the `start` or the `end` of its interval.
        decimal: The decimal mark, `.` or `,`.
        duplicates: Keep the `first`, `last` or `mean` of differing values for one time.
        fill_gaps: Fill gaps `linear`ly, with the `previous` value or with `zero`.
        encoding: The text's encoding, where it is neither Unicode nor Western European.
        currency: The ISO code of the currency that the prices must be in; None means `EUR`.
            Its cents or pence are scaled. Another currency is refused, never converted.
        cumulative: Whether the values are a meter's totals, which may restart.
        year: The year of a typical year, whose rows state only month, day and hour.
        start: The first row's time, such as `2024-01-01 00:00`, in a file without times.
        step_minutes: The step of a file without times. In a file with times, the step to
            average over, each irregular reading holding until the next.
        default_timezone: The zone of times for which neither the file nor `timezone` names
            one; None means market time. A scenario sets it to its own zone.
    """

    column: str | int | None = None
    unit: str | None = None
    timezone: str | None = None
    sheet: str | int | None = None
    date_order: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    fill_gaps: str | None = None
    encoding: str | None = None
    currency: str | None = None
    cumulative: bool | None = None
    year: int | None = None
    start: str | date | None = None
    step_minutes: float | None = None
    default_timezone: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_valid, wanted = _rule(name, value)
            if value is not None and not is_valid:
                raise DataError(f"The option {name} must be {wanted}, not {quoted(value)}.")
        for zone in filter(None, (self.timezone, self.default_timezone)):
            zone_named(zone)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                name = quoted(self.encoding)
                raise DataError(f"The encoding {name} is unknown. Use one like cp1250.") from None

    @property
    def currency_code(self) -> str:
        return (self.currency or "EUR").upper()

    @property
    def home_timezone(self) -> str:
        return self.default_timezone or MARKET_TIMEZONE

    @property
    def step_s(self) -> int | None:
        return None if self.step_minutes is None else round(self.step_minutes * 60)


@dataclass(frozen=True, eq=False)
class Reading:
    """A series and how its file was understood.

    Attributes:
        series: Prices per MWh, or kW, at one fixed step, indexed by interval starts in market time.
        column: Where the values stood.
        unit: The unit that they had in the file.
        timezone: The zone that the file's times were read in.
        step: The length of each interval.
        notes: Every choice and change that the reader made.
        warnings: Those of the notes that could mean a wrong result.
        currency: The ISO code of the currency that the file states, if it states one.
    """

    series: pd.Series
    column: str
    unit: str
    timezone: str
    step: pd.Timedelta
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    currency: str | None = None


def _is_step(minutes: object) -> bool:
    if isinstance(minutes, bool) or not isinstance(minutes, Real):
        return False
    seconds = float(minutes) * 60
    return 1 <= seconds <= 86_400 and abs(seconds - round(seconds)) <= 0.01


def _is_start(start: object) -> bool:
    if isinstance(start, str) and not re.match(r"\s*\d{4}-\d\d?-\d\d?(\b|T)", start):
        return False
    try:
        return isinstance(start, str | date) and pd.Timestamp(start).year in _YEARS
    except (ValueError, OverflowError):
        return False


def _rule(name: str, value: object) -> tuple[object, str]:
    """Whether an option's value is valid, and what it must be."""
    text = value if isinstance(value, str) else ""
    if name in _CHOICES:
        return text in _CHOICES[name], " or ".join(map(repr, _CHOICES[name]))
    if name == "currency":
        return re.fullmatch("[A-Za-z]{3}", text), "a code of three letters, such as EUR or USD"
    if name == "cumulative":
        return isinstance(value, bool), "true or false"
    if name == "year":
        return isinstance(value, Integral) and int(value) in _YEARS, "a year from 1900 to 2200"
    if name == "start":
        return _is_start(value), "a time such as 2024-01-01 00:00"
    if name == "step_minutes":
        return _is_step(value), "a number of minutes from a second to a day"
    return text.strip() or (name in ("column", "sheet") and type(value) is int), "a name"
