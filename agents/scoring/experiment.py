"""Agents times seeds: here, in several processes, or on a Dask cluster."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from ...envs import Scenario, ScenarioLike, load_scenario
from ...envs.core.episodes import Episodes
from ...envs.errors import unknown
from ...rbdp import Progress, checks
from ..catalog import AGENTS, METHODS, ORACLES, settings_of
from ..contract import AgentError, Settings
from ..trained import check_periods, train
from ..yardstick import scored_starts
from .evaluation import run_agent, runs_of, scores_of
from .oracles import why_not_rbdp
from .run_store import RunStore
from .score import Run
from .scoreboard import Scoreboard

DEFAULT_AGENTS = ("optimal", "rbdp", "idle", "random", "threshold", "mpc", "sdp", "ppo")
MAX_SEEDS = 1000
_CONNECT_TIMEOUT_S = 10


class _Job(NamedTuple):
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
        agents: Names from `AGENTS`. The default leaves out `rbdp` where it cannot play.
        seeds: Agents that draw random numbers run with the seeds 0 to `seeds - 1`.
        settings: Changes to the defaults, by agent.
        jobs: Processes on this machine. The scores do not depend on it.
        cluster: The address of a Dask scheduler, to use in place of `jobs`.
        runs_folder: Keeps each finished run, so that the same call resumes.
        progress: Called with a label, the work done and all work.
        policies: Your own, by name, as `evaluate` takes them. They play in this process.
    """
    names = list(dict.fromkeys([agents] if isinstance(agents, str) else agents))
    for name in [*names, *(settings or {})] or [""] * (not policies):
        if name not in AGENTS:
            raise AgentError(unknown("agent", name, AGENTS))
    seeds, jobs = checks.count("seeds", seeds, at_most=MAX_SEEDS), checks.count("jobs", jobs)
    loaded = load_scenario(scenario)
    if reason := "rbdp" in names and why_not_rbdp(loaded):
        if agents is not DEFAULT_AGENTS:
            raise AgentError(reason)
        names.remove("rbdp")
    chosen = {n: settings_of(n, (settings or {}).get(n)) for n in names if n not in ORACLES}
    if any(METHODS[name].fits for name in chosen):
        check_periods(loaded)
    starts = scored_starts(loaded)
    Episodes(loaded, starts.size).begin(range(starts.size), starts)  # fail before any training
    own = {name: runs_of(policy, loaded, progress)[1] for name, policy in (policies or {}).items()}

    store = RunStore(None if runs_folder is None else Path(runs_folder).expanduser(), loaded)
    paths = {
        _Job(name, seed): store.path(name, seed, its)
        for name, its in chosen.items()
        for seed in range(seeds if METHODS[name].is_seeded else 1)
    }
    runs = {job: run for job, path in paths.items() if (run := store.read(path))}
    waiting = [job for job in paths if job not in runs]
    with _backend(cluster, min(jobs, len(waiting) or 1)) as is_here:
        inner = progress if is_here else None
        calls = (joblib.delayed(_run)(loaded, job, chosen[job.name], inner) for job in waiting)
        if progress and paths:
            progress("runs", len(runs), len(paths))
        for job, run in joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls):
            store.write(paths[job], run)
            runs[job] = run
            if progress:
                progress("runs", len(runs), len(paths))
    for name in names:
        trained = [runs[job] for job in sorted(runs) if job.name == name]
        own[name] = [*trained] or runs_of(name, loaded, progress)[1]
    scores = scores_of(own, loaded, progress)
    return Scoreboard(next(iter(scores.values())).yardstick, scores)


def _run(
    scenario: Scenario, job: _Job, settings: Settings, progress: Progress | None
) -> tuple[_Job, Run]:
    agent = train(job.name, scenario, seed=job.seed, settings=settings, progress=progress)
    return job, run_agent(agent, scenario, progress)


@contextmanager
def _backend(cluster: str | None, jobs: int) -> Iterator[bool]:
    """Set joblib up, and tell whether it will run in this process."""
    if cluster is None:
        # Not memory-mapped: read-only arrays would make numba compile everything again.
        with joblib.parallel_config(backend="loky", n_jobs=jobs, max_nbytes=None):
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
            f"Cannot reach a Dask scheduler at {cluster} ({error}); check the address and that "
            "`dask scheduler` is running."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise AgentError(f"The cluster has no workers; run `dask worker {cluster}`.") from None
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield False
