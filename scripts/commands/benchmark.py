"""`storagegym benchmark`: the main job."""

from pathlib import Path
from typing import Annotated

import typer

from .. import console
from ..options import shared as options
from ..options.scenario import EXPERIMENT, Given, with_options


@with_options(EXPERIMENT)
def benchmark(
    context: typer.Context,
    given: Given,
    agents: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="optimal, rbdp, idle, random, threshold, mpc, sdp, ppo, dqn, imitation, or all.",
            show_default="all but dqn and imitation",
        ),
    ] = None,
    seeds: options.Seeds = 1,
    steps: options.Steps = None,
    settings: options.SettingsFile = None,
    jobs: options.Jobs = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    tensorboard: options.TensorBoard = None,
    out: options.Out = Path("results/benchmark"),
    as_json: options.AsJson = False,
) -> None:
    """Train the learners, score every agent against the optimum, and write a report.

    Finished runs are kept in the folder, so the same command resumes after a stop.
    """
    from ...agents.scoring import experiment
    from ..reports.scores import present_scores

    names = experiment.DEFAULT_AGENTS if agents is None else options.agent_names(agents)
    scenario, changes = (
        given.scenario(),
        options.agent_settings(names, settings, steps, tensorboard),
    )
    console.prepare_folder(out)
    with console.progress_bars() as progress:
        board = experiment.benchmark(
            scenario,
            names,
            seeds=seeds,
            settings=changes,
            jobs=jobs,
            cluster=cluster,
            runs_folder=out / "runs",
            progress=progress,
        )
    present_scores(board, out, context.obj, as_json, changes)
