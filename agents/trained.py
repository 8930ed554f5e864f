"""A trained agent, and the scenarios that it may be used on."""

import contextlib
import warnings
from dataclasses import MISSING, asdict, dataclass, fields, replace
from importlib import metadata
from typing import Any

from ..data import DataError, Period
from ..envs import Layout, Scenario, ScenarioLike, load_scenario
from ..envs.core.currencies import EURO_PRICE_SCALE
from ..envs.scenario.changes import changed, given_changes
from ..envs.scenario.description import describe, settings_from
from ..envs.scenario.identity import DEFAULT_RULES
from ..envs.scenario.sources import ROLES
from ..envs.site_model import SiteModel
from ..rbdp import Progress, checks
from .catalog import METHODS, method_of, settings_of, why_not_method
from .contract import AgentError, Checkpoint, Controller, LeakWarning, Settings, Weights
from .training_data import TrainingData

MAX_SEED = 2**31 - 1
LIBRARIES = ("storagegym", "gymnasium", "numpy", "numba")
LEARNING_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")


@dataclass(frozen=True, eq=False)
class Agent:
    """Weights, and all that is needed to use them again.

    Attributes:
        trained_on: The scenario as plain values, with its training period.
        layout: The fields of the observation's `Layout`.
        curve: The share on the validation slice at each checkpoint.
    """

    name: str
    settings: Settings
    seed: int
    weights: Weights
    curve: tuple[Checkpoint, ...]
    trained_on: dict[str, Any]
    layout: dict[str, Any]
    versions: dict[str, str]

    def controller(self, scenario: Scenario) -> Controller:
        """A function from batches of observations and masks to actions."""
        self._check_fits(scenario)
        # The weights hold for the price scale that they were trained with.
        scale = self.layout.get("price_scale_eur_per_mwh", EURO_PRICE_SCALE)
        model = SiteModel(scenario.site, replace(scenario.task, price_scale_eur_per_mwh=scale))
        try:
            act = method_of(self.name).controller(model, self.settings, self.weights, self.seed)
        except KeyError as error:
            raise AgentError(f"The agent lacks {error}; train it again.") from None
        shown, own = Layout.of(scenario), model.layout
        if shown == own:
            return act
        return lambda observations, limits: act(shown.repriced(observations, own), limits)

    def scenario(self, **changes: Any) -> Scenario:
        """The scenario that it was trained on. Data from files must be named again."""
        given = given_changes(changes)
        data: dict[str, Any] = {name: given[name] for name in ROLES if name in given}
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

    def warn_if_trained_on(self, scenario: Scenario, steps: range) -> None:
        if not METHODS[self.name].fits:
            return
        seen, scored = Period.parse(self.trained_on["train"]), scenario.dates(steps)
        own, other = self.trained_on["data"], describe(scenario)["data"]
        roles = ["prices"] if scenario.needs_market else []
        roles += ["load", "generation"] if scenario.load_foresight == "none" or not roles else []
        # Real data under another file's name may well be the same data.
        is_same = any(
            (own[role] == other[role] and not isinstance(other[role], float))
            or (isinstance(own[role], str) and isinstance(other[role], str))
            for role in roles
        )
        if is_same and seen.first_day <= scored.last_day and scored.first_day <= seen.last_day:
            warnings.warn(
                f"{self.name} was trained on {seen}, which overlaps the test period {scored}, so "
                "its score is too good. Test on other days.",
                LeakWarning,
                stacklevel=3,
            )

    def _check_fits(self, scenario: Scenario) -> None:
        defaults = {one.name: one.default for one in fields(Layout) if one.default is not MISSING}
        own = defaults | DEFAULT_RULES | self.trained_on["rules"] | self.layout
        other = DEFAULT_RULES | scenario.rules | asdict(Layout.of(scenario))
        # The rules say what an episode is; how long the longest one is depends on the data.
        other.pop("episode_steps", None)
        other.pop("price_scale_eur_per_mwh")  # `controller` converts
        differences = [
            f"{key} was {own.get(key)} and is {value}"
            for key, value in other.items()
            if own.get(key) != value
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
    """Fit an agent on the scenario's training period. `settings` change its defaults."""
    checked, loaded = settings_of(name, settings), load_scenario(scenario)
    seed = checks.count("seed", seed, at_least=0, at_most=MAX_SEED)
    if reason := why_not_method(name, loaded):
        raise AgentError(reason)
    if METHODS[name].fits:
        check_periods(loaded)
    fit = method_of(name).fit(TrainingData(loaded, seed, progress), checked)
    libraries = LIBRARIES + (LEARNING_LIBRARIES if METHODS[name].learns else ())
    return Agent(
        name,
        checked,
        seed,
        fit.weights,
        fit.curve,
        describe(loaded),
        asdict(Layout.of(loaded)),
        {library: metadata.version(library) for library in libraries},
    )


def check_periods(scenario: Scenario) -> None:
    """There must be an episode to train on, and none of its prices in the test period."""
    train_steps, test_steps = scenario.train_steps, scenario.test_steps
    scenario.episode_starts(train_steps, "training")
    if max(train_steps.start, test_steps.start) < min(train_steps.stop, test_steps.stop):
        raise AgentError(
            f"The training period {scenario.dates(train_steps)} overlaps the test period "
            f"{scenario.dates(test_steps)}; choose periods that share no day."
        )
