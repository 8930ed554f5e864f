"""Finds the storage environment under other wrappers, or says what to give."""

from typing import Any

from ..errors import ScenarioError
from ..scenario.definition import Scenario
from ..single import StorageEnv

_FORMS = (
    "Shaped takes gymnasium.make(...), ShapedVector takes gymnasium.make_vec(...), and "
    "ShapedVecEnv takes a VecEnv of Stable-Baselines3."
)


def storage_env_in(env: Any, wrapper: str) -> StorageEnv:
    if not isinstance(inner := getattr(env, "unwrapped", None), StorageEnv):
        cure = _FORMS if wrapper == "Shaped" else "Give gymnasium.make(...) of it."
        raise ScenarioError(f"{wrapper} wraps one Storage-v0. {cure}")
    return inner


def scenario_in(envs: Any, wrapper: str) -> Scenario:
    """Of a batch of either library."""
    try:
        scenarios = envs.unwrapped.get_attr("scenario")
    except AttributeError:
        scenarios = []
    is_sb3 = hasattr(envs, "step_wait") and hasattr(envs, "env_method")
    if not scenarios or is_sb3 != (wrapper == "ShapedVecEnv"):
        raise ScenarioError(f"{wrapper} wraps a batch of Storage-v0. {_FORMS}")
    if any(one is not scenarios[0] and one.rules != scenarios[0].rules for one in scenarios):
        raise ScenarioError(f"{wrapper} needs one site in all copies; wrap each in Shaped instead.")
    return scenarios[0]  # type: ignore[no-any-return]
