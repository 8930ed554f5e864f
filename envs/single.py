"""`Storage-v0`, the Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from ..rbdp import Problem
from ..rbdp.jit import Bools, Floats32
from . import rendering
from .core.episodes import Episodes, whole_numbers
from .core.starts import draw, requested_start, scenario_and_starts
from .errors import ScenarioError, unknown
from .scenario.files import ScenarioLike

RENDER_MODES = ["ansi", "rgb_array"]


class StorageEnv(gymnasium.Env[Floats32, np.int64]):
    """A site buys energy in lots, and uses a lossy storage to buy when it is cheap.

    Action: `Discrete(n)`, the number of lots above the minimum purchase. `action_masks()`
    allows exactly the orders from which the episode can still be finished. Any other is
    replaced by the nearest allowed one, which is billed, and flagged in `info`.

    Observation: a float32 vector of the level, the time, and the prices and load that the
    foresight allows. `layout.decode` names its parts.

    Reward: the euros saved in the step, against having no storage.

    Info: `purchase_kwh`, `level_kwh`, `cost_eur`, `corrected`, and `action_mask` as int8.

    Start: at `initial_kwh`, at a step that the seed draws, or that
    `reset(options={"start": ...})` names by its number or its time.

    End: `terminated` after `episode_hours`, at `final_kwh` or above.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        split: Where the seed draws from: `train`, `test` or `all`. By default `train`, but
            `all` of the `prices` that are given here with no periods.
        render_mode: `ansi` or `rgb_array`.
        changes: Settings of the scenario, such as `prices`, `episode_hours` and `foresight`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "battery",
        *,
        split: str | None = None,
        render_mode: str | None = None,
        **changes: Any,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise ScenarioError(unknown("render_mode", render_mode, RENDER_MODES))
        self.render_mode = render_mode
        self.scenario, self._starts = scenario_and_starts(scenario, split, changes)
        self._episodes = Episodes(self.scenario, 1)
        self.layout = self._episodes.layout
        self.observation_space = self.layout.observation_space()
        self.action_space = gymnasium.spaces.Discrete(self.layout.orders)
        self._played: list[rendering.Played] = []

    @property
    def problem(self) -> Problem:
        """The current episode for `solve`, hidden prices and all."""
        return self._episodes.problem(0)

    def action_masks(self) -> Bools:
        return self._episodes.masks[0]  # type: ignore[no-any-return]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        start = requested_start(self.scenario, options)
        start = draw(self._starts, self.np_random) if start is None else start
        observation = self._episodes.begin([0], [start])[0]
        self._played = []
        return observation, {
            "purchase_kwh": 0.0,
            "level_kwh": self.scenario.problem.initial_kwh,
            "cost_eur": 0.0,
            "corrected": False,
            "action_mask": self.action_masks().astype(np.int8),
        }

    def step(self, action: np.int64 | int) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        is_plain = type(action) is np.int64 or (type(action) is int and abs(action) < 2**62)
        order = action if is_plain else _one_action(action)
        observation, reward_eur, ended, info = self._episodes.step_first(int(order))
        if self.render_mode:
            self._played.append(
                rendering.Played(info["purchase_kwh"], info["level_kwh"], reward_eur)
            )
        return observation, reward_eur, ended, False, info

    def render(self) -> Any:
        if self.render_mode == "ansi":
            times = self.scenario.times[self._episodes.start(0) :]
            label = "  (synthetic data)" if self.scenario.is_synthetic else ""
            return rendering.as_text(self.problem, times, self._played) + label
        return rendering.as_pixels(self.problem, self._played) if self.render_mode else None


def _one_action(action: Any) -> int:
    values = whole_numbers(action)
    if values.size != 1:
        raise ScenarioError(f"The action has shape {values.shape}; give one whole number.")
    return int(values.item())
