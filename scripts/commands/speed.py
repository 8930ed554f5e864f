"""`storagegym speed`: the speed and memory targets, as ratios within one run."""

from pathlib import Path
from typing import Annotated

import typer

from ...envs import Files
from ...envs.scenario.sources import resolve
from .. import console
from ..console import Table, UsageError
from ..options import shared as options
from ..options.flags import option
from ..options.scenario import LOAD, PRICES, Given, with_options
from ..output import Output
from ..speed import agents, environment, reading, sites, solvers

_GROUPS = "rbdp,exact,scaling,sites,charges,limits,environment,portfolio,agents,reading"


@with_options(PRICES | LOAD)
def speed(
    context: typer.Context,
    given: Given,
    only: Annotated[str, option("A,B", "The groups to measure.")] = _GROUPS,
    as_json: options.AsJson = False,
    quarter_prices: Annotated[
        Path | None, option("FILE", "Prices in quarter-hours, for sites.")
    ] = None,
) -> None:
    """Measure the solvers, the environment, adp and the reader against reference implementations.

    It takes the first and the last whole year of the prices, and synthetic data if none is given.
    """
    groups = [name.strip() for name in only.split(",")]
    if not set(groups) <= set(_GROUPS.split(",")):
        raise UsageError(f"--only is {only}; choose from {_GROUPS}.")
    prices, load = given.source("prices"), given.source("load")
    cases = solvers.Cases.of(prices, load)
    quarters = resolve("prices", Files((quarter_prices,))) if quarter_prices else None
    sources = prices, load, quarters
    notes = console.noted([text for one in sources for text in getattr(one, "notes", ())])
    presets = sites.Sites(*sources)
    measures = {
        "rbdp": lambda: solvers.rbdp(cases),
        "exact": lambda: solvers.exact(cases),
        "scaling": lambda: solvers.scaling(cases),
        "sites": lambda: sites.without_lots(presets),
        "charges": lambda: sites.with_charges(presets),
        "limits": lambda: sites.with_limits(presets),
        "environment": environment.measure,
        "portfolio": environment.measure_portfolio,
        "agents": agents.measure,
        "reading": reading.measure,
    }
    rows = []
    with console.progress_bars() as progress:
        for done, name in enumerate(groups):
            progress("groups", done, len(groups))
            rows += measures[name]()
    listed = [dict(zip(("what", "measured", "target"), row, strict=True)) for row in rows]
    cells = [
        (what, f"{value:,.3g}" if value < 100 else f"{value:,.0f}", aim)
        for what, value, aim in rows
    ]
    Output.of(context, as_json).show(
        {"data": cases.provenance, "measurements": listed},
        notes,
        f"Solvers' data: {cases.provenance}. All else runs on synthetic data.",
        Table(("What", "Measured", "Target"), cells),
    )
