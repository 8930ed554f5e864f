"""`storagegym read`: how a file is understood, and the file written clean."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import reading

STANDARD_OUTPUT = Path("-")


def read(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="CSV, a workbook, JSON, XML, Parquet, or a zip or gzip."
        ),
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="prices|power",
            help="What to read: prices, or the power of a load or PV plant.",
            show_default="by the header and unit",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the clean CSV here, or - for standard output."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    column: reading.Column = None,
    unit: reading.Unit = None,
    timezone: reading.Timezone = None,
    sheet: reading.Sheet = None,
    date_order: reading.DateOrder = None,
    stamps: reading.Stamps = None,
    decimal: reading.Decimal = None,
    duplicates: reading.Duplicates = None,
    fill_gaps: reading.FillGaps = None,
    encoding: reading.Encoding = None,
    currency: reading.Currency = None,
    cumulative: reading.Cumulative = None,
    year: reading.Year = None,
    start: reading.Start = None,
    step_minutes: reading.StepMinutes = None,
) -> None:
    """Say how a price, load or PV file is understood, and write it as clean CSV."""
    from ...data import DataError, DataWarning, ReadOptions, read_file, write_atomically
    from ...data.summary import clean_csv, summary_text

    if out is not None and out.is_file() and file.is_file() and out.samefile(file):
        raise DataError(f"--out would overwrite {file} itself. Name another file.")
    options = ReadOptions(**{name: context.params[name] for name in reading.OPTIONS})
    currency = options.currency_code
    found = read_file(file, kind, options)  # type: ignore[arg-type]
    for note in found.notes:
        if note in found.warnings:
            warnings.warn(note, DataWarning, stacklevel=1)
        else:
            typer.echo(f"Note: {note}", err=True)

    facts: dict[str, Any] = {
        "file": str(file),
        "column": found.column,
        "unit": found.unit,
        "currency": found.currency,
        "timezone": found.timezone,
        "notes": found.notes,
        "warnings": found.warnings,
    }
    if out == STANDARD_OUTPUT:
        typer.echo(clean_csv(found.series, currency), nl=False)
    elif out is not None:
        write_atomically(out, clean_csv(found.series, currency))
        facts["written"] = str(out)
    typer.echo(summary_text(found.series, facts, as_json, currency), err=out == STANDARD_OUTPUT)
