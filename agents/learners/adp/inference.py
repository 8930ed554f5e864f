"""Runs a trained ensemble in NumPy, so that playing needs no torch."""

import numpy as np

from ....rbdp.arrays import Floats32
from ...contract import Weights

VALUE, CAP = "value", "cap"


def has_network(weights: Weights, name: str) -> bool:
    """Whether the weights hold the ensemble of that name."""
    return f"{name}.weight0" in weights


class Perceptrons:
    """The mean of several multilayer perceptrons with SiLU activations.

    Layer `n` is `{name}.weight{n}`, (members, inputs, outputs), and `{name}.bias{n}`.
    """

    def __init__(self, weights: Weights, name: str) -> None:
        depth = sum(key.startswith(f"{name}.weight") for key in weights)
        self._layers = [
            (weights[f"{name}.weight{n}"], weights[f"{name}.bias{n}"]) for n in range(depth)
        ]

    def __call__(self, inputs: Floats32) -> Floats32:
        """From (batch, inputs) to (batch, outputs)."""
        hidden = inputs
        for number, (weight, bias) in enumerate(self._layers):
            if number:
                hidden /= 2  # x * sigmoid(x), by tanh, which cannot overflow
                hidden += hidden * np.tanh(hidden)
            hidden = hidden @ weight
            hidden += bias
        mean: Floats32 = hidden.sum(axis=0) / len(hidden)
        return mean
