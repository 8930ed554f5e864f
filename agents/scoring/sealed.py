"""The environment that a user's wrappers get while they are scored. It holds no time series."""

from collections.abc import Callable, Container
from typing import Any, NoReturn, cast

from ...envs import Scenario, StorageEnv
from ...envs.scenario.declaration import settings_in
from ...envs.scenario.site import SiteSettings
from ...envs.scenario.task import TaskSettings
from ...rbdp import Problem
from ...rbdp.arrays import Bools, Floats32
from ..contract import AgentError

# What may be read is listed, so that a series which is added later starts out hidden.
_OPEN_IN_SCENARIO = {
    *(one.attribute for part in (SiteSettings, TaskSettings) for one in settings_in(part)),
    *("site", "task", "rules", "name", "fingerprint", "provenance", "is_synthetic"),
    *("times", "calendar", "dates", "train_steps", "test_steps", "episode_steps", "step_minutes"),
    *("has_constant_load", "has_sell_price", "needs_market"),
}
_OPEN_IN_PROBLEM = {
    *("storage", "market", "spill", "currency", "steps", "step_hours", "lot_kwh"),
    *("initial_kwh", "final_kwh", "final_value_eur_per_mwh", "demand_charges"),
    *("limits", "cycle_limits", "inverter_kw"),
}
_OPEN_IN_SIMULATOR = {"layout", "masks", "bounds", "steps_left", "steps_to_settle", "start"}
_CURE = (
    "Read the observation instead: env.unwrapped.layout.decode names its parts. Fit a forecast on "
    "the training period before you score."
)


class SealedEnv(StorageEnv):
    """Plays one given episode of another environment, once, and notes what that executes.

    `scenario`, `problem` and `episodes` give the rules and refuse the series. This guards against
    accidents. It is no sandbox: Python code can always dig for what it wants.

    Attributes:
        executed_kwh: The orders of the current episode, whatever the wrappers above report.
        corrected: How many actions have been replaced, in all episodes.
    """

    is_scored = True

    def __init__(
        self, env: StorageEnv, intercept: Callable[[Any], Any] | None, site: str | None
    ) -> None:
        self.__env = env
        self._intercept = intercept
        self._key = "purchase_kwh" if env.scenario.market.has_lots else "storage_kwh"
        self._info = {} if site is None else {"site": site}
        self._start: int | None = None
        self.scenario = cast(Scenario, _Veil(env.scenario, "scenario", _OPEN_IN_SCENARIO))
        self.episodes = cast(Any, _Veil(env.episodes, "episodes", _OPEN_IN_SIMULATOR))
        self.sites = {} if site is None else {site: self.scenario}
        self.layout = env.layout
        self.observation_space = env.observation_space
        self.action_space = env.action_space
        self.executed_kwh: list[float] = []
        self.corrected = 0

    def allow(self, start: int) -> None:
        """Let the next reset begin the episode at this step."""
        self._start = start
        self.executed_kwh = []

    def check_finished(self) -> None:
        if not self.executed_kwh or self.__env.episodes.steps_left[0]:
            _refuse_other_episode()

    @property
    def problem(self) -> Problem:
        return cast(Problem, _Veil(self.__env.problem, "problem", _OPEN_IN_PROBLEM))

    @property
    def drawn_steps(self) -> range:
        return self.__env.drawn_steps

    def action_masks(self) -> Bools:
        return self.__env.action_masks()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        result = self.__env.reset(seed=seed, options=options)
        result[1].update(self._info)
        self.np_random = self.__env.np_random
        # A wrapper may reset before scoring begins, as long as it takes no step.
        is_other = self._start is not None and self.__env.episodes.start(0) != self._start
        if is_other or self.executed_kwh:
            _refuse_other_episode()
        return result

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._start is None:
            _refuse_other_episode()
        result = self.__env.step(self._intercept(action) if self._intercept else action)
        self.executed_kwh.append(result[4][self._key])
        self.corrected += result[4]["corrected"]
        result[4].update(self._info)
        return result

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise AgentError(
            "A copy of the environment could be stepped into the episode's future, so none is made "
            f"while a policy is scored. {_CURE}"
        )


class _Veil:
    """Stands for an object, and gives only the attributes that are open."""

    def __init__(self, hidden: object, name: str, open_names: Container[str]) -> None:
        self.__hidden = hidden
        self.__name = name
        self.__open_names = open_names

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_") or not hasattr(self.__hidden, attribute):
            raise AttributeError(attribute)
        if attribute not in self.__open_names:
            self.__refuse(f"{self.__name}.{attribute}")
        return getattr(self.__hidden, attribute)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `solve` and the like get as far as the series, and fail with our message."""
        return type(self.__hidden)

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        self.__refuse(self.__name)

    def __repr__(self) -> str:
        return f"<the {self.__name} of a scored environment, without its series>"

    def __refuse(self, path: str) -> NoReturn:
        raise AgentError(
            f"env.unwrapped.{path} holds the episode's future, so it cannot be read while a "
            f"policy is scored. {_CURE}"
        )


def _refuse_other_episode() -> NoReturn:
    raise AgentError(
        "A wrapper cut a test episode short or started another; leave out those that limit time, "
        "choose episodes or play them twice."
    )
