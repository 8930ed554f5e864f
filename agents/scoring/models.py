"""Plays a user's model as it was trained, or refuses to score it on anything else."""

import inspect
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from ...envs import Layout, Scenario, StorageEnv
from ...envs.core.layout import CLOCK, SCALARS
from ...rbdp import Progress
from ...rbdp.arrays import Floats32, Ints
from ..contract import AgentError
from ..playing import Play, orders_for

Env = gymnasium.Env[Any, Any]
Wrapper = Callable[[Env], Env]

_GIVE_WRAPPERS = (
    "give the wrappers that it was trained under, as in evaluate(model, wrappers=Shaped) or "
    "--wrappers storagegym.envs:Shaped"
)
_GIVE_NORMALIZER = (
    "Give its statistics, as in evaluate(model, normalizer=VecNormalize.load(path, env)) or "
    "--normalizer MODULE:NAME. If only rewards were normalised, give normalizer=False."
)


@dataclass(frozen=True)
class Wrapped:
    """A policy with what stood between it and the environment when it learnt.

    Attributes:
        policy: A Stable-Baselines3 model, or a function of an observation and a mask.
        wrappers: A function from an environment to a wrapped one, such as `Shaped`, or a list
            of them, the innermost first. For a batched wrapper, give its single form.
        normalizer: A `VecNormalize`, or a function of an observation, applied after the
            wrappers. By default the model's own. False declares that there was none.
    """

    policy: Any
    wrappers: Wrapper | Sequence[Wrapper] | None = None
    normalizer: Any = None


class _Recorder(gymnasium.Wrapper[Floats32, Any, Floats32, Any]):
    """Notes what the environment executes, whatever the wrappers above it report."""

    def __init__(self, env: StorageEnv, intercept: Callable[[Any], Any] | None) -> None:
        super().__init__(env)
        self._intercept = intercept
        self._key = "purchase_kwh" if env.scenario.market.has_lots else "storage_kwh"
        self.executed_kwh: list[float] = []
        self.corrected = 0

    def reset(self, **arguments: Any) -> tuple[Floats32, dict[str, Any]]:
        self.executed_kwh = []
        return self.env.reset(**arguments)

    def step(self, action: Any) -> Any:
        result = self.env.step(self._intercept(action) if self._intercept else action)
        self.executed_kwh.append(result[4][self._key])
        self.corrected += result[4]["corrected"]
        return result


def play_wrapped(
    wrapped: Wrapped,
    scenario: Scenario,
    starts: Ints,
    progress: Progress | None,
    intercept: Callable[[Any], Any] | None = None,
) -> Play:
    """One episode after another, in the order of time.

    Each action passes through `intercept` on its way from the wrappers to the environment.
    """
    inner = StorageEnv(scenario, split="test")
    recorder = _Recorder(inner, intercept)
    env = _wrap(recorder, wrapped.wrappers)
    decide = _Decider(wrapped, env, inner.layout)
    rows, deciding_s = [], 0.0
    for start in starts.tolist():
        (observation, info), is_over = env.reset(seed=start, options={"start": start}), False
        decide.memory = None
        while not is_over:
            limits, began_s = _limits(env, info), time.perf_counter()
            action = decide(observation, limits)
            deciding_s += time.perf_counter() - began_s
            observation, _, terminated, truncated, info = env.step(action)
            is_over = terminated or truncated
        if inner.episodes.steps_left[0] or inner.episodes.start(0) != start:
            raise AgentError(
                "A wrapper cut a test episode short or started another; leave out those that "
                "limit time or choose episodes."
            )
        rows.append(np.array(recorder.executed_kwh))
        if progress:
            progress("episodes played", len(rows), starts.size)
    return Play(starts, orders_for(scenario, rows), recorder.corrected, deciding_s)


def _wrap(env: Env, wrappers: Any) -> Env:
    listed = wrappers if isinstance(wrappers, list | tuple) else [wrappers] * (wrappers is not None)
    for wrapper in listed:
        if not callable(wrapper) or not isinstance(env := wrapper(env), gymnasium.Env):
            raise AgentError(
                "wrappers must be functions from an environment to a wrapped one, such as Shaped "
                "or lambda env: Shaped(env, actions='menu')."
            )
    return env


def _limits(env: Env, info: dict[str, Any]) -> Any:
    """The mask of the outermost action, or its bounds."""
    if isinstance(space := env.action_space, gymnasium.spaces.Box):
        return info.get("action_bounds", np.array([space.low, space.high]))
    if "action_mask" in info:
        return info["action_mask"].astype(np.bool_)
    is_masked = env.has_wrapper_attr("action_masks") and "action_bounds" not in info
    return env.get_wrapper_attr("action_masks")() if is_masked else None


class _Decider:
    def __init__(self, wrapped: Wrapped, env: Env, layout: Layout) -> None:
        self._policy = policy = wrapped.policy
        self._is_model, self.memory = hasattr(policy, "predict"), None
        self._normalize = _normalizer_of(wrapped, env)
        if not self._is_model:
            _check_function(policy)
            return
        self._takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
        _check_spaces(policy, env, wrapped.wrappers is not None)
        if wrapped.wrappers is None:
            _check_unwrapped(policy, layout, self._normalize is not None)

    def __call__(self, observation: Any, limits: Any) -> Any:
        seen = self._normalize(observation) if self._normalize else observation
        if not self._is_model:
            return self._policy(seen, limits)
        options = {"action_masks": limits} if self._takes_masks else {}
        action, self.memory = self._policy.predict(
            seen, state=self.memory, deterministic=True, **options
        )
        return action


def _check_function(policy: Any) -> None:
    if not callable(policy):
        raise AgentError(
            f"The policy is a {type(policy).__name__}; give a function of an observation and a "
            "mask, a Stable-Baselines3 model, or an agent."
        )
    try:
        inspect.signature(policy).bind("observation", "mask")
    except TypeError:
        raise AgentError("The policy must take two arguments: observation and mask.") from None
    except ValueError:  # a built-in, which has no signature to check
        pass


def _normalizer_of(wrapped: Wrapped, env: Env) -> Callable[[Any], Any] | None:
    model, given = wrapped.policy, wrapped.normalizer
    if given is False:
        return None
    if isinstance(given, str | os.PathLike):
        raise AgentError(
            "A VecNormalize file is a pickle, which can run code, so it is not opened for you. If "
            "you trust it, give VecNormalize.load(path, StorageVecEnv.make(1, scenario))."
        )
    normalizer = getattr(model, "get_vec_normalize_env", lambda: None)() if given is None else given
    if normalizer is None:
        # Stable-Baselines3 saves this with the model, and sets it under VecNormalize alone.
        if getattr(model, "_last_original_obs", None) is not None:
            raise AgentError(f"The model was trained under VecNormalize. {_GIVE_NORMALIZER}")
        return None
    if not hasattr(normalizer, "normalize_obs"):
        if not callable(normalizer):
            raise AgentError("normalizer must be a VecNormalize, or a function of an observation.")
        return normalizer  # type: ignore[no-any-return]
    if not normalizer.norm_obs:
        return None
    if normalizer.observation_space.shape != env.observation_space.shape:
        raise AgentError(
            f"The normalizer takes observations of shape {normalizer.observation_space.shape}, "
            f"and these have {env.observation_space.shape}; use its scenario, and {_GIVE_WRAPPERS}."
        )
    if getattr(normalizer.obs_rms, "count", 1) < 1 <= getattr(model, "num_timesteps", 0):
        raise AgentError(f"This VecNormalize is new and has seen nothing. {_GIVE_NORMALIZER}")
    return normalizer.normalize_obs  # type: ignore[no-any-return]


def _check_spaces(model: Any, env: Env, has_wrappers: bool) -> None:
    seen = getattr(model, "observation_space", env.observation_space)
    actions = getattr(model, "action_space", env.action_space)
    # An empty list of wrappers vouches for the observations, whatever their bounds.
    fits = seen.shape == env.observation_space.shape and (
        has_wrappers or seen == env.observation_space
    )
    if not fits or actions != env.action_space:
        own, other = _described(seen, actions), _described(env.observation_space, env.action_space)
        raise AgentError(
            f"The model has {own}, but this scenario has {other}. Use the scenario, foresight "
            f"and step that it was trained on, and {_GIVE_WRAPPERS}."
        )


def _described(seen: gymnasium.Space[Any], actions: gymnasium.Space[Any]) -> str:
    is_box = isinstance(seen, gymnasium.spaces.Box)
    top = f" up to {seen.high.max():g}" if is_box else ""  # type: ignore[attr-defined]
    return f"observations of shape {seen.shape}{top} and the action {actions}"


def _check_unwrapped(model: Any, layout: Layout, is_normalized: bool) -> None:
    """A wrapper may keep the spaces, so look at the model's environment and last observation."""
    layers = [getattr(model, "env", None)]
    while layers[-1] is not None and len(layers) < 100:
        own = vars(layers[-1])
        layers.append(own.get("venv") or own.get("env") or (own.get("envs") or [None])[0])
    for layer in layers:
        shaper = vars(layer).get("_shaper") if layer else None
        is_changing = isinstance(layer, gymnasium.ObservationWrapper | gymnasium.ActionWrapper)
        if is_changing or (shaper and shaper.changes_actions):
            raise AgentError(
                f"The model was trained under {type(layer).__name__}; {_GIVE_WRAPPERS}, or "
                "wrappers=[] if it needs none."
            )
    last = getattr(model, "_last_original_obs" if is_normalized else "_last_obs", None)
    if isinstance(last, np.ndarray) and last.shape[1:] == (layout.size,):
        sines, cosines = last[:, CLOCK:SCALARS:2], last[:, CLOCK + 1 : SCALARS : 2]
        if not np.allclose(np.hypot(sines, cosines), 1, atol=1e-3):
            raise AgentError(
                "The model's last observation is not one that the environment gives; "
                f"{_GIVE_WRAPPERS}, or wrappers=[] if it needs none."
            )
