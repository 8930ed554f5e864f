"""A billing period under a cap, and the gradient of its peak by the cap network's outputs."""

import math
from typing import NamedTuple

import numpy as np

from ....envs.core.peaks import LinearBattery
from ....rbdp.arrays import Floats, Floats32
from ....rbdp.jit import inlined, kernel
from .cap_features import LEVEL_KNOTS, level_place, time_place

# What set a step's flow: a limit of the storage, the peak so far, or the cap.
_LIMIT, _PEAK, _CAP = range(3)


class Run(NamedTuple):
    """Some steps of a site. The net load is -inf where the demand charge does not count."""

    net_kw: Floats32
    rule_kw: Floats32  # (steps, LEVEL_KNOTS)
    unit_kw: Floats32
    outputs: Floats32  # (steps, TIME_KNOTS * LEVEL_KNOTS)


@inlined
def _cap_and_slope_kw(run: Run, at: int, share: float, period_left: float) -> tuple[float, float]:
    """The cap, and its derivative by the place among the level's knots."""
    knot, onward = level_place(share)
    time, later = time_place(period_left)
    first, half_kw = time * LEVEL_KNOTS + knot, run.unit_kw[at] / 2
    outputs = run.outputs[at]
    low = (1 - later) * outputs[first] + later * outputs[first + LEVEL_KNOTS]
    high = (1 - later) * outputs[first + 1] + later * outputs[first + 1 + LEVEL_KNOTS]
    low_kw = run.rule_kw[at, knot] + half_kw * low
    high_kw = run.rule_kw[at, knot + 1] + half_kw * high
    return low_kw + onward * (high_kw - low_kw), high_kw - low_kw


@kernel
def caps_kw(run: Run, shares: Floats, period_left: Floats) -> Floats:
    """The cap of each row, at its own state of charge and time in the billing period."""
    caps = np.empty(shares.size)
    for row in range(shares.size):
        caps[row] = _cap_and_slope_kw(run, row, shares[row], period_left[row])[0]
    return caps


@kernel
def shave(
    battery: LinearBattery,
    run: Run,
    start: int,
    period_steps: int,
    offset_kw: float,
    max_norm: float,
    gradient: Floats32,
) -> Floats:
    """Buy up to the cap or the peak so far in every step of a period, from a half full storage.

    Returns the peak after each step, and adds the last one's gradient by `run.outputs`, in units
    and clipped to `max_norm`. `offset_kw` is added to every cap, to explore. This restates the
    linear battery's transition, because the gradient needs to know which limit bound each step.
    """
    steps = min(period_steps, run.net_kw.size - start)
    usable_kwh = max(battery.usable_kwh, 1e-9)
    peaks_kw, shares, per_kwh = np.empty(steps), np.empty(steps), np.zeros(steps)
    gains, causes = np.zeros(steps), np.full(steps, _LIMIT, np.int8)
    level_kwh, peak_kw = usable_kwh / 2, 0.0
    for step in range(steps):
        net_kw = run.net_kw[start + step]
        if level_kwh >= usable_kwh and net_kw <= peak_kw:
            peaks_kw[step], per_kwh[step], gains[step] = peak_kw, -1.0, 1.0
            continue
        shares[step] = share = level_kwh / usable_kwh
        cap_kw, slope_kw = _cap_and_slope_kw(run, start + step, share, 1 - step / period_steps)
        flow_kw = max(cap_kw + offset_kw, peak_kw) - net_kw
        most_kw = (usable_kwh - level_kwh) / battery.stored_kwh_per_kw
        least_kw = -level_kwh / battery.drawn_kwh_per_kw
        if flow_kw >= min(most_kw, battery.max_in_kw):
            flow_kw = min(most_kw, battery.max_in_kw)
            per_kwh[step] = -1 / battery.stored_kwh_per_kw if flow_kw == most_kw else 0.0
        elif flow_kw <= max(least_kw, -battery.max_out_kw):
            flow_kw = max(least_kw, -battery.max_out_kw)
            per_kwh[step] = -1 / battery.drawn_kwh_per_kw if flow_kw == least_kw else 0.0
        elif cap_kw + offset_kw > peak_kw:
            causes[step] = _CAP
            place_per_share = (LEVEL_KNOTS - 1) / (2 * math.sqrt(max(share, 0.01)))
            per_kwh[step] = slope_kw * place_per_share / usable_kwh
        else:
            causes[step] = _PEAK
        gains[step] = battery.stored_kwh_per_kw if flow_kw > 0 else battery.drawn_kwh_per_kw
        level_kwh = usable_kwh if flow_kw == most_kw else level_kwh + flow_kw * gains[step]
        peaks_kw[step] = peak_kw = max(peak_kw, net_kw + flow_kw)

    by_cap, by_level, by_peak, norm = np.zeros(steps), 0.0, 1.0, 0.0
    for step in range(steps - 1, -1, -1):
        by_flow = by_level * gains[step]
        if peaks_kw[step] > (peaks_kw[step - 1] if step else 0.0) + 1e-9:
            by_flow, by_peak = by_flow + by_peak, 0.0
        by_level += by_flow * per_kwh[step]
        if causes[step] == _PEAK:
            by_peak += by_flow
        elif causes[step] == _CAP:
            by_cap[step] = by_flow
            norm += abs(by_flow)
    scale = 0.5 / max(norm / max_norm, 1.0)
    for step in range(steps):
        if abs(by_cap[step]) * scale > 1e-4:
            knot, onward = level_place(shares[step])
            time, later = time_place(1 - step / period_steps)
            row, first = gradient[start + step], time * LEVEL_KNOTS + knot
            for place, weight in ((first, 1 - later), (first + LEVEL_KNOTS, later)):
                row[place] += scale * by_cap[step] * weight * (1 - onward)
                row[place + 1] += scale * by_cap[step] * weight * onward
    return peaks_kw
