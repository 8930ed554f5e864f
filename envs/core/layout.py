"""What stands where in an observation, and what an action is."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ...rbdp.arrays import Floats, Floats32
from ..errors import ScenarioError, unknown
from ..scenario.definition import Scenario
from ..scenario.portfolio import Portfolio
from ..scenario.site import Site
from ..scenario.task import LIMIT as LIMIT
from ..scenario.task import Task
from .actions import Controls, convert
from .currencies import EURO_PRICE_SCALE, price_scale_of
from .outlook import PARTS, Outlook

# From 13:00 to the end of a tomorrow of 25 hours.
PUBLISHED_HOURS = 36
DEFAULT_PUBLICATION_MINUTE = 13 * 60
# The numbers that every observation begins with. The clock has four.
LEVEL, TIME_LEFT, KNOWN, CLOCK, SCALARS = 0, 1, 2, 3, 7
_COUNTS = [name for name, part in PARTS.items() if part.is_count]


@dataclass(frozen=True)
class Layout:
    """The places and units of an observation's parts, and the meaning of an action.

    An observation is seven numbers (the level, the time left, the share of prices that is known,
    and the clock), and then `parts`. A layout follows from a site and a task, and not from their
    data, so a policy fits other data too. Saved agents store these fields.

    Attributes:
        ahead_steps: How many prices ahead are shown. Likewise `load_steps`, which is 0 for a
            constant load.
        orders: The number of discrete actions, or 0 if the action is continuous.
        sets_meter: The action is a target at the meter, and not the storage's power.
        charge_kw: Without lots, the power that an action of 1 stands for. Likewise
            `discharge_kw` for -1.
        charges: The number of demand charges. Likewise `budgets` of cycle limits.
        price_scale_eur_per_mwh: The unit of prices in an observation: 100 in euros, dollars or
            pounds, and more in a smaller currency.
        day_ahead_size: How many day-ahead prices are shown ahead, `hour_steps` apart; 0 for none.
        shows_site: The storage's size and losses and the demand rates are shown, as in a portfolio.
        signal_sizes: How many values of each signal are shown, by name. Likewise `signal_scales`.
    """

    foresight: str | float
    step_hours: float
    episode_steps: int
    ahead_steps: int
    day_steps: int
    load_steps: int
    orders: int
    capacity_kwh: float
    lot_kw: float | None
    sets_meter: bool = False
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    hides_load: bool = False
    shows_sell_price: bool = False
    shows_generation: bool = False
    shows_forecast: bool = False
    charges: int = 0
    price_scale_eur_per_mwh: float = EURO_PRICE_SCALE
    day_ahead_size: int = 0
    shows_site: bool = False
    shows_power_limits: bool = False
    shows_level_limits: bool = False
    shows_purchase_limits: bool = False
    budgets: int = 0
    signal_sizes: dict[str, int] | None = field(default=None, hash=False)
    signal_scales: dict[str, float] | None = field(default=None, hash=False)

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The layout of a scenario's observations."""
        if isinstance(scenario, Portfolio):
            raise ScenarioError(
                "Each site of a portfolio has a layout in its own units; take the current "
                "episode's from the environment, as env.unwrapped.layout."
            )
        return cls.for_task(scenario.site, scenario.task)

    @classmethod
    def for_task(cls, site: Site, task: Task) -> Self:
        """The same from a scenario's site and task alone."""
        storage, hours, has_lots = site.storage, site.step_hours, site.market.has_lots
        hides_load = task.load_foresight == "none" and not site.has_constant_load
        load_hours = 0 if hides_load else PUBLISHED_HOURS
        needs_generation = task.show_generation or not has_lots or site.inverter_kw < math.inf
        layout = cls(
            foresight=task.foresight,
            step_hours=hours,
            episode_steps=task.episode_steps,
            ahead_steps=steps_in(_ahead_hours(site, task), hours),
            day_steps=steps_in(24, hours),
            load_steps=0 if site.has_constant_load else steps_in(load_hours, hours),
            orders=site.orders or task.action_levels or 0,
            capacity_kwh=storage.capacity_kwh,
            lot_kw=site.market.lot_kw,
            hides_load=hides_load,
            shows_sell_price=site.has_sell_price,
            shows_generation=site.generation_kw is None and needs_generation,
            shows_forecast=task.has_price_forecast,
            charges=len(site.tariff.demand),
            shows_power_limits=site.has_limit("max_charge_kw", "max_discharge_kw"),
            shows_level_limits=site.has_limit("min_level_kwh", "max_level_kwh"),
            shows_purchase_limits=site.has_limit("min_purchase_kw", "max_purchase_kw"),
            budgets=len(site.cycle_limits),
            price_scale_eur_per_mwh=task.price_scale_eur_per_mwh or price_scale_of(site.currency),
            day_ahead_size=_day_ahead_size(task, hours) if task.has_day_ahead else 0,
            signal_sizes={name: len(one.leads(hours)) for name, one in task.signals.items()}
            or None,
            signal_scales={name: one.scale for name, one in task.signals.items()} or None,
        )
        wider = {name: max(getattr(layout, name), least) for name, least in task.shared}
        layout = replace(layout, **wider)
        if has_lots:
            return layout
        in_kw, out_kw = storage.max_charge_kw, storage.max_discharge_kw
        return replace(
            layout,
            sets_meter=task.control == "grid",
            charge_kw=(in_kw if in_kw < math.inf else storage.most_in_kw(hours)) or 1.0,
            discharge_kw=(out_kw if out_kw < math.inf else storage.most_out_kw(hours)) or 1.0,
        )

    @property
    def euro(self) -> float:
        """Roughly a euro in the site's currency: the factor on any constant that is money."""
        return self.price_scale_eur_per_mwh / EURO_PRICE_SCALE

    def repriced(self, observations: Floats32, other: "Layout") -> Floats32:
        """The observations in a layout that differs from this one by its price scale alone."""
        return (observations * (self._units / other._units)).clip(-LIMIT, LIMIT)

    @property
    def power_scale_kw(self) -> float:
        """The unit of power in an observation: a lot, or else the storage's power."""
        return self.lot_kw or max(self.charge_kw, self.discharge_kw)

    @property
    def billed_steps(self) -> int:
        """How far ahead the limits, and the steps that a demand charge counts, are shown."""
        return steps_in(PUBLISHED_HOURS, self.step_hours)

    @property
    def hour_steps(self) -> int:
        """The steps from one day-ahead price to the next: those of an hour, and at least one."""
        return steps_in(1, self.step_hours)

    def day_ahead_by_step(self, outlook: Outlook, steps: int) -> Floats32:
        """(batch, steps): the day-ahead price of each step from the current one on.

        Beyond what the observation holds, its last day repeats.
        """
        if not self.day_ahead_size:
            raise ScenarioError("The scenario has no day-ahead prices; give them as day_ahead.")
        within_hour = (outlook.hour % 1 / self.step_hours + 1e-6).astype(np.int64)
        places = np.add.outer(within_hour % self.hour_steps, np.arange(steps)) // self.hour_steps
        day = self.day_steps // self.hour_steps
        last_day = self.day_ahead_size - day
        places = np.where(places < last_day, places, last_day + (places - last_day) % day)
        return np.take_along_axis(outlook.day_ahead_eur_per_mwh, places, axis=1)

    def signal(self, outlook: Outlook, name: str) -> Floats32:
        """(batch, values): one signal, from the current step on, or its one lagged value."""
        if name not in self._signal_places:
            raise ScenarioError(unknown("signal", name, self._signal_places))
        return outlook.signals[:, self._signal_places[name]]

    @cached_property
    def _signal_places(self) -> dict[str, slice]:
        places, start = {}, 0
        for name, size in (self.signal_sizes or {}).items():
            places[name] = slice(start, start + size)
            start += size
        return places

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each array of an `Outlook` stands. Those that are not shown are empty."""
        places, start = {}, SCALARS
        for name, part in PARTS.items():
            places[name] = slice(start, start + math.prod(part.shape(self)))
            start = places[name].stop
        return places

    @cached_property
    def size(self) -> int:
        """The number of values in an observation."""
        return int(max(place.stop for place in self.parts.values()))

    def unit_of(self, part: str) -> float:
        """What 1 in an observation stands for."""
        return PARTS[part].unit(self) if part in PARTS else 1.0

    def observation_space(self) -> gymnasium.Space[Any]:
        high = np.full(self.size, LIMIT, np.float32)
        high[:SCALARS] = 1
        low = -high
        low[:CLOCK] = 0
        return gymnasium.spaces.Box(low, high)

    def action_space(self) -> gymnasium.Space[Any]:
        if self.orders:
            return gymnasium.spaces.Discrete(self.orders)
        return gymnasium.spaces.Box(-1.0, 1.0, (1,), np.float32)

    def decode(self, observations: Floats32) -> Outlook:
        """Name the parts of one observation or a batch; the result is always a batch."""
        rows = np.asarray(observations, np.float32).reshape(-1, self.size)
        scalars = rows[:, :SCALARS].astype(np.float64).T
        scaled = rows * self._units
        parts = {name: scaled[:, place] for name, place in self.parts.items()}
        for name, shape in self._shapes_by_charge.items():
            parts[name] = parts[name].reshape(len(rows), *shape)
        for name in _COUNTS:
            parts[name] = parts[name].round()
        day_turn, week_turn = np.arctan2(scalars[CLOCK::2], scalars[CLOCK + 1 :: 2]) / (2 * np.pi)
        return Outlook(
            level_kwh=scalars[LEVEL] * self.capacity_kwh,
            steps_left=np.rint(scalars[TIME_LEFT] * self.episode_steps).astype(np.int64),
            hour=np.rint(day_turn * 1440) % 1440 / 60,
            weekday=np.rint(week_turn * 7).astype(np.int64) % 7,
            known_steps=np.rint(scalars[KNOWN] * self.ahead_steps).astype(np.int64),
            **parts,
        )

    @cached_property
    def controls(self) -> Controls:
        """The meaning of an action without lots, for kernels."""
        return Controls(
            sets_meter=self.sets_meter,
            in_kwh=self.charge_kw * self.step_hours,
            out_kwh=self.discharge_kw * self.step_hours,
            levels=self.orders,
        )

    def action_for(self, storage_kwh: ArrayLike, net_load_kw: ArrayLike = 0.0) -> Floats:
        """Without lots: the action that puts this energy into the storage, in the same shape.

        Under `control="grid"` that depends on the step's load less its generation.
        """
        return self._converted(storage_kwh, net_load_kw, to_action=True)

    def storage_kwh_for(self, action: ArrayLike, net_load_kw: ArrayLike = 0.0) -> Floats:
        """The inverse of `action_for`."""
        return self._converted(action, net_load_kw, to_action=False)

    def _converted(self, values: ArrayLike, net_load_kw: ArrayLike, to_action: bool) -> Floats:
        if self.lot_kw is not None:
            raise ScenarioError("With lots, an action is a number of lots above the minimum.")
        both = np.array(np.broadcast_arrays(values, net_load_kw), np.float64)
        given, need_kw = both.reshape(2, -1)
        results = convert(self.controls, given, need_kw * self.step_hours, to_action)
        return results.reshape(both.shape[1:])

    @cached_property
    def _shapes_by_charge(self) -> dict[str, tuple[int, ...]]:
        shapes = {name: part.shape(self) for name, part in PARTS.items()}
        return {name: shape for name, shape in shapes.items() if len(shape) > 1}

    @cached_property
    def _units(self) -> Floats32:
        units = np.ones(self.size, np.float32)
        for name, place in self.parts.items():
            units[place] = self.unit_of(name)
        for name, scale in (self.signal_scales or {}).items():
            units[self.parts["signals"]][self._signal_places[name]] = scale
        return units


def steps_in(span_hours: float, step_hours: float) -> int:
    """The whole steps in a span, and at least one."""
    return max(int(span_hours / step_hours + 1e-9), 1)


def _day_ahead_size(task: Task, step_hours: float) -> int:
    """From the hour of publication to the end of a tomorrow of 25 hours."""
    return steps_in(49 - task.publication.minute // 60, steps_in(1, step_hours) * step_hours)


def _ahead_hours(site: Site, task: Task) -> float:
    """How far the prices ahead reach: as far as anything can be known of them."""
    if task.foresight == "published":
        earlier_hours = (DEFAULT_PUBLICATION_MINUTE - task.publication.minute) / 60
        return PUBLISHED_HOURS + max(earlier_hours, 0)
    if task.foresight == "auction":
        return PUBLISHED_HOURS
    known_hours = 0.0 if task.foresight == "none" else float(task.foresight)
    has_windows = any(rate and rate.window for rate in (site.tariff.buy, site.tariff.sell))
    if task.has_price_forecast or has_windows or not site.needs_market:
        return max(known_hours, PUBLISHED_HOURS)
    return known_hours
