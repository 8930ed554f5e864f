"""Small networks, side by side, that each turn signs into a cap for every level."""

from itertools import pairwise

import torch
from torch import Tensor

from .features import FEATURES, KNOTS

_WIDTH = 32


class CapNetwork(torch.nn.Module):
    """Untrained, it gives the holdable caps as they are."""

    def __init__(self, members: int) -> None:
        super().__init__()
        sizes = list(pairwise([FEATURES + 2, _WIDTH, _WIDTH, KNOTS + 1]))
        self.weights = torch.nn.ParameterList(
            torch.empty(members, *size).uniform_(-1, 1) / size[0] ** 0.5 for size in sizes
        )
        self.biases = torch.nn.ParameterList(torch.zeros(members, 1, size[1]) for size in sizes)
        torch.nn.init.zeros_(self.weights[-1])

    def forward(self, inputs: Tensor, days_left: Tensor) -> Tensor:
        """(members, batch, KNOTS): what to add to each holdable cap, in the site's unit."""
        timing = [torch.asinh(days_left / 30), torch.exp(-days_left / 5)]
        values = torch.cat([inputs, torch.stack(timing, -1)], -1)
        values = values.expand(len(self.biases[0]), -1, -1)
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = bias.baddbmm(torch.nn.functional.silu(values) if layer else values, weight)
        return (values[..., :-1] / 2 + values[..., -1:]) / 3


def at_level(caps: Tensor, shares: Tensor) -> Tensor:
    """Caps of the shape (..., KNOTS), read at shares of the usable capacity, (..., any)."""
    places = shares * (KNOTS - 1)
    below = places.long().clamp(0, KNOTS - 2)
    return caps.gather(-1, below).lerp(caps.gather(-1, below + 1), places - below)
