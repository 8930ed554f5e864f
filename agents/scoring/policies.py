"""Plays a user's function or model, under the wrappers that it was trained with."""

import inspect
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from ...envs import Layout, RegretReward, Scenario, Shaped, StorageEnv
from ...envs.wrappers.unwrapping import layers_of
from ...rbdp import Progress
from ...rbdp.arrays import Ints
from .. import tracks
from ..contract import AgentError, warn
from ..playing import Rollout, orders_for
from .model_checks import Env, check_spaces, check_statistics, check_unwrapped, normalizer_of
from .score import Run
from .sealed import SealedEnv

Wrapper = Callable[[Env], Env]
_STOCK_LIBRARIES = {"stable_baselines3", "sb3_contrib", "gymnasium", "storagegym"}


@dataclass(frozen=True)
class Wrapped:
    """A policy with the wrappers and the normalizer that it was trained under.

    Attributes:
        policy: A Stable-Baselines3 model, or a function of an observation and a mask.
        wrappers: A function from an environment to a wrapped one, such as `Shaped`, or a list
            of them, the innermost first. For a batched wrapper, give its single form.
        normalizer: A `VecNormalize`, or a function of an observation, applied after the
            wrappers. By default the model's own. False declares that there was none.
        track: `planner`, `model-based`, `model-free` or `baseline`. Under `Shaped` with a plan it
            is always `planner`. A Stable-Baselines3 model is by default `model-free`, unless
            it is under `RegretReward` or a wrapper of your own.
    """

    policy: Any
    wrappers: Wrapper | Sequence[Wrapper] | None = None
    normalizer: Any = None
    track: str | None = None


def play_wrapped(
    wrapped: Wrapped,
    scenario: Scenario,
    starts: Ints,
    progress: Progress | None,
    intercept: Callable[[Any], Any] | None = None,
    site: str | None = None,
) -> Run:
    """One episode after another, in the order of time.

    Each action passes through `intercept` on its way from the wrappers to the environment.
    `site` is the scenario's name in a portfolio, which `info` gives as it does in training.
    """
    sealed = SealedEnv(StorageEnv(scenario, split="test"), intercept, site)
    env = _wrap(sealed, wrapped.wrappers)
    policy = _Policy(wrapped, env, sealed.layout)
    track = _track(wrapped, env)
    rows = []
    deciding_s = 0.0
    for start in starts.tolist():
        sealed.allow(start)
        observation, info = env.reset(seed=start, options={"start": start})
        policy.reset()
        is_over = False
        while not is_over:
            limits = _limits(env, info)
            began_s = time.perf_counter()
            action = policy(observation, limits)
            deciding_s += time.perf_counter() - began_s
            observation, _, terminated, truncated, info = env.step(action)
            is_over = terminated or truncated
        sealed.check_finished()
        rows.append(np.array(sealed.executed_kwh))
        if progress:
            progress("episodes played", len(rows), starts.size)
    return Run(Rollout(starts, orders_for(scenario, rows), sealed.corrected, deciding_s), (), track)


def _track(wrapped: Wrapped, env: Env) -> str:
    declared = None if wrapped.track is None else tracks.checked_track(wrapped.track)
    layers = list(layers_of(env))
    if any(isinstance(layer, Shaped) and layer.shaping.plan_hours for layer in layers):
        if declared not in (None, tracks.PLANNER):
            raise AgentError(
                f"Shaped runs a planner, so this policy is not {declared}; leave the track out, "
                "or train and score under Shaped(env, plan_hours=0)."
            )
        return tracks.PLANNER
    libraries = {type(one).__module__.partition(".")[0] for one in (wrapped.policy, *layers)}
    is_stock = libraries <= _STOCK_LIBRARIES and hasattr(wrapped.policy, "predict")
    has_hindsight = any(isinstance(layer, RegretReward) for layer in layers)
    return declared or (tracks.MODEL_FREE if is_stock and not has_hindsight else tracks.UNDECLARED)


def _wrap(env: Env, wrappers: Any) -> Env:
    if wrappers is None:
        return env
    for wrapper in wrappers if isinstance(wrappers, list | tuple) else [wrappers]:
        if not callable(wrapper) or not isinstance(env := wrapper(env), gymnasium.Env):
            raise AgentError(
                "wrappers must be functions from an environment to a wrapped one, such as Shaped "
                "or lambda env: Shaped(env, actions='menu')."
            )
    check_statistics(env)
    return env


def _limits(env: Env, info: dict[str, Any]) -> Any:
    """The mask of the outermost action, or its bounds."""
    if isinstance(space := env.action_space, gymnasium.spaces.Box):
        return info.get("action_bounds", np.array([space.low, space.high]))
    if "action_mask" in info:
        return info["action_mask"].astype(np.bool_)
    is_masked = env.has_wrapper_attr("action_masks") and "action_bounds" not in info
    return env.get_wrapper_attr("action_masks")() if is_masked else None


class _Policy:
    """A function or a model behind one interface. It keeps a recurrent model's state."""

    def __init__(self, wrapped: Wrapped, env: Env, layout: Layout) -> None:
        self._policy = policy = wrapped.policy
        self._is_model = hasattr(policy, "predict")
        self._state = None
        self._normalize = normalizer_of(policy, wrapped.normalizer, env)
        if self._is_model:
            self._takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
            check_spaces(policy, env, wrapped.wrappers is not None)
            if wrapped.wrappers is None:
                check_unwrapped(policy, layout, self._normalize is not None)
        elif not callable(policy):
            raise AgentError(
                f"The policy is a {type(policy).__name__}; give a function of an observation and "
                "a mask, a Stable-Baselines3 model, or an agent."
            )
        elif not _takes(policy, "observation", "mask"):
            raise AgentError("The policy must take two arguments: observation and mask.")
        reset = getattr(policy, "reset", None)
        self._reset = reset if callable(reset) else None
        if self._reset and not _takes(self._reset):
            self._reset = None
            warn(
                "The policy's reset() needs arguments, so it is not told that an episode begins; "
                "give them defaults."
            )

    def reset(self) -> None:
        self._state = None
        if self._reset:
            self._reset()

    def __call__(self, observation: Any, limits: Any) -> Any:
        if self._normalize:
            observation = self._normalize(observation)
        if not self._is_model:
            return self._policy(observation, limits)
        options = {"action_masks": limits} if self._takes_masks else {}
        action, self._state = self._policy.predict(
            observation, state=self._state, deterministic=True, **options
        )
        return action


def _takes(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # a built-in, which has no signature to check
        pass
    return True
