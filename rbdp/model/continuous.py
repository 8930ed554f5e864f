"""The continuous model: a site that trades any amount. Simulator, solvers and environment share it.

    shift  = charge_efficiency * storage    if storage > 0, else storage / discharge_efficiency
    level' = g(level) + shift

The decision is `storage`, the energy into the storage on its AC side, and the meter takes the
rest. `g` is self-discharge. Both maps rise, so the levels that can still finish are an interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import ProblemError
from ..jit import borrowing, inlined
from . import curves
from .levels import level_range_kwh, within_limits
from .losses import decay, interpolate, self_discharge, undo_decay
from .meter import HIGHEST, Step, Terms, settle, step_at, storage_range_kwh
from .problem import Problem
from .way_back import eased_levels_kwh

# Each way. The straight lines between these samples are the physics everywhere.
_CURVE_SAMPLES = 16_385


class ContinuousModel(NamedTuple):
    """A problem without lots as plain arrays and numbers, for kernels."""

    site: Floats  # (steps, 5 or 9): the fields of `meter.Step`
    terms: Terms
    max_in_kwh: float  # in a step, and always finite
    max_out_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    shift_curve_kwh: Floats  # (2, points): storage energy and its shift; none if both are numbers
    decay_curve_kwh: Floats
    level_limits_kwh: Floats  # (steps + 1 or 0, 2), as in `levels`
    retention: float
    min_level_kwh: float
    capacity_kwh: float
    final_kwh: float
    tolerance_kwh: float
    final_value_eur_per_kwh: float

    def window(self, start: int, stop: int) -> "ContinuousModel":
        return self._replace(
            site=self.site[start:stop], level_limits_kwh=self.level_limits_kwh[start : stop + 1]
        )

    def capped(self, highest_kwh: Floats) -> "ContinuousModel":
        """With a further hard limit on each step's purchase."""
        site = self.site.copy()
        site[:, HIGHEST] = np.minimum(site[:, HIGHEST], highest_kwh)
        return self._replace(site=site)


def continuous_model(problem: Problem) -> ContinuousModel:
    storage, hours = problem.storage, problem.step_hours
    charge, discharge = storage.charge_efficiency, storage.discharge_efficiency
    is_linear = isinstance(charge, float) and isinstance(discharge, float)
    decay_curve_kwh, retention = self_discharge(problem)
    level_limits_kwh, min_level_kwh = eased_levels_kwh(problem)
    return ContinuousModel(
        site=problem.site,
        terms=problem.terms,
        max_in_kwh=storage.most_in_kw(hours) * hours,
        max_out_kwh=storage.most_out_kw(hours) * hours,
        charge_efficiency=charge if isinstance(charge, float) else 1.0,
        discharge_efficiency=discharge if isinstance(discharge, float) else 1.0,
        shift_curve_kwh=np.empty((2, 0)) if is_linear else _shift_curve_kwh(problem),
        decay_curve_kwh=decay_curve_kwh,
        level_limits_kwh=level_limits_kwh,
        retention=retention,
        min_level_kwh=min_level_kwh,
        capacity_kwh=storage.capacity_kwh,
        final_kwh=problem.final_kwh,
        tolerance_kwh=storage.tolerance_kwh,
        final_value_eur_per_kwh=problem.final_value_eur_per_mwh / 1000,
    )


def _shift_curve_kwh(problem: Problem) -> Floats:
    storage, hours = problem.storage, problem.step_hours

    def sampled(kind: curves.Fraction, top_kw: float) -> tuple[Floats, Floats]:
        curve = getattr(storage, kind.name)
        top_kw = top_kw or 1e-6
        powers_kw = np.linspace(0.0, top_kw, 2 if isinstance(curve, float) else _CURVE_SAMPLES)
        if isinstance(curve, Sequence):
            powers_kw = np.union1d(powers_kw, np.clip([row[0] for row in curve], 0.0, top_kw))
        powers_kw = powers_kw[np.diff(powers_kw, prepend=0.0) > 1e-9 * top_kw]
        return powers_kw, kind.values(curve, powers_kw)

    in_kw, kept = sampled(curves.CHARGE_EFFICIENCY, storage.most_in_kw(hours))
    out_kw, given = sampled(curves.DISCHARGE_EFFICIENCY, storage.most_out_kw(hours))
    powers_kw = np.concatenate([-out_kw[::-1], [0.0], in_kw])
    shifts_kw = np.concatenate([-(out_kw / given)[::-1], [0.0], in_kw * kept])
    falling_kw = powers_kw[1:][np.diff(shifts_kw) <= 0]
    if falling_kw.size:
        power_kw = falling_kw[0]
        name = "charge_efficiency" if power_kw > 0 else "discharge_efficiency"
        raise ProblemError(
            f"{name} changes so fast near {abs(power_kw):g} kW that more power moves the level "
            "less; flatten the curve there."
        )
    return np.asarray(np.array([powers_kw, shifts_kw]) * hours)


@inlined
def shift_of(model: ContinuousModel, storage_kwh: float) -> float:
    """What the cells gain when the storage takes `storage_kwh` on its AC side."""
    if model.shift_curve_kwh.shape[1]:
        return interpolate(model.shift_curve_kwh, 0, storage_kwh)
    if storage_kwh > 0:
        return storage_kwh * model.charge_efficiency
    return storage_kwh / model.discharge_efficiency


@inlined
def undo_shift(model: ContinuousModel, shift_kwh: float) -> float:
    """The inverse of `shift_of`."""
    if model.shift_curve_kwh.shape[1]:
        return interpolate(model.shift_curve_kwh, 1, shift_kwh)
    if shift_kwh > 0:
        return shift_kwh / model.charge_efficiency
    return shift_kwh * model.discharge_efficiency


@inlined
def power_range_kwh(model: ContinuousModel, step: Step) -> tuple[float, float]:
    """What the storage may take in a step at any level. The first is the larger if nothing."""
    least_kwh, most_kwh = storage_range_kwh(model.terms, step)
    max_out_kwh = min(model.max_out_kwh, step.max_out_kwh)
    return max(least_kwh, -max_out_kwh), min(most_kwh, model.max_in_kwh, step.max_in_kwh)


@inlined
def allowed_range_kwh(
    model: ContinuousModel, step: Step, level_kwh: float, low_kwh: float, high_kwh: float
) -> tuple[float, float]:
    """What the storage may take so as to end the step between two levels that it can reach."""
    least_kwh, most_kwh = power_range_kwh(model, step)
    kept_kwh = decay(model, level_kwh)
    return (
        min(max(undo_shift(model, low_kwh - kept_kwh), least_kwh), most_kwh),
        min(max(undo_shift(model, high_kwh - kept_kwh), least_kwh), most_kwh),
    )


@borrowing
def find_viable(model: ContinuousModel, viable_kwh: Floats) -> bool:
    """Backward reachability. False if some step has no level that can finish.

    Row `n` of `viable_kwh` gets the lowest and highest level that can, with `n` steps left.
    """
    steps = len(model.site)
    slack_kwh = model.tolerance_kwh / 4
    low_kwh, high_kwh = level_range_kwh(model, steps)
    low_kwh = max(low_kwh, model.final_kwh)
    if low_kwh > high_kwh:
        return False
    viable_kwh[0, 0], viable_kwh[0, 1] = low_kwh, high_kwh
    for left in range(1, steps + 1):
        least_kwh, most_kwh = power_range_kwh(model, step_at(model.site, steps - left))
        floor_kwh, top_kwh = level_range_kwh(model, steps - left)
        low_kwh = max(undo_decay(model, low_kwh - shift_of(model, most_kwh)), floor_kwh)
        high_kwh = min(undo_decay(model, high_kwh - shift_of(model, least_kwh)), top_kwh)
        if least_kwh > most_kwh + slack_kwh or low_kwh > high_kwh + slack_kwh:
            return False
        low_kwh = min(low_kwh, top_kwh)
        high_kwh = max(high_kwh, low_kwh)
        viable_kwh[left, 0], viable_kwh[left, 1] = low_kwh, high_kwh
    return True


def viable_range_kwh(model: ContinuousModel, initial_kwh: float) -> Floats | None:
    """(steps + 1, 2), as `find_viable` fills it. None if no plan is feasible."""
    viable_kwh = np.empty((len(model.site) + 1, 2))
    slack_kwh = model.tolerance_kwh / 4
    if not find_viable(model, viable_kwh):
        return None
    low_kwh, high_kwh = viable_kwh[-1]
    return viable_kwh if low_kwh - slack_kwh <= initial_kwh <= high_kwh + slack_kwh else None


@borrowing
def make_feasible(
    model: ContinuousModel, viable_kwh: Floats, level_kwh: float, storage_kwh: Floats
) -> None:
    """Clip each step of a schedule to what can still finish, as the environment does."""
    for at in range(storage_kwh.size):
        low_kwh, high_kwh = viable_kwh[storage_kwh.size - 1 - at]
        step = step_at(model.site, at)
        least_kwh, most_kwh = allowed_range_kwh(model, step, level_kwh, low_kwh, high_kwh)
        storage_kwh[at] = min(max(storage_kwh[at], least_kwh), most_kwh)
        level_kwh = decay(model, level_kwh) + shift_of(model, storage_kwh[at])


@borrowing
def levels_under(
    model: ContinuousModel,
    storage_kwh: Floats,
    level_kwh: float,
    levels_kwh: Floats,
    purchase_kwh: Floats,
) -> int:
    """Fill in the levels and purchases, and return how many steps keep the limits."""
    slack_kwh = model.tolerance_kwh
    for at in range(storage_kwh.size):
        step = step_at(model.site, at)
        taken_kwh = storage_kwh[at]
        level_kwh = levels_kwh[at] = decay(model, level_kwh) + shift_of(model, taken_kwh)
        least_kwh, most_kwh = power_range_kwh(model, step)
        is_allowed = least_kwh - slack_kwh <= taken_kwh <= most_kwh + slack_kwh
        if not (is_allowed and within_limits(model, at + 1, level_kwh)):
            return at
        purchase_kwh[at] = settle(model.terms, step, taken_kwh)[0]
    return storage_kwh.size


def drawn_kwh(model: ContinuousModel, storage_kwh: Floats) -> Floats:
    """What each step of a schedule draws from the cells, which is what a cycle limit counts."""
    given_kwh = np.minimum(storage_kwh, 0.0)
    if model.shift_curve_kwh.size:
        return np.asarray(0.0 - np.interp(given_kwh, *model.shift_curve_kwh))
    return 0.0 - given_kwh / model.discharge_efficiency
