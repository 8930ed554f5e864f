"""`storagegym benchmark`: the main job, on one scenario or on a suite of tasks."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.policy import named_policy
from ..options.scenario import EXPERIMENT, Given, with_options

_SUITE: dict[str, Any] = {"rich_help_panel": "Suite"}


@with_options(EXPERIMENT)
def benchmark(
    context: typer.Context,
    given: Given,
    agents: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="optimal, rbdp, idle, random, threshold, rule, mpc, sdp, smpc, ppo, sac, dqn, "
            "imitation, learned; or all, or none.",
            show_default="some that suit the scenario",
        ),
    ] = None,
    policy: options.Policy = None,
    wrappers: options.Wrappers = None,
    normalizer: options.Normalizer = None,
    seeds: options.Seeds = 1,
    steps: options.Steps = None,
    settings: options.SettingsFile = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Runs at once on this machine.", show_default="1, or 2 with --quick"
        ),
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    tensorboard: options.TensorBoard = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder to write to.",
            show_default="results/benchmark, results/suite or results/suite-quick",
        ),
    ] = None,
    as_json: options.AsJson = False,
    suite: Annotated[
        bool,
        typer.Option(
            "--suite",
            help="Each agent on each task. --policy may name a dict with one for each task.",
            **_SUITE,
        ),
    ] = False,
    tasks: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Ids such as Home-v0, or TOML files. Repeatable.",
            show_default="all registered tasks",
            **_SUITE,
        ),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Short periods and training, to try things out.", **_SUITE),
    ] = False,
) -> None:
    """Train the learners, score every agent against the optimum, and write a report.

    Finished runs are kept in the folder, so the same command resumes after a stop.
    """
    from ...agents import benchmark_suite
    from ...agents.scoring import experiment
    from ...agents.scoring.suite import SUITE_AGENTS, quickened
    from ...envs.scenario.changes import given_changes
    from ..reports.scores import present_scores
    from ..reports.suite import present_standings

    if (tasks or quick) and not suite:
        raise UsageError(f"{'--quick' if quick else '--tasks'} is for a suite; add --suite.")
    if suite and given.values["scenario"] is not None:
        raise UsageError("A suite has several scenarios; name them with --tasks.")
    scenario = None if suite else given.scenario()
    if agents is None:
        names = list(SUITE_AGENTS) if scenario is None else experiment.default_agents(scenario)
    else:
        names = [] if policy and agents.strip().lower() == "none" else options.agent_names(agents)
    names += ["mpc"] * (scenario is not None and scenario.price_forecast is not None)
    changes = options.agent_settings(names, settings, steps, tensorboard)
    own, subject = named_policy(policy, wrappers, normalizer)
    out = out or Path("results", "suite" + "-quick" * quick if suite else "benchmark")
    console.prepare_folder(out)
    with console.progress_bars() as progress, given.naming_flags():
        shared: dict[str, Any] = {
            "seeds": seeds,
            "settings": changes,
            "jobs": (2 if quick else 1) if jobs is None else jobs,
            "cluster": cluster,
            "runs_folder": out / "runs",
            "progress": progress,
            "policies": {own + " (yours)" * (own in names): subject} if own else {},
        }
        if scenario is None:
            shared |= given_changes(given.changes()) | ({"tasks": _split(tasks)} if tasks else {})
            standings = benchmark_suite(agents=names, quick=quick, **shared)
        else:
            board = experiment.benchmark(scenario, names, **shared)
    if scenario is None:
        used = quickened(names, changes) if quick else changes
        present_standings(standings, out, context.obj, as_json, used)
    else:
        present_scores(board, out, context.obj, as_json, changes)


def _split(lists: list[str]) -> list[str]:
    """A file's name may hold a comma."""
    parts = [[text] if os.path.isfile(text) else text.split(",") for text in lists]  # noqa: PTH113 (never raises)
    return [name.strip() for names in parts for name in names if name.strip()]
