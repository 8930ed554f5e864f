"""`storagegym size`: savings against capacity."""

import math
from pathlib import Path
from typing import Annotated

import typer

from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.scenario import SITE, Given, with_options


@with_options(SITE)
def size(
    context: typer.Context,
    given: Given,
    capacities: Annotated[
        str | None,
        typer.Option(
            metavar="FROM:TO:STEP|A,B",
            help="The capacities in kWh.",
            show_default="0 to twice the scenario's, in ten steps",
        ),
    ] = None,
    investment: Annotated[
        float | None, typer.Option(metavar="EUR", help="The storage's price for each kWh.")
    ] = None,
    lifetime: Annotated[float, typer.Option(metavar="YEARS", help="How long it serves.")] = 15.0,
    interest: Annotated[float, typer.Option(metavar="RATE", help="A year: 0.05 is 5%.")] = 0.05,
    fixed_power: Annotated[
        bool, typer.Option("--fixed-power", help="Do not grow the power limits with the capacity.")
    ] = False,
    method: options.Method = "exact",
    gap: options.Gap = 0.005,
    time_limit_s: options.TimeLimit = None,
    grid_kwh: options.GridKwh = 1.0,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Solves at once.", show_default="the cores, to 4"),
    ] = None,
    out: options.Out = Path("results/size"),
    as_json: options.AsJson = False,
) -> None:
    """Show savings against capacity, and the capacity that pays best."""
    from ... import rbdp
    from ..reports.sizes import present_sizing

    costs = None if investment is None else rbdp.Investment(investment, lifetime, interest)
    listed_kwh = None if capacities is None else _capacities_kwh(capacities)
    scenario = given.one_horizon()
    console.prepare_folder(out)
    with console.progress_bars() as progress:
        sizing = rbdp.size(
            scenario.problem,
            listed_kwh or [scenario.storage.capacity_kwh * fifths / 5 for fifths in range(11)],
            costs,
            scale_power=not fixed_power,
            jobs=jobs,
            progress=progress,
            method=method,
            gap=gap,
            time_limit_s=time_limit_s,
            grid_kwh=grid_kwh,
        )
    present_sizing(scenario, sizing, out, context.obj, as_json)


def _capacities_kwh(text: str) -> list[float]:
    from ...rbdp.sizing import MAX_CAPACITIES

    try:
        if ":" not in text:
            return sorted({float(part) for part in text.split(",")})
        first, last, step = map(float, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MAX_CAPACITIES or not step > 0:
        raise UsageError(
            f"--capacities is {text}; write it like 0:2000:100 or 250,500,1000, with "
            f"{MAX_CAPACITIES:,} capacities at most."
        )
    return [round(first + place * step, 9) for place in range(count)]
