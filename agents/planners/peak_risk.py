"""What a demand charge will come to, by the level and the peak that this step leaves.

A dynamic program over the coming day, on a grid of levels and caps. Under a cap, the storage
covers what lies above it and refills from what lies below, and the cap may be raised at any
step. At the day's end, a cap costs the charge on the larger of itself and the peak that the rest
of the period will need anyway. So a short horizon neither pays a period's charge for one day's
gain, nor shaves below that need.
"""

from typing import NamedTuple

import numpy as np

from ...envs.core.history import Shaver
from ...rbdp.jit import Floats, Floats32, Ints, borrowing, kernel

CAPS = 16
_NEVER_KW = np.float32(1e9)


class Risk(NamedTuple):
    """For one charge. Costs are in kW of billed peak."""

    caps_kw: Floats  # (batch, CAPS), evenly spaced
    after_kw: Floats32  # (batch, CAPS, nodes), after the current step
    course_kw: Floats32  # (batch, steps, nodes), after each step, under one of the caps


def assess(
    shaver: Shaver,
    net_kw: Floats,
    billed: Floats32,
    peak_kw: Floats,
    coming_kw: Floats,
    width_kw: Floats,
    mixing: float,
    nodes: int,
) -> Risk:
    """`net_kw` is (batch, steps, paths). The need to come is logistic around `coming_kw`."""
    highest_kw = (net_kw * billed[..., np.newaxis]).max(axis=(1, 2))
    low_kw = np.maximum(np.maximum(peak_kw, coming_kw - 3 * width_kw), 0.0)
    span_kw = np.maximum(highest_kw - low_kw, 4 * width_kw) + 1e-3 * shaver.max_out_kw + 1e-6
    caps_kw = low_kw[:, np.newaxis] + span_kw[:, np.newaxis] * np.linspace(0, 1, CAPS)
    width_kw = width_kw[:, np.newaxis] + 1e-9
    closing_kw = width_kw * np.logaddexp(0, (caps_kw - coming_kw[:, np.newaxis]) / width_kw)
    followed = (caps_kw < coming_kw[:, np.newaxis]).sum(axis=1).clip(max=CAPS - 1)
    after_kw = np.empty((len(caps_kw), CAPS, nodes), np.float32)
    course_kw = np.zeros((*billed.shape, nodes), np.float32)
    given = (
        np.ascontiguousarray(net_kw),
        np.ascontiguousarray(billed),
        caps_kw,
        closing_kw - closing_kw[:, :1],
    )
    _recurse(shaver, *given, followed, mixing, after_kw, course_kw)
    return Risk(caps_kw, after_kw, course_kw)


@kernel
def _recurse(
    shaver: Shaver,
    net_kw: Floats,
    billed: Floats32,
    caps_kw: Floats,
    closing_kw: Floats,
    followed: Ints,
    mixing: float,
    after_kw: Floats32,
    course_kw: Floats32,
) -> None:
    (batch, steps, paths), nodes = net_kw.shape, after_kw.shape[2]
    nodes_per_kwh, share = (nodes - 1) / max(shaver.usable_kwh, 1e-9), np.float32(1 / paths)
    # A row's levels lie between two pads: below the first there is no way on.
    later = np.full((paths, CAPS, 3 * nodes + 1), _NEVER_KW, np.float32)
    values = np.full((paths, CAPS + 1, nodes), _NEVER_KW, np.float32)
    for row in range(batch):
        mean = after_kw[row]
        for cap in range(CAPS):
            for node in range(nodes):
                mean[cap, node] = closing_kw[row, cap]
        # After the last step above the lowest cap, the level is of no account.
        last = steps - 1
        while last > 0 and not (billed[row, last] and net_kw[row, last].max() > caps_kw[row, 0]):
            last -= 1
        for at in range(last, 0, -1):
            weight = np.float32(1.0 if at == last else mixing)
            for path in range(paths):
                for cap in range(CAPS - 1, -1, -1):
                    room_kw = (
                        caps_kw[row, cap] - net_kw[row, at, path] if billed[row, at] else np.inf
                    )
                    room_kw = min(room_kw, shaver.max_in_kw)
                    move = (
                        nodes_per_kwh
                        * room_kw
                        * (shaver.stored_kwh_per_kw if room_kw > 0 else shaver.drawn_kwh_per_kw)
                    )
                    move = move if room_kw >= -shaver.max_out_kw else -nodes
                    _step_back(
                        later[path, cap],
                        mean[cap],
                        weight,
                        move,
                        values[path, cap + 1],
                        values[path, cap],
                    )
            for cap in range(CAPS):
                total = mean[cap]
                for node in range(nodes):
                    total[node] = 0.0
                for path in range(paths):
                    own = values[path, cap]
                    for node in range(nodes):
                        total[node] += share * own[node]
            for node in range(nodes):
                course_kw[row, at - 1, node] = mean[followed[row], node]


@borrowing
def _step_back(
    padded: Floats32,
    mean: Floats32,
    weight: np.float32,
    move: float,
    raised: Floats32,
    own: Floats32,
) -> None:
    """One path under one cap. `own` holds its next step's values, and gets this step's."""
    nodes = own.size
    levels, keep = padded[nodes:], np.float32(1) - weight
    for node in range(nodes):
        levels[node] = keep * own[node] + weight * mean[node]
    move = min(max(move, -float(nodes)), float(nodes))
    whole = int(move + nodes)
    part, full = np.float32(move + nodes - whole), levels[nodes - 1]
    above = padded[2 * nodes :]
    for node in range(whole - nodes + 1):
        above[node] = full
    low, high = padded[whole:], padded[whole + 1 :]
    for node in range(nodes):
        value = (np.float32(1) - part) * low[node] + part * high[node]
        own[node] = value if value < raised[node] else raised[node]


@kernel
def read_risk(risk: Risk, shares: Floats, peaks_kw: Floats) -> Floats:
    """(batch, choices): at shares of the usable capacity, and the peaks that go with them."""
    found, nodes = np.empty(shares.shape), risk.after_kw.shape[2]
    for row in range(len(shares)):
        caps_kw, table = risk.caps_kw[row], risk.after_kw[row]
        for choice in range(shares.shape[1]):
            level = (nodes - 1) * (
                min(shares[row, choice], 1.0) if shares[row, choice] > 0 else 0.0
            )
            peak_kw = peaks_kw[row, choice]
            cap = min(max((peak_kw - caps_kw[0]) / (caps_kw[1] - caps_kw[0]), 0.0), CAPS - 1.0)
            i, j = min(int(cap), CAPS - 2), min(int(level), nodes - 2)
            lower = table[i, j] + (level - j) * (table[i, j + 1] - table[i, j])
            upper = table[i + 1, j] + (level - j) * (table[i + 1, j + 1] - table[i + 1, j])
            found[row, choice] = (
                lower + (cap - i) * (upper - lower) + max(peak_kw - caps_kw[-1], 0.0)
            )
    return found
