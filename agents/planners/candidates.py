"""The actions that are worth weighing in the current step, with what each leads to."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook
from ...envs.site_model import SiteModel, cheapest
from ...rbdp.arrays import Floats
from ...rbdp.continuous.recursion import precision_of
from ...rbdp.model import meter
from ...rbdp.model.continuous import continuous_model
from ...rbdp.model.discrete import successors
from ..contract import Limits
from .values_flows import outcomes, physical_reach
from .values_lots import TIE_EUR_PER_KWH

# Of two plans of one cost, the one that needs the grid later wins: a forecast may be wrong.
_PREFERENCE = 1e-4
_CURVE_SHARE = 0.005


class Candidates(NamedTuple):
    """Each array is (batch, choices). The cost is infinite where a choice is not allowed."""

    actions: NDArray[Any]
    shares: Floats  # of the usable capacity, after the step
    purchase_kwh: Floats
    cost_eur: Floats  # without a demand charge

    def best(self, later_eur: Floats) -> NDArray[Any]:
        chosen = cheapest(self.cost_eur + later_eur, self.cost_eur < np.inf)
        return self.actions[np.arange(chosen.size), chosen]


class ActionSet:
    """Without lots, the choices are the step's own corners and a grid of `nodes` levels."""

    def __init__(self, model: SiteModel, nodes: int) -> None:
        self._model, storage = model, model.storage
        self._low_kwh, self._usable_kwh = storage.min_level_kwh, max(storage.usable_kwh, 1e-9)
        self._nodes_kwh = np.linspace(storage.min_level_kwh, storage.capacity_kwh, nodes)
        if not model.has_lots:
            self.flows = continuous_model(model.problem)
            self.bends_kwh = precision_of(self.flows, _CURVE_SHARE, 2).storage_bends_kwh

    def coarser(self, nodes: int) -> "ActionSet":
        other = copy(self)
        other._nodes_kwh = np.linspace(self._nodes_kwh[0], self._nodes_kwh[-1], nodes)
        return other

    def physical_limits(self, outlook: Outlook) -> Limits:
        """Masks or bounds that keep this step's limits, whether or not the episode can finish."""
        model, layout, storage = self._model, self._model.layout, self._model.storage
        if model.has_lots:
            after_kwh = successors(
                model.physics(outlook, 1), np.arange(outlook.hour.size), outlook.level_kwh
            )
            return np.asarray(
                np.abs(after_kwh.clip(self._low_kwh, storage.capacity_kwh) - after_kwh) < 1e-4
            )
        reach_kwh = physical_reach(
            self.flows, self._steps(outlook, np.zeros((2, 1))), outlook.level_kwh
        )
        bounds = layout.action_for(reach_kwh, model.net_kw(outlook, 1))
        if not layout.orders:
            return bounds
        misses = np.abs(
            (levels := np.linspace(-1, 1, layout.orders)).clip(bounds[:, :1], bounds[:, 1:])
            - levels
        )
        return np.asarray(misses <= misses.min(axis=1, keepdims=True) + 1e-6)

    def _steps(self, outlook: Outlook, prices: Floats) -> Floats:
        model, steps = self._model, np.empty((outlook.hour.size, 5))
        steps[:, meter.NEED] = model.net_kw(outlook, 1)[:, 0] * model.layout.step_hours
        steps[:, meter.SPARE] = self.spare_kwh(model.generation_kw(outlook, 1)[:, 0])
        steps[:, meter.BUY], steps[:, meter.SELL] = prices
        steps[:, meter.HIGHEST] = self.flows.site[0, meter.HIGHEST]
        return steps

    def spare_kwh(self, generation_kw: Floats) -> Floats:
        return np.maximum(generation_kw, 0.0) * (
            self._model.layout.step_hours * self._model.problem.spill
        )

    def choices(
        self, outlook: Outlook, limits: Limits, prices: Floats, peaks_kw: Floats
    ) -> Candidates:
        """`prices` are the current step's, to buy and to sell. `peaks_kw` are tried too."""
        buy, sell = prices
        if self._model.has_lots:
            return self._orders(outlook, limits, buy, sell)
        model, layout = self._model, self._model.layout
        net_kw, steps = model.net_kw(outlook, 1), self._steps(outlook, prices)
        if layout.orders:
            actions = np.broadcast_to(np.arange(layout.orders), limits.shape)
            storage_kwh = layout.storage_kwh_for(
                np.linspace(-1, 1, layout.orders) + 0 * net_kw, net_kw
            )
            storage_kwh = storage_kwh.clip(-self.flows.max_out_kwh, self.flows.max_in_kwh)
        else:
            reach_kwh = model.reach_kwh(outlook, limits)
            tried_kwh = self._tried_kwh(outlook, steps, peaks_kw * layout.step_hours)
            storage_kwh = np.column_stack(
                [reach_kwh, tried_kwh.clip(reach_kwh[:, :1], reach_kwh[:, 1:])]
            )
            actions = layout.action_for(storage_kwh, net_kw).clip(limits[:, :1], limits[:, 1:])
        after_kwh, purchase_kwh, cost_eur = outcomes(
            self.flows, steps, outlook.level_kwh, storage_kwh
        )
        cost_eur += (
            _PREFERENCE
            * (np.abs(buy[:, np.newaxis]) + 1)
            / 1000
            * np.abs(steps[:, :1] + storage_kwh)
        )
        cost_eur = np.where(limits, cost_eur, np.inf) if layout.orders else cost_eur
        return Candidates(
            actions, (after_kwh - self._low_kwh) / self._usable_kwh, purchase_kwh, cost_eur
        )

    def _tried_kwh(self, outlook: Outlook, steps: Floats, peaks_kwh: Floats) -> Floats:
        flows, need_kwh = self.flows, steps[:, meter.NEED, np.newaxis]
        shifts_kwh = (
            np.append(self._nodes_kwh, flows.final_kwh)
            - min(flows.retention, 1) * outlook.level_kwh[:, np.newaxis]
        )
        if flows.shift_curve_kwh.size:
            to_nodes_kwh = np.interp(shifts_kwh, *flows.shift_curve_kwh[::-1])
        else:
            to_nodes_kwh = shifts_kwh * np.where(
                shifts_kwh > 0, 1 / flows.charge_efficiency, flows.discharge_efficiency
            )
        corners_kwh = np.array([0.0, flows.terms.soft_kwh, flows.terms.lowest_kwh]) - need_kwh
        own_kwh = np.append(self.bends_kwh, 0.0) + 0 * need_kwh
        spilling_kwh = corners_kwh[:, :2] - steps[:, meter.SPARE, np.newaxis]
        return np.column_stack(
            [own_kwh, corners_kwh, spilling_kwh, peaks_kwh - need_kwh, to_nodes_kwh]
        )

    def _orders(self, outlook: Outlook, masks: Limits, buy: Floats, sell: Floats) -> Candidates:
        physics, purchase_kwh = self._model.physics(outlook, 1), self._model.purchases_kwh
        after_kwh = successors(physics, np.arange(buy.size), outlook.level_kwh)
        prices = np.where(purchase_kwh > 0, buy[:, np.newaxis], sell[:, np.newaxis]) / 1000
        cost_eur = (
            physics.cost_eur
            + purchase_kwh * prices
            + TIE_EUR_PER_KWH * np.nan_to_num(np.abs(physics.shift_kwh))
        )
        return Candidates(
            np.broadcast_to(np.arange(purchase_kwh.size), masks.shape),
            np.nan_to_num((after_kwh - self._low_kwh) / self._usable_kwh, nan=0.0),
            np.broadcast_to(purchase_kwh, masks.shape),
            np.where(masks, cost_eur, np.inf),
        )
