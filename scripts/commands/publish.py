"""`storagegym publish`: a suite's results into a small file, and from there into pages."""

from pathlib import Path
from typing import Annotated

import typer

from ...data import DataError, write_atomically
from ...data.files import read_text
from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.flags import option
from ..output import Output
from ..results import store, tables
from ..results.suite_file import Result, SuiteFile


def publish(
    context: typer.Context,
    to: Annotated[Path, option("FILE", "The file of results. It is made, or added to.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SUITE.JSON]...", help="From `benchmark --suite`."),
    ] = None,
    page: Annotated[
        list[Path] | None, option("FILE", "A Markdown page whose tables to remake. Repeatable.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Store results with their seeds, fingerprints, versions and compute, and remake the tables.

    A result replaces that of the same agent on the same task. Results that `check` finds fault
    with are refused.
    """
    new = [result for file in files or () for result in _checked(file)]
    results = store.merged(store.load(to) if to.exists() or not new else [], new)
    pages = {path: _filled(path, results) for path in page or ()}
    store.save(to, results)
    for path, text in pages.items():
        write_atomically(path, text)
    files_written = [str(path) for path in (to, *pages)]
    Output.of(context, as_json).show(
        {"results": len(results), "files": files_written},
        [],
        f"Wrote {len(results)} results to {', '.join(files_written)}",
    )


def _checked(file: Path) -> list[Result]:
    suite = SuiteFile.read(file)
    if fault := next(suite.faults(), None):
        raise UsageError(f"{file} cannot be published. {fault}")
    console.noted(list(suite.remarks()))
    return suite.results


def _filled(page: Path, results: list[Result]) -> str:
    text = read_text(page)
    try:
        return tables.filled(text, results)
    except DataError as error:
        raise DataError(f"{page}: {error}") from None
