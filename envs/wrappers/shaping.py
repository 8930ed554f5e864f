"""The one batched implementation behind `Shaped`, `ShapedVector` and `ShapedVecEnv`."""

from dataclasses import dataclass, fields
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import inlined, kernel
from ..core.actions import action_of, real_numbers, whole_numbers
from ..core.layout import PUBLISHED_HOURS, steps_in
from ..errors import ScenarioError, unknown
from ..planning.forecasts import Forecaster, buy_prices
from ..planning.moves import rules_of
from ..planning.value_grid import make_grid
from ..site_model import SiteModel
from .features import LIMIT, SPANS_HOURS, Batch, Constants, Context, Workspace, advance, block_sizes
from .handle import Handle, handle_to
from .quick_plan import CHARGE, DISCHARGE, IDLE, MENU, METER_AT_0, VALUATION, Shown

ACTIONS = ("dial", "menu", "own")
_NODES_WITH_LOTS, _NODES = 64, 24
_FADING_HOURS = 2.0
# A plan pays this share of the demand charge in each step above the cap.
_CHARGE_SHARE = 0.1
_WHOLE_RANGE = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Shaping:
    """The options of the wrappers.

    Attributes:
        features: Show prices relative to the current one and to their spread, the load in
            units of the storage's power, and what a quick plan makes of each action.
        potential: Potential-based shaping: add the change in what the plan thinks the stored
            energy is worth, so that a purchase is no loss and a mistake costs at once.
        scale: Divide rewards by the spread of prices times a step's energy, so that a calm
            week teaches as much as a wild one.
        actions: What a continuous action means; a discrete one stays as it is. `dial` turns
            from discharging fully, past idling and holding the meter at 0, to charging fully.
            `menu` is `Discrete(5)`: those four, and the plan's own choice. Both hold the cap
            under a demand charge. `own` leaves the action alone.
        plan_hours: How far the plan looks, at most 36 hours. With 0 there is none, and stored
            energy is valued at the current price.
        forecaster: Guesses hidden prices for the plan. By default they are the usual ones.
    """

    features: bool = True
    potential: bool = True
    scale: bool = True
    actions: str = "dial"
    plan_hours: float = PUBLISHED_HOURS
    forecaster: Forecaster | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        names = [one.name for one in fields(cls)]
        if wrong := sorted(options.keys() - names):
            raise ScenarioError(unknown("option", wrong[0], names))
        if options.get("actions", "own") not in ACTIONS:
            raise ScenarioError(unknown("kind of actions", options["actions"], ACTIONS))
        return cls(**options)


class Shaper:
    """Follows a batch of episodes: `begin`, and then `actions` and `step` in turn.

    Args:
        constants_kw: (batch, 2): each environment's constant load and generation, if they are
            not the model's.
    """

    def __init__(
        self, model: SiteModel, options: Shaping, constants_kw: Floats | None = None
    ) -> None:
        self.layout = layout = model.layout
        self._options = options
        if constants_kw is None:
            constants_kw = np.column_stack([model.problem.load_kw, model.problem.generation_kw])
        self._constants_kw = constants_kw
        self.changes_actions = not layout.orders and options.actions != "own"
        self.has_menu = self.changes_actions and options.actions == "menu"

        self._constants = _constants_of(model, options)
        self._rules = rules_of(model, _CHARGE_SHARE * self._constants.rates_eur_per_kwh.sum())
        nodes = _NODES_WITH_LOTS if model.has_lots else _NODES
        self._grid = make_grid(self._rules, nodes, decays_below=False)
        self._blocks = block_sizes(self._constants, self._workspace(), layout.orders)
        self._size = sum(self._blocks.values())
        self._allocate(0)
        self._buy_prices(np.zeros((1, layout.size), np.float32))  # a wrong forecaster fails here

        self.observation_space = layout.observation_space()
        if options.features:
            self.observation_space = gymnasium.spaces.Box(-LIMIT, LIMIT, (self._size,))
        self.action_space = layout.action_space()
        if self.has_menu:
            self.action_space = gymnasium.spaces.Discrete(len(MENU))

    def check_wraps(self, observation_space: object, action_space: object) -> None:
        layout = self.layout
        if (observation_space, action_space) != (layout.observation_space(), layout.action_space()):
            raise ScenarioError(
                "The shaping needs the environment's own observations and actions; apply it "
                "before any wrapper that changes them."
            )

    def begin(self, observations: Floats32, slots: Ints | None = None) -> Floats32:
        """Start anew in some slots or in all, and return what the learner sees there."""
        rows = self._rows(observations)
        if slots is None and len(rows) != self._slots.size:
            self._allocate(len(rows))
        # Indexing refuses a slot that the kernel must not see.
        slots = self._slots if slots is None else self._slots[slots]
        shown = self._advance(slots, rows, np.zeros(len(rows)), np.zeros(len(rows)))
        self.forget_advances(slots)
        return shown

    def forget_advances(self, slots: Ints) -> None:
        """For slots whose last `step` was the start of an episode."""
        self.batch.valuations["advanced_eur"][slots] = 0.0

    def step(
        self, observations: Floats32, rewards_eur: Floats, purchases_kwh: Floats
    ) -> tuple[Floats32, Floats]:
        """What the learner sees and is paid after a step."""
        rewards, purchases_kwh = np.array([rewards_eur, purchases_kwh], np.float64)
        return self._advance(self._slots, self._rows(observations), purchases_kwh, rewards), rewards

    def step_one(
        self, observation: Floats32, reward_eur: Any, purchase_kwh: float
    ) -> tuple[Floats32, float]:
        """`step` for a batch of one, which converts nothing."""
        rewards, purchases_kwh = self._rewards, self._purchases_kwh
        rewards[0] = reward_eur
        purchases_kwh[0] = purchase_kwh
        shown = self._advance(self._slots, observation[np.newaxis], purchases_kwh, rewards)
        return shown[0], rewards.item()

    def load_features(self, observations: Floats32) -> Floats32:
        """The features of the load and the cap alone, which do not depend on the level."""
        start = self._blocks["state"] + self._blocks["prices"]
        return self.begin(observations)[:, start : start + self._blocks["load"]]

    def actions(self, chosen: ArrayLike, bounds: Floats | None) -> Any:
        """The environment's actions for the learner's, within (batch, 2) bounds."""
        if not self.changes_actions or bounds is None:
            return chosen
        values = (whole_numbers(chosen) if self.has_menu else real_numbers(chosen)).ravel()
        count = self._slots.size
        if values.size != count or bounds.shape != (count, 2):
            raise ScenarioError(f"There are {values.size} actions; give {count}.")
        own, bounds = np.empty((count, 1)), np.ascontiguousarray(bounds, np.float64)
        wrong = _own_actions(self._handle, values.astype(np.float64), self.has_menu, bounds, own)
        if wrong >= 0:
            raise ScenarioError(
                f"The action is {values[wrong]}; the menu has 0 to {len(MENU) - 1}."
            )
        return own

    def limits(self, bounds: Floats) -> dict[str, NDArray[Any]]:
        """What takes the place of `action_bounds` in `info`. Every shaped action is allowed."""
        if self.has_menu:
            return {"action_mask": np.ones((*bounds.shape[:-1], len(MENU)), np.int8)}
        if not self.changes_actions:
            return {"action_bounds": bounds}
        whole = np.empty(bounds.shape)
        whole[...] = _WHOLE_RANGE
        return {"action_bounds": whole}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_handle": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._handle = self._new_handle()

    def _advance(
        self, slots: Ints, rows: Floats32, purchases_kwh: Floats, rewards: Floats
    ) -> Floats32:
        if rows.shape != (slots.size, self._constants.units.size) or rewards.size != slots.size:
            raise ScenarioError("No episode is running for these observations; call reset() first.")
        features = np.empty((slots.size, self._size), np.float32)
        advance(self._handle, slots, rows, self._buy_prices(rows), purchases_kwh, rewards, features)
        return features if self._options.features else rows

    def _rows(self, observations: Floats32) -> Floats32:
        """In the one form that the kernel is compiled for."""
        return np.require(observations, np.float32, "CW").reshape(-1, self.layout.size)

    def _buy_prices(self, rows: Floats32) -> Floats32:
        if (forecaster := self._options.forecaster) is None:
            return self._no_prices
        steps = self._constants.fading.size
        prices = buy_prices(forecaster, self.layout.decode(rows), steps, ScenarioError)
        return np.ascontiguousarray(prices, np.float32)

    def _allocate(self, count: int) -> None:
        choices = self.layout.orders or len(MENU)
        self.batch = Batch(
            valuations=np.zeros(count, VALUATION),
            choices_kwh=np.zeros((count, choices)),
            losses_eur=np.zeros((count, choices)),
            caps_kwh=np.zeros((count, self.layout.charges)),
        )
        if count:
            valuations = self.batch.valuations
            valuations["constant_load_kw"], valuations["constant_generation_kw"] = (
                self._constants_kw.T
            )
        self._slots = np.arange(count)
        self._no_prices = np.empty((count, 0), np.float32)
        self._rewards = np.zeros(1)
        self._purchases_kwh = np.zeros(1)
        self._handle = self._new_handle()

    def _new_handle(self) -> Handle:
        workspace = self._workspace()
        return handle_to(Context(self._rules, self._grid, self._constants, workspace, self.batch))

    def _workspace(self) -> Workspace:
        layout = self.layout
        scaled = np.zeros(layout.size, np.float32)
        parts = {name: scaled[layout.parts[name]] for name in Shown._fields}
        for name in "billed", "needed_peaks_kw":
            parts[name] = parts[name].reshape(layout.charges, -1 if layout.charges else 0)
        return Workspace(
            scaled=scaled,
            shown=Shown(**parts),
            forecast=np.zeros((5, self._constants.fading.size), np.float32),
            values=np.zeros(self._grid.nodes + 2 * self._grid.margin),
        )


def _constants_of(model: SiteModel, options: Shaping) -> Constants:
    layout, hours = model.layout, model.layout.step_hours
    horizon = layout.day_steps if layout.hides_load else steps_in(PUBLISHED_HOURS, hours)
    horizon = min(horizon, layout.episode_steps)
    plan_hours = checks.number("plan_hours", options.plan_hours, at_least=0)
    units = np.ones(layout.size, np.float32)
    for name in Shown._fields:
        units[layout.parts[name]] = layout.unit_of(name)
    lot_kwh = model.problem.lot_kwh if model.has_lots else 0.0
    return Constants(
        controls=layout.controls,
        step_hours=float(hours),
        episode_steps=layout.episode_steps,
        plan_steps=min(steps_in(plan_hours, hours), horizon),
        period_days=365 if model.site.tariff.billing_period == "year" else 30,
        sell_slope=float(model.site.sell_slope),
        euro=layout.euro,
        unit_kwh=float(max(model.flows.max_in_kwh, lot_kwh) or 1.0),
        power_scale_kw=float(layout.power_scale_kw),
        is_auction=layout.foresight == "auction",
        adds_potential=bool(options.potential),
        scales_reward=bool(options.scale),
        units=units,
        spans=np.array([steps_in(span_hours, hours) for span_hours in SPANS_HOURS]),
        fading=np.exp(-np.arange(horizon, dtype=np.float32) * float(hours) / _FADING_HOURS),
        rates_eur_per_kwh=np.array(
            [one.eur_per_kw / hours for one in model.problem.demand_charges]
        ),
    )


@kernel
def _own_actions(handle: Handle, chosen: Floats, is_menu: bool, bounds: Floats, own: Floats) -> int:
    """Fill in `own`. Returns the first slot whose choice is not on the menu, or -1."""
    batch, controls = handle.value.batch, handle.value.constants.controls
    for slot in range(chosen.size):
        now, choices_kwh = batch.valuations[slot], batch.choices_kwh[slot]
        if is_menu and not 0 <= chosen[slot] < choices_kwh.size:
            return slot
        if now.steps_left == 0:  # the step after an ending ignores its action
            own[slot, 0] = 0.0
            continue
        stored_kwh = choices_kwh[int(chosen[slot])] if is_menu else _dial(choices_kwh, chosen[slot])
        action = action_of(controls, stored_kwh, now.need_kwh)
        own[slot, 0] = min(max(action, bounds[slot, 0]), bounds[slot, 1])
    return -1


@inlined
def _dial(choices_kwh: Floats, turn: float) -> float:
    """Linear between four stops. It rests on each for a stretch, so that a noisy policy hits it."""
    lower_kwh = min(choices_kwh[METER_AT_0], choices_kwh[IDLE])
    upper_kwh = max(choices_kwh[METER_AT_0], choices_kwh[IDLE])
    if turn < -0.05:
        return _ramp(turn, -0.8, -0.35, choices_kwh[DISCHARGE], lower_kwh)
    if turn < 0.05:
        return _ramp(turn, -0.05, 0.05, lower_kwh, upper_kwh)
    return _ramp(turn, 0.35, 0.8, upper_kwh, choices_kwh[CHARGE])


@inlined
def _ramp(turn: float, start: float, stop: float, low_kwh: float, high_kwh: float) -> float:
    return low_kwh + min(max((turn - start) / (stop - start), 0.0), 1.0) * (high_kwh - low_kwh)
