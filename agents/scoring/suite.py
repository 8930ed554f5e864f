"""Each agent on each of several tasks."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from ...data import DatasetError, DataWarning, load_dataset
from ...envs import (
    FINGERPRINTS,
    REAL_TASKS,
    TASKS,
    Portfolio,
    Scenario,
    ScenarioLike,
    load_scenario,
)
from ...envs.errors import naming, unknown
from ...envs.scenario.catalog import task_id
from ...envs.scenario.changes import given_changes
from ...rbdp import Progress
from ..catalog import base_of
from ..contract import AgentError, Settings, warn
from .experiment import Experiment, check_distinct, checked_names, run_experiments, why_not
from .standings import Standings

SUITE_AGENTS = ("threshold", "rule", "mpc", "sdp", "smpc", "ppo", "learned")
REAL_SUITE = "real"
# Few enough for ten minutes on two cores.
REAL_AGENTS = ("threshold", "rule", "mpc", "smpc")
QUICK_SETTINGS: Mapping[str, Settings] = {
    "mpc": {"levels": 501, "tune": False},
    "sdp": {"levels": 201, "states": 5, "paths": 8, "tune": False},
    "smpc": {"levels": 201, "paths": 8, "tune": False},
    "learned": {"levels": 501, "paths": 8, "tune": False, "networks": 1}
    | {"cap_updates": 200, "remixed_steps": 50_000},
    "ppo": {"steps": 100_000},
    "dqn": {"steps": 50_000},
    "sac": {"steps": 50_000},
    "ppo-plain": {"steps": 100_000},
    "adp": {"networks": 1, "updates": 1000, "cap_networks": 1, "cap_updates": 100, "remixes": 20},
    "imitation": {"rounds": 2, "epochs": 5, "max_steps": 10_000},
}
_QUICK_MONTHS = 12
_QUICK_SITES = 4


def benchmark_suite(
    tasks: Sequence[ScenarioLike] = tuple(TASKS),
    agents: Sequence[str] = SUITE_AGENTS,
    *,
    seeds: int = 1,
    quick: bool = False,
    settings: Mapping[str, Settings] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    runs_folder: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    policies: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Standings:
    """Run `benchmark` on each task, and aggregate. The arguments not named below are its own.

    Args:
        tasks: Ids, TOML files, `Scenario`s or `Portfolio`s. A file's task is called by its stem.
            The word `real` in their place means `REAL_TASKS`, less those whose data is not to be
            had: they get a `DataWarning`, and stand in the result's `left_out`.
        agents: Names from `AGENTS`. Each plays the tasks that it can. For `real`, the default
            is `threshold`, `rule`, `mpc` and `smpc`.
        quick: Train briefly, and keep to the last year of each task's training period. This
            is for trying things out: it never touches a test period or a test site.
        policies: Your own, by name, as `evaluate` takes them. In the place of one, a dict
            from a task's name to the policy for it plays only those tasks.
        changes: Settings for every task, such as `prices` and `test`.
    """
    is_real = isinstance(tasks, str) and tasks == REAL_SUITE
    if is_real and agents is SUITE_AGENTS:
        agents = REAL_AGENTS
    names = checked_names(agents, settings, policies)
    policies = policies or {}
    check_distinct(names, policies)
    left_out = _real_tasks_without_data() if is_real else {}
    if is_real:
        tasks = [task for task in REAL_TASKS if task not in left_out]
    scenarios = _loaded(tasks, changes, quick)
    settings = settings or {}
    if quick:
        settings = quickened(names, settings)
    own = {name: _by_task(name, policy, list(scenarios)) for name, policy in policies.items()}
    skipped = {
        name: {task: reason for task, one in scenarios.items() if (reason := why_not(name, one))}
        for name in names
    }
    for name, by_task in own.items():
        skipped[name] = {task: "It has no policy." for task in scenarios if task not in by_task}
    experiments = []
    for task, scenario in scenarios.items():
        players = [name for name in names if task not in skipped[name]]
        yours = {name: by_task[task] for name, by_task in own.items() if task in by_task}
        if not players and not yours:
            raise AgentError(f"None of these agents can play {task}; leave it out of the tasks.")
        experiments.append(Experiment(scenario, players, settings, yours, task))
    boards = run_experiments(experiments, seeds, jobs, cluster, runs_folder, progress)
    return Standings(
        boards=dict(zip(scenarios, boards, strict=True)),
        skipped={name: reasons for name, reasons in skipped.items() if reasons},
        is_quick=bool(quick),
        is_changed=bool(given_changes(changes)) or (not quick and _has_a_changed_task(scenarios)),
        left_out=left_out,
    )


def quickened(agents: Sequence[str], settings: Mapping[str, Settings]) -> dict[str, Settings]:
    """`settings`, laid over the quick ones of these agents."""
    return {
        name: {**QUICK_SETTINGS.get(base_of(name), {}), **settings.get(name, {})} for name in agents
    }


def shortened(scenario: Scenario) -> Scenario:
    """The last year of the training period in whole months, with its last quarter as the test."""
    edges = scenario.calendar.edges_in("month", scenario.train_steps)[-_QUICK_MONTHS - 1 :]
    if edges.size < 3 or scenario.tariff.billing_period in ("quarter", "year"):
        raise AgentError(
            "A quick run needs two whole months of training data, and no quarterly or yearly "
            "demand charge; run this task in full."
        )
    first, test, stop = edges[[0, -1 - max((edges.size - 1) // 4, 1), -1]]
    periods = {"period": range(first, stop), "train": range(first, test), "test": range(test, stop)}
    return load_scenario(scenario, **{key: scenario.dates(one) for key, one in periods.items()})


def _for_a_quick_run(task: Scenario | Portfolio) -> Scenario | Portfolio:
    """Of a portfolio, a few training sites take both roles."""
    portfolio = Portfolio.of(task)
    sites = dict(islice((portfolio.train or portfolio.test).items(), _QUICK_SITES))
    return replace(portfolio, train=sites, test=sites).map(shortened).given


def _real_tasks_without_data() -> dict[str, str]:
    """Fetch all data before any work. Returns why a task has none."""
    reasons: dict[str, str] = {}
    for name in dict.fromkeys(task.dataset for task in REAL_TASKS.values()):
        try:
            load_dataset(name)
        except DatasetError as error:
            tasks = [task for task, one in REAL_TASKS.items() if one.dataset == name]
            reasons |= dict.fromkeys(tasks, str(error))
            warn(f"Left out: {', '.join(tasks)}. {error}", DataWarning)
    if reasons.keys() == REAL_TASKS.keys():
        raise DatasetError(
            "No real task has its data. The warnings say how to get it, and `storagegym datasets` "
            "what is at hand."
        )
    return reasons


def _loaded(
    tasks: Sequence[ScenarioLike], changes: Mapping[str, Any], quick: bool
) -> dict[str, Scenario | Portfolio]:
    scenarios: dict[str, Scenario | Portfolio] = {}
    for task in [tasks] if isinstance(tasks, str | os.PathLike | Scenario | Portfolio) else tasks:
        known = task_id(task)
        if isinstance(task, str) and not (known or Path(task).suffix or os.path.isfile(task)):  # noqa: PTH113 (never raises)
            raise AgentError(f"{unknown('task', task, FINGERPRINTS)} Or name a TOML file.")
        with naming(known):
            scenario = load_scenario(task, **changes)
        name = known or scenario.name
        if name in scenarios or (not known and name in TASKS):
            raise AgentError(f"The name {name} is another task's; give each task once, by its own.")
        with naming(name):
            scenarios[name] = _for_a_quick_run(scenario) if quick else scenario
    if not scenarios:
        raise AgentError(f"There are no tasks; name some of {', '.join(TASKS)}, or TOML files.")
    return scenarios


def _has_a_changed_task(scenarios: Mapping[str, Scenario | Portfolio]) -> bool:
    """A real task is named by its id, also where it is given as an object that was changed."""
    named = scenarios.keys() & FINGERPRINTS.keys()
    return any(scenarios[task].fingerprint != FINGERPRINTS[task] for task in named)


def _by_task(name: str, policy: Any, tasks: list[str]) -> dict[str, Any]:
    """Registered tasks that are not played may stay in a dict, so that one dict serves any run."""
    if not isinstance(policy, Mapping):
        return dict.fromkeys(tasks, policy)
    named = {key if key in tasks else task_id(key) or key: one for key, one in policy.items()}
    if strange := [key for key in named if key not in tasks and key not in FINGERPRINTS]:
        raise AgentError(f"The policies of {name}: {unknown('task', strange[0], tasks)}")
    if not named.keys() & tasks:
        raise AgentError(f"{name} has a policy for none of the tasks {', '.join(tasks)}; add one.")
    return named
