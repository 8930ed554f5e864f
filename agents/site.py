"""The site's physics over the steps ahead, worked out from observations alone."""

from dataclasses import replace

import numpy as np

from ..envs import Layout, Outlook, Scenario
from ..rbdp.jit import Bools, Floats, Ints
from ..rbdp.model.physics import Physics, order_lots, tabulate


class Site:
    """Holds a scenario's storage and market, and none of its prices."""

    def __init__(self, scenario: Scenario) -> None:
        self.layout = Layout.of(scenario)
        problem = scenario.problem
        self.purchases_kwh = order_lots(problem) * problem.lot_kwh
        self._blank = replace(problem.window(0, 1), prices_eur_per_mwh=np.zeros(1))
        # Net load does not tell the load, which decides the orders that may spill.
        self._least_load_kw = float(problem.load_kw.min())
        self._tables: dict[int, Physics] = {}

    def physics(self, outlook: Outlook, steps: int) -> Physics:
        """`steps` rows for each observation in turn. Costs are fee and wear, without the price."""
        rows = outlook.level_kwh.size * steps
        if self.layout.load_steps:
            net_kw = outlook.net_load_kw[:, :steps].astype(np.float64).round(4).ravel()
            load_kw = np.maximum(net_kw, self._least_load_kw)
            return self._tabulate(load_kw, load_kw - net_kw)
        if rows not in self._tables:
            blank = self._blank
            self._tables[rows] = self._tabulate(blank.load_kw.repeat(rows), blank.generation_kw[0])
        return self._tables[rows]

    def _tabulate(self, load_kw: Floats, generation_kw: Floats) -> Physics:
        prices = np.zeros(load_kw.size)
        problem = replace(
            self._blank, prices_eur_per_mwh=prices, load_kw=load_kw, generation_kw=generation_kw
        )
        return tabulate(problem, self.layout.orders)


def cheapest(costs: Floats, masks: Bools) -> Ints:
    """The allowed order of least cost in each row; the smallest, if several tie."""
    known = np.nan_to_num(costs, nan=1e30, posinf=1e30)
    return np.asarray(np.where(masks, known, np.inf).argmin(axis=1))
