"""What stands where in an observation, and what an action is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ...rbdp.arrays import Floats, Floats32
from ..errors import ScenarioError
from ..scenario.definition import Scenario
from ..scenario.site import Site
from ..scenario.task import Task
from .actions import Controls, convert
from .currencies import EURO_PRICE_SCALE, price_scale_of
from .outlook import Outlook

# Fixed, since bounds taken from the data would tell of hidden prices.
LIMIT = 1e4
# From 13:00 to the end of a tomorrow of 25 hours.
PUBLISHED_HOURS = 36
DEFAULT_PUBLICATION_MINUTE = 13 * 60
NEEDED_PEAK_DAYS = 28
LEVEL, TIME_LEFT, KNOWN, CLOCK, SCALARS = 0, 1, 2, 3, 7


@dataclass(frozen=True)
class Layout:
    """Seven numbers, the prices ahead, the past day, the usual day, and then `parts`.

    It follows from the scenario's rules and not from its data, so a policy fits other data too.
    `orders` is the number of discrete actions, and 0 if the action is continuous.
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

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls.for_task(scenario.site, scenario.task)

    @classmethod
    def for_task(cls, site: Site, task: Task) -> Self:
        storage, hours, has_lots = site.storage, site.step_hours, site.market.has_lots
        hides_load = task.load_foresight == "none" and not site.has_constant_load
        load_hours = 0 if hides_load else PUBLISHED_HOURS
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
            shows_generation=site.generation_kw is None and (task.show_generation or not has_lots),
            shows_forecast=task.has_price_forecast,
            charges=len(site.tariff.demand),
            price_scale_eur_per_mwh=task.price_scale_eur_per_mwh or price_scale_of(site.currency),
        )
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

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each array of an `Outlook` stands. Those that are not shown are empty."""
        day, is_auction = self.day_steps, self.foresight == "auction"
        load_day = day * self.hides_load
        sizes = {
            "ahead_eur_per_mwh": self.ahead_steps,
            "past_eur_per_mwh": day,
            "usual_eur_per_mwh": day,
            "net_load_kw": self.load_steps,
            "sell_eur_per_mwh": self.ahead_steps * self.shows_sell_price,
            "generation_kw": self.load_steps * self.shows_generation,
            **{f"{kind}_load_kw": load_day for kind in ("past", "usual", "monthly", "weekday")},
            **{
                f"{kind}_generation_kw": load_day * self.shows_generation
                for kind in ("past", "usual", "clear")
            },
            **{f"{kind}_eur_per_mwh": day * is_auction for kind in ("monthly", "weekday")},
            "billed": self.charges * steps_in(PUBLISHED_HOURS, self.step_hours),
            "forecast_steps": int(self.shows_forecast),
            "calendar": 5 * (is_auction or self.hides_load),
            "period_left": self.charges,
            "needed_peaks_kw": self.charges * NEEDED_PEAK_DAYS,
            "peak_kw": self.charges,
        }
        stops = (SCALARS + np.cumsum(list(sizes.values()))).tolist()
        return {
            name: slice(stop - size, stop)
            for (name, size), stop in zip(sizes.items(), stops, strict=True)
        }

    @property
    def size(self) -> int:
        return self.parts["peak_kw"].stop  # type: ignore[no-any-return]

    def unit_of(self, part: str) -> float:
        """What 1 in an observation stands for."""
        if part.endswith("_eur_per_mwh"):
            return self.price_scale_eur_per_mwh
        if part.endswith("_kw"):
            return self.power_scale_kw
        return self.ahead_steps if part == "forecast_steps" else 1.0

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
        for name in ("billed", "needed_peaks_kw") if self.charges else ():
            parts[name] = parts[name].reshape(len(rows), self.charges, -1)
        parts["forecast_steps"] = parts["forecast_steps"].round()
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
        energies_kwh = self.charge_kw * self.step_hours, self.discharge_kw * self.step_hours
        return Controls(self.sets_meter, *energies_kwh, self.orders)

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
    def _units(self) -> Floats32:
        units = np.ones(self.size, np.float32)
        for name, place in self.parts.items():
            units[place] = self.unit_of(name)
        return units


def steps_in(span_hours: float, step_hours: float) -> int:
    return max(int(span_hours / step_hours + 1e-9), 1)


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
