"""`Storage-v0`, the Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from ..rbdp import Problem
from ..rbdp.arrays import Bools, Floats32
from . import rendering
from .core.layout import Layout
from .core.starts import make_simulator
from .errors import ScenarioError, unknown
from .scenario.definition import Scenario
from .scenario.files import ScenarioLike

RENDER_MODES = ["ansi", "rgb_array"]


class StorageEnv(gymnasium.Env[Floats32, Any]):
    """A site uses a lossy storage to buy when it is cheap, keep its own PV, and cut its peak.

    Action, with lots: `Discrete(n)`, the number of lots above the minimum purchase.
    `action_masks()` allows exactly the orders from which the episode can still be finished.
    Any other is replaced by the nearest allowed one, which is billed, and flagged in `info`.

    Action, without lots: `Box(-1, 1, (1,))`, a share of the storage's power or a target at the
    meter, as `control` says. It is clipped to `info["action_bounds"]`, and flagged if it was.
    `action_levels=n` makes it `Discrete(n)`, with a mask.

    Observation: a float32 vector of the level, the time, the peak so far, and the prices and
    load that the foresight allows. `layout.decode` names its parts.

    Reward: the money saved in the step, against having no storage. Under `auction`, a day's
    rewards and costs all come with its last step.

    Info: `purchase_kwh`, `level_kwh`, `cost_eur`, `corrected`, and `time`, the start of the step
    to be decided, as a `pandas.Timestamp` on the site's clock. `action_mask` as int8 if the action
    is discrete; without lots, `storage_kwh` and `action_bounds`; in a portfolio, `site`.

    Start: at `initial_kwh`, at a step that the seed draws, or that
    `reset(options={"start": ...})` names by its number or its time. In a portfolio, the seed
    first draws a site, unless the option `site` names one.

    End: `terminated` after `episode_hours` or the `episode`, at `final_kwh` or above.

    Args:
        scenario: A preset's name, a TOML file, a `Scenario` or a `Portfolio`.
        split: Where the seed draws from: `train`, `test` or `all`. By default `train`, but
            `all` of the `prices` that are given here with no periods. Under `train`, a test
            period that comes first is not shown as history. Of a portfolio, it picks the sites too.
        render_mode: `ansi` or `rgb_array`.
        changes: Settings of the scenario, such as `prices`, `episode_hours` and `foresight`.

    Attributes:
        scenario: In a portfolio, the current episode's site. Likewise `layout`.
        sites: In a portfolio, the sites that a reset may draw, by name; else empty.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 12}  # noqa: RUF012
    # Under `evaluate`, wrappers get an environment that refuses to show its series.
    is_scored = False
    sites: Mapping[str, Scenario] = {}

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
        self.episodes, self._starts = make_simulator(scenario, 1, split, changes)
        self.scenario, self.layout = self.episodes.scenario, self.episodes.layout
        self.sites = self.episodes.sites
        self.observation_space = self.layout.observation_space()
        self.action_space = self.layout.action_space()
        self._played: list[rendering.Played] = []

    @property
    def problem(self) -> Problem:
        """The current episode for `solve`, hidden prices and all."""
        return self.episodes.problem(0)

    @property
    def drawn_steps(self) -> range:
        """The steps of the data that lie in the episodes which a seed may draw."""
        return self._starts.drawn[self.scenario]

    @property
    def drawn_by_site(self) -> dict[Scenario, range]:
        """`drawn_steps` of each site."""
        return self._starts.drawn

    def action_masks(self) -> Bools:
        """The discrete actions from which the episode can still be finished."""
        return self.episodes.masks[0]  # type: ignore[no-any-return]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        site, start = self._starts.draw(self.np_random, *self._starts.requested(options))
        self._played = []
        observation, info = self.episodes.reset_first(start, site)
        if self.sites:
            self.scenario = self.sites[info["site"]]
            self.layout = Layout.of(self.scenario)
        return observation, info

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        result = self.episodes.step_first(action)
        if self.render_mode:
            _, reward_eur, _, _, info = result
            self._played.append(
                rendering.Played(info["purchase_kwh"], info["level_kwh"], reward_eur)
            )
        return result

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        played, times = self._played, self.scenario.times[self.episodes.start(0) :]
        if self.layout.foresight != "auction":
            known = max(len(played), 1)
        elif self.episodes.steps_left[0]:  # a day's prices show only once it has been played
            known = int((times[: len(played)].normalize() < times[len(played)].normalize()).sum())
        else:
            known = len(played)
        if self.render_mode == "rgb_array":
            return rendering.as_pixels(self.problem, played, known)
        label = "  (synthetic data)" if self.scenario.is_synthetic else ""
        return rendering.as_text(self.problem, times, played, known) + label
