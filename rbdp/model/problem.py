"""The problem as users state it: a storage, a market, and a site's prices and load."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import ProblemError
from ..jit import Floats
from . import curves
from .curves import Curve


def _set(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def _set_numbers(
    frozen: object,
    *names: str,
    at_least: float = -math.inf,
    above: float = -math.inf,
    unlimited: bool = False,
) -> None:
    for name in names:
        given = getattr(frozen, name)
        value = checks.number(name, given, at_least=at_least, above=above, unlimited=unlimited)
        _set(frozen, **{name: value})


@dataclass(frozen=True)
class Storage:
    """A lossy storage. Power limits apply at its terminals, outside the losses.

    An efficiency is a fraction, a function of the power in kW, or a table of
    `(power_kw, fraction)`. `self_discharge_per_hour` is the fraction lost in an hour: a
    number, a function of the level in kWh, or a table of `(level_kwh, fraction)`.
    `wear_eur_per_mwh` is paid on the energy that the storage delivers.
    """

    capacity_kwh: float
    max_charge_kw: float = math.inf
    charge_efficiency: Curve = 1.0
    discharge_efficiency: Curve = 1.0
    self_discharge_per_hour: Curve = 0.0
    _: KW_ONLY
    max_discharge_kw: float = math.inf
    min_level_kwh: float = 0.0
    wear_eur_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        _set_numbers(self, "capacity_kwh", "min_level_kwh", "wear_eur_per_mwh", at_least=0)
        _set_numbers(self, "max_charge_kw", "max_discharge_kw", at_least=0, unlimited=True)
        for kind in curves.CHARGE_EFFICIENCY, curves.DISCHARGE_EFFICIENCY, curves.SELF_DISCHARGE:
            _set(self, **{kind.name: kind.checked(getattr(self, kind.name))})
        if self.min_level_kwh > self.capacity_kwh:
            raise ProblemError(
                f"min_level_kwh is {self.min_level_kwh:g}, above capacity_kwh "
                f"({self.capacity_kwh:g}); lower it or raise the capacity."
            )
        if self.max_charge_kw == math.inf and callable(self.charge_efficiency):
            raise ProblemError(
                "charge_efficiency is a function of power, so the power needs an end; "
                "set max_charge_kw."
            )

    @property
    def usable_kwh(self) -> float:
        return self.capacity_kwh - self.min_level_kwh


@dataclass(frozen=True)
class Market:
    """Orders are whole lots of `lot_kw`. A negative `min_purchase_kw` allows export."""

    lot_kw: float = 100.0
    _: KW_ONLY
    min_purchase_kw: float = 0.0
    max_purchase_kw: float = math.inf
    fee_eur_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        _set_numbers(self, "lot_kw", at_least=1e-9)
        _set_numbers(self, "min_purchase_kw")
        _set_numbers(self, "max_purchase_kw", unlimited=True)
        _set_numbers(self, "fee_eur_per_mwh", at_least=0)
        if self.min_lots > self.lots_within(self.max_purchase_kw):
            raise ProblemError(
                f"No whole number of lots of {self.lot_kw:g} kW lies between min_purchase_kw "
                f"({self.min_purchase_kw:g}) and max_purchase_kw ({self.max_purchase_kw:g}); "
                "widen them or change lot_kw."
            )

    @property
    def min_lots(self) -> int:
        return int(self.lots_covering(self.min_purchase_kw))

    def lots_covering(self, power_kw: float | Floats) -> Floats:
        """The fewest lots that give this power. 0.3 / 0.1 counts as three."""
        return np.asarray(np.ceil(power_kw / self.lot_kw - 1e-9))

    def lots_within(self, power_kw: float) -> float:
        """The most lots that stay within this power."""
        return float(-self.lots_covering(-power_kw))


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """One horizon to plan. Load and generation are a number, or one value a step.

    The level starts at `initial_kwh` and must end at `final_kwh` or above; both default to
    the storage's minimum level. With `spill`, what the storage cannot take is let go, for
    orders up to the smallest that covers the load. `step_hours` is by default that of the
    prices if they are a Series with times, and otherwise 1.
    """

    storage: Storage
    prices_eur_per_mwh: Floats
    load_kw: Floats
    generation_kw: Floats
    step_hours: float
    market: Market
    initial_kwh: float
    final_kwh: float
    spill: bool

    def __init__(
        self,
        storage: Storage,
        prices_eur_per_mwh: ArrayLike,
        load_kw: ArrayLike = 0.0,
        *,
        generation_kw: ArrayLike = 0.0,
        step_hours: float | None = None,
        market: Market | None = None,
        initial_kwh: float | None = None,
        final_kwh: float | None = None,
        spill: bool = False,
    ) -> None:
        market = Market() if market is None else market
        for name, value, kind in ("storage", storage, Storage), ("market", market, Market):
            if not isinstance(value, kind):
                raise ProblemError(f"{name} is {value!r}; give a {kind.__name__}(...).")
        if not isinstance(spill, bool | np.bool_):
            raise ProblemError(f"spill is {spill!r}; give true or false.")
        prices = checks.series("prices_eur_per_mwh", prices_eur_per_mwh)
        _set(
            self,
            storage=storage,
            prices_eur_per_mwh=prices,
            load_kw=checks.series("load_kw", load_kw, prices.size),
            generation_kw=checks.series("generation_kw", generation_kw, prices.size),
            step_hours=_step_hours(step_hours, prices_eur_per_mwh),
            market=market,
            initial_kwh=_level("initial_kwh", initial_kwh, storage),
            final_kwh=_level("final_kwh", final_kwh, storage, may_be_lower=True),
            spill=bool(spill),
        )

    @property
    def steps(self) -> int:
        return self.prices_eur_per_mwh.size

    @property
    def lot_kwh(self) -> float:
        return self.market.lot_kw * self.step_hours

    @cached_property
    def no_storage_step_eur(self) -> Floats:
        """Each step's cost with no storage and no lots. A surplus is sold if export is on."""
        need_kwh = (self.load_kw - self.generation_kw) * self.step_hours
        if self.market.min_purchase_kw >= 0:
            need_kwh = np.maximum(need_kwh, 0.0)
        return self.bill_eur(need_kwh, 0.0)

    @property
    def no_storage_eur(self) -> float:
        return float(self.no_storage_step_eur.sum())

    def bill_eur(self, purchase_kwh: Floats, delivered_kwh: Floats | float) -> Floats:
        """Energy, fee and wear. The last axis of the arguments is the step."""
        return (
            purchase_kwh * self.prices_eur_per_mwh
            + np.maximum(purchase_kwh, 0.0) * self.market.fee_eur_per_mwh
            + delivered_kwh * self.storage.wear_eur_per_mwh
        ) / 1000

    def window(self, start: int, stop: int) -> "Problem":
        """The steps from `start` to before `stop`, with the same first and final level."""
        return replace(
            self,
            prices_eur_per_mwh=self.prices_eur_per_mwh[start:stop],
            load_kw=self.load_kw[start:stop],
            generation_kw=self.generation_kw[start:stop],
        )


def _step_hours(given: float | None, prices: Any) -> float:
    """A Series of quarter-hours must not pass for hours."""
    hours = 1.0 if given is None else checks.number("step_hours", given, above=0)
    times = getattr(prices, "index", None)
    if getattr(getattr(times, "dtype", None), "kind", None) != "M" or len(prices) < 2:
        return hours
    gaps = (prices.index[1:] - prices.index[:-1]).total_seconds() / 3600
    if given is None and not 0 < gaps.min() == gaps.max():
        raise ProblemError("The prices' times are not evenly spaced; mend them or set step_hours.")
    if given is not None and gaps.min() == gaps.max() and not math.isclose(hours, gaps[0]):
        raise ProblemError(
            f"step_hours is {hours:g}, but the prices' times are {gaps[0]:g} h apart; leave it out."
        )
    return float(gaps[0]) if given is None else hours


def _level(name: str, value: float | None, storage: Storage, may_be_lower: bool = False) -> float:
    if value is None:
        return storage.min_level_kwh
    level_kwh = checks.number(name, value, at_least=0)
    if level_kwh > storage.capacity_kwh:
        raise ProblemError(
            f"{name} is {level_kwh:g}, above capacity_kwh ({storage.capacity_kwh:g}); "
            "lower it or raise the capacity."
        )
    if level_kwh < storage.min_level_kwh and not may_be_lower:
        raise ProblemError(
            f"{name} is {level_kwh:g}, below min_level_kwh ({storage.min_level_kwh:g}); "
            "raise it or lower the minimum."
        )
    return max(level_kwh, storage.min_level_kwh)
