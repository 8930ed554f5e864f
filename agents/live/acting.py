"""The actions that a measured level allows, and what one of them does, with no episode."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...envs.core import budgets
from ...envs.core.viable_rows import Rows, find_rows
from ...envs.core.way_back import narrow_mask, narrowed_kwh
from ...envs.site_model import SiteModel
from ...rbdp import InfeasibleError, Plan, Problem
from ...rbdp.arrays import Floats
from ...rbdp.lots import feasibility
from ...rbdp.model.continuous import ContinuousModel, continuous_model, make_feasible
from ...rbdp.model.discrete import DiscreteModel, discrete_model, successors
from ...rbdp.model.levels import level_limits_kwh
from ...rbdp.model.losses import decay
from ...rbdp.model.simulation import replay, replay_continuous
from ...rbdp.model.way_back import way_back
from ...rbdp.outside import explain_infeasible
from ..contract import Limits

# As in the environment: float32 cannot hit a bound.
_SLACK = 1e-6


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
        edges_kwh, ends, marks = _rows(horizon, physics, allowances)
        # Orders spill at the stated limit, also where it is waived.
        physics = physics._replace(level_limits_kwh=level_limits_kwh(horizon))
        after, level_kwh = edges_kwh[ends[-3] : ends[-2]], horizon.initial_kwh
        mask = np.zeros(self._dial.size, np.int8)
        if allowances:
            budgets.mask_affordable(physics, 0, level_kwh, after, allowances.kwh[0], mask)
        else:
            after_kwh = successors(physics, np.zeros(1, np.int64), np.array([level_kwh]))[0]
            mask[:] = after.searchsorted(after_kwh, side="right") % 2  # NaN sorts last
        if marks.away:
            narrow_mask(physics, 0, marks, horizon.steps, level_kwh, mask)
        return mask.view(np.bool_)[np.newaxis]


def _rows(
    horizon: Problem,
    physics: ContinuousModel | DiscreteModel,
    allowances: budgets.Allowances | None,
) -> Rows:
    start = level_limits_kwh(horizon), horizon.initial_kwh
    if rows := find_rows(physics, *start, allowances):
        return rows
    if allowances and find_rows(physics, *start, None):
        raise InfeasibleError("the other limits force more cycles than the cycle limits have left.")
    if horizon.market.has_lots and not way_back(horizon) and feasibility.may_be_feasible(horizon):
        raise InfeasibleError(
            "the load needs more lots than the agent was trained to order; train it again."
        )
    raise explain_infeasible(horizon)


def _reach_kwh(horizon: Problem, allowances: budgets.Allowances | None) -> Floats:
    """The least and the most that the storage may take."""
    physics, level_kwh = continuous_model(horizon), horizon.initial_kwh
    edges_kwh, _, marks = _rows(horizon, physics, allowances)
    row = edges_kwh.reshape(horizon.steps + 1, -1)[-2]
    range_kwh = row[0], row[1]
    if allowances:
        range_kwh = budgets.affordable_range_kwh(row, decay(physics, level_kwh), allowances.kwh[0])
    if marks.away:
        range_kwh = narrowed_kwh(physics, marks, horizon.steps, level_kwh, *range_kwh)
    reach_kwh = np.array([[-np.inf], [np.inf]])
    for end_kwh in reach_kwh:
        make_feasible(physics.window(0, 1), np.array([range_kwh]), level_kwh, end_kwh)
    return reach_kwh[:, 0]
