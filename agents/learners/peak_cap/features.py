"""The features of the cap networks: powers, relative to the lowest cap that the forecast allows.

Saved weights depend on the order and the scale of every column.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....envs import Outlook
from ....envs.core.peaks import LinearBattery, lowest_peak_kw
from ....rbdp.arrays import Floats, Floats32
from ....rbdp.jit import kernel

KNOTS = 7  # even levels, from empty to full
FEATURES = 28
_HORIZON_HOURS = 18
_PAST_HOURS = (0.25, 0.5, 1, 2, 4, 8)
_LEAD_HOURS = (0, 0.5, 1, 2, 4, 6, 9)
_ANOMALY_HOURS = (1, 3, 8)


class CapFeatures(NamedTuple):
    """For a batch of outlooks and one demand charge."""

    baseline_kw: Floats32  # (batch, KNOTS): the lowest cap that holds on the forecast
    inputs: Floats32  # (batch, FEATURES)


def cap_features(
    battery: LinearBattery,
    outlook: Outlook,
    forecast_kw: Floats,
    billed: Floats32,
    needed_kw: Floats32,
    unit_kw: float,
) -> CapFeatures:
    """`forecast_kw` is the net load ahead, and `needed_kw` the needed peaks of the last days."""
    past_kw = _net_kw(outlook.past_load_kw, outlook.past_generation_kw)
    weekday_kw = _net_kw(outlook.weekday_load_kw, outlook.usual_generation_kw)
    monthly_kw = _net_kw(outlook.monthly_load_kw, outlook.usual_generation_kw)
    day_steps = past_kw.shape[1]

    def steps(hours: float) -> int:
        return max(round(hours * day_steps / 24), 1)

    # The kernel reads both arrays to the same end.
    horizon = min(steps(_HORIZON_HOURS), forecast_kw.shape[1], billed.shape[1])
    forecast_kw = forecast_kw[:, :horizon].copy()
    billed = billed[:, :horizon].copy()
    baseline_kw = _lowest_caps_kw(battery, forecast_kw, billed)

    recent_kw = np.column_stack([past_kw[:, 1:], forecast_kw[:, 0]])
    anomaly_kw = recent_kw - np.roll(weekday_kw, -1, axis=1)
    leads = [min(round(hours * day_steps / 24), horizon - 1) for hours in _LEAD_HOURS]
    powers_kw = [
        *(recent_kw[:, -steps(hours) :].mean(1) for hours in _PAST_HOURS),
        *(forecast_kw[:, start : max(stop, start + 1)].mean(1) for start, stop in pairwise(leads)),
        *baseline_kw[:, [0, 1, -1]].T,
        *np.sort(needed_kw)[:, [-1, -3, -8]].T,
        *(needed_kw[:, -days:].max(1) for days in (1, 3, 7)),
        *((profile_kw[:, :horizon] * billed).max(1) for profile_kw in (weekday_kw, monthly_kw)),
    ]
    differences_kw = [
        np.column_stack(powers_kw) - baseline_kw[:, [KNOTS // 2]],
        *(anomaly_kw[:, -steps(hours) :].mean(1) for hours in _ANOMALY_HOURS),
        3 * np.abs(np.diff(recent_kw[:, -steps(3) - 1 :])).mean(1),
    ]
    share_near_cap = (forecast_kw > baseline_kw[:, -1:] - unit_kw / 2).mean(1)
    inputs = [2 * np.tanh(np.column_stack(differences_kw) / unit_kw), 3 * share_near_cap]
    return CapFeatures(baseline_kw, np.column_stack(inputs).astype(np.float32))


def _net_kw(load_kw: Floats32, generation_kw: Floats32) -> Floats32:
    return load_kw - generation_kw if generation_kw.size else load_kw


@kernel
def _lowest_caps_kw(battery: LinearBattery, net_kw: Floats, billed: Floats32) -> Floats32:
    caps_kw = np.empty((len(net_kw), KNOTS), np.float32)
    for row in range(len(net_kw)):
        # The cap of a fuller storage is a floor for that of an emptier one.
        cap_kw = 0.0
        for knot in range(KNOTS - 1, -1, -1):
            stored_kwh = battery.usable_kwh * knot / (KNOTS - 1)
            cap_kw = lowest_peak_kw(battery, net_kw[row], billed[row], stored_kwh, cap_kw)
            caps_kw[row, knot] = cap_kw
    return caps_kw
