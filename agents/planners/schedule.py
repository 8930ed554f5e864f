"""What a planner expects to do after the current step, if its forecast comes true."""

from typing import NamedTuple

import numpy as np

from ...envs import Outlook
from ...envs.planning.limits import later
from ...rbdp.arrays import Floats
from ...rbdp.model.continuous import undo_shift
from ...rbdp.model.losses import decay
from ..forecasting.forecaster import SamplePaths
from .planner import Planner
from .value_function import ValueFunction, interpolate


class Schedule(NamedTuple):
    """One value a step, from the current one on. A level is that at the step's end."""

    storage_kw: Floats
    purchase_kw: Floats
    level_kwh: Floats
    price_eur_per_mwh: Floats
    net_load_kw: Floats


def schedule_of(
    planner: Planner, outlook: Outlook, storage_kw: float, purchase_kw: float, level_kwh: float
) -> Schedule:
    """A forward pass over the values of the mean forecast, under the planner's caps and reserves.

    `outlook` is one observation, and the other arguments are what its step was decided to do.
    """
    model, risk, guard = planner.model, planner.risk_parameters, planner.guard
    hours, storage, actions = model.layout.step_hours, model.storage, planner.action_set
    stages = planner.forecaster.stages
    by_stage = planner.forecaster.paths(outlook, 1, spread=0.0, hedge=0.0)
    paths = SamplePaths(*(stages.by_step(one, int(stages.lengths.sum())) for one in by_stage))
    steps = min(paths.net_kw.shape[1], int(outlook.steps_left[0]))
    ahead = planner.look_ahead(outlook)
    caps_kw, reserves_kwh, eur_per_kw = np.full(paths.net_kw.shape[:2], np.inf), None, 0.0
    if guard and ahead.peak:
        feared = planner.forecaster.paths(outlook, planner.paths, risk.spread, risk.hedge)
        reserves_kwh = guard.reserves_kwh(ahead.peak, feared.net_kw)
        caps_kw, eur_per_kw = ahead.peak.caps_kw, guard.rates.sum()
    function = ValueFunction(model, ahead.values_eur.shape[1], replan_steps=steps)
    values_eur = function.solve(paths, outlook.steps_left, 1, caps_kw, reserves_kwh, ahead.limits)

    rows = [(storage_kw, purchase_kw, level_kwh)]
    for at in range(1, steps):
        then = later(outlook, at)._replace(level_kwh=np.array([level_kwh]))
        if model.layout.load_steps:
            then = then._replace(net_load_kw=paths.net_kw[:, at].astype(np.float32))
        if model.layout.shows_generation:
            then = then._replace(generation_kw=paths.generation_kw[:, at].astype(np.float32))
        prices = np.array([paths.buy_eur_per_mwh[:, at, 0], paths.sell_eur_per_mwh[:, at, 0]])
        cap_kw = caps_kw[:, [at]]
        tried_kw = cap_kw[:, np.isfinite(cap_kw[0])]
        choices = actions.choices(then, actions.physical_limits(then), prices, tried_kw)
        later_eur = values_eur[at]
        if reserves_kwh is not None:
            later_eur = function.with_shortfall(later_eur, reserves_kwh[:, at])
        above_kw = np.maximum(choices.purchase_kwh / hours - cap_kw, 0.0)
        total_eur = (
            choices.cost_eur + interpolate(later_eur, choices.shares) + eur_per_kw * above_kw
        )
        total_eur += actions.cycles_eur(then, choices, ahead.limits[:, at:])
        if not np.isfinite(total_eur).any():  # the forecast leaves no allowed action
            break
        best = int(np.nanargmin(total_eur))
        kept_kwh = decay(model.flows, level_kwh)
        level_kwh = storage.min_level_kwh + float(choices.shares[0, best]) * storage.usable_kwh
        taken_kwh = undo_shift(model.flows, level_kwh - kept_kwh)
        rows.append((taken_kwh / hours, choices.purchase_kwh[0, best] / hours, level_kwh))
    planned, count = np.array(rows).T, len(rows)
    return Schedule(
        storage_kw=planned[0],
        purchase_kw=planned[1],
        level_kwh=planned[2].clip(0, storage.capacity_kwh),
        price_eur_per_mwh=paths.buy_eur_per_mwh[0, :count, 0],
        net_load_kw=paths.net_kw[0, :count, 0],
    )
