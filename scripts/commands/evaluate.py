"""`storagegym evaluate`: a saved agent or a policy of one's own, against the optimum."""

from pathlib import Path
from typing import Annotated

import typer

from ...agents import benchmark
from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.flags import option
from ..options.policy import named_policy, own_policies, scenario_for
from ..options.scenario import EXPERIMENT, Given, with_options
from ..output import Output
from ..reports.scores import present_scores


@with_options(EXPERIMENT)
def evaluate(
    context: typer.Context,
    given: Given,
    folder: Annotated[
        str | None,
        typer.Argument(metavar="[DIR]", help="A folder that `train` wrote, or pretrained:peak."),
    ] = None,
    policy: options.Policy = None,
    wrappers: options.Wrappers = None,
    normalizer: options.Normalizer = None,
    track: options.Track = None,
    agents: Annotated[str | None, option("A,B", "Built-in agents to compare it with.")] = None,
    seeds: options.Seeds = 1,
    jobs: options.Jobs = 1,
    out: Annotated[Path | None, option("DIR", "Write a report and its tables here.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Score a saved agent, your own policy or a price forecast on the test period."""
    has_forecast = bool(given.values["price_forecast"])
    if (folder and policy) or not (folder or policy or has_forecast):
        raise UsageError(
            "Name either a saved agent's folder or --policy module:name; or score a "
            "--price-forecast."
        )
    name, subject = named_policy(folder or policy, wrappers, normalizer, track)
    scenario = scenario_for(subject, given)
    names = [] if agents is None else options.agent_names(agents)
    names = options.with_forecast_agent(names, scenario)
    output = Output.of(context, as_json, out)
    with console.progress_bars() as progress:
        board = benchmark(
            scenario,
            names,
            seeds=seeds,
            jobs=jobs,
            runs_folder=out and out / "runs",
            progress=progress,
            policies=own_policies(name, subject, names),
        )
    present_scores(board, output)
