"""The lowest peak that a storage can hold from its present level, and a load to expect for it."""

import numpy as np

from ...envs import Outlook
from ...envs.core.peaks import LinearBattery, lowest_peak_kw
from ...rbdp.arrays import Floats, Floats32
from ...rbdp.jit import kernel

_FADING_HOURS = 5.0


def usual_net_kw(outlook: Outlook) -> Floats:
    """(batch, steps of 12 hours) of a hidden load: this weekday's, and the last hour's surplus."""
    usual_kw, past_kw = outlook.weekday_load_kw, outlook.past_load_kw
    if outlook.usual_generation_kw.size:
        usual_kw = usual_kw - outlook.usual_generation_kw
        past_kw = past_kw - outlook.past_generation_kw
    day, now_kw = usual_kw.shape[1], outlook.net_load_kw[:, 0]
    last_hour_kw = np.column_stack([past_kw, now_kw])[:, -max(day // 24, 1) :].mean(axis=1)
    # The profile holds no past steps of today, so its next step stands in for the last hour.
    surplus_kw = last_hour_kw - usual_kw[:, 0]
    leads = np.arange(day // 2 + 1)
    fading = np.exp(-leads * 24 / day / _FADING_HOURS)
    net_kw = usual_kw[:, leads] + surplus_kw[:, np.newaxis] * fading
    net_kw[:, 0] = now_kw
    return np.asarray(net_kw)


def holdable_kw(
    battery: LinearBattery, net_kw: Floats, billed: Floats32, stored_kwh: Floats
) -> Floats:
    """(batch, levels): the lowest cap that holds `net_kw` from each level above the minimum.

    `net_kw` is (batch, steps), and `billed` is as long or longer.
    """
    billed = np.broadcast_to(billed[:, : net_kw.shape[1]], net_kw.shape)
    stored_kwh = np.broadcast_to(stored_kwh, (len(net_kw), stored_kwh.shape[-1]))
    return _holdable_kw(
        battery,
        np.array(net_kw, np.float64, order="C"),
        np.array(billed, np.float32, order="C"),
        np.array(stored_kwh, np.float64, order="C"),
    )


@kernel
def _holdable_kw(
    battery: LinearBattery, net_kw: Floats, billed: Floats32, stored_kwh: Floats
) -> Floats:
    caps_kw = np.empty(stored_kwh.shape)
    for row in range(len(caps_kw)):
        for level in range(stored_kwh.shape[1]):
            caps_kw[row, level] = lowest_peak_kw(
                battery, net_kw[row], billed[row], stored_kwh[row, level], 0.0
            )
    return caps_kw
