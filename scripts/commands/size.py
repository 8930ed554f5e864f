"""`storagegym size`: savings against capacity."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ...agents.sizing import learning_first, problem_to_size, size_for
from ...rbdp import Investment
from ...rbdp import size as size_optimally
from ...rbdp.sizing import MAX_CAPACITIES, default_capacities_kwh
from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.flags import flag, option
from ..options.scenario import EXPERIMENT, Given, with_options
from ..output import Output
from ..reports.sizes import present_sizing


@with_options(EXPERIMENT)
def size(
    context: typer.Context,
    given: Given,
    capacities: Annotated[
        str | None,
        option(
            "FROM:TO:STEP|A,B",
            "The capacities in kWh.",
            default="ten steps from 0 to twice the scenario's, or to what suits the site",
        ),
    ] = None,
    powers: Annotated[
        str | None, option("FROM:TO:STEP|A,B", "Powers in kW to try with each capacity.")
    ] = None,
    investment: Annotated[
        float | None, option("PRICE", "The storage's price for each kWh.")
    ] = None,
    investment_per_kw: Annotated[float, option("PRICE", "Its price for each kW of power.")] = 0.0,
    investment_fixed: Annotated[
        float, option("PRICE", "A fixed cost on top, such as installation.")
    ] = 0.0,
    running_cost: Annotated[float, option("PRICE", "Operation and maintenance a year.")] = 0.0,
    running_share: Annotated[
        float, option("RATE", "More of that a year, as a share of the investment: 0.01 is 1%.")
    ] = 0.0,
    agent: Annotated[
        str | None,
        option(
            "NAME",
            "Size for what this controller keeps, such as mpc or rule.",
            default="perfect foresight",
        ),
    ] = None,
    settings: options.SettingsFile = None,
    fade: Annotated[float, option("RATE", "Capacity fade a year: 0.02 is 2%.")] = 0.0,
    lifetime: Annotated[float, option("YEARS", "The storage's service life.")] = 15.0,
    interest: Annotated[float, option("RATE", "Discount rate: 0.05 is 5%.")] = 0.05,
    fixed_power: Annotated[
        bool, flag("--fixed-power", "Do not grow the power limits with the capacity.")
    ] = False,
    method: options.Method = "exact",
    gap: options.Gap = 0.005,
    time_limit_s: options.TimeLimit = None,
    grid_kwh: options.GridKwh = 1.0,
    jobs: Annotated[int | None, option("N", "Solves at once.", default="the cores, to 4")] = None,
    out: options.Out = Path("results/size"),
    as_json: options.AsJson = False,
) -> None:
    """Size a storage: savings and net present value against capacity."""
    extras = {"eur_per_kw": investment_per_kw, "fixed_eur": investment_fixed, "fade_per_year": fade}
    extras |= {"running_eur_per_year": running_cost, "running_share_per_year": running_share}
    if investment is None and any(extras.values()):
        raise UsageError(
            "Capacity fade and further costs count only against an investment; add --investment "
            "with the price for each kWh."
        )
    if powers is not None and fixed_power:
        raise UsageError("--powers and --fixed-power both set the power; keep one.")
    costs = None
    if investment is not None:
        costs = Investment(investment, lifetime, interest, **extras)
    listed_kwh = _listed("capacities", capacities, "0:2000:100 or 250,500,1000")
    listed_kw = _listed("powers", powers, "2:10:2 or 50,100")
    if settings is not None and agent is None:
        raise UsageError("--settings is for a controller; name one with --agent.")
    scenario = given.one_horizon(for_agents=agent is not None)
    listed_kwh = listed_kwh or default_capacities_kwh(scenario.problem)
    output = Output.of(context, as_json, out)
    sweep: dict[str, Any] = {"powers_kw": listed_kw, "scale_power": not fixed_power, "jobs": jobs}
    sweep |= {"method": method, "gap": gap, "time_limit_s": time_limit_s, "grid_kwh": grid_kwh}
    with console.progress_bars() as progress:
        if agent is None:
            problem = problem_to_size(scenario, listed_kwh, listed_kw)
            sizing = size_optimally(problem, listed_kwh, costs, progress=progress, **sweep)
        else:
            name, scenario = agent.strip().lower(), learning_first(scenario)
            changes = options.agent_settings([name], settings, None, None).get(name)
            sizing = size_for(
                name, scenario, listed_kwh, costs, settings=changes, progress=progress, **sweep
            )
    present_sizing(scenario, sizing, output)


def _listed(name: str, text: str | None, example: str) -> list[float] | None:
    if text is None:
        return None
    try:
        if ":" not in text:
            return sorted({float(part) for part in text.split(",")})
        first, last, step = map(float, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MAX_CAPACITIES or not step > 0:
        raise UsageError(
            f"--{name} is {text}; write it like {example}, with {MAX_CAPACITIES:,} {name} at most."
        )
    return [round(first + place * step, 9) for place in range(count)]
