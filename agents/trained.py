"""A trained agent, and the scenarios that it may be used on."""

import contextlib
from bisect import bisect_left, bisect_right
from dataclasses import MISSING, asdict, dataclass, fields, replace
from importlib import metadata
from typing import Any

from ..data import DataError, Period
from ..envs import Layout, Portfolio, Scenario, ScenarioError, ScenarioLike, load_scenario
from ..envs.core.currencies import EURO_PRICE_SCALE
from ..envs.core.layout import TIME_LEFT
from ..envs.core.sharing import OWN_SCALES, as_observed, widened
from ..envs.scenario.changes import changed, given_changes
from ..envs.scenario.description import describe, settings_from
from ..envs.scenario.files import load_portfolio
from ..envs.scenario.identity import DEFAULT_RULES
from ..envs.scenario.portfolio import SHARED_RULES
from ..envs.scenario.site import Site
from ..envs.scenario.sources import ROLES
from ..envs.scenario.task import Task
from ..envs.site_model import SiteModel
from ..rbdp import Progress, checks
from ..rbdp.arrays import Floats32
from .catalog import METHODS, base_of, entry_of, method_of, settings_of, why_not_method
from .contract import AgentError, Checkpoint, Controller, Fit, Settings, Weights
from .leaks import Footprint, footprint_of, warn_of_leak
from .training_data import TrainingData

MAX_SEED = 2**31 - 1
LIBRARIES = ("storagegym", "gymnasium", "numpy", "numba")
LEARNING_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")
# An agent observes its level and the time that is left, and `_rescaled` converts the scales.
_MAY_DIFFER = (
    "limits",  # they are observed
    "initial_kwh",
    "episode",
    "episode_hours",
    "episode_steps",
    "price_scale_eur_per_mwh",
)
_KIND = "foresight", "step_hours", "lot_kw"


@dataclass(frozen=True, eq=False)
class Agent:
    """A trained built-in agent: its weights, and all that is needed to use them again.

    Attributes:
        name: One of `AGENTS`.
        settings: All of them, the defaults too.
        curve: The share of the optimal savings on the validation episodes at each checkpoint.
        trained_on: The scenario as plain values, with its training period. Of a portfolio, each
            site's is under `sites`.
        layout: The fields of the observation's `Layout`.
        versions: Of the libraries that trained it.
        footprint: Digests of the hidden data that it was trained on, to detect leakage. Of a
            portfolio, a list with each training site's.
    """

    name: str
    settings: Settings
    seed: int
    weights: Weights
    curve: tuple[Checkpoint, ...]
    trained_on: dict[str, Any]
    layout: dict[str, Any]
    versions: dict[str, str]
    footprint: Footprint | list[Footprint] | None = None

    @property
    def is_for_portfolio(self) -> bool:
        """Whether it was trained on a portfolio, and so is tied to no one site."""
        return "sites" in self.trained_on

    def for_site(self, scenario: Scenario, progress: Progress | None = None) -> "Agent":
        """The agent after it has seen a site's history, which is that site's training period.

        A portfolio's planner is fitted on it, and a learner that can adapt does so. Any other
        agent stays as it is.
        """
        if self.is_for_portfolio and not METHODS[self.name].pools:
            return _trained(self.name, Portfolio.of(scenario), self.seed, self.settings, progress)
        adapt = getattr(method_of(self.name), "adapt", None)
        if adapt is None or not _has_history(scenario):
            return self
        check_periods(scenario)
        self._check_fits(scenario)
        weights = adapt(TrainingData(scenario, self.seed, progress), self.settings, self.weights)
        seen = [*self._footprints(scenario), footprint_of(scenario, scenario.train_steps)]
        return replace(self, weights=weights, footprint=seen)

    def observed(self, scenario: Scenario) -> Scenario:
        """The scenario with the observation that it was trained on, which may be a portfolio's."""
        entry = METHODS[self.name]
        is_tied = self.is_for_portfolio and entry.pools
        if entry.transfers:  # it may play another kind of site, whose observation stays its own
            shown = Layout.of(scenario)
            is_tied &= all(self.layout[key] == getattr(shown, key) for key in _KIND)
        return widened(scenario, self.layout) if is_tied else scenario

    def controller(self, scenario: Scenario) -> Controller:
        """A function from batches of observations and their masks or bounds to actions.

        Raises:
            AgentError: The scenario has other rules than those that the agent was trained for.
        """
        entry = METHODS[self.name]
        if self.is_for_portfolio and not entry.pools:
            return self.for_site(scenario).controller(scenario)
        self._check_fits(scenario)
        model = self.model_of(scenario.site, scenario.task)
        try:
            act = method_of(self.name).controller(model, self.settings, self.weights, self.seed)
        except KeyError as error:
            raise AgentError(f"The agent lacks {error}; train it again.") from None
        shown = Layout.of(scenario)
        if shown == model.layout:
            return act
        return lambda observations, limits: act(
            _rescaled(observations, shown, model.layout), limits
        )

    def model_of(self, site: Site, task: Task) -> SiteModel:
        """The weights hold for the price scale and the longest horizon of their training."""
        if METHODS[self.name].transfers:
            return SiteModel(site, task)
        own = replace(
            task,
            price_scale_eur_per_mwh=self.layout.get("price_scale_eur_per_mwh", EURO_PRICE_SCALE),
            episode_steps=self.layout["episode_steps"],
        )
        return SiteModel(site, own)

    def scenario(self, **changes: Any) -> Scenario:
        """The scenario that it was trained on. Data from files must be named again."""
        if self.is_for_portfolio:
            raise AgentError(
                f"The agent was trained on the portfolio {self.trained_on['name']}, which is not "
                "saved with it; name that again (--scenario), or a site to play."
            )
        given = given_changes(changes)
        data: dict[str, Any] = {name: given[name] for name in (*ROLES, "signals") if name in given}
        settings = changed(settings_from(self.trained_on, data), given)
        # The forecast comes last, as it must cover a test period that is not settled yet.
        last = {"price_forecast": settings.pop("price_forecast", None)}
        scenario = Scenario(**settings)
        for role, scale in self.trained_on.get("scales", {}).items():
            is_same = scenario.origin_of(role) == self.trained_on["data"][role]
            if is_same and f"{role}_scale" not in given:
                last[f"{role}_scale"] = scale
        if self.trained_on["test"] and not given.keys() & {"train", "test"}:
            # Other data has a test period of its own.
            with contextlib.suppress(DataError):
                own = load_scenario(scenario, test=self.trained_on["test"])
                scenario = own if own.test_steps else scenario
        return load_scenario(scenario, **last)

    def warn_if_trained_on(self, scenario: Scenario, steps: range, site: str | None = None) -> bool:
        """Give a `LeakWarning`, and True, if hidden data of these steps was trained on."""
        fits = METHODS[self.name].fits
        return fits and warn_of_leak(self.name, self._footprints(scenario), scenario, steps, site)

    def _footprints(self, scenario: Scenario) -> list[Footprint]:
        if isinstance(self.footprint, list):
            return self.footprint
        return [self.footprint or self._presumed_footprint(scenario)]

    def _presumed_footprint(self, scenario: Scenario) -> Footprint:
        """For an agent that was saved with none: this scenario's, on the days of its training."""
        period = Period.parse(self.trained_on["train"])
        days = scenario.times.date.tolist()
        steps = range(bisect_left(days, period.first_day), bisect_right(days, period.last_day))
        footprint = footprint_of(scenario, steps)
        for role, origin in describe(scenario)["data"].items():
            own = self.trained_on["data"].get(role)
            # Real data under another file's name may well be the same data.
            if own != origin and not (isinstance(own, str) and isinstance(origin, str)):
                footprint["digests"].pop(role, None)
        return footprint

    def _check_fits(self, scenario: Scenario) -> None:
        if METHODS[self.name].transfers:
            return
        defaults = {one.name: one.default for one in fields(Layout) if one.default is not MISSING}
        own = defaults | DEFAULT_RULES | self.trained_on["rules"] | self.layout
        rules, layout = DEFAULT_RULES | scenario.rules, asdict(Layout.of(scenario))
        other = rules | layout
        if self.is_for_portfolio:
            other = {key: rules[key] for key in SHARED_RULES}
            other |= {key: value for key, value in layout.items() if key not in OWN_SCALES}
        differences = [
            f"{key} was {own.get(key)} and is {value}"
            for key, value in other.items()
            if key not in _MAY_DIFFER and own.get(key) != value
        ]
        if differences:
            raise AgentError(
                f"The agent was trained on another scenario ({self.trained_on['name']}): "
                f"{'; '.join(differences[:4])}. Use that scenario, or train on this one."
            )


def train(
    name: str,
    scenario: ScenarioLike = "battery",
    *,
    seed: int = 0,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Agent:
    """Fit a built-in agent on the scenario's training period.

    On a portfolio, a learner trains once, on all training sites. Any other agent is fitted later,
    on the history of each site that it plays; see `Agent.for_site`.

    Args:
        name: One of `AGENTS`, but not `optimal` or `rbdp`, which need no training. Or a
            variant such as `ppo-free`, which gives that agent with the variant's settings.
        scenario: A task's id, a preset's name, a TOML file, a `Scenario` or a `Portfolio`.
        seed: On one kind of machine, the same seed gives the same agent.
        settings: Changes to the agent's defaults.
        progress: Called with a label, the work done and all work.
    """
    checked = settings_of(name, settings)
    portfolio = load_portfolio(scenario)
    seed = checks.count("seed", seed, at_least=0, at_most=MAX_SEED)
    return _trained(base_of(name), portfolio, seed, checked, progress)


def _trained(
    name: str, portfolio: Portfolio, seed: int, settings: Settings, progress: Progress | None
) -> Agent:
    if reason := why_not_method(name, portfolio.first):
        raise AgentError(reason)
    check_fitted_periods(name, portfolio)
    entry, observed = METHODS[name], as_observed(portfolio)
    sites = list(observed.train.values()) if entry.pools or portfolio.is_single else []
    fit = Fit()
    if sites:
        data = TrainingData(sites[0], seed, progress, tuple(sites[1:]))
        fit = method_of(name).fit(data, settings)
    footprints = [footprint_of(site, site.train_steps) for site in sites if entry.fits]
    libraries = LIBRARIES + LEARNING_LIBRARIES if entry.learns else LIBRARIES
    return Agent(
        name=name,
        settings=settings,
        seed=seed,
        weights=fit.weights,
        curve=fit.curve,
        trained_on=describe(portfolio.given),
        layout=asdict(Layout.of(observed.first)),
        versions={library: metadata.version(library) for library in libraries},
        footprint=next(iter(footprints), None) if portfolio.is_single else footprints,
    )


def check_fitted_periods(name: str, portfolio: Portfolio) -> None:
    """`check_periods` of each site that an agent is fitted on."""
    entry = entry_of(name)
    if entry.fits:
        for site, scenario in (
            portfolio.with_role("train") if entry.pools else portfolio.test
        ).items():
            with portfolio.naming(site):
                check_periods(scenario)


def _has_history(scenario: Scenario) -> bool:
    try:
        return bool(scenario.episode_starts(scenario.train_steps, "training"))
    except ScenarioError:
        return False


def check_periods(scenario: Scenario) -> None:
    """There must be an episode to train on, and none of its prices in the test period."""
    train_steps, test_steps = scenario.train_steps, scenario.test_steps
    scenario.episode_starts(train_steps, "training")
    if max(train_steps.start, test_steps.start) < min(train_steps.stop, test_steps.stop):
        raise AgentError(
            f"The training period {scenario.dates(train_steps)} overlaps the test period "
            f"{scenario.dates(test_steps)}; choose periods that share no day."
        )


def _rescaled(observations: Floats32, shown: Layout, own: Layout) -> Floats32:
    """From one layout to another that has another price scale or episode length."""
    rescaled = shown.repriced(observations, own)
    rescaled[..., TIME_LEFT] *= shown.episode_steps / own.episode_steps
    return rescaled
