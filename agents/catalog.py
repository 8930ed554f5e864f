"""The agents by name, and their settings. A new agent is one module and one line here."""

import importlib
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, cast

from ..data.errors import quoted
from ..data.files import read_toml
from ..envs import Layout, Scenario
from ..envs.errors import unknown
from ..envs.site_model import SiteModel
from ..rbdp import ProblemError, checks
from .contract import AgentError, Controller, Fit, Settings, Weights
from .planners import bellman
from .tracks import BASELINE, MODEL_BASED, MODEL_FREE, PLANNER, UNDECLARED
from .training_data import TrainingData


class Method(Protocol):
    """A module with these three names is an agent.

    One that pools sites may also have `adapt(data, settings, weights)`, which returns the weights
    for the one site whose history `data` is.
    """

    # Every setting and its default. A value in its place must be of the same kind.
    DEFAULTS: Settings

    def fit(self, data: TrainingData, settings: Settings) -> Fit: ...

    def controller(
        self, model: SiteModel, settings: Settings, weights: Weights, seed: int
    ) -> Controller: ...


class Entry(NamedTuple):
    """What is known of an agent before its module is imported.

    Attributes:
        module: Imported on first use, so that only learners bring in torch.
        track: What it may use; see `track_of`.
        start: The agent that a learner is before it trains.
        is_seeded: It draws random numbers, so each seed gives another run.
        fits: It needs a training period.
        learns: It trains with torch.
        is_continuous: It needs a continuous action.
        pools: It trains once, on all of `TrainingData.sites`. Any other agent is fitted site by
            site, on each test site's own training period.
        transfers: Its weights suit any site's own observation, whatever it was trained on.
    """

    module: str
    track: str = UNDECLARED
    start: str | None = None
    is_seeded: bool = False
    fits: bool = True
    learns: bool = False
    is_continuous: bool = False
    pools: bool = False
    transfers: bool = False


def _learner(module: str, track: str, start: str | None, **flags: bool) -> Entry:
    return Entry(module, track, start, is_seeded=True, learns=True, **flags)


METHODS = {
    "idle": Entry(".baselines.idle", BASELINE, fits=False),
    "random": Entry(".baselines.random_orders", BASELINE, is_seeded=True, fits=False),
    "threshold": Entry(".baselines.threshold", BASELINE),
    "rule": Entry(".baselines.rule", BASELINE),
    "mpc": Entry(".planners.mpc", PLANNER),
    "sdp": Entry(".planners.sdp", PLANNER),
    "smpc": Entry(".planners.smpc", PLANNER),
    "follower": Entry(".planners.follower", PLANNER),
    "bellman": Entry(".planners.bellman", MODEL_BASED, fits=False),
    "ppo": _learner(".learners.ppo", PLANNER, "follower", pools=True),
    "dqn": _learner(".learners.dqn", PLANNER, "follower", pools=True),
    "sac": _learner(".learners.sac", PLANNER, "follower", pools=True, is_continuous=True),
    "ppo-plain": _learner(".learners.plain_ppo", MODEL_FREE, "ppo-plain-untrained", pools=True),
    "imitation": _learner(".learners.imitation", MODEL_BASED, None),
    "learned": _learner(".learners.learned", PLANNER, "smpc"),
    "adp": _learner(".learners.adp", MODEL_BASED, "adp-untrained", pools=True, transfers=True),
}
_NO_PLAN = {"plan_hours": 0.0}
# Agents under other settings, which have names so that one benchmark can hold both.
VARIANTS: dict[str, tuple[str, Settings]] = {
    "follower-free": ("follower", _NO_PLAN),
    # With no plan to value the stored energy, a learner must look further ahead itself.
    "ppo-free": ("ppo", _NO_PLAN | {"gamma": 0.98, "gae_lambda": 0.8, "learning_rate": 3e-3}),
    "dqn-free": ("dqn", _NO_PLAN | {"gamma": 0.95, "steps": 500_000}),
    "sac-free": ("sac", _NO_PLAN | {"gamma": 0.98, "steps": 80_000}),
    "ppo-plain-untrained": ("ppo-plain", {"learn": False}),
    "adp-untrained": ("adp", {"learn": False}),
}
# These have perfect foresight, so they are no controllers.
ORACLES = ("optimal", "rbdp")
AGENTS = (*ORACLES, *METHODS)
NAMES = (*AGENTS, *VARIANTS)
# Whole-number settings that Stable-Baselines3 lets be zero or less.
_UNCHECKED = ("learning_starts", "gradient_steps", "train_freq")


def base_of(name: str) -> str:
    """The agent that a variant is made from. Any other name stays."""
    return VARIANTS[name][0] if name in VARIANTS else name


def entry_of(name: str) -> Entry:
    return METHODS[base_of(name)]


def track_of(name: str, settings: Settings) -> tuple[str, str | None]:
    """An agent's track under its settings, and its untrained start if it learns."""
    entry = entry_of(name)
    if not settings.get("learn", True):
        return entry.track, None
    if settings.get("plan_hours") != 0:
        return entry.track, entry.start
    return (MODEL_FREE, "follower-free") if entry.learns else (BASELINE, None)


def method_of(name: str) -> Method:
    if name in ORACLES:
        raise AgentError(f"'{name}' knows every price and needs no training; benchmark it instead.")
    if base_of(name) not in METHODS:
        raise AgentError(unknown("agent", name, NAMES))
    return cast(Method, importlib.import_module(entry_of(name).module, __package__))


def why_not_method(name: str, scenario: Scenario) -> str | None:
    """Why an agent that is no oracle cannot play a scenario, or None if it can."""
    if name == "bellman":
        return bellman.why_not(scenario)
    if base_of(name) == "imitation" and scenario.cycle_limits:
        return (
            "'imitation' learns the value of each level, which under a cycle limit depends on the "
            "cycles left too; use 'mpc' or 'ppo'."
        )
    if not entry_of(name).is_continuous or not Layout.of(scenario).orders:
        return None
    cure = "set lot_kw = 'none'" if scenario.market.has_lots else "leave action_levels out"
    return f"'{name}' needs a continuous action; use 'ppo' or 'dqn', or {cure}."


def settings_of(name: str, changes: Settings | None) -> dict[str, Any]:
    """An agent's defaults with some changed, each checked against the kind of its default."""
    defaults = method_of(name).DEFAULTS
    if name in VARIANTS:
        defaults = {**defaults, **VARIANTS[name][1]}
    for key, value in (changes or {}).items():
        if not defaults:
            raise AgentError(f"'{name}' has no settings, but {quoted(key)} was given.")
        if key not in defaults:
            raise AgentError(unknown(f"setting of {name}", key, defaults))
        try:
            _check_kind(key, value, defaults[key])
        except ProblemError as error:
            raise AgentError(f"For {name}, {error}") from None
    return {**defaults, **(changes or {})}


def _check_kind(key: str, value: Any, default: Any) -> None:
    """A default of None takes anything, and a float also a schedule."""
    if isinstance(default, bool | dict) and not isinstance(value, type(default)):
        raise ProblemError(f"{key} is {quoted(value)}; give one like {default}.")
    if type(default) is int and key not in _UNCHECKED:
        checks.count(key, value, at_most=10**12)
    elif type(default) is float and not callable(value):
        checks.number(key, value, at_least=0)


def read_settings(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """Settings by agent, from a TOML file with one table for each, such as `[ppo]`."""
    tables = read_toml(path)
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise AgentError(f"{path}: put {quoted(name)} under an agent's table, such as [ppo].")
        if base_of(name) not in METHODS:
            raise AgentError(f"{path}: {unknown('agent', name, [*METHODS, *VARIANTS])}")
    return tables
