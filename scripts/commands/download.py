"""`storagegym download`: day-ahead prices as a CSV file, with their licence."""

from pathlib import Path
from typing import Annotated

import typer

from ...data import Period, download_prices, write_atomically
from ...data.download.prices import zone_spelling
from ...data.summary import clean_csv, summary_text
from ..options import reading
from ..options.flags import flag, option
from .read import STANDARD_OUTPUT


def download(
    period: Annotated[str, option("FROM:TO", "Days in market time, both included, or a year.")],
    zone: Annotated[str, option("NAME", "The bidding zone, such as DE-LU, FR or DK1.")] = "DE-LU",
    out: Annotated[
        Path,
        option(
            "FILE",
            "The CSV file, a folder for it, or - for standard output.",
            default="prices_ZONE_FROM_TO.csv",
        ),
    ] = Path(),
    as_json: Annotated[bool, flag("--json", "Print the summary as JSON.")] = False,
    fill_gaps: reading.FillGaps = None,
) -> None:
    """Download day-ahead prices from Energy-Charts."""
    days, zone = Period.parse(period), zone_spelling(zone)
    found = download_prices(
        zone, days, fill_gaps=fill_gaps, progress=lambda line: typer.echo(line, err=True)
    )
    facts = {"zone": zone, "licence": found.licence}
    if out == STANDARD_OUTPUT:
        typer.echo(clean_csv(found.series), nl=False)
    else:
        if out.is_dir():
            # Named by what arrived, so that part of a period never passes for all of it.
            first, last = found.series.index[[0, -1]]
            out /= f"prices_{zone}_{first:%Y-%m-%d}_{last:%Y-%m-%d}.csv"
        write_atomically(out, clean_csv(found.series))
        facts["written"] = str(out)
        if out.is_file():
            # A file of its own, as a comment line would trip up other programs' CSV readers.
            licence_file = out.with_name(f"{out.stem}.licence.txt")
            write_atomically(licence_file, f"{zone} prices from Energy-Charts\n{found.licence}\n")
            facts["licence_file"] = str(licence_file)
    typer.echo(summary_text(found.series, facts, as_json), err=out == STANDARD_OUTPUT)
