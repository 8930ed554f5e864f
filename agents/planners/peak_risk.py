"""What a demand charge will come to, by the level and the peak that this step leaves.

A dynamic program over the coming busy hours, on a grid of levels and caps. Under a cap, the
storage covers what lies above it and refills from what lies below, and the cap may be raised at
any step. Once a lull can refill the storage, a cap costs the charge on the larger of itself and
the peak that the rest of the period will need anyway. So a short horizon neither pays a period's
charge for one day's gain, nor shaves below that need.
"""

from typing import NamedTuple

import numpy as np

from ...envs.core.peaks import LinearBattery
from ...envs.planning.value_grid import clamp
from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import borrowing, fill, kernel
from ...rbdp.model.losses import count_up_to

CAPS, NODES = 20, 32
# The caps lie closest just above the peak so far.
_SPACING = np.expm1(np.linspace(0, 2.5, CAPS)) / np.expm1(2.5)
_NEVER_KW = np.float32(1e9)


class PeakCost(NamedTuple):
    """For one charge. Costs are in kW of billed peak."""

    caps_kw: Floats  # (batch, CAPS), rising
    after_kw: Floats32  # (batch, CAPS, NODES), after the current step


def expected_cost(
    battery: LinearBattery,
    net_kw: Floats,
    billed: Floats32,
    peak_kw: Floats,
    coming_kw: Floats,
    width_kw: Floats,
    mixing: float,
) -> PeakCost:
    """`net_kw` is (batch, steps, paths). The need to come is logistic around `coming_kw`."""
    net_kw, billed = np.ascontiguousarray(net_kw), np.ascontiguousarray(billed)
    highest_kw = (net_kw * billed[..., np.newaxis]).max(axis=(1, 2))
    low_kw = np.maximum(np.maximum(peak_kw, coming_kw - 3 * width_kw), 0.0)
    span_kw = np.maximum(highest_kw - low_kw, 4 * width_kw) + 1e-3 * battery.max_out_kw + 1e-6
    caps_kw = low_kw[:, np.newaxis] + span_kw[:, np.newaxis] * _SPACING
    width_kw = width_kw[:, np.newaxis] + 1e-9
    closing_kw = width_kw * np.logaddexp(0, (caps_kw - coming_kw[:, np.newaxis]) / width_kw)
    after_kw = np.empty((len(caps_kw), CAPS, NODES), np.float32)
    _recurse(battery, net_kw, billed, caps_kw, closing_kw - closing_kw[:, :1], mixing, after_kw)
    return PeakCost(caps_kw, after_kw)


def held_at(cap_kw: Floats) -> PeakCost:
    """The cost once a cap is settled: only what passes it counts."""
    caps_kw = np.repeat(cap_kw[:, np.newaxis], CAPS, 1) + _SPACING
    return PeakCost(
        caps_kw, np.tile(_SPACING[:, np.newaxis].astype(np.float32), (len(cap_kw), 1, 2))
    )


@borrowing
def _gain_kwh(battery: LinearBattery, room_kw: float) -> float:
    room_kw = min(room_kw, battery.max_in_kw)
    return room_kw * (battery.stored_kwh_per_kw if room_kw > 0 else battery.drawn_kwh_per_kw)


@borrowing
def _last_busy_step(battery: LinearBattery, net_kw: Floats, billed: Floats32, cap_kw: float) -> int:
    """The last step above the cap on any path, before a lull that refills the storage on all."""
    last, refill_kwh = 0, 0.0
    for at in range(1, len(net_kw)):
        room_kw = np.inf
        if billed[at]:
            for need_kw in net_kw[at]:
                room_kw = min(room_kw, cap_kw - need_kw)
        if room_kw < 0:
            last, refill_kwh = at, 0.0
        else:
            refill_kwh += _gain_kwh(battery, room_kw)
        if refill_kwh >= battery.usable_kwh:
            break
    return last


@kernel
def _recurse(
    battery: LinearBattery,
    net_kw: Floats,
    billed: Floats32,
    caps_kw: Floats,
    closing_kw: Floats,
    mixing: float,
    after_kw: Floats32,
) -> None:
    batch, _, paths = net_kw.shape
    nodes_per_kwh = (NODES - 1) / max(battery.usable_kwh, 1e-9)
    # A row's levels lie between two pads: below the first there is no way on.
    later = np.full((CAPS, 3 * NODES + 2), _NEVER_KW, np.float32)
    values = np.full((paths, CAPS + 1, NODES), _NEVER_KW, np.float32)
    total = np.empty((CAPS, NODES), np.float32)
    for row in range(batch):
        mean = after_kw[row]
        for cap in range(CAPS):
            fill(mean[cap], closing_kw[row, cap])
        last = _last_busy_step(battery, net_kw[row], billed[row], caps_kw[row, 0])
        for at in range(last, 0, -1):
            fill(total.reshape(-1), 0.0)
            for path in range(paths):
                need_kw = net_kw[row, at, path] if billed[row, at] else -np.inf
                _blend(later, values[path], mean, np.float32(1.0 if at == last else mixing))
                _step_back(
                    battery, nodes_per_kwh, caps_kw[row], need_kw, later, values[path], total
                )
            for cap in range(CAPS):
                for node in range(NODES):
                    mean[cap, node] = total[cap, node] / paths


@borrowing
def _blend(later: Floats32, own: Floats32, mean: Floats32, weight: np.float32) -> None:
    keep = np.float32(1) - weight
    for cap in range(CAPS):
        for node in range(NODES):
            later[cap, NODES + node] = keep * own[cap, node] + weight * mean[cap, node]
        full = later[cap, 2 * NODES - 1]
        for node in range(NODES + 2):
            later[cap, 2 * NODES + node] = full


@borrowing
def _step_back(
    battery: LinearBattery,
    nodes_per_kwh: float,
    caps_kw: Floats,
    need_kw: float,
    later: Floats32,
    own: Floats32,
    total: Floats32,
) -> None:
    """One path's step under each cap, or under a higher one where that is cheaper."""
    for cap in range(CAPS - 1, -1, -1):
        room_kw = caps_kw[cap] - need_kw
        move = -float(NODES)
        if room_kw >= -battery.max_out_kw:
            move = nodes_per_kwh * _gain_kwh(battery, room_kw)
        place = NODES + clamp(move, -NODES, NODES)
        low, high = later[cap, int(place) :], later[cap, int(place) + 1 :]
        part = np.float32(place % 1)
        into, raised, sums = own[cap], own[cap + 1], total[cap]
        for node in range(into.size):
            value = (np.float32(1) - part) * low[node] + part * high[node]
            value = value if value < raised[node] else raised[node]
            into[node] = value
            sums[node] += value


def reserves_kwh(battery: LinearBattery, net_kw: Floats, caps_kw: Floats) -> Floats:
    """(batch, steps): what must be stored after each step to hold the caps on every path."""
    return _reserves_kwh(battery, np.ascontiguousarray(caps_kw[..., np.newaxis] - net_kw))


@kernel
def _reserves_kwh(battery: LinearBattery, room_kw: Floats) -> Floats:
    batch, steps, paths = room_kw.shape
    most_kwh = np.zeros((batch, steps))
    for row in range(batch):
        for path in range(paths):
            needed_kwh = 0.0
            for at in range(steps - 1, 0, -1):
                needed_kwh -= _gain_kwh(battery, room_kw[row, at, path])
                needed_kwh = min(max(needed_kwh, 0.0), battery.usable_kwh)
                most_kwh[row, at - 1] = max(most_kwh[row, at - 1], needed_kwh)
    return most_kwh


@kernel
def refilling_caps_kw(
    battery: LinearBattery, net_kw: Floats, steps_left: Ints, stored_kwh: Floats, final_kwh: float
) -> Floats:
    """Where an episode ends within the horizon: the lowest cap that reaches its final level."""
    caps_kw = np.zeros(len(net_kw))
    for row in range(len(net_kw)):
        if final_kwh <= 0 or steps_left[row] > net_kw.shape[1]:
            continue
        low_kw, high_kw = 0.0, battery.max_in_kw
        for at in range(steps_left[row]):
            high_kw = max(high_kw, net_kw[row, at] + battery.max_in_kw)
        for _ in range(16):
            cap_kw, level_kwh = (low_kw + high_kw) / 2, stored_kwh[row]
            for at in range(steps_left[row]):
                level_kwh += _gain_kwh(battery, cap_kw - net_kw[row, at])
                level_kwh = min(max(level_kwh, 0.0), battery.usable_kwh)
            low_kw, high_kw = (cap_kw, high_kw) if level_kwh < final_kwh else (low_kw, cap_kw)
        caps_kw[row] = high_kw
    return caps_kw


@kernel
def cost_at(cost: PeakCost, shares: Floats, peaks_kw: Floats) -> Floats:
    """(batch, choices): bilinear, at shares of the usable capacity and their peaks."""
    found, nodes = np.empty(shares.shape), cost.after_kw.shape[2]
    for row in range(len(shares)):
        caps_kw, table = cost.caps_kw[row], cost.after_kw[row]
        for choice in range(shares.shape[1]):
            level = (nodes - 1) * clamp(shares[row, choice], 0.0, 1.0)
            node = min(int(level), nodes - 2)
            peak_kw = peaks_kw[row, choice]
            cap = count_up_to(caps_kw, 1, CAPS - 1, peak_kw) - 1
            part = clamp((peak_kw - caps_kw[cap]) / (caps_kw[cap + 1] - caps_kw[cap]), 0.0, 1.0)
            low, high = table[cap], table[cap + 1]
            lower = low[node] + (level - node) * (low[node + 1] - low[node])
            upper = high[node] + (level - node) * (high[node + 1] - high[node])
            found[row, choice] = lower + part * (upper - lower) + max(peak_kw - caps_kw[-1], 0.0)
    return found
