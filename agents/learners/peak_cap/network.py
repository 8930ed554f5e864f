"""An ensemble that corrects the baseline cap, trained by backpropagation through a day's steps.

A day starts with a full storage, somewhere in a billing period. It costs

    softplus(max(the period's peak so far, the day's peak) - the peak that later days need anyway).
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import torch
from torch import Tensor, nn

from ....envs.core.peaks import LinearBattery
from .. import networks, training
from .dataset import PeakDays
from .features import FEATURES, KNOTS

_WIDTH = 32
_BATCH_DAYS = 96
_DRAWS = 4  # of the peak so far, for each day
# In the site's unit: the mean and the deviation of other days' peaks over their needed ones.
_EXCESS = 0.17
_EXCESS_DEVIATION = 0.1
_SOFTNESS = 0.08


class CapNetwork(nn.Module):
    """The members are as `networks.mlp` builds them, but stacked: all share one pass of the day."""

    def __init__(self, members: int) -> None:
        super().__init__()
        self.members = members
        sizes = list(pairwise([FEATURES + 2, _WIDTH, _WIDTH, KNOTS + 1]))
        self.weights = nn.ParameterList(
            torch.empty(members, *size).uniform_(-1, 1) / size[0] ** 0.5 for size in sizes
        )
        self.biases = nn.ParameterList(torch.zeros(members, 1, size[1]) for size in sizes)
        nn.init.zeros_(self.weights[-1])

    def forward(self, inputs: Tensor, days_left: Tensor) -> Tensor:
        """(members, batch, KNOTS): what to add to the baseline at each level, in units."""
        timing = torch.stack([torch.asinh(days_left / 30), torch.exp(-days_left / 5)], -1)
        values = torch.cat([inputs, timing], -1).expand(self.members, -1, -1)
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = bias.baddbmm(nn.functional.silu(values) if layer else values, weight)
        # The last output moves the caps of all levels.
        return (values[..., :-1] / 2 + values[..., -1:]) / 3


def train_caps(
    network: CapNetwork,
    days: PeakDays,
    battery: LinearBattery,
    unit_kw: float,
    updates: int,
    report: Callable[[int, int], None] | None = None,
) -> None:
    """Each member learns on its own batches."""
    schedule = training.Schedule(
        epochs=updates,
        learning_rate=5e-3,
        weight_decay=0.05,
        decay_share=0.5,
        max_gradient_norm=0.05,
    )
    batches = training.resampled(days, network.members, _BATCH_DAYS)
    loss = partial(_loss, network, battery, unit_kw)
    training.train(network, loss, batches, schedule, report=report)


def _loss(network: CapNetwork, battery: LinearBattery, unit_kw: float, batch: PeakDays) -> Tensor:
    members, days, steps = batch.net_load.shape
    period_days = batch.before.shape[-1]
    days_after = torch.randint(period_days, (members, days, 1))
    days_left = days_after + torch.arange(steps, 0, -1) / steps
    corrections = network(batch.inputs.flatten(1, 2), days_left.flatten(1))
    caps = batch.baseline + corrections.view_as(batch.baseline)
    so_far = batch.before.gather(-1, period_days - 1 - days_after) + _EXCESS
    so_far = so_far + _EXCESS_DEVIATION * torch.randn(members, days, _DRAWS)
    peaks = simulate_peaks(caps, batch.net_load, so_far, battery, unit_kw)
    raised = peaks - batch.after.gather(-1, days_after) - _EXCESS
    return nn.functional.softplus(raised, 1 / _SOFTNESS).mean()


def simulate_peaks(
    caps: Tensor, net_load: Tensor, peaks: Tensor, battery: LinearBattery, unit_kw: float
) -> Tensor:
    """The peaks after a day on which the site buys up to its cap, as far as the storage allows.

    `caps` is (..., steps, KNOTS), `net_load` is (..., steps), and `peaks` is (..., draws). This
    restates the linear battery's transition, because no gradient passes through a numba kernel.
    """
    # The share of the capacity that one unit of power stores in a step, and that it draws.
    stored = unit_kw * battery.stored_kwh_per_kw / battery.usable_kwh
    drawn = unit_kw * battery.drawn_kwh_per_kw / battery.usable_kwh
    shares = torch.ones_like(peaks)
    for cap, load in zip(caps.unbind(-2), net_load[..., None].unbind(-2), strict=True):
        power = torch.maximum(peaks, networks.interpolate(cap, shares)) - load
        power = power.clamp(-battery.max_out_kw / unit_kw, battery.max_in_kw / unit_kw)
        power = power.clamp(-shares / drawn, (1 - shares) / stored)
        shares = shares + power * torch.where(power > 0, stored, drawn)
        peaks = torch.maximum(peaks, load + power)
    return peaks
