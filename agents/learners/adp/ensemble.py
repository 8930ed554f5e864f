"""The torch side of `inference.Perceptrons`: all members train at once, each on its own batch."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from ....rbdp.arrays import Floats32
from ...contract import Weights

# Keeps an input that hardly varies in training from being blown up at another site.
_LEAST_DEVIATION = 0.2


class Ensemble(nn.Module):
    """Perceptrons on standardised inputs. The last layer starts at zero.

    Args:
        sample: (rows, inputs), from which the means and deviations are taken.
        sizes: Of each layer after the input.
    """

    def __init__(self, sample: Floats32, members: int, *sizes: int) -> None:
        super().__init__()
        self.members = members
        self._mean = torch.from_numpy(sample.mean(0, np.float64)).float()
        self._deviation = torch.from_numpy(sample.std(0, np.float64)).float() + _LEAST_DEVIATION
        shapes = [(members, *pair) for pair in pairwise((sample.shape[1], *sizes))]
        weights = [torch.randn(shape) / (2 * shape[1]) ** 0.5 for shape in shapes]
        weights[-1].zero_()
        self.weights = nn.ParameterList(weights)
        self.biases = nn.ParameterList([torch.zeros(members, 1, size) for size in sizes])

    def forward(self, inputs: Tensor) -> Tensor:
        """From (members, batch, inputs) to (members, batch, outputs)."""
        hidden = (inputs - self._mean) / self._deviation
        for number, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            hidden = torch.baddbmm(bias, silu(hidden) if number else hidden, weight)
        return hidden

    def export(self, name: str, members: slice = slice(None)) -> Weights:
        """As `Perceptrons` reads them, with the standardisation folded into the first layer."""
        weights = [weight.detach() for weight in self.weights]
        biases = [bias.detach() for bias in self.biases]
        weights[0] = weights[0] / self._deviation[:, np.newaxis]
        biases[0] = biases[0] - self._mean[np.newaxis] @ weights[0]
        return {
            f"{name}.{kind}{number}": layer[members].numpy().copy()
            for kind, layers in (("weight", weights), ("bias", biases))
            for number, layer in enumerate(layers)
        }
