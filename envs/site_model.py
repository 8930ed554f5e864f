"""What a controller may know of a site: its physics and its rules, and none of its series."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..rbdp import DemandCharge, Limits
from ..rbdp.arrays import Bools, Floats, Floats32, Ints
from ..rbdp.model.continuous import ContinuousModel, continuous_model
from ..rbdp.model.discrete import DiscreteModel, discrete_model
from ..rbdp.model.limits import UNLIMITED
from .core.layout import Layout
from .core.outlook import Outlook
from .scenario.definition import Scenario
from .scenario.site import Site
from .scenario.task import Task


class SiteModel:
    """The model from which every controller and wrapper is built.

    `limits` are masks, (batch, actions), or for a continuous action its bounds, (batch, 2).

    Attributes:
        problem: One step at a price of zero. A load or generation that varies is zero in it.
        purchases_kwh: What each order buys; empty without lots.
    """

    def __init__(self, site: Site, task: Task) -> None:
        self.site = site
        self.task = task
        self.layout = Layout.for_task(site, task)
        self.storage = site.storage
        self.has_lots = site.market.has_lots
        # A start below the levels is the environment's matter, whose bounds lead back to them.
        initial_kwh = max(site.initial_kwh, site.storage.min_level_kwh)
        self.problem = replace(site.problem(np.zeros(1)), initial_kwh=initial_kwh)
        if lacking := self.layout.charges - len(site.tariff.demand):  # only other sites have them
            charges = self.problem.demand_charges + (DemandCharge(eur_per_kw=0),) * lacking
            self.problem = replace(self.problem, demand_charges=charges)
        self.purchases_kwh: Floats = np.empty(0)
        if self.has_lots:
            lots = site.market.min_lots + np.arange(float(self.layout.orders))
            self.purchases_kwh = lots * self.problem.lot_kwh
        self._tables: dict[int, DiscreteModel] = {}

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """From a scenario's site and task. Its data stays behind."""
        return cls(scenario.site, scenario.task)

    @cached_property
    def flows(self) -> ContinuousModel:
        """The storage and the meter for kernels, as if any amount could be bought."""
        return continuous_model(self.problem)

    def net_kw(self, outlook: Outlook, steps: int) -> Floats:
        """(batch, steps): load less generation, as far as it is shown."""
        constant_kw = self.problem.load_kw[0] - self.problem.generation_kw[0]
        return _shown_or(outlook.net_load_kw, steps, constant_kw)

    def generation_kw(self, outlook: Outlook, steps: int) -> Floats:
        """(batch, steps): as far as it is shown."""
        return _shown_or(outlook.generation_kw, steps, self.problem.generation_kw[0])

    def sell_eur_per_mwh(self, outlook: Outlook, buy: Floats) -> Floats:
        """The sell prices that go with forecast buy prices, both (batch, steps, paths)."""
        if not self.layout.shows_sell_price:
            return buy
        leads = np.arange(buy.shape[1]).clip(max=self.layout.ahead_steps - 1)
        change = buy - outlook.ahead_eur_per_mwh[:, leads, np.newaxis]
        shown = outlook.sell_eur_per_mwh[:, leads, np.newaxis]
        return np.asarray(shown + self.site.sell_slope * change)

    def spare_kwh(self, net_kw: Floats, generation_kw: Floats) -> Floats:
        """The generation that a step may curtail."""
        if not self.site.spill or (self.has_lots and not self.problem.terms.may_replace):
            return np.zeros(net_kw.shape)
        spare_kw = np.maximum(self._likely_generation_kw(net_kw, generation_kw), 0.0)
        return spare_kw * self.layout.step_hours

    def limits_shown(self, outlook: Outlook, steps: int) -> dict[str, Floats]:
        """The fields of `Limits` that are observed, each (batch, steps) as far as it is shown."""
        found = {}
        for name, unlimited in UNLIMITED.items():
            if (shown := getattr(outlook, name)[:, :steps]).size:
                found[name] = shown.astype(np.float64).round(4)  # as for the load in `physics`
                if "purchase" in name:
                    holds = getattr(outlook, f"has_{name.removesuffix('_kw')}")[:, :steps] > 0
                    found[name] = np.where(holds, found[name], unlimited)
        return found

    def physics(self, outlook: Outlook) -> DiscreteModel:
        """With lots: a row for the current step of each observation. Costs leave out the price."""
        rows = outlook.level_kwh.size
        if self.site.has_alike_steps:
            if rows not in self._tables:
                powers_kw = self.problem.load_kw, self.problem.generation_kw
                self._tables[rows] = self._tabulate(
                    powers_kw[0].repeat(rows), powers_kw[1].repeat(rows)
                )
            return self._tables[rows]
        # Rounding undoes the float32 of an observation, so that whole lots stay whole.
        net_kw = self.net_kw(outlook, 1)[:, 0].round(4)
        generation_kw = self._likely_generation_kw(net_kw, self.generation_kw(outlook, 1)[:, 0])
        load_kw = (net_kw + generation_kw).round(4)
        shown = self.limits_shown(outlook, 1)
        limits = Limits(**{name: one[:, 0] for name, one in shown.items() if "level" not in name})
        return self._tabulate(load_kw, load_kw - net_kw, limits)

    def reach_kwh(self, outlook: Outlook, limits: NDArray[Any]) -> Floats:
        """Without lots, (batch, 2): the least and the most that the storage may take now."""
        if self.layout.orders:
            limits = np.linspace(-1, 1, self.layout.orders)[np.column_stack(self.extremes(limits))]
        reach_kwh = self.layout.storage_kwh_for(limits, self.net_kw(outlook, 1))
        return reach_kwh.clip(-self.layout.controls.out_kwh, self.layout.controls.in_kwh)

    def toward(
        self, outlook: Outlook, limits: NDArray[Any], storage_kwh: Floats | float
    ) -> NDArray[Any]:
        """The allowed actions that come nearest to putting `storage_kwh` into the storage."""
        wanted_kwh = np.broadcast_to(storage_kwh, outlook.level_kwh.shape)[:, np.newaxis]
        if self.has_lots:
            return cheapest(np.abs(self.physics(outlook).shift_kwh - wanted_kwh), limits)
        actions = self.layout.action_for(wanted_kwh, self.net_kw(outlook, 1))
        if self.layout.orders:
            return cheapest(np.abs(np.linspace(-1, 1, self.layout.orders) - actions), limits)
        return actions[:, 0].clip(limits[:, 0], limits[:, 1])

    def extremes(self, limits: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The lowest and the highest allowed action."""
        if not self.layout.orders:
            return limits[:, 0], limits[:, 1]
        return limits.argmax(1), limits.shape[1] - 1 - limits[:, ::-1].argmax(1)

    def _likely_generation_kw(self, net_kw: Floats, shown_kw: Floats) -> Floats:
        """Where only the net load is shown: as much as the site's lowest load implies."""
        if self.layout.shows_generation or self.site.generation_kw is not None:
            return shown_kw
        return np.maximum(self.site.least_load_kw - net_kw, 0.0)

    def _tabulate(
        self, load_kw: Floats, generation_kw: Floats, limits: Limits | None = None
    ) -> DiscreteModel:
        prices = np.zeros(load_kw.size)
        problem = replace(
            self.problem,
            prices_eur_per_mwh=prices,
            load_kw=load_kw,
            generation_kw=generation_kw,
            limits=Limits() if limits is None else limits,
        )
        return discrete_model(problem, self.layout.orders)


def cheapest(costs: Floats, masks: Bools) -> Ints:
    """The allowed action of least cost in each row; the lowest, if several tie."""
    known = np.nan_to_num(costs, nan=1e30, posinf=1e30)
    return np.asarray(np.where(masks, known, np.inf).argmin(axis=1))


def _shown_or(shown_kw: Floats32, steps: int, constant_kw: float) -> Floats:
    if shown_kw.shape[1]:
        return shown_kw[:, :steps].astype(np.float64)
    return np.full((len(shown_kw), steps), constant_kw)
