"""Agents times seeds: here, in several processes, or on a Dask cluster."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from ...data import DataError
from ...envs import Scenario, ScenarioError, ScenarioLike, load_scenario
from ...envs.core.simulator import BatchSimulator
from ...envs.errors import unknown
from ...rbdp import ProblemError, Progress, checks
from ..catalog import AGENTS, METHODS, ORACLES, settings_of, why_not_method
from ..contract import AgentError, Settings
from ..optimum import scored_starts
from ..trained import check_periods, train
from .evaluation import run_agent, runs_of, scores_of
from .forecast_score import ForecastScore
from .oracles import why_not_rbdp
from .run_store import RunStore
from .score import Run
from .scoreboard import Scoreboard

DEFAULT_AGENTS = ("optimal", "rbdp", "idle", "random", "threshold", "mpc", "sdp", "ppo")
_AGENTS_WITHOUT_LOTS = ("optimal", "idle", "threshold", "rule", "mpc", "sdp", "smpc", "ppo")
_AGENTS_FOR_A_FORECAST = ("optimal", "mpc")
MAX_SEEDS = 1000
_CONNECT_TIMEOUT_S, _WORKER_TIMEOUT_S = 10, 10


class Experiment(NamedTuple):
    """Who plays one scenario: built-in agents by name, and policies of the user's own."""

    scenario: Scenario
    agents: Sequence[str]
    settings: Mapping[str, Settings]
    policies: Mapping[str, Any]
    task: str | None = None  # what errors call it, where there are several


class _Job(NamedTuple):
    experiment: int
    name: str
    seed: int


def benchmark(
    scenario: ScenarioLike = "battery",
    agents: Sequence[str] = DEFAULT_AGENTS,
    *,
    seeds: int = 1,
    settings: Mapping[str, Settings] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    runs_folder: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    policies: Mapping[str, Any] | None = None,
) -> Scoreboard:
    """Train the agents on the training period, and score them on the test episodes.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        agents: Names from `AGENTS`. The default is `default_agents` of the scenario. All of
            them means all that can play it.
        seeds: Agents that draw random numbers run with the seeds 0 to `seeds - 1`.
        settings: Changes to the defaults, by agent.
        jobs: Processes on this machine. The scores do not depend on it.
        cluster: The address of a Dask scheduler, to use in place of `jobs`.
        runs_folder: Keeps each finished run, so that the same call resumes.
        progress: Called with a label, the work done and all work.
        policies: Your own, by name, as `evaluate` takes them. They play in this process.
    """
    names = checked_names(agents, settings, policies)
    loaded = load_scenario(scenario)
    if agents is DEFAULT_AGENTS:
        names = default_agents(loaded)
    elif set(names) == set(AGENTS):
        names = [name for name in names if not why_not(name, loaded)]
    experiment = Experiment(loaded, names, settings or {}, policies or {})
    return conduct([experiment], seeds, jobs, cluster, runs_folder, progress)[0]


def score_forecast(
    forecast: Any,
    scenario: ScenarioLike = "auction",
    *,
    progress: Progress | None = None,
    **changes: Any,
) -> ForecastScore:
    """A day-ahead forecast's errors, and what `mpc` earns with it, beside the built-in one's.

    Args:
        forecast: Market prices for a MWh over the test period: a Series with times, or files.
        scenario: A preset's name, a TOML file or a `Scenario` that hides the day's prices.
        progress: Called with a label, the work done and all work.
        changes: Settings of the scenario, such as `prices` and `test`.
    """
    loaded = load_scenario(scenario, price_forecast=forecast, **changes)
    if loaded.price_forecast is None:
        raise AgentError("There is no forecast to score; give a Series with times, or a file.")
    score = benchmark(loaded, ["mpc"], progress=progress).forecast
    assert score is not None
    return score


def default_agents(scenario: Scenario) -> list[str]:
    """With a price forecast, only those that its score needs."""
    names: Sequence[str] = DEFAULT_AGENTS if scenario.market.has_lots else _AGENTS_WITHOUT_LOTS
    if scenario.price_forecast is not None:
        names = _AGENTS_FOR_A_FORECAST
    return [name for name in names if not why_not(name, scenario)]


def why_not(name: str, scenario: Scenario) -> str | None:
    """Why an agent cannot play a scenario, or None if it can."""
    if name in METHODS:
        return why_not_method(name, scenario)
    return why_not_rbdp(scenario) if name == "rbdp" else None


def checked_names(
    agents: Sequence[str],
    settings: Mapping[str, Settings] | None,
    policies: Mapping[str, Any] | None,
) -> list[str]:
    names = list(dict.fromkeys([agents] if isinstance(agents, str) else agents))
    for name in [*names, *(settings or {})] or [""] * (not policies):
        if name not in AGENTS:
            raise AgentError(unknown("agent", name, AGENTS))
    return names


def conduct(
    experiments: Sequence[Experiment],
    seeds: int,
    jobs: int,
    cluster: str | None,
    runs_folder: str | os.PathLike[str] | None,
    progress: Progress | None,
) -> list[Scoreboard]:
    """The runs of all experiments share one queue, so that no worker waits for a scenario's end."""
    seeds, jobs = checks.count("seeds", seeds, at_most=MAX_SEEDS), checks.count("jobs", jobs)
    chosen = [_checked_settings(experiment) for experiment in experiments]
    played = [_own_runs(experiment, progress) for experiment in experiments]
    folder = None if runs_folder is None else Path(runs_folder).expanduser()
    stores = [RunStore(folder, experiment.scenario) for experiment in experiments]
    paths = {
        _Job(place, name, seed): store.path(name, seed, settings)
        for place, store in enumerate(stores)
        for name, settings in chosen[place].items()
        for seed in range(seeds if METHODS[name].is_seeded else 1)
    }
    runs = {job: run for job, path in paths.items() if (run := stores[job.experiment].read(path))}
    waiting = [job for job in paths if job not in runs]
    with _backend(cluster, min(jobs, len(waiting) or 1)) as is_here:
        inner = progress if is_here else None
        calls = (
            joblib.delayed(_run)(one.scenario, one.task, job, chosen[place][job.name], inner)
            for place, one in enumerate(experiments)
            for job in waiting
            if job.experiment == place
        )
        if progress and paths:
            progress("runs", len(runs), len(paths))
        for job, run in joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls):
            stores[job.experiment].write(paths[job], run)
            runs[job] = run
            if progress:
                progress("runs", len(runs), len(paths))
    for job in paths:
        played[job.experiment].setdefault(job.name, []).append(runs[job])
    return [_scored(*pair, progress) for pair in zip(experiments, played, strict=True)]


@contextmanager
def naming(task: str | None) -> Iterator[None]:
    """Say in which task of several an error arose."""
    try:
        yield
    except (AgentError, DataError, ProblemError, ScenarioError) as error:
        if task is not None:
            error.args = (f"{task}: {error}",)
        raise


def _checked_settings(experiment: Experiment) -> dict[str, dict[str, Any]]:
    """Those of each agent that trains. Whatever can fail does so here, before any training."""
    scenario, names = experiment.scenario, experiment.agents
    for name in names:
        if reason := why_not(name, scenario):
            raise AgentError(reason)
    chosen = {n: settings_of(n, experiment.settings.get(n)) for n in names if n not in ORACLES}
    with naming(experiment.task):
        if any(METHODS[name].fits for name in chosen):
            check_periods(scenario)
        starts = scored_starts(scenario)
        BatchSimulator(scenario, starts.size).begin(range(starts.size), starts)
    return chosen


def _own_runs(experiment: Experiment, progress: Progress | None) -> dict[str, list[Run | None]]:
    """A built-in agent of the same name takes a policy's place."""
    with naming(experiment.task):
        return {
            name: runs_of(policy, experiment.scenario, progress)[1]
            for name, policy in experiment.policies.items()
            if name not in experiment.agents
        }


def _scored(
    experiment: Experiment, played: Mapping[str, list[Run | None]], progress: Progress | None
) -> Scoreboard:
    scenario = experiment.scenario
    runs = {
        name: played.get(name) or runs_of(name, scenario, progress)[1]
        for name in [*experiment.policies, *experiment.agents]
    }
    scores = scores_of(runs, scenario, progress)
    forecast, settings = None, experiment.settings.get("mpc") or {}
    plans_on_it = "mpc" in experiment.agents and not settings.get("forecaster")
    if scenario.price_forecast is not None and plans_on_it:
        forecast = ForecastScore.of(scores["mpc"], settings, progress)
    return Scoreboard(next(iter(scores.values())).yardstick, scores, forecast)


def _run(
    scenario: Scenario, task: str | None, job: _Job, settings: Settings, progress: Progress | None
) -> tuple[_Job, Run]:
    with naming(task):
        agent = train(job.name, scenario, seed=job.seed, settings=settings, progress=progress)
        return job, run_agent(agent, scenario, progress)


@contextmanager
def _backend(cluster: str | None, jobs: int) -> Iterator[bool]:
    """Set joblib up, and tell whether it will run in this process."""
    if cluster is None:
        # Not memory-mapped: read-only arrays would make numba compile everything again.
        config = joblib.parallel_config(backend="loky", n_jobs=jobs, max_nbytes=None)
        with config, warnings.catch_warnings():
            # loky takes the import of torch for a leak, and replaces the worker. That does no
            # harm, but raised as an error its warning would leave the pool waiting for ever.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield jobs == 1
        return
    try:
        from distributed import Client
    except ImportError:
        raise AgentError('A cluster needs Dask: pip install ".[cluster]" in a clone.') from None
    try:
        client = Client(cluster, timeout=_CONNECT_TIMEOUT_S)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise AgentError(
            f"Cannot reach a Dask scheduler at {cluster} ({str(error) or 'no answer'}); check the "
            "address and that `dask scheduler` is running."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise AgentError(f"The cluster has no workers; run `dask worker {cluster}`.") from None
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield False
