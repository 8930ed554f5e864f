"""What the network is shown of one charge: powers, relative to the cap that the forecast needs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....envs import Outlook
from ....envs.core.peaks import LinearBattery, lowest_peak_kw
from ....rbdp.arrays import Floats, Floats32
from ....rbdp.jit import kernel

KNOTS, FEATURES = 7, 28
_HORIZON_HOURS = 18
_PAST_HOURS = (0.25, 0.5, 1, 2, 4, 8)
_LEAD_HOURS = (0, 0.5, 1, 2, 4, 6, 9)
_SURPRISE_HOURS = (1, 3, 8)


class CapFeatures(NamedTuple):
    holdable_kw: Floats32  # (batch, KNOTS): on the forecast, from even levels, empty to full
    inputs: Floats32  # (batch, FEATURES)


def cap_features(
    shaver: LinearBattery,
    outlook: Outlook,
    net_kw: Floats,
    billed: Floats32,
    needs_kw: Floats32,
    unit_kw: float,
) -> CapFeatures:
    """`net_kw` is the forecast, and `needs_kw` are the needed peaks of the last days."""
    past_kw, weekday_kw, monthly_kw = (
        load_kw - generation_kw if generation_kw.size else load_kw
        for load_kw, generation_kw in (
            (outlook.past_load_kw, outlook.past_generation_kw),
            (outlook.weekday_load_kw, outlook.usual_generation_kw),
            (outlook.monthly_load_kw, outlook.usual_generation_kw),
        )
    )
    day = past_kw.shape[1]

    def steps(hours: float) -> int:
        return max(round(hours * day / 24), 1)

    horizon = min(steps(_HORIZON_HOURS), net_kw.shape[1])
    net_kw, billed = net_kw[:, :horizon].copy(), billed[:, :horizon].copy()
    holdable_kw = _holdable_kw(shaver, net_kw, billed)
    seen_kw = np.column_stack([past_kw[:, 1:], net_kw[:, 0]])
    surprises_kw, ranked_kw = seen_kw - np.roll(weekday_kw, -1, axis=1), np.sort(needs_kw)
    leads = [min(round(hours * day / 24), horizon - 1) for hours in _LEAD_HOURS]
    powers_kw = [
        *(seen_kw[:, -steps(hours) :].mean(1) for hours in _PAST_HOURS),
        *(net_kw[:, a : max(b, a + 1)].mean(1) for a, b in pairwise(leads)),
        *holdable_kw[:, [0, 1, -1]].T,
        *ranked_kw[:, [-1, -3, -8]].T,
        *(needs_kw[:, -days:].max(1) for days in (1, 3, 7)),
        *((course_kw[:, :horizon] * billed).max(1) for course_kw in (weekday_kw, monthly_kw)),
    ]
    changes_kw = [
        *(surprises_kw[:, -steps(hours) :].mean(1) for hours in _SURPRISE_HOURS),
        3 * np.abs(np.diff(seen_kw[:, -steps(3) - 1 :])).mean(1),
    ]
    offsets_kw = np.column_stack(powers_kw) - holdable_kw[:, [KNOTS // 2]]
    inputs = 2 * np.tanh(np.column_stack([offsets_kw, *changes_kw]) / unit_kw)
    busy = 3 * (net_kw > holdable_kw[:, -1:] - unit_kw / 2).mean(1)
    return CapFeatures(holdable_kw, np.column_stack([inputs, busy]).astype(np.float32))


@kernel
def _holdable_kw(shaver: LinearBattery, net_kw: Floats, billed: Floats32) -> Floats32:
    caps_kw = np.empty((len(net_kw), KNOTS), np.float32)
    for row in range(len(net_kw)):
        floor_kw = 0.0
        for knot in range(KNOTS - 1, -1, -1):
            stored_kwh = shaver.usable_kwh * knot / (KNOTS - 1)
            floor_kw = lowest_peak_kw(shaver, net_kw[row], billed[row], stored_kwh, floor_kw)
            caps_kw[row, knot] = floor_kw
    return caps_kw
