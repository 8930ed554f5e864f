"""`storagegym benchmark`: agents against the optimum, on one scenario or a suite of tasks."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ...agents import benchmark_suite
from ...agents.catalog import NAMES
from ...agents.scoring import experiment
from ...agents.scoring.suite import REAL_AGENTS, REAL_SUITE, SUITE_AGENTS, quickened
from ...data.errors import quoted
from ...envs.scenario.changes import given_changes
from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.flags import flag, option
from ..options.policy import named_policy, own_policies
from ..options.scenario import EXPERIMENT, Given, with_options
from ..output import Output
from ..reports.scores import present_scores
from ..reports.suite import present_standings

_SUITE: dict[str, Any] = {"rich_help_panel": "Suite"}


@with_options(EXPERIMENT)
def benchmark(
    context: typer.Context,
    given: Given,
    suite_name: Annotated[
        str | None,
        typer.Argument(
            metavar="[real]",
            help="After --suite: the six tasks on real data, in place of the synthetic ones.",
            show_default=False,
        ),
    ] = None,
    agents: Annotated[
        str | None,
        option(
            "A,B",
            f"{', '.join(NAMES)}; or all, or none. learned is a planner with learnt parts.",
            default="some that suit the scenario",
        ),
    ] = None,
    policy: options.Policy = None,
    wrappers: options.Wrappers = None,
    normalizer: options.Normalizer = None,
    track: options.Track = None,
    seeds: options.Seeds = 1,
    steps: options.Steps = None,
    settings: options.SettingsFile = None,
    jobs: Annotated[
        int | None, option("N", "Runs at once on this machine.", default="1, or 2 with --quick")
    ] = None,
    cluster: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler.")] = None,
    tensorboard: options.TensorBoard = None,
    out: Annotated[
        Path | None,
        option(
            "DIR", "The folder to write to.", default="results/benchmark, or suite[-real][-quick]"
        ),
    ] = None,
    as_json: options.AsJson = False,
    suite: Annotated[
        bool,
        flag(
            "--suite",
            "Each agent on each synthetic task, or with --suite real on each real one. --policy "
            "may name a dict with one for each task.",
            **_SUITE,
        ),
    ] = False,
    tasks: Annotated[
        list[str] | None,
        option(
            "A,B",
            "Ids such as Home-v0, or TOML files. Repeatable.",
            default="all of the suite",
            **_SUITE,
        ),
    ] = None,
    quick: Annotated[
        bool, flag("--quick", "Short periods and training, to try things out.", **_SUITE)
    ] = False,
) -> None:
    """Train the learners, score every agent against the optimum, and write a report.

    Finished runs are kept in the folder, so the same command resumes after a stop.
    """
    is_real = _is_real(suite, suite_name)
    if (tasks or quick) and not suite:
        raise UsageError(f"{'--quick' if quick else '--tasks'} is for a suite; add --suite.")
    if suite and (given.values["scenario"] is not None or given.values["site"] is not None):
        raise UsageError("A suite has several scenarios; name them with --tasks.")
    scenario = None if suite else given.sites()
    if agents is None and scenario is not None:
        names = experiment.default_agents(scenario)
    elif agents is None:
        names = list(REAL_AGENTS if is_real else SUITE_AGENTS)
    elif policy and agents.strip().lower() == "none":
        names = []
    else:
        names = options.agent_names(agents)
    if scenario is not None:
        names = options.with_forecast_agent(names, scenario)
    changes = options.agent_settings(names, settings, steps, tensorboard)
    if jobs is None:
        jobs = 2 if quick else 1
    if out is None:
        folder = "suite-real" if is_real else "suite" if suite else "benchmark"
        out = Path("results", f"{folder}-quick" if quick else folder)
    arguments: dict[str, Any] = {
        "agents": names,
        "seeds": seeds,
        "settings": changes,
        "jobs": jobs,
        "cluster": cluster,
        "runs_folder": out / "runs",
        "policies": own_policies(*named_policy(policy, wrappers, normalizer, track), names),
    }
    output = Output.of(context, as_json, out)
    if scenario is not None:
        with console.progress_bars() as progress:
            board = experiment.benchmark(scenario, progress=progress, **arguments)
        present_scores(board, output, changes)
        return
    if tasks:
        arguments["tasks"] = _task_names(tasks)
    elif is_real:
        arguments["tasks"] = REAL_SUITE
    with console.progress_bars() as progress, given.naming_flags():
        arguments |= given_changes(given.changes())
        standings = benchmark_suite(quick=quick, progress=progress, **arguments)
    present_standings(standings, output, quickened(names, changes) if quick else changes)


def _is_real(suite: bool, name: str | None) -> bool:
    """The suite's name is an argument of its own, as --suite may also stand alone."""
    if name is not None and not suite:
        raise UsageError(
            f"{quoted(name)} follows no option; write --scenario NAME, or --suite {REAL_SUITE}."
        )
    if name is not None and name.lower() not in (REAL_SUITE, "synthetic"):
        raise UsageError(
            f"There is no suite {quoted(name)}; give {REAL_SUITE} or synthetic, or name tasks with "
            "--tasks."
        )
    return name is not None and name.lower() == REAL_SUITE


def _task_names(lists: list[str]) -> list[str]:
    """Split at commas, except in the name of a file that exists."""
    parts = [[text] if os.path.isfile(text) else text.split(",") for text in lists]  # noqa: PTH113 (never raises)
    return [name.strip() for names in parts for name in names if name.strip()]
