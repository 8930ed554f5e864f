"""`storagegym solve`: the cheapest plan for all of the data."""

from pathlib import Path
from typing import Annotated

import typer

from .. import console
from ..options import shared as options
from ..options.scenario import SITE, Given, with_options


@with_options(SITE)
def solve(
    context: typer.Context,
    given: Given,
    method: options.Method = "exact",
    gap: options.Gap = 0.001,
    time_limit_s: options.TimeLimit = None,
    max_pieces: Annotated[
        int, typer.Option(metavar="N", help="exact: the most pieces that it keeps for a step.")
    ] = 2**20,
    grid_kwh: options.GridKwh = 1.0,
    simultaneous: options.Simultaneous = False,
    out: options.Out = Path("results/solve"),
    as_json: options.AsJson = False,
) -> None:
    """Find the cheapest plan, and write it as a CSV file, a picture and a report."""
    from ...rbdp import solve as plan_for
    from ..reports.plan import present_plan

    scenario = given.one_horizon()
    console.prepare_folder(out)
    with console.progress_bars() as progress:
        plan = plan_for(
            scenario.problem,
            method,
            gap=gap,
            time_limit_s=time_limit_s,
            max_pieces=max_pieces,
            grid_kwh=grid_kwh,
            simultaneous=simultaneous,
            progress=progress,
        )
    present_plan(scenario, plan, out, context.obj, as_json)
