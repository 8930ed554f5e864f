"""Experiments: several agents, each with several seeds, on the same test episodes."""

import os
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...envs import Portfolio, Scenario, ScenarioLike, load_scenario
from ...envs.core.sharing import as_observed
from ...envs.core.simulator import BatchSimulator
from ...envs.errors import naming, unknown
from ...envs.scenario.files import load_site
from ...rbdp import Progress, checks
from ..catalog import AGENTS, NAMES, ORACLES, entry_of, method_of, settings_of, why_not_method
from ..contract import AgentError, Settings
from ..leaks import footprint_of, warn_of_leak
from ..optimum import scored_starts, scored_steps
from ..trained import check_fitted_periods, train
from .evaluation import SiteRuns, check_scored, run_agent, runs_of, scores_of
from .forecast_score import ForecastScore
from .jobs import Job, JobQueue
from .oracles import why_not_rbdp
from .score import Run
from .scoreboard import Scoreboard
from .workers import run_locally, run_on_cluster

DEFAULT_AGENTS = ("optimal", "rbdp", "idle", "random", "threshold", "mpc", "sdp", "ppo")
_AGENTS_WITHOUT_LOTS = ("optimal", "idle", "threshold", "rule", "mpc", "sdp", "smpc", "ppo")
_AGENTS_FOR_A_FORECAST = ("optimal", "mpc")
MAX_SEEDS = 1000


class Experiment(NamedTuple):
    """Who plays one scenario: built-in agents by name, and policies of the user's own."""

    scenario: Scenario | Portfolio
    agents: Sequence[str]
    settings: Mapping[str, Settings]
    policies: Mapping[str, Any]
    task: str | None = None  # what errors call it, where there are several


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
        scenario: A task's id, a preset's name, a TOML file, a `Scenario` or a `Portfolio`.
        agents: Names from `AGENTS`. The default is `default_agents` of the scenario. All of
            them means all that can play it.
        seeds: Agents that draw random numbers run with the seeds 0 to `seeds - 1`.
        settings: Changes to the defaults, by agent.
        jobs: Processes on this machine. The scores do not depend on it.
        cluster: The address of a Dask scheduler, to use in place of `jobs`.
        runs_folder: Keeps each finished run, so that the same call resumes.
        progress: Called with a label, the work done and all work.
        policies: Your own, by name, as `evaluate` takes them. They play in this process.
            None may have the name of one of `agents`.
    """
    names = checked_names(agents, settings, policies)
    loaded = load_scenario(scenario)
    if agents is DEFAULT_AGENTS:
        names = default_agents(loaded)
    elif set(names) == set(AGENTS):
        names = [name for name in names if not why_not(name, loaded)]
    experiment = Experiment(loaded, names, settings or {}, policies or {})
    return run_experiments([experiment], seeds, jobs, cluster, runs_folder, progress)[0]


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
        scenario: As for `benchmark`. It must hide the day's prices.
        progress: Called with a label, the work done and all work.
        changes: Settings of the scenario, such as `prices` and `test`.
    """
    loaded = load_site(scenario, price_forecast=forecast, **changes)
    if loaded.price_forecast is None:
        raise AgentError("There is no forecast to score; give a Series with times, or a file.")
    score = benchmark(loaded, ["mpc"], progress=progress).forecast
    assert score is not None
    return score


def default_agents(scenario: Scenario | Portfolio) -> list[str]:
    """With a price forecast, only those that its score needs."""
    first = Portfolio.of(scenario).first
    names: Sequence[str] = DEFAULT_AGENTS if first.market.has_lots else _AGENTS_WITHOUT_LOTS
    if first.price_forecast is not None:
        names = _AGENTS_FOR_A_FORECAST
    return [name for name in names if not why_not(name, scenario)]


def why_not(name: str, scenario: Scenario | Portfolio) -> str | None:
    """Why an agent cannot play a scenario, or None if it can."""
    first = Portfolio.of(scenario).first  # the sites share all that this depends on
    if name not in ORACLES:
        return why_not_method(name, first)
    return why_not_rbdp(first) if name == "rbdp" else None


def checked_names(
    agents: Sequence[str],
    settings: Mapping[str, Settings] | None,
    policies: Mapping[str, Any] | None,
) -> list[str]:
    """The agents without repeats. They, and those that have settings, must be known."""
    names = list(dict.fromkeys([agents] if isinstance(agents, str) else agents))
    if not names and not policies:
        raise AgentError(f"There is no agent to score; name some of {', '.join(AGENTS)}.")
    for name in [*names, *(settings or {})]:
        if name not in NAMES:
            raise AgentError(unknown("agent", name, NAMES))
    return names


def check_distinct(agents: Sequence[str], policies: Mapping[str, Any]) -> None:
    if taken := [name for name in policies if name in agents]:
        raise AgentError(
            f"Your policy and a built-in agent are both called {taken[0]}; rename yours."
        )


def run_experiments(
    experiments: Sequence[Experiment],
    seeds: int,
    jobs: int,
    cluster: str | None,
    runs_folder: str | os.PathLike[str] | None,
    progress: Progress | None,
) -> list[Scoreboard]:
    """The runs of all experiments share one queue, so that no worker waits for a scenario's end."""
    seeds = checks.count("seeds", seeds, at_most=MAX_SEEDS)
    jobs = checks.count("jobs", jobs)
    settings = [_checked_settings(experiment) for experiment in experiments]
    played = [_own_runs(experiment, progress) for experiment in experiments]
    folder = None if runs_folder is None else Path(runs_folder).expanduser()
    queue = JobQueue(folder)
    for place, experiment in enumerate(experiments):
        queue.add(place, Portfolio.of(experiment.scenario), settings[place], seeds)
    runs = {job: found for job in queue.jobs if (found := queue.read(job))}
    waiting = [job for job in queue.jobs if job not in runs]
    processes = max(min(jobs, len(waiting)), 1)
    # Only a run in this process can report its own progress.
    inner = progress if cluster is None and processes == 1 else None
    calls = []
    for job in waiting:
        experiment = experiments[job.experiment]
        label = experiment.task
        if queue.jobs[job].is_single and isinstance(experiment.scenario, Portfolio):
            label = f"{label or experiment.scenario.name}, site {job.sites[0]}"
        call = partial(_run, job, settings[job.experiment][job.name], label, inner)
        calls.append((call, queue.jobs[job]))

    def take(finished: tuple[Job, dict[str, Run]]) -> None:
        job, by_site = finished
        queue.write(job, by_site)
        runs[job] = by_site
        if progress:
            progress("runs", len(runs), len(queue.jobs))

    if progress and queue.jobs:
        progress("runs", len(runs), len(queue.jobs))
    if cluster is None:
        run_locally(calls, processes, take)
    else:
        run_on_cluster(calls, cluster, take)
    by_seed: dict[tuple[int, str, int], dict[str, Run]] = {}
    for job in queue.jobs:
        by_seed.setdefault((job.experiment, job.name, job.seed), {}).update(runs[job])
    for (place, name, _), by_site in by_seed.items():
        played[place].setdefault(name, []).append(by_site)
    return [_scored(*pair, progress) for pair in zip(experiments, played, strict=True)]


def _checked_settings(experiment: Experiment) -> dict[str, dict[str, Any]]:
    """Those of each agent that trains. Whatever can fail does so here, before any training."""
    portfolio = Portfolio.of(experiment.scenario)
    check_distinct(experiment.agents, experiment.policies)
    settings = {}
    for name in experiment.agents:
        if reason := why_not(name, portfolio):
            raise AgentError(reason)
        if name not in ORACLES:
            settings[name] = settings_of(name, experiment.settings.get(name))
    fitted = [name for name in settings if entry_of(name).fits]
    with naming(experiment.task):
        for name in fitted:
            check_fitted_periods(name, portfolio)
        check_scored(portfolio)
        as_observed(portfolio)
        for site, scenario in portfolio.test.items():
            with portfolio.naming(site):
                starts = scored_starts(scenario)
                BatchSimulator(scenario, starts.size).begin(range(starts.size), starts)
    _warn_of_leaks(fitted, portfolio)  # here, as a run may be read or done in another process
    return settings


def _warn_of_leaks(fitted: Sequence[str], portfolio: Portfolio) -> None:
    """Once for the agents that learn from the training sites, and once for the others."""
    pooled = [name for name in fitted if entry_of(name).pools and not portfolio.is_single]
    local = [name for name in fitted if name not in pooled or hasattr(method_of(name), "adapt")]
    learnt = [footprint_of(site, site.train_steps) for site in portfolio.train.values() if pooled]
    for names in filter(None, (pooled, local)):
        who = f"Each of {', '.join(names)}" if len(names) > 1 else names[0]
        for site, scenario in portfolio.test.items():
            seen = learnt if names is pooled else [footprint_of(scenario, scenario.train_steps)]
            if warn_of_leak(who, seen, scenario, scored_steps(scenario), portfolio.label(site)):
                break


def _own_runs(experiment: Experiment, progress: Progress | None) -> dict[str, list[SiteRuns]]:
    with naming(experiment.task):
        return {
            name: runs_of(policy, Portfolio.of(experiment.scenario), progress)[1]
            for name, policy in experiment.policies.items()
        }


def _scored(
    experiment: Experiment, played: Mapping[str, list[SiteRuns]], progress: Progress | None
) -> Scoreboard:
    portfolio = Portfolio.of(experiment.scenario)
    runs = {
        name: played.get(name) or runs_of(name, portfolio, progress)[1]
        for name in [*experiment.policies, *experiment.agents]
    }
    scores = scores_of(runs, portfolio, progress)
    forecast = None
    settings = experiment.settings.get("mpc") or {}
    plans_on_it = "mpc" in experiment.agents and not settings.get("forecaster")
    if portfolio.is_single and portfolio.first.price_forecast is not None and plans_on_it:
        forecast = ForecastScore.of(scores["mpc"], settings, progress)
    return Scoreboard(next(iter(scores.values())).yardstick, scores, forecast)


def _run(
    job: Job, settings: Settings, task: str | None, progress: Progress | None, sites: Portfolio
) -> tuple[Job, dict[str, Run]]:
    runs = {}
    began_s = time.process_time()
    with naming(task):
        agent = train(job.name, sites, seed=job.seed, settings=settings, progress=progress)
        for name, (site, scenario) in zip(job.sites, sites.test.items(), strict=True):
            with sites.naming(site):
                own = agent.for_site(agent.observed(scenario), progress)
                runs[name] = run_agent(own, scenario, progress)
    cpu_s = (time.process_time() - began_s) / len(runs)
    return job, {site: run._replace(cpu_s=cpu_s) for site, run in runs.items()}
