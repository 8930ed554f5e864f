"""What a user can tell the reader, and what the reader tells back."""

from dataclasses import dataclass, fields
from typing import Literal

import pandas as pd

from ..errors import DataError, quoted
from ..series import zone_named

Kind = Literal["prices", "power"]

SERIES_NAMES = {"prices": "price_eur_per_mwh", "power": "power_kw"}
CHOICES = {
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
            with a row for each zone or meter, that zone or meter.
        unit: The values' unit, such as `ct/kWh`, `MW` or `kWh` (a step). It overrides the header.
        timezone: The zone of times that carry no offset. It overrides the header.
        sheet: A workbook's sheet, by name or number from 1.
        date_order: `day-first`, `month-first` or `year-first`.
        stamps: Whether a time marks the `start` or the `end` of its interval.
        decimal: The decimal mark, `.` or `,`.
        duplicates: Keep the `first`, `last` or `mean` of differing values for one time.
        fill_gaps: Fill gaps `linear`ly, with the `previous` value or with `zero`.
        encoding: The text's encoding, where it is neither Unicode nor Western European.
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

    def __post_init__(self) -> None:
        for field in fields(self):
            _check(field.name, getattr(self, field.name))
        if self.timezone is not None:
            zone_named(self.timezone)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise DataError(
                    f"The encoding {quoted(self.encoding)} is unknown. Use one like cp1250."
                ) from None


@dataclass(frozen=True, eq=False)
class Reading:
    """A series and how its file was understood.

    Attributes:
        series: EUR/MWh or kW at one fixed step, indexed by interval starts in market time.
        column: Where the values stood.
        unit: The unit that they had in the file.
        timezone: The zone that the file's times were read in.
        step: The length of each interval.
        notes: Every choice and change that the reader made.
        warnings: Those of the notes that could mean a wrong result.
    """

    series: pd.Series
    column: str
    unit: str
    timezone: str
    step: pd.Timedelta
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _check(name: str, value: object) -> None:
    if value is None or (name in ("column", "sheet") and type(value) is int):
        return
    if name in CHOICES and value not in CHOICES[name]:
        allowed = " or ".join(map(repr, CHOICES[name]))
        raise DataError(f"The option {name} must be {allowed}, not {quoted(value)}.")
    if not isinstance(value, str) or not value.strip():
        raise DataError(f"The option {name} must be a name, not {quoted(value)}.")
