"""The actions that a measured level allows, and what one of them does, with no episode."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...envs.core import budgets
from ...envs.site_model import SiteModel
from ...rbdp import InfeasibleError, Plan, Problem
from ...rbdp.arrays import Floats
from ...rbdp.continuous import exact
from ...rbdp.lots import feasibility
from ...rbdp.model.continuous import (
    ContinuousModel,
    continuous_model,
    make_feasible,
    viable_range_kwh,
)
from ...rbdp.model.discrete import DiscreteModel, discrete_model, successors
from ...rbdp.model.losses import decay
from ...rbdp.model.simulation import replay, replay_continuous
from ..contract import Limits

# As in the environment: float32 cannot hit a bound.
_SLACK = 1e-6
_OVERSPENT = "the other limits force more cycles than the cycle limits have left."


class Choice:
    """The first step of a horizon. It allows the actions after which the rest has a plan.

    Attributes:
        limits: One row of masks or bounds, as a controller takes them.

    Raises:
        InfeasibleError: No action does.
    """

    def __init__(
        self, model: SiteModel, horizon: Problem, allowances: budgets.Allowances | None = None
    ) -> None:
        self._layout, self._has_lots = model.layout, model.has_lots
        self._step = replace(horizon.window(0, 1), final_value_eur_per_mwh=0.0)
        self._net_kw = horizon.load_kw[0] - horizon.generation_kw[0]
        self._dial = np.linspace(-1, 1, model.layout.orders)
        self.limits: Limits
        if self._has_lots:
            self.limits = self._orders(horizon, allowances)
            return
        self._reach_kwh = _reach_kwh(horizon, allowances)
        bounds = self._layout.action_for(self._reach_kwh, self._net_kw)
        self.limits = bounds[np.newaxis]
        if self._dial.size:
            mask = (bounds[0] - _SLACK <= self._dial) & (self._dial <= bounds[1] + _SLACK)
            mask[int((bounds.mean() + 1) / 2 * (mask.size - 1) + 0.5)] |= not mask.any()
            self.limits = mask[np.newaxis]

    def plan_of(self, action: Any) -> Plan:
        """The step under an action, which is corrected as in the environment."""
        if self._has_lots:
            allowed = np.flatnonzero(self.limits[0])
            order = allowed[[np.abs(allowed - int(action)).argmin()]]
            return replay(self._step, discrete_model(self._step, self._dial.size), order)
        action = self._dial[int(action)] if self._dial.size else action
        storage_kwh = self._layout.storage_kwh_for([action], self._net_kw).clip(*self._reach_kwh)
        return replay_continuous(self._step, continuous_model(self._step), storage_kwh)

    def _orders(self, horizon: Problem, allowances: budgets.Allowances | None) -> Limits:
        physics = discrete_model(horizon, self._dial.size)
        edges_kwh, ends = feasibility.viable_levels(physics)
        after_kwh = successors(physics, np.zeros(1, np.int64), np.array([horizon.initial_kwh]))
        inside = edges_kwh[ends[-3] : ends[-2]].searchsorted(after_kwh, side="right") % 2 == 1
        mask: Limits = inside & ~np.isnan(after_kwh)
        if not mask.any():
            raise InfeasibleError(
                feasibility.explain_infeasible(horizon)
                if not feasibility.may_be_feasible(horizon)
                else "the load needs more lots than the agent was trained to order; train it again."
            )
        return _affordable(physics, horizon.initial_kwh, allowances) if allowances else mask


def _affordable(physics: DiscreteModel, level_kwh: float, allowances: budgets.Allowances) -> Limits:
    if (found := budgets.staircases_of_needs(physics, allowances, level_kwh)) is None:
        raise InfeasibleError(_OVERSPENT)
    stairs, ends = found
    mask = np.zeros((1, physics.shift_kwh.shape[1]), np.int8)
    budgets.mask_affordable(
        physics, 0, level_kwh, stairs[ends[-3] : ends[-2]], allowances.kwh[0], mask[0]
    )
    return mask.view(np.bool_)


def _affordable_kwh(
    physics: ContinuousModel, viable_kwh: Floats, level_kwh: float, allowances: budgets.Allowances
) -> tuple[float, float]:
    if (rows := budgets.ranges_with_needs(physics, viable_kwh, allowances, level_kwh)) is None:
        raise InfeasibleError(_OVERSPENT)
    return budgets.affordable_range_kwh(rows[-2], decay(physics, level_kwh), allowances.kwh[0])


def _reach_kwh(horizon: Problem, allowances: budgets.Allowances | None) -> Floats:
    """The least and the most that the storage may take."""
    physics = continuous_model(horizon)
    viable_kwh = viable_range_kwh(physics, horizon.initial_kwh)
    if viable_kwh is None:
        raise InfeasibleError(exact.explain_infeasible(horizon))
    if allowances:
        viable_kwh[-2] = _affordable_kwh(physics, viable_kwh, horizon.initial_kwh, allowances)
    reach_kwh = np.array([[-np.inf], [np.inf]])
    for end_kwh in reach_kwh:
        make_feasible(physics.window(0, 1), viable_kwh[-2:], horizon.initial_kwh, end_kwh)
    return reach_kwh[:, 0]
