"""A trained agent, and the scenarios that it may be used on."""

import warnings
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any

from ..data import DataError, Period
from ..envs import Layout, Scenario, ScenarioLike, load_scenario
from ..envs.scenario.description import describe, settings_from
from ..envs.scenario.sources import ROLES
from ..rbdp import Progress, checks
from .catalog import METHODS, method_of, settings_of
from .contract import AgentError, Checkpoint, Controller, LeakWarning, Settings, Weights
from .task import Task

MAX_SEED = 2**31 - 1
LIBRARIES = ("storagegym", "gymnasium", "numpy", "numba")
LEARNING_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")


@dataclass(frozen=True, eq=False)
class Agent:
    """Weights, and all that is needed to use them again.

    Attributes:
        trained_on: The scenario as plain values, with its training period.
        layout: The fields of the observation's `Layout`.
        curve: The share on the validation slice at each checkpoint; the best one was kept.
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
        try:
            return method_of(self.name).controller(scenario, self.settings, self.weights, self.seed)
        except KeyError as error:
            raise AgentError(f"The agent lacks {error}; train it again.") from None

    def scenario(self, **changes: Any) -> Scenario:
        """The scenario that it was trained on. Data from files must be named again."""
        given = {name: value for name, value in changes.items() if value is not None}
        data: dict[str, Any] = {name: given.pop(name) for name in ROLES if name in given}
        settings = settings_from(self.trained_on, data)
        settings["reuse_profile"] = given.pop("reuse_profile", False)
        scenario = load_scenario(Scenario(**settings), **given)
        if "train" in given or "test" in given or not self.trained_on["test"]:
            return scenario
        own = load_scenario(scenario, test=self.trained_on["test"])
        try:
            return own if own.test_steps else scenario
        except DataError:  # other data, which has a test period of its own
            return scenario

    def warn_if_trained_on(self, scenario: Scenario, steps: range) -> None:
        if not METHODS[self.name].fits:
            return
        seen, scored = Period.parse(self.trained_on["train"]), scenario.dates(steps)
        markets = self.trained_on["data"]["prices"], describe(scenario)["data"]["prices"]
        # Real prices under another file's name may well be the same prices.
        is_same = markets[0] == markets[1] or all(isinstance(one, str) for one in markets)
        if is_same and seen.first_day <= scored.last_day and scored.first_day <= seen.last_day:
            warnings.warn(
                f"{self.name} was trained on {seen}, which overlaps the test period {scored}, so "
                "its score is too good. Test on other days.",
                LeakWarning,
                stacklevel=3,
            )

    def _check_fits(self, scenario: Scenario) -> None:
        own = self.trained_on["rules"] | self.layout
        other = describe(scenario)["rules"] | asdict(Layout.of(scenario))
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
    if METHODS[name].fits:
        check_periods(loaded)
    fit = method_of(name).fit(Task(loaded, seed, progress), checked)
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
