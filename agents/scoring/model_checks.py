"""Finds out what a user's model was trained under, and refuses to score it under anything else.

Stable-Baselines3 does not save a model's wrappers. So beside the model's environment, these checks
read the last observations that it does save, `_last_obs` and `_last_original_obs`. Where a model
has neither, they pass.
"""

import os
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import NormalizeObservation

from ...envs import Layout, Scenario
from ...envs.core.layout import CLOCK, SCALARS
from ...rbdp.arrays import Bools, Floats32
from ..contract import AgentError, warn

Env = gymnasium.Env[Any, Any]

_MOST_LAYERS = 100
_GIVE_PORTFOLIO = (
    " A model that was trained on a portfolio plays a site only within one: "
    'Portfolio(train=sites.train, test={"new": scenario}).'
)
_GIVE_WRAPPERS = (
    "give the wrappers that it was trained under, as in evaluate(model, wrappers=Shaped) or "
    "--wrappers storagegym.envs:Shaped"
)
_GIVE_NORMALIZER = (
    "Give its statistics, as in evaluate(model, normalizer=VecNormalize.load(path, env)) or "
    "--normalizer MODULE:NAME. If only rewards were normalised, give normalizer=False."
)


def training_steps(model: Any) -> list[tuple[Scenario, range]]:
    """The scenarios that a model learnt on, each with the steps that its episodes are drawn from.

    Empty if that is not known, as for a function or a model that was loaded from a file.
    """
    if not _has_learnt_in_its_env(model):
        return []
    try:
        if not model.env.has_attr("drawn_by_site"):
            return []
        copies = model.env.get_attr("drawn_by_site")
    except (OSError, EOFError):  # its processes have been closed
        return []
    distinct = {id(drawn): drawn for drawn in copies}.values()  # a batch shares one
    return list(dict.fromkeys(site for drawn in distinct for site in drawn.items()))


def normalizer_of(model: Any, given: Any, env: Env) -> Callable[[Any], Any] | None:
    """The function that normalises the model's observations: the given one, or else its own."""
    if given is False:
        return None
    if isinstance(given, str | os.PathLike):
        raise AgentError(
            "A VecNormalize file is a pickle, which can run code, so it is not opened for you. If "
            "you trust it, give VecNormalize.load(path, StorageVecEnv.make(1, scenario))."
        )
    normalizer = given
    if normalizer is None and hasattr(model, "get_vec_normalize_env"):
        normalizer = model.get_vec_normalize_env()
    if normalizer is None:
        _check_not_normalized(model)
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


def check_statistics(env: Env) -> None:
    """A `NormalizeObservation` must bring the statistics of the training."""
    for layer in _layers(env):
        if isinstance(layer, NormalizeObservation) and layer.obs_rms.count < 1:
            raise AgentError(
                "This NormalizeObservation is new and has seen nothing, so the policy would get "
                "other observations than in training. Give a function that wraps the environment, "
                "sets obs_rms to that of the training, and sets update_running_mean to False."
            )


def check_spaces(model: Any, env: Env, has_wrappers: bool) -> None:
    seen = getattr(model, "observation_space", env.observation_space)
    actions = getattr(model, "action_space", env.action_space)
    # An empty list of wrappers vouches for the observations, whatever their bounds.
    fits = seen.shape == env.observation_space.shape and (
        has_wrappers or seen == env.observation_space
    )
    if not fits or actions != env.action_space:
        own, other = _described(seen, actions), _described(env.observation_space, env.action_space)
        is_wider = (seen.shape or ()) > (env.observation_space.shape or ())
        raise AgentError(
            f"The model has {own}, but this scenario has {other}. Use the scenario, foresight "
            f"and step that it was trained on, and {_GIVE_WRAPPERS}."
            + (_GIVE_PORTFOLIO if is_wider else "")
        )


def _described(seen: gymnasium.Space[Any], actions: gymnasium.Space[Any]) -> str:
    is_box = isinstance(seen, gymnasium.spaces.Box)
    top = f" up to {seen.high.max():g}" if is_box else ""  # type: ignore[attr-defined]
    return f"observations of shape {seen.shape}{top} and the action {actions}"


def check_unwrapped(model: Any, layout: Layout, is_normalized: bool) -> None:
    """A wrapper may keep the spaces, so look at the model's environment and last observation."""
    for layer in _layers(getattr(model, "env", None)):
        shaper = vars(layer).get("_shaper")
        is_changing = isinstance(layer, gymnasium.ObservationWrapper | gymnasium.ActionWrapper)
        if is_changing or (shaper and shaper.changes_actions):
            raise AgentError(
                f"The model was trained under {type(layer).__name__}; {_GIVE_WRAPPERS}, or "
                "wrappers=[] if it needs none."
            )
    last = getattr(model, "_last_original_obs" if is_normalized else "_last_obs", None)
    if not isinstance(last, np.ndarray) or last.shape[1:] != (layout.size,):
        return
    if not _is_on_circle(last, 1e-3)[CLOCK:SCALARS:2].all():
        raise AgentError(
            "The model's last observation is not one that the environment gives; "
            f"{_GIVE_WRAPPERS}, or wrappers=[] if it needs none."
        )


def _check_not_normalized(model: Any) -> None:
    """For a model that has no `VecNormalize` at hand.

    An on-policy model has a `_last_original_obs` under `VecNormalize` alone. An off-policy one
    always has it, but normalising takes the clock's sine and cosine off the unit circle.
    """
    original = getattr(model, "_last_original_obs", None)
    if original is None or _has_learnt_in_its_env(model):
        return
    last = getattr(model, "_last_obs", None)
    is_certain = not hasattr(model, "replay_buffer")  # on-policy
    if isinstance(last, np.ndarray):
        is_clock = _is_on_circle(original, 1e-5)
        if np.array_equal(last, original) or (is_clock & _is_on_circle(last, 1e-5)).any():
            return
        is_certain |= bool(is_clock.any())
    if is_certain:
        raise AgentError(f"The model was trained under VecNormalize. {_GIVE_NORMALIZER}")
    warn(
        "The model does not show whether it was trained under VecNormalize, and is scored without. "
        "Give normalizer=False to confirm that, or else its VecNormalize."
    )


def _has_learnt_in_its_env(model: Any) -> bool:
    """Loading a model with an environment, or giving it another, clears its last observation."""
    has_env = hasattr(getattr(model, "env", None), "get_attr")
    return has_env and getattr(model, "_last_obs", None) is not None


def _is_on_circle(observations: Floats32, tolerance: float) -> Bools:
    """For each column, whether it and the next one are a sine and a cosine in all observations."""
    rows = observations.reshape(len(observations), -1)
    return np.asarray((np.abs(np.hypot(rows[:, :-1], rows[:, 1:]) - 1) < tolerance).all(axis=0))


def _layers(env: Any) -> Iterator[Any]:
    """An environment of either library and all that it wraps. Of a batch, its first copy."""
    for _ in range(_MOST_LAYERS):
        if env is None:
            return
        yield env
        own = vars(env)
        env = own.get("venv") or own.get("env") or (own.get("envs") or [None])[0]
