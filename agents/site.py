"""The site's physics over the steps ahead, worked out from observations alone."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..envs import Layout, Outlook, Scenario
from ..rbdp.arrays import Bools, Floats, Floats32, Ints
from ..rbdp.model.discrete import DiscreteModel, discrete_model, order_lots
from .contract import Limits


class Site:
    """Holds a scenario's storage and market, and none of its prices or hidden load.

    Attributes:
        blank: One step of the problem, at a price of zero.
        purchases_kwh: What each order buys; empty without lots.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.layout, problem = Layout.of(scenario), scenario.problem
        self.has_lots = scenario.market.has_lots
        self.purchases_kwh = order_lots(problem) * problem.lot_kwh if self.has_lots else np.empty(0)
        self.blank = replace(
            problem.window(0, 1),
            prices_eur_per_mwh=np.zeros(1),
            sell_prices_eur_per_mwh=None,
            load_kw=problem.load_kw[0] * scenario.load.is_constant,
            generation_kw=problem.generation_kw[0] * scenario.generation.is_constant,
            demand_charges=tuple(replace(one, periods=None) for one in problem.demand_charges),
        )
        rates = scenario.rates
        is_tied = rates.buy_factor and rates.sell_market_eur_per_mwh is rates.market_eur_per_mwh
        # How far the sell price moves for each unit that the buy price does.
        self.sell_slope = rates.sell_factor / rates.buy_factor if is_tied else 0.0
        self._knows_generation = self.layout.shows_generation or scenario.generation.is_constant
        # Net load alone does not tell the load, which decides the orders that may spill.
        self._least_load_kw = float(problem.load_kw.min()) if self.has_lots else 0.0
        self._tables: dict[int, DiscreteModel] = {}

    def net_kw(self, outlook: Outlook, steps: int) -> Floats:
        """(batch, steps): load less generation, as far as it is shown."""
        return self._shown(
            outlook.net_load_kw, steps, self.blank.load_kw - self.blank.generation_kw
        )

    def generation_kw(self, outlook: Outlook, steps: int) -> Floats:
        return self._shown(outlook.generation_kw, steps, self.blank.generation_kw)

    def physics(self, outlook: Outlook, steps: int) -> DiscreteModel:
        """With lots: `steps` rows for each observation in turn. Costs leave out the price."""
        rows = outlook.level_kwh.size * steps
        if self.layout.load_steps:
            net_kw = self.net_kw(outlook, steps).round(4).ravel()
            load_kw = np.maximum(net_kw, self._least_load_kw)
            if self._knows_generation:
                load_kw = (net_kw + self.generation_kw(outlook, steps).ravel()).round(4)
            return self._tabulate(load_kw, load_kw - net_kw)
        if rows not in self._tables:
            blank = self.blank
            self._tables[rows] = self._tabulate(blank.load_kw.repeat(rows), blank.generation_kw[0])
        return self._tables[rows]

    def reach_kwh(self, outlook: Outlook, limits: Limits) -> Floats:
        """Without lots, (batch, 2): the least and the most that the storage may take now."""
        if self.layout.orders:
            levels = np.linspace(-1, 1, self.layout.orders)
            limits = np.column_stack(
                [levels[limits.argmax(1)], levels[::-1][limits[:, ::-1].argmax(1)]]
            )
        reach_kwh = self.layout.storage_kwh_for(limits, self.net_kw(outlook, 1))
        return reach_kwh.clip(-self.layout.controls.out_kwh, self.layout.controls.in_kwh)

    def toward(self, outlook: Outlook, limits: Limits, storage_kwh: Floats | float) -> NDArray[Any]:
        """The allowed actions that come nearest to putting `storage_kwh` into the storage."""
        wanted_kwh = np.broadcast_to(storage_kwh, outlook.level_kwh.shape)[:, np.newaxis]
        if self.has_lots:
            return cheapest(np.abs(self.physics(outlook, 1).shift_kwh - wanted_kwh), limits)
        actions = self.layout.action_for(wanted_kwh, self.net_kw(outlook, 1))
        if self.layout.orders:
            return cheapest(np.abs(np.linspace(-1, 1, self.layout.orders) - actions), limits)
        return actions[:, 0].clip(limits[:, 0], limits[:, 1])

    def extremes(self, limits: Limits) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the most that is allowed."""
        if not self.layout.orders:
            return limits[:, 0], limits[:, 1]
        return limits.argmax(1), limits.shape[1] - 1 - limits[:, ::-1].argmax(1)

    def _shown(self, part: Floats32, steps: int, constant_kw: Floats) -> Floats:
        if part.shape[1]:
            return part[:, :steps].astype(np.float64)
        return np.full((len(part), steps), constant_kw[0])

    def _tabulate(self, load_kw: Floats, generation_kw: Floats) -> DiscreteModel:
        prices = np.zeros(load_kw.size)
        problem = replace(
            self.blank, prices_eur_per_mwh=prices, load_kw=load_kw, generation_kw=generation_kw
        )
        return discrete_model(problem, self.layout.orders)


def cheapest(costs: Floats, masks: Bools) -> Ints:
    """The allowed order of least cost in each row; the smallest, if several tie."""
    known = np.nan_to_num(costs, nan=1e30, posinf=1e30)
    return np.asarray(np.where(masks, known, np.inf).argmin(axis=1))
