"""`storagegym check`: whether a suite's results compare with the published ones."""

from pathlib import Path
from typing import Annotated

import typer

from ..console import Table, figure
from ..options import shared as options
from ..output import Output
from ..results.suite_file import SuiteFile


def check(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="SUITE.JSON", help="From `benchmark --suite`.")],
    as_json: options.AsJson = False,
) -> None:
    """Check a suite's results against the tasks' fingerprints. It needs no data.

    The status is 1 if they do not compare. It cannot tell whether the figures are true.
    """
    suite = SuiteFile.read(file)
    faults, remarks = list(suite.faults()), list(suite.remarks())
    rows = [
        (one.task, one.agent, one.track, str(len(one.seeds)), _share(one.share))
        for one in suite.results
    ]
    verdict = "do not compare" if faults else "compare"
    Output.of(context, as_json).show(
        {"compares": not faults, "faults": faults},
        remarks,
        Table(("Task", "Agent", "Track", "Seeds", "Share"), rows),
        *(f"Note: {text}" for text in remarks),
        *(f"Fault: {text}" for text in faults),
        f"These results {verdict} with the published ones.",
    )
    if faults:
        raise typer.Exit(1)


def _share(share: float | None) -> str:
    return "undefined" if share is None else figure(share, ".1%")
