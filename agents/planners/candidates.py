"""The actions that are worth weighing in the current step, with what each leads to."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook
from ...envs.planning.limits import DRAW_PRICE, limited, limits_ahead, needs_table
from ...envs.planning.moves import TIE_EUR_PER_KWH, Rules, rules_of
from ...envs.site_model import SiteModel, cheapest
from ...rbdp.arrays import Floats
from ...rbdp.continuous.recursion import precision_of
from ...rbdp.jit import kernel
from ...rbdp.model import meter
from ...rbdp.model.continuous import ContinuousModel, allowed_range_kwh, shift_of, undo_shift
from ...rbdp.model.discrete import successors
from ...rbdp.model.losses import decay
from ..contract import Limits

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
    """Every discrete action; or the corners of the step's cost, and moves to `nodes` levels."""

    def __init__(self, model: SiteModel, nodes: int) -> None:
        self._model = model
        self._rules = rules_of(model, 0.0)
        self._dial = np.linspace(-1, 1, model.layout.orders)  # where each discrete action stands
        nodes_kwh = np.linspace(model.storage.min_level_kwh, model.storage.capacity_kwh, nodes)
        self._targets_kwh = np.append(nodes_kwh, model.site.final_kwh)
        self._bends_kwh = np.zeros(1)
        if not model.has_lots:
            curve_kwh = precision_of(model.flows, _CURVE_SHARE, 2).storage_bends_kwh
            self._bends_kwh = np.append(curve_kwh, 0.0)

    def physical_limits(self, outlook: Outlook) -> Limits:
        """Masks or bounds that keep this step's limits, whether or not the episode can finish."""
        model, storage, rows = self._model, self._model.storage, np.arange(outlook.hour.size)
        shown = model.limits_shown(outlook, 1)
        range_kwh = np.empty((rows.size, 2))
        range_kwh[:, :1] = shown.get("min_level_kwh", storage.min_level_kwh)
        range_kwh[:, 1:] = shown.get("max_level_kwh", storage.capacity_kwh)
        if model.has_lots:
            after_kwh = successors(model.physics(outlook), rows, outlook.level_kwh)
            within_kwh = after_kwh.clip(range_kwh[:, :1], range_kwh[:, 1:])
            return np.asarray(np.abs(within_kwh - after_kwh) < 1e-4)
        steps = self._steps(outlook, np.zeros((2, 1)))
        reach_kwh = _reach_kwh(model.flows, steps, outlook.level_kwh, range_kwh)
        bounds = model.layout.action_for(reach_kwh, model.net_kw(outlook, 1))
        if not model.layout.orders:
            return bounds
        misses = np.abs(self._dial.clip(bounds[:, :1], bounds[:, 1:]) - self._dial)
        return np.asarray(misses <= misses.min(axis=1, keepdims=True) + 1e-6)

    def choices(
        self, outlook: Outlook, limits: Limits, prices: Floats, peaks_kw: Floats
    ) -> Candidates:
        """`prices` are the current step's, to buy and to sell. `peaks_kw` are tried too."""
        model, layout = self._model, self._model.layout
        if model.has_lots:
            return self._orders(outlook, limits, prices)
        net_kw, steps = model.net_kw(outlook, 1), self._steps(outlook, prices)
        if layout.orders:
            actions = np.broadcast_to(np.arange(layout.orders), limits.shape)
            storage_kwh = layout.storage_kwh_for(self._dial, net_kw)
            storage_kwh = storage_kwh.clip(-model.flows.max_out_kwh, model.flows.max_in_kwh)
        else:
            reach_kwh = model.reach_kwh(outlook, limits)
            tried_kwh = self._tried_kwh(outlook, steps, peaks_kw * layout.step_hours)
            tried_kwh = tried_kwh.clip(reach_kwh[:, :1], reach_kwh[:, 1:])
            storage_kwh = np.column_stack([reach_kwh, tried_kwh])
            actions = layout.action_for(storage_kwh, net_kw).clip(limits[:, :1], limits[:, 1:])
        outcomes = _outcomes(model.flows, steps, outlook.level_kwh, storage_kwh)
        after_kwh, purchase_kwh, cost_eur = outcomes
        price_eur_per_kwh = (np.abs(steps[:, [meter.BUY]]) + layout.euro) / 1000
        cost_eur += _PREFERENCE * price_eur_per_kwh * np.abs(steps[:, [meter.NEED]] + storage_kwh)
        if layout.orders:
            cost_eur = np.where(limits, cost_eur, np.inf)
        return Candidates(actions, self._shares(after_kwh), purchase_kwh, cost_eur)

    def cycles_eur(self, outlook: Outlook, choices: Candidates, limits: Floats) -> Floats | float:
        """What each choice pays at the shadow price in the first row of the tables of limits."""
        if not self._model.site.cycle_limits or not limits.size:
            return 0.0
        kept_kwh = np.array([decay(self._model.flows, level) for level in outlook.level_kwh])
        drawn = self._shares(kept_kwh[:, np.newaxis]) - choices.shares
        return np.asarray(
            limits[:, :1, DRAW_PRICE] * drawn.clip(0) * self._model.storage.usable_kwh
        )

    def _shares(self, levels_kwh: Floats) -> Floats:
        storage = self._model.storage
        return (levels_kwh - storage.min_level_kwh) / max(storage.usable_kwh, 1e-9)

    def _steps(self, outlook: Outlook, prices: Floats) -> Floats:
        """(batch, 5 or 9): the current step as `meter.step_at` reads it."""
        model, net_kw = self._model, self._model.net_kw(outlook, 1)[:, 0]
        steps = np.full((net_kw.size, meter.LOWEST), self._rules.highest_kwh)
        steps[:, meter.NEED] = net_kw * model.layout.step_hours
        steps[:, meter.SPARE] = model.spare_kwh(net_kw, model.generation_kw(outlook, 1)[:, 0])
        steps[:, meter.BUY], steps[:, meter.SELL] = prices
        if not needs_table(model):
            return steps
        limits = limits_ahead(model, outlook, model.generation_kw(outlook, 1))
        return _limited_steps(self._rules, steps, limits)

    def _tried_kwh(self, outlook: Outlook, steps: Floats, peaks_kwh: Floats) -> Floats:
        flows, need_kwh = self._model.flows, steps[:, [meter.NEED]]
        bends_kwh = np.broadcast_to(self._bends_kwh, (len(steps), self._bends_kwh.size))
        corners_kwh = np.array([0.0, flows.terms.soft_kwh, flows.terms.lowest_kwh]) - need_kwh
        curtailing_kwh = corners_kwh[:, :2] - steps[:, [meter.SPARE]]
        if steps.shape[1] > meter.LOWEST:
            corners_kwh[:, 2:] = np.maximum(corners_kwh[:, 2:], steps[:, [meter.LOWEST]] - need_kwh)
        to_targets_kwh = _moves_kwh(flows, outlook.level_kwh, self._targets_kwh)
        return np.column_stack(
            [bends_kwh, corners_kwh, curtailing_kwh, peaks_kwh - need_kwh, to_targets_kwh]
        )

    def _orders(self, outlook: Outlook, masks: Limits, prices: Floats) -> Candidates:
        physics, purchase_kwh = self._model.physics(outlook), self._model.purchases_kwh
        after_kwh = successors(physics, np.arange(len(masks)), outlook.level_kwh)
        buy, sell = prices[..., np.newaxis]
        energy_eur = purchase_kwh * np.where(purchase_kwh > 0, buy, sell) / 1000
        tie_eur = TIE_EUR_PER_KWH * self._model.layout.euro * np.nan_to_num(abs(physics.shift_kwh))
        return Candidates(
            actions=np.broadcast_to(np.arange(purchase_kwh.size), masks.shape),
            shares=np.nan_to_num(self._shares(after_kwh), nan=0.0),
            purchase_kwh=np.broadcast_to(purchase_kwh, masks.shape),
            cost_eur=np.where(masks, physics.cost_eur + energy_eur + tie_eur, np.inf),
        )


@kernel
def _moves_kwh(flows: ContinuousModel, levels_kwh: Floats, targets_kwh: Floats) -> Floats:
    """(batch, targets): what the storage must take to end the step at each target."""
    storage_kwh = np.empty((levels_kwh.size, targets_kwh.size))
    for row in range(levels_kwh.size):
        kept_kwh = decay(flows, levels_kwh[row])
        for target in range(targets_kwh.size):
            storage_kwh[row, target] = undo_shift(flows, targets_kwh[target] - kept_kwh)
    return storage_kwh


@kernel
def _outcomes(
    flows: ContinuousModel, steps: Floats, levels_kwh: Floats, storage_kwh: Floats
) -> Floats:
    """(3, batch, choices): the level after, the purchase and the cost of the current step."""
    results = np.empty((3, len(storage_kwh), storage_kwh.shape[1]))
    for row in range(len(storage_kwh)):
        step, kept_kwh = meter.step_at(steps, row), decay(flows, levels_kwh[row])
        for choice in range(storage_kwh.shape[1]):
            taken_kwh = storage_kwh[row, choice]
            purchase_kwh, cost_eur = meter.settle(flows.terms, step, taken_kwh)
            results[0, row, choice] = kept_kwh + shift_of(flows, taken_kwh)
            results[1, row, choice] = purchase_kwh
            results[2, row, choice] = cost_eur
    return results


@kernel
def _limited_steps(rules: Rules, steps: Floats, limits: Floats) -> Floats:
    """The same with all of a step's columns, under the first row of each table of limits."""
    wide = np.empty((len(steps), meter.DRAW_PRICE + 1))
    for row in range(len(steps)):
        for column, value in enumerate(limited(rules, meter.step_at(steps, row), limits[row], 0)):
            wide[row, column] = value
    return wide


@kernel
def _reach_kwh(
    flows: ContinuousModel, steps: Floats, levels_kwh: Floats, range_kwh: Floats
) -> Floats:
    """(batch, 2): the least and the most that the storage can take in the current step."""
    reach_kwh = np.empty((levels_kwh.size, 2))
    for row in range(levels_kwh.size):
        reach_kwh[row, 0], reach_kwh[row, 1] = allowed_range_kwh(
            flows,
            meter.step_at(steps, row),
            levels_kwh[row],
            range_kwh[row, 0],
            range_kwh[row, 1],
        )
    return reach_kwh
