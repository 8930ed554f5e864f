"""The one batched implementation behind `Shaped`, `ShapedVector` and `ShapedVecEnv`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import inlined, kernel
from ..core.actions import action_of, real_numbers, whole_numbers
from ..core.layout import PUBLISHED_HOURS, Layout, steps_in
from ..errors import ScenarioError, unknown
from ..planning.forecasts import Forecaster, buy_prices
from ..planning.limits import PARTS as LIMIT_PARTS
from ..planning.limits import needs_table, no_limits
from ..planning.moves import Rules, rules_of
from ..planning.pacing import Pacer
from ..planning.value_grid import Grid, make_grid
from ..scenario.tariffs.terms import PERIOD_DAYS
from ..site_model import SiteModel
from .features import LIMIT, SPANS_HOURS, Batch, Constants, Context, Workspace, advance, block_sizes
from .handle import Handle, handle_to
from .quick_plan import CHARGE, DISCHARGE, IDLE, MENU, METER_AT_0, VALUATION, Shown

ACTIONS = ("dial", "menu", "own")
_NODES_WITH_LOTS, _NODES = 64, 24
_FADING_HOURS = 2.0
# A plan pays this share of the demand charge in each step above the cap.
_CHARGE_SHARE = 0.1
_PASSED_PARTS = (
    *("storage_size", "efficiencies", "demand_eur_per_kw", "signals"),
    *(*LIMIT_PARTS, "budget_left", "budget_time_left"),
)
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


class _Site(NamedTuple):
    """What the shaping keeps of one site's model."""

    layout: Layout
    constants: Constants
    rules: Rules
    grid: Grid
    constants_kw: tuple[float, float]  # its constant load and generation
    pacer: Pacer | None  # if it has limits to plan with

    @classmethod
    def of(cls, model: SiteModel, options: Shaping) -> "_Site":
        constants = _constants_of(model, options)
        rules = rules_of(model, _CHARGE_SHARE * constants.rates_eur_per_kwh.sum())
        grid = make_grid(rules, _NODES_WITH_LOTS if model.has_lots else _NODES, decays_below=False)
        powers_kw = model.problem.load_kw[0], model.problem.generation_kw[0]
        pacer = Pacer(model, constants.plan_steps > 1) if needs_table(model) else None
        return cls(model.layout, constants, rules, grid, powers_kw, pacer)

    def workspace(self) -> Workspace:
        layout = self.layout
        scaled = np.zeros(layout.size, np.float32)
        parts = {name: scaled[layout.parts[name]] for name in Shown._fields}
        for name in "billed", "needed_peaks_kw":
            parts[name] = parts[name].reshape(layout.charges, -1 if layout.charges else 0)
        return Workspace(
            scaled=scaled,
            shown=Shown(**parts),
            forecast=np.zeros((5, self.constants.fading.size), np.float32),
            values=np.zeros(self.grid.nodes + 2 * self.grid.margin),
        )


class Shaper:
    """Follows a batch of episodes: `begin`, and then `actions` and `step` in turn.

    Args:
        model: The site's, or each site's by name; `begin` and `move` then take the names.
        constants_kw: (batch, 2): each environment's constant load and generation, if they are
            not the model's.
    """

    def __init__(
        self,
        model: SiteModel | Mapping[str, SiteModel],
        options: Shaping,
        constants_kw: Floats | None = None,
    ) -> None:
        models = model if isinstance(model, Mapping) else {"": model}
        self._sites = [_Site.of(one, options) for one in models.values()]
        self._rows_by_name = {name: row for row, name in enumerate(models)}
        first = self._sites[0]
        self.layout = layout = first.layout
        self._options = options
        self._constants_kw = (
            np.array([first.constants_kw]) if constants_kw is None else constants_kw
        )
        self.changes_actions = not layout.orders and options.actions != "own"
        self.has_menu = self.changes_actions and options.actions == "menu"

        self._blocks = block_sizes(first.constants, first.workspace(), layout.orders)
        # The features end with a portfolio's storage and any signals, as the observation has them.
        self._passed_columns = np.r_[tuple(layout.parts[name] for name in _PASSED_PARTS)]
        self._size = sum(self._blocks.values()) + self._passed_columns.size
        self._allocate(0)
        self._buy_prices(first, np.zeros((1, layout.size), np.float32))  # a wrong one fails here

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

    def begin(
        self, observations: Floats32, slots: Ints | None = None, sites: Sequence[str] | None = None
    ) -> Floats32:
        """Start anew in some slots or in all, and return what the learner sees there."""
        rows = self._rows(observations)
        if slots is None and len(rows) != self._slots.size:
            self._allocate(len(rows))
        # Indexing refuses a slot that the kernel must not see.
        slots = self._slots if slots is None else self._slots[slots]
        if sites is not None:
            self.move(slots, sites)
        shown = self._advance(slots, rows, np.zeros(len(rows)), np.zeros(len(rows)))
        self.forget_advances(slots)
        return shown

    def move(self, slots: Ints, sites: Sequence[str]) -> None:
        """Say at which sites the next observations of some slots are."""
        if len(self._sites) == 1:
            return
        self._site_rows[slots] = rows = [self._rows_by_name[name] for name in sites]
        self._set_constants(slots, np.array([self._sites[row].constants_kw for row in rows]))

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
        turns = values.astype(np.float64)
        groups = self._by_site(self._slots) if len(self._sites) > 1 else [(0, self._slots)]
        for site, slots in groups:
            wrong = _own_actions(self._handles[site], slots, turns, self.has_menu, bounds, own)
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
        return vars(self) | {"_handles": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._handles = self._new_handles()

    def _advance(
        self, slots: Ints, rows: Floats32, purchases_kwh: Floats, rewards: Floats
    ) -> Floats32:
        if rows.shape != (slots.size, self.layout.size) or rewards.size != slots.size:
            raise ScenarioError("No episode is running for these observations; call reset() first.")
        features = np.empty((slots.size, self._size), np.float32)
        if len(self._sites) == 1:
            prices = self._buy_prices(self._sites[0], rows)
            limits = self._limits(self._sites[0], rows, prices)
            advance(self._handles[0], slots, rows, prices, limits, purchases_kwh, rewards, features)
        else:
            for site, own in self._by_site(slots):
                seen, paid, shown = rows[own], rewards[own], features[own]
                prices = self._buy_prices(self._sites[site], seen)
                handle = self._handles[site]
                limits = self._limits(self._sites[site], seen, prices)
                advance(handle, slots[own], seen, prices, limits, purchases_kwh[own], paid, shown)
                rewards[own] = paid
                features[own] = shown
        if columns := self._passed_columns.size:
            features[:, -columns:] = rows[:, self._passed_columns].clip(-LIMIT, LIMIT)
        return features if self._options.features else rows

    def _by_site(self, slots: Ints) -> Iterator[tuple[int, Ints]]:
        """Each site's row, and its places among some slots."""
        sites = self._site_rows[slots]
        for site in np.unique(sites).tolist():
            yield site, np.flatnonzero(sites == site)

    def _set_constants(self, slots: Ints, constants_kw: Floats) -> None:
        self.batch.valuations["constant_load_kw"][slots] = constants_kw[:, 0]
        self.batch.valuations["constant_generation_kw"][slots] = constants_kw[:, 1]

    def _rows(self, observations: Floats32) -> Floats32:
        """In the one form that the kernel is compiled for."""
        return np.require(observations, np.float32, ["C", "W"]).reshape(-1, self.layout.size)

    def _buy_prices(self, site: _Site, rows: Floats32) -> Floats32:
        if (forecaster := self._options.forecaster) is None:
            return self._no_prices
        steps = site.constants.fading.size
        prices = buy_prices(forecaster, site.layout.decode(rows), steps, ScenarioError)
        return np.ascontiguousarray(prices, np.float32)

    def _limits(self, site: _Site, rows: Floats32, prices: Floats32) -> Floats:
        if site.pacer is None:
            return self._no_limits
        outlook, steps = site.layout.decode(rows), site.constants.fading.size
        return site.pacer.table(outlook, site.pacer.usual_forecast(outlook, steps, prices))

    def _allocate(self, count: int) -> None:
        choices = self.layout.orders or len(MENU)
        self.batch = Batch(
            valuations=np.zeros(count, VALUATION),
            choices_kwh=np.zeros((count, choices)),
            losses_eur=np.zeros((count, choices)),
            caps_kwh=np.zeros((count, self.layout.charges)),
        )
        self._slots = np.arange(count)
        self._site_rows = np.zeros(count, np.int64)
        if count:
            self._set_constants(self._slots, self._constants_kw)
        self._no_prices = np.empty((count, 0), np.float32)
        self._no_limits = no_limits(count)
        self._rewards = np.zeros(1)
        self._purchases_kwh = np.zeros(1)
        self._handles = self._new_handles()

    def _new_handles(self) -> list[Handle]:
        """One for each site. They share the batch."""
        return [
            handle_to(Context(site.rules, site.grid, site.constants, site.workspace(), self.batch))
            for site in self._sites
        ]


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
        period_days=int(PERIOD_DAYS[model.site.tariff.billing_period or "month"]),
        sell_slope=float(model.site.sell_slope),
        euro=layout.euro,
        unit_kwh=float(max(model.flows.max_in_kwh, lot_kwh) or 1.0),
        power_scale_kw=float(layout.power_scale_kw),
        is_auction=layout.foresight == "auction",
        has_budgets=bool(model.site.cycle_limits),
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
def _own_actions(
    handle: Handle, slots: Ints, chosen: Floats, is_menu: bool, bounds: Floats, own: Floats
) -> int:
    """Fill in `own` at some slots. Returns the first whose choice is not on the menu, or -1."""
    batch, controls = handle.value.batch, handle.value.constants.controls
    for slot in slots:
        now, choices_kwh = batch.valuations[slot], batch.choices_kwh[slot]
        if is_menu and not 0 <= chosen[slot] < choices_kwh.size:
            return int(slot)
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
