"""Finds the storage environment under other wrappers, or says what to give."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...rbdp.arrays import Floats
from ..core.layout import Layout
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from ..single import StorageEnv
from ..site_model import SiteModel

_FORMS = (
    "Shaped takes gymnasium.make(...), ShapedVector takes gymnasium.make_vec(...), and "
    "ShapedVecEnv takes a VecEnv of Stable-Baselines3."
)


def storage_env_in(env: Any, wrapper: str) -> StorageEnv:
    if not isinstance(inner := getattr(env, "unwrapped", None), StorageEnv):
        cure = _FORMS if wrapper == "Shaped" else "Give gymnasium.make(...) of it."
        raise ScenarioError(f"{wrapper} wraps one Storage-v0. {cure}")
    return inner


def models_of(sites: Mapping[str, Scenario]) -> dict[str, SiteModel]:
    return {name: SiteModel.of(site) for name, site in sites.items()}


def sites_in(envs: Any, wrapper: str) -> tuple[SiteModel | dict[str, SiteModel], Floats | None]:
    """Of a batch of either library: its model, and each copy's constant load and generation.

    Of a portfolio, each site's model by its name.
    """
    try:
        scenarios = envs.unwrapped.get_attr("scenario")
    except AttributeError:
        scenarios = []
    is_sb3 = hasattr(envs, "step_wait") and hasattr(envs, "env_method")
    if not scenarios or is_sb3 != (wrapper == "ShapedVecEnv"):
        raise ScenarioError(f"{wrapper} wraps a batch of Storage-v0. {_FORMS}")
    portfolio, *others = envs.unwrapped.get_attr("sites")
    if any(one is not portfolio and _rules(one) != _rules(portfolio) for one in others):
        raise ScenarioError(f"{wrapper} needs one portfolio in all copies; give each the same.")
    if portfolio:
        return models_of(portfolio), None
    first = scenarios[0]
    model = SiteModel.of(first)
    if any(
        one is not first and (one.rules != first.rules or Layout.of(one) != model.layout)
        for one in scenarios
    ):
        raise ScenarioError(
            f"{wrapper} needs one storage, tariff and task in all copies; wrap each in Shaped "
            "instead."
        )
    sites = [one.site for one in scenarios]
    return model, np.array([[site.load_kw or 0.0, site.generation_kw or 0.0] for site in sites])


def _rules(sites: Mapping[str, Scenario]) -> dict[str, Any]:
    return {name: site.rules for name, site in sites.items()}


def layers_of(env: Any) -> Iterator[Any]:
    """The wrappers of either library from the outside in, then those of each copy in a batch."""
    attributes = vars(env)
    yield env
    if (inner := attributes.get("env", attributes.get("venv"))) is not None:
        yield from layers_of(inner)
    elif "envs" in attributes:
        for copy in attributes["envs"]:
            yield from layers_of(copy)
    elif "env_fns" in attributes:  # the copies live in other processes
        with attributes["env_fns"][0]() as copy:
            yield from layers_of(copy)
