"""Scores a policy of the user's own."""

import inspect
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ...envs import Layout, Scenario, ScenarioLike, load_scenario
from ...envs.core.episodes import Episodes
from ...rbdp import Progress
from ...rbdp.jit import Bools, Floats32, Ints
from ..catalog import AGENTS, ORACLES
from ..contract import AgentError, Controller
from ..playing import play
from ..saving import load_agent
from ..trained import Agent, train
from ..yardstick import scored_starts, yardstick_of
from .oracles import play_oracle
from .score import Run, Score


def evaluate(
    policy: Any,
    scenario: ScenarioLike = "battery",
    *,
    name: str | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Score:
    """Play the scenario's test episodes, and compare the cost with their proven optimum.

    Args:
        policy: A function from an observation and a boolean mask to an action, which is
            called step by step in the order of time. Or a Stable-Baselines3 model, an `Agent`,
            a saved agent's folder, or an agent's name, which is trained first. A list of
            these counts as the seeds of one agent.
        scenario: A preset's name, a TOML file or a `Scenario`.
        name: What to call the policy in tables.
        progress: Called with a label, the work done and all work.
        changes: Settings of the scenario, such as `prices` and `test`.
    """
    loaded = load_scenario(scenario, **changes)
    scored_starts(loaded)
    policies = list(policy) if isinstance(policy, list | tuple) else [policy]
    if not policies:
        raise AgentError("The list of policies is empty; give one for each seed.")
    policies = [_resolved(one, loaded, seed, progress) for seed, one in enumerate(policies)]
    runs = tuple(_run(one, loaded, progress) for one in policies)
    return Score(name or _name_of(policies[0]), yardstick_of(loaded, progress), runs)


def run_agent(agent: Agent, scenario: Scenario) -> Run:
    """Play all test episodes in one batch."""
    starts = scored_starts(scenario)
    episodes = Episodes(scenario, starts.size)
    # A controller of its own warms the kernels up, so that compiling is not timed.
    agent.controller(scenario)(episodes.begin(np.arange(starts.size), starts), episodes.masks)
    return Run(play(episodes, agent.controller(scenario), starts), agent.curve)


def _resolved(policy: Any, scenario: Scenario, seed: int, progress: Progress | None) -> Any:
    if not isinstance(policy, str | os.PathLike) or policy in ORACLES:
        return policy
    if policy in AGENTS or (str(policy).isalnum() and not os.path.exists(policy)):  # noqa: PTH110
        return train(str(policy), scenario, seed=seed, progress=progress)
    return load_agent(policy)


def _run(policy: Any, scenario: Scenario, progress: Progress | None) -> Run:
    starts = scored_starts(scenario)
    if isinstance(policy, str):
        return Run(play_oracle(policy, yardstick_of(scenario, progress)))
    if isinstance(policy, Agent):
        run = run_agent(policy, scenario)
        policy.warn_if_trained_on(scenario, range(starts[0], starts[-1] + scenario.episode_steps))
        return run
    episodes = Episodes(scenario, 1)
    if hasattr(policy, "predict"):
        policy = _predicting(policy, episodes.layout)
    if not callable(policy):
        raise AgentError(
            f"The policy is a {type(policy).__name__}; give a function of an observation and a "
            "mask, a Stable-Baselines3 model, or an agent."
        )
    return Run(play(episodes, _one_by_one(policy), starts, progress))


def _one_by_one(policy: Callable[[Floats32, Bools], Any]) -> Controller:
    try:
        inspect.signature(policy).bind("observation", "mask")
    except TypeError:
        raise AgentError("The policy must take two arguments: observation and mask.") from None
    except ValueError:  # a built-in, which has no signature to check
        pass

    def act(observations: Floats32, masks: Bools) -> Ints:
        return np.ravel(policy(observations[0], masks[0]))

    return act


def _predicting(model: Any, layout: Layout) -> Callable[[Floats32, Bools], Any]:
    shape = getattr(getattr(model, "observation_space", None), "shape", (layout.size,))
    orders = getattr(getattr(model, "action_space", None), "n", layout.orders)
    if (shape, orders) != ((layout.size,), layout.orders):
        raise AgentError(
            f"The model takes observations of shape {shape} and has {orders} actions, but this "
            f"scenario has ({layout.size},) and {layout.orders}; use the scenario, foresight and "
            "step that it was trained on."
        )
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters
    scaler = getattr(model, "get_vec_normalize_env", lambda: None)()
    state, step = None, 0

    def predict(observation: Floats32, mask: Bools) -> Any:
        nonlocal state, step
        options = {"action_masks": mask} if takes_masks else {}
        seen = observation if scaler is None else scaler.normalize_obs(observation)
        state = None if step % layout.episode_steps == 0 else state  # a recurrent policy's memory
        action, state = model.predict(seen, state=state, deterministic=True, **options)
        step += 1
        return action

    return predict


def _name_of(policy: Any) -> str:
    if isinstance(policy, str | Agent):
        return policy if isinstance(policy, str) else policy.name
    return str(getattr(policy, "__name__", type(policy).__name__))
