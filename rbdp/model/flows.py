"""A site without lots: the one transition that the simulator, solvers and environment share.

    shift  = charge_efficiency * storage    if storage > 0, else storage / discharge_efficiency
    level' = g(level) + shift

The decision is `storage`, the energy at the storage's terminals, and the meter takes the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import ProblemError
from ..jit import borrowing, inlined
from . import curves
from .losses import along, decay, self_discharge, undo_decay, within_bounds
from .meter import HIGHEST, Step, Terms, settle, step_at, storage_range_kwh
from .problem import Problem

# Each way. The straight lines between these samples are the physics everywhere.
_CURVE_SAMPLES = 16_385


class Flows(NamedTuple):
    """A problem without lots as plain arrays and numbers, for kernels."""

    site: Floats  # (steps, 5): the fields of `meter.Step`
    terms: Terms
    max_in_kwh: float  # in a step, and always finite
    max_out_kwh: float
    charge_efficiency: float
    discharge_efficiency: float
    shift_curve_kwh: Floats  # (2, points): storage energy and its shift; none if both are numbers
    decay_curve_kwh: Floats
    retention: float
    min_level_kwh: float
    capacity_kwh: float
    final_kwh: float
    tolerance_kwh: float
    final_value_eur_per_kwh: float

    def window(self, start: int, stop: int) -> "Flows":
        return self._replace(site=self.site[start:stop])

    def capped(self, highest_kwh: Floats) -> "Flows":
        """With a further hard limit on each step's purchase."""
        site = self.site.copy()
        site[:, HIGHEST] = np.minimum(site[:, HIGHEST], highest_kwh)
        return self._replace(site=site)


def flows_of(problem: Problem) -> Flows:
    storage, hours = problem.storage, problem.step_hours
    efficiencies = storage.charge_efficiency, storage.discharge_efficiency
    plain = [value if isinstance(value, float) else 1.0 for value in efficiencies]
    is_plain = all(isinstance(value, float) for value in efficiencies)
    return Flows(
        problem.site,
        problem.terms,
        storage.most_in_kw(hours) * hours,
        storage.most_out_kw(hours) * hours,
        plain[0],
        plain[1],
        np.empty((2, 0)) if is_plain else _shift_curve_kwh(problem),
        *self_discharge(problem),
        storage.min_level_kwh,
        storage.capacity_kwh,
        problem.final_kwh,
        storage.tolerance_kwh,
        problem.final_value_eur_per_mwh / 1000,
    )


def _shift_curve_kwh(problem: Problem) -> Floats:
    storage, hours = problem.storage, problem.step_hours

    def sampled(kind: curves.Fraction, top_kw: float) -> tuple[Floats, Floats]:
        curve, top_kw = getattr(storage, kind.name), top_kw or 1e-6
        powers_kw = np.linspace(0.0, top_kw, 2 if isinstance(curve, float) else _CURVE_SAMPLES)
        if isinstance(curve, Sequence):
            powers_kw = np.union1d(powers_kw, np.clip([row[0] for row in curve], 0.0, top_kw))
        powers_kw = powers_kw[np.diff(powers_kw, prepend=0.0) > 1e-9 * top_kw]
        return powers_kw, kind.values(curve, powers_kw)

    in_kw, kept = sampled(curves.CHARGE_EFFICIENCY, storage.most_in_kw(hours))
    out_kw, given = sampled(curves.DISCHARGE_EFFICIENCY, storage.most_out_kw(hours))
    powers_kw = np.concatenate([-out_kw[::-1], [0.0], in_kw])
    shifts_kw = np.concatenate([-(out_kw / given)[::-1], [0.0], in_kw * kept])
    for power_kw in powers_kw[1:][np.diff(shifts_kw) <= 0][:1]:
        name = "charge_efficiency" if power_kw > 0 else "discharge_efficiency"
        raise ProblemError(
            f"{name} changes so fast near {abs(power_kw):g} kW that more power moves the level "
            "less; flatten the curve there."
        )
    return np.asarray(np.array([powers_kw, shifts_kw]) * hours)


@inlined
def shift_of(flows: Flows, storage_kwh: float) -> float:
    if flows.shift_curve_kwh.shape[1]:
        return along(flows.shift_curve_kwh, 0, storage_kwh)
    if storage_kwh > 0:
        return storage_kwh * flows.charge_efficiency
    return storage_kwh / flows.discharge_efficiency


@inlined
def undo_shift(flows: Flows, shift_kwh: float) -> float:
    """The inverse of `shift_of`."""
    if flows.shift_curve_kwh.shape[1]:
        return along(flows.shift_curve_kwh, 1, shift_kwh)
    if shift_kwh > 0:
        return shift_kwh / flows.charge_efficiency
    return shift_kwh * flows.discharge_efficiency


@inlined
def power_range_kwh(flows: Flows, step: Step) -> tuple[float, float]:
    """What the storage may take in a step at any level. The first is the larger if nothing."""
    least_kwh, most_kwh = storage_range_kwh(flows.terms, step)
    return max(least_kwh, -flows.max_out_kwh), min(most_kwh, flows.max_in_kwh)


@inlined
def allowed_range_kwh(
    flows: Flows, step: Step, level_kwh: float, low_kwh: float, high_kwh: float
) -> tuple[float, float]:
    """What the storage may take so as to end the step between two levels that it can reach."""
    least_kwh, most_kwh = power_range_kwh(flows, step)
    kept_kwh = decay(flows, level_kwh)
    return (
        min(max(undo_shift(flows, low_kwh - kept_kwh), least_kwh), most_kwh),
        min(max(undo_shift(flows, high_kwh - kept_kwh), least_kwh), most_kwh),
    )


@borrowing
def find_viable(flows: Flows, viable_kwh: Floats) -> bool:
    """Row `n` gets the least and the most level that can finish with `n` steps left.

    False if some step has none.
    """
    steps, slack_kwh = len(flows.site), flows.tolerance_kwh / 4
    low_kwh, high_kwh = flows.final_kwh, flows.capacity_kwh
    viable_kwh[0, 0], viable_kwh[0, 1] = low_kwh, high_kwh
    for left in range(1, steps + 1):
        least_kwh, most_kwh = power_range_kwh(flows, step_at(flows.site, steps - left))
        low_kwh = max(undo_decay(flows, low_kwh - shift_of(flows, most_kwh)), flows.min_level_kwh)
        high_kwh = min(undo_decay(flows, high_kwh - shift_of(flows, least_kwh)), flows.capacity_kwh)
        if least_kwh > most_kwh + slack_kwh or low_kwh > high_kwh + slack_kwh:
            return False
        low_kwh = min(low_kwh, flows.capacity_kwh)
        high_kwh = max(high_kwh, low_kwh)
        viable_kwh[left, 0], viable_kwh[left, 1] = low_kwh, high_kwh
    return True


def viable_range_kwh(flows: Flows, initial_kwh: float) -> Floats | None:
    """(steps + 1, 2), as `find_viable` fills it. None if no plan is feasible."""
    viable_kwh, slack_kwh = np.empty((len(flows.site) + 1, 2)), flows.tolerance_kwh / 4
    if not find_viable(flows, viable_kwh):
        return None
    low_kwh, high_kwh = viable_kwh[-1]
    return viable_kwh if low_kwh - slack_kwh <= initial_kwh <= high_kwh + slack_kwh else None


@borrowing
def make_feasible(flows: Flows, viable_kwh: Floats, level_kwh: float, storage_kwh: Floats) -> None:
    """Clip each step of a schedule to what can still finish, as the environment does."""
    for at in range(storage_kwh.size):
        low_kwh, high_kwh = viable_kwh[storage_kwh.size - 1 - at]
        step = step_at(flows.site, at)
        least_kwh, most_kwh = allowed_range_kwh(flows, step, level_kwh, low_kwh, high_kwh)
        storage_kwh[at] = min(max(storage_kwh[at], least_kwh), most_kwh)
        level_kwh = decay(flows, level_kwh) + shift_of(flows, storage_kwh[at])


@borrowing
def levels_under(
    flows: Flows, storage_kwh: Floats, level_kwh: float, levels_kwh: Floats, purchase_kwh: Floats
) -> int:
    """Fill in the levels and purchases, and return how many steps keep the limits."""
    slack_kwh = flows.tolerance_kwh
    for at in range(storage_kwh.size):
        step, taken_kwh = step_at(flows.site, at), storage_kwh[at]
        level_kwh = levels_kwh[at] = decay(flows, level_kwh) + shift_of(flows, taken_kwh)
        least_kwh, most_kwh = power_range_kwh(flows, step)
        is_allowed = least_kwh - slack_kwh <= taken_kwh <= most_kwh + slack_kwh
        if not (is_allowed and within_bounds(flows, level_kwh)):
            return at
        purchase_kwh[at] = settle(flows.terms, step, taken_kwh)[0]
    return storage_kwh.size
