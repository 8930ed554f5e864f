"""Scores any policy: a function, a model, a built-in agent or an oracle."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...envs import Portfolio, Scenario, ScenarioLike
from ...envs.core.sharing import as_observed
from ...envs.core.simulator import BatchSimulator
from ...envs.scenario.files import load_portfolio
from ...rbdp import Progress
from ..catalog import NAMES, ORACLES, VARIANTS, track_of
from ..contract import AgentError
from ..leaks import footprint_of, warn_of_leak
from ..optimum import Yardstick, optimum_of, scored_starts, scored_steps
from ..playing import play
from ..saving import load_agent
from ..tracks import ORACLE
from ..trained import Agent, train
from .model_checks import training_steps
from .oracles import play_optimal, play_rbdp
from .policies import Wrapped, Wrapper, play_wrapped
from .score import Run, Score

# One seed's run at each test site. None stands for the optimum.
SiteRuns = Mapping[str, Run] | None


def evaluate(
    policy: Any,
    scenario: ScenarioLike = "battery",
    *,
    name: str | None = None,
    wrappers: Wrapper | Sequence[Wrapper] | None = None,
    normalizer: Any = None,
    track: str | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Score:
    """Play the scenario's test episodes, and compare the cost with their proven optimum.

    Args:
        policy: A function from an observation and a boolean mask to an action, which is
            given the bounds in the mask's place if the action is continuous. It is called
            step by step in the order of time, and its `reset()`, if it has one, before each
            episode. Or a Stable-Baselines3 model, an `Agent`, a saved agent's folder, or an
            agent's name, which is trained first. A list of these counts as one agent's seeds.
        scenario: A task's id, a preset's name, a TOML file, a `Scenario` or a `Portfolio`, whose
            test sites are played one after another.
        name: What to call the policy in tables.
        wrappers: Those that a function or model was trained under; see `Wrapped`.
        normalizer: Likewise its `VecNormalize`. For one for each seed, give a list of `Wrapped`.
        track: What your policy uses: `planner`, `model-based`, `model-free` or `baseline`.
        progress: Called with a label, the work done and all work.
        changes: Settings of the scenario, such as `prices` and `test`.

    Warns:
        LeakWarning: An agent, or a model that still has its environment, was trained on hidden
            data of the test episodes.
    """
    loaded = load_portfolio(scenario, **changes)
    check_scored(loaded)
    if wrappers is not None or normalizer is not None or track is not None:
        seeds = policy if isinstance(policy, list | tuple) else [policy]
        policy = [Wrapped(one, wrappers, normalizer, track) for one in seeds]
    own_name, runs = runs_of(policy, loaded, progress)
    name = name or own_name
    return scores_of({name: runs}, loaded, progress)[name]


def check_scored(portfolio: Portfolio) -> None:
    """A test period with no episode fails now, before any training."""
    for site, scenario in portfolio.with_role("test").items():
        with portfolio.naming(site):
            scored_starts(scenario)


def runs_of(
    policy: Any, portfolio: Portfolio, progress: Progress | None
) -> tuple[str, list[SiteRuns]]:
    """A name for the policy, and the runs of each of its seeds."""
    policies = list(policy) if isinstance(policy, list | tuple) else [policy]
    if not policies:
        raise AgentError("The list of policies is empty; give one for each seed.")
    first = policies[0]
    policies = [resolved(one, portfolio, seed, progress) for seed, one in enumerate(policies)]
    name = first if isinstance(first, str) and first in VARIANTS else name_of(policies[0])
    return name, [_runs(one, portfolio, progress) for one in policies]


def scores_of(
    runs: Mapping[str, Sequence[SiteRuns]], portfolio: Portfolio, progress: Progress | None
) -> dict[str, Score]:
    """Solve the test episodes once, after all have played, so that their regrets come with it."""
    optima: dict[str, Yardstick] = {}
    scores: dict[str, dict[str, Score]] = {name: {} for name in runs}
    for site, scenario in portfolio.test.items():
        with portfolio.naming(site):
            plans = [one[site].play.plans(scenario) for own in runs.values() for one in own if one]
            optima[site] = optimum = optimum_of(scenario, progress, plans)
            optimal = Run(play_optimal(optimum), track=ORACLE)
            for name, own in runs.items():
                seeds = tuple(one[site] if one else optimal for one in own)
                scores[name][site] = Score(name, optimum, seeds)
    yardstick = Yardstick.joined(portfolio, optima)
    return {name: Score.joined(yardstick, sites) for name, sites in scores.items()}


def run_agent(agent: Agent, scenario: Scenario, progress: Progress | None = None) -> Run:
    """Play all test episodes of one site in one batch."""
    scenario = agent.observed(scenario)
    starts = scored_starts(scenario)
    episodes = BatchSimulator(scenario, starts.size)
    # A controller of its own warms the kernels up, so that compiling is not timed.
    agent.controller(scenario)(episodes.begin(np.arange(starts.size), starts), episodes.limits)
    rollout = play(episodes, agent.controller(scenario), starts, progress)
    return Run(rollout, agent.curve, *track_of(agent.name, agent.settings))


def resolved(policy: Any, scenario: ScenarioLike, seed: int, progress: Progress | None) -> Any:
    """Train an agent that is given by name, and load one that is given by its folder."""
    if not isinstance(policy, str | os.PathLike) or policy in ORACLES:
        return policy
    if policy in NAMES or (str(policy).isalnum() and not os.path.exists(policy)):  # noqa: PTH110
        return train(str(policy), scenario, seed=seed, progress=progress)
    return load_agent(policy)


def _runs(policy: Any, portfolio: Portfolio, progress: Progress | None) -> SiteRuns:
    if isinstance(policy, str):
        if policy == "optimal":
            return None
        return {
            site: Run(play_rbdp(scenario), track=ORACLE)
            for site, scenario in portfolio.test.items()
        }
    if isinstance(policy, Agent):
        return _agent_runs(policy, portfolio, progress)
    wrapped, runs = wrapped_of(policy), {}
    for site, scenario in as_observed(portfolio).test.items():
        with portfolio.naming(site):
            starts, label = scored_starts(scenario), portfolio.label(site)
            runs[site] = play_wrapped(wrapped, scenario, starts, progress, site=label)
    if footprints := [footprint_of(*drawn) for drawn in training_steps(wrapped.policy)]:
        for site, scenario in portfolio.test.items():
            steps = scored_steps(scenario)
            if warn_of_leak(name_of(policy), footprints, scenario, steps, portfolio.label(site)):
                break
    return runs


def _agent_runs(agent: Agent, portfolio: Portfolio, progress: Progress | None) -> SiteRuns:
    runs, has_warned = {}, False
    for site, scenario in portfolio.test.items():
        with portfolio.naming(site):
            own = agent.for_site(agent.observed(scenario), progress)
            runs[site] = run_agent(own, scenario, progress)
        if not has_warned:
            steps = scored_steps(scenario)
            has_warned = own.warn_if_trained_on(scenario, steps, portfolio.label(site))
    return runs


def wrapped_of(policy: Any) -> Wrapped:
    wrapped = policy if isinstance(policy, Wrapped) else Wrapped(policy)
    if isinstance(wrapped.policy, str | os.PathLike | Agent):
        raise AgentError(
            "A built-in agent brings its own wrappers, normalizer and track; give none."
        )
    return wrapped


def name_of(policy: Any) -> str:
    policy = policy.policy if isinstance(policy, Wrapped) else policy
    if isinstance(policy, str | Agent):
        return policy if isinstance(policy, str) else policy.name
    return str(getattr(policy, "__name__", type(policy).__name__))
