"""Trains the caps on the demand charge itself, by its gradient through each day's steps.

A day starts full, somewhere in a billing period. What it costs is how far its peak passes both
the period's peak so far and what the days after it will need anyway.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from ....envs.core.peaks import LinearBattery
from .dataset import PeakDays
from .network import CapNetwork, at_level

_BATCH_DAYS, _DRAWS = 96, 4
_LEARNING_RATE, _WEIGHT_DECAY, _MAX_GRADIENT = 5e-3, 0.05, 0.05
# In the site's unit: how far the other days' peaks lie above their needs, and how surely.
_EXCESS, _EXCESS_SPREAD, _SOFTNESS = 0.17, 0.1, 0.08


def train(
    network: CapNetwork,
    drills: PeakDays,
    shaver: LinearBattery,
    unit_kw: float,
    updates: int,
    report: Callable[[int], None],
) -> None:
    inputs, holdable, net, before, after = map(torch.from_numpy, drills)
    (days, steps), period = net.shape, before.shape[1]
    shape = len(network.biases[0]), _BATCH_DAYS
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY)
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * min(2 - 2 * update / updates, 1)
        chosen, left = torch.randint(days, shape), torch.randint(period, shape)
        days_left = left[..., None] + torch.arange(steps, 0, -1) / steps
        raises = network(inputs[chosen].flatten(1, 2), days_left.flatten(1))
        so_far = before[chosen, period - 1 - left][..., None] + _EXCESS
        peaks = peaks_under(
            holdable[chosen] + raises.view(*shape, steps, -1),
            net[chosen],
            so_far + _EXCESS_SPREAD * torch.randn(*shape, _DRAWS),
            shaver,
            unit_kw,
        )
        above = peaks - after[chosen, left][..., None] - _EXCESS
        optimizer.zero_grad()
        torch.nn.functional.softplus(above, 1 / _SOFTNESS).mean().backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT)
        optimizer.step()
        report(update + 1)


def peaks_under(
    caps: Tensor, net: Tensor, peaks: Tensor, shaver: LinearBattery, unit_kw: float
) -> Tensor:
    """The peaks after a day on which the site buys up to its cap, as far as the storage allows.

    `caps` is (..., steps, KNOTS), `net` is (..., steps), and `peaks` is (..., draws).
    """
    gain, loss = (
        unit_kw * kwh_per_kw / shaver.usable_kwh
        for kwh_per_kw in (shaver.stored_kwh_per_kw, shaver.drawn_kwh_per_kw)
    )
    shares = torch.ones_like(peaks)
    for curve, need in zip(caps.unbind(-2), net[..., None].unbind(-2), strict=True):
        taken = torch.maximum(peaks, at_level(curve, shares)) - need
        taken = taken.clamp(-shaver.max_out_kw / unit_kw, shaver.max_in_kw / unit_kw)
        taken = taken.clamp(-shares / loss, (1 - shares) / gain)
        shares = shares + taken * torch.where(taken > 0, gain, loss)
        peaks = torch.maximum(peaks, need + taken)
    return peaks
