"""The reading options of `storagegym.data.ReadOptions`, for any command that takes a file.

The aliases carry no flag of their own, so the parameter names it: `unit: Unit = None` gives
`--unit`, and `load_unit: Unit = None` gives `--load-unit`.
"""

from typing import Annotated, Any

import typer


def _option(metavar: str | None, help_text: str) -> Any:
    return typer.Option(
        metavar=metavar, help=help_text, rich_help_panel="Reading files", show_default=False
    )


Column = Annotated[
    str | None, _option("NAME", "The column, zone or meter to read: a name, or a number from 1.")
]
Unit = Annotated[
    str | None, _option("TEXT", "The file's unit: EUR/MWh, ct/kWh, EUR/kWh; W, kW, MW, kWh a step.")
]
Timezone = Annotated[
    str | None, _option("ZONE", "The zone of times with no offset, such as UTC or Europe/Helsinki.")
]
Sheet = Annotated[
    str | None, _option("NAME", "The sheet, or the file in a zip: a name, a number from 1, or all.")
]
DateOrder = Annotated[
    str | None, _option("ORDER", "How to read 01/02/03: day-first, month-first or year-first.")
]
Stamps = Annotated[
    str | None, _option("SIDE", "Whether a time marks the start or the end of its interval.")
]
Decimal = Annotated[str | None, _option("MARK", "The decimal mark: '.' or ','.")]
Duplicates = Annotated[
    str | None, _option("KEEP", "Of differing values for one time, keep the first, last or mean.")
]
FillGaps = Annotated[str | None, _option("HOW", "Fill missing values: linear, previous or zero.")]
Encoding = Annotated[
    str | None, _option("NAME", "The text's encoding if not Unicode or Western, such as cp1250.")
]
Currency = Annotated[
    str | None, _option("CODE", "The prices' currency, such as USD, if not EUR. None is converted.")
]
Cumulative = Annotated[bool | None, _option(None, "The values are a meter's totals.")]
Year = Annotated[int | None, _option("YEAR", "The year for rows with only month, day and hour.")]
Start = Annotated[
    str | None, _option("TIME", "The first row's time in a file without times: 2024-01-01T00:00.")
]
StepMinutes = Annotated[
    float | None,
    _option("MINUTES", "The step of a file without times, or to average irregular readings over."),
]

# By the names of `ReadOptions`. Its `default_timezone` is a scenario's to set.
OPTIONS: dict[str, Any] = {
    "column": Column,
    "unit": Unit,
    "timezone": Timezone,
    "sheet": Sheet,
    "date_order": DateOrder,
    "stamps": Stamps,
    "decimal": Decimal,
    "duplicates": Duplicates,
    "fill_gaps": FillGaps,
    "encoding": Encoding,
    "currency": Currency,
    "cumulative": Cumulative,
    "year": Year,
    "start": Start,
    "step_minutes": StepMinutes,
}
