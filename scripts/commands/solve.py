"""`storagegym solve`: the cheapest plan for all of the data."""

from pathlib import Path
from typing import Annotated

import typer

from ...rbdp import solve as solve_problem
from .. import console
from ..options import shared as options
from ..options.flags import option
from ..options.scenario import SITE, Given, with_options
from ..output import Output
from ..reports.plan import present_plan


@with_options(SITE)
def solve(
    context: typer.Context,
    given: Given,
    method: options.Method = "exact",
    gap: options.Gap = 0.001,
    time_limit_s: options.TimeLimit = None,
    max_pieces: Annotated[int, option("N", "exact: the most pieces of a step's cost-to-go.")] = 2
    ** 20,
    grid_kwh: options.GridKwh = 1.0,
    simultaneous: options.Simultaneous = False,
    out: options.Out = Path("results/solve"),
    as_json: options.AsJson = False,
) -> None:
    """Find the cheapest dispatch with perfect foresight, and write it as CSV and a report."""
    scenario = given.one_horizon()
    scenario.episode_rule.warn_of_part_periods()
    output = Output.of(context, as_json, out)
    with console.progress_bars() as progress:
        plan = solve_problem(
            scenario.problem,
            method,
            gap=gap,
            time_limit_s=time_limit_s,
            max_pieces=max_pieces,
            grid_kwh=grid_kwh,
            simultaneous=simultaneous,
            progress=progress,
        )
    present_plan(scenario, plan, output, simultaneous)
