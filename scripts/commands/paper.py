"""`storagegym paper`: the paper's table and figures."""

from pathlib import Path
from typing import Annotated

import typer

from ...data import DataError, Period
from ...envs import Zone, load_scenario
from ...envs.scenario.sources import resolve
from .. import console
from ..options import shared as options
from ..options.flags import option
from ..options.scenario import PRICES, Given, announced, with_options
from ..output import Output
from ..paper.experiments import reproduce
from ..paper.report import present_paper


@with_options(PRICES)
def paper(
    context: typer.Context,
    given: Given,
    time_limit_s: Annotated[float, option("SECONDS", "For each MILP.", "--time-limit")] = 40.0,
    sweep_step_kwh: Annotated[
        int, option("KWH", "The step of the capacity sweeps.", min=1, max=1000)
    ] = 10,
    simultaneous: options.Simultaneous = False,
    out: options.Out = Path("results/paper"),
    as_json: options.AsJson = False,
) -> None:
    """Recompute the paper's experiments from German prices of 2018, or download those."""
    given_prices = given.source("prices")
    try:
        prices = given_prices or resolve("prices", Zone("DE-LU", Period.parse("2018")))
    except DataError as error:
        raise DataError(
            f"{error} To work offline, export the German day-ahead prices of 2018 from smard.de "
            "or energy-charts.info, and name the file with --prices."
        ) from None
    scenario = announced(load_scenario("paper", prices=prices, period="2018", step_minutes=60))
    output = Output.of(context, as_json, out)
    with console.progress_bars() as progress:
        results = reproduce(scenario, time_limit_s, sweep_step_kwh, simultaneous, progress)
    present_paper(results, output)
