"""The agent and the site that a live controller is made from."""

import os
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data import DataWarning
from ...envs import Scenario, ScenarioLike
from ...envs.scenario.alignment import has_values
from ...envs.scenario.description import settings_from
from ...envs.scenario.files import load_site
from ...envs.scenario.sources import POWER_ROLES
from ...envs.site_model import SiteModel
from ..catalog import AGENTS, ORACLES
from ..contract import AgentError
from ..saving import load_agent
from ..scoring.evaluation import resolved
from ..trained import Agent

_STAND_IN_DAYS = 70


class Setup(NamedTuple):
    """`roles` are the series that a decision needs, with the value of those that are constant.

    `readings` are those of a given scenario. Synthetic series are none of them.
    """

    agent: Agent
    model: SiteModel
    roles: dict[str, float | None]
    readings: dict[str, pd.Series]


def setup_of(agent: Any, scenario: ScenarioLike | None) -> Setup:
    if not isinstance(agent, Agent | str | os.PathLike):
        raise AgentError("agent must be an Agent, a saved agent's folder, or an agent's name.")
    if agent in ORACLES:
        raise AgentError(f"'{agent}' needs the future, so it cannot run live; take 'mpc'.")
    if scenario is None and agent in AGENTS:
        raise AgentError(
            f"'{agent}' is only a name; give the scenario to train it on (--scenario), or a saved "
            "agent's folder."
        )
    if scenario is None:
        own = agent if isinstance(agent, Agent) else load_agent(agent)
        stand_in = _stand_in(own)
        least_kw = own.trained_on.get("least_load_kw", stand_in.site.least_load_kw)
        orders = own.layout["orders"] if stand_in.market.has_lots else 0
        site = replace(stand_in.site, orders=orders, least_load_kw=least_kw)
        return Setup(own, own.model_of(site, stand_in.task), _roles(stand_in), {})
    loaded = load_site(scenario)
    own = resolved(agent, loaded, 0, None)
    loaded = own.observed(loaded)
    own = own.for_site(loaded)
    own.controller(loaded)  # which refuses another site
    roles = _roles(loaded)
    readings = {role: _series(loaded, role) for role in roles if has_values(_sources(loaded)[role])}
    return Setup(own, own.model_of(loaded.site, loaded.task), roles, readings)


def _stand_in(agent: Agent) -> Scenario:
    """The agent's scenario with zeros for its data, which an agent does not keep."""
    if agent.is_for_portfolio:
        raise AgentError(
            f"The agent was trained on many sites ({agent.trained_on['name']}); give the one to "
            "run it on as the scenario (--scenario)."
        )
    rules = agent.trained_on["rules"]
    step = pd.Timedelta(minutes=rules["step_minutes"]).round("s")
    length = pd.Timedelta(days=_STAND_IN_DAYS, hours=rules["episode_hours"] or 0)
    zeros = np.zeros(length // step)
    data = {
        role: zeros if isinstance(origin, str | dict) else origin
        for role, origin in agent.trained_on["data"].items()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return Scenario(**settings_from(agent.trained_on | {"data": data}, {}))


def _sources(scenario: Scenario) -> dict[str, Any]:
    return {str(role): source for role, source in scenario.sources.items()}


def _roles(scenario: Scenario) -> dict[str, float | None]:
    is_used = {"prices": scenario.needs_market, "carbon": bool(scenario.carbon_eur_per_t)}
    return {
        role: source.values if source.is_constant else None
        for role, source in _sources(scenario).items()
        if is_used.get(role, True)
    }


def _series(scenario: Scenario, role: Any) -> pd.Series:
    """A file's whole series, which may reach beyond those that it is aligned with."""
    values = _sources(scenario)[role].values
    if not isinstance(values, pd.Series) or (scenario.reuse_profile and role in POWER_ROLES):
        values = pd.Series(scenario.values_of(role), scenario.times)
    return pd.Series(values * scenario.scales.get(role, 1.0))
