"""A softmax over plans, which makes a storage's trades differentiable in the prices.

    P(plan) = exp(profit(plan) / temperature) / Z

The forward-backward algorithm gives each step's expected sale. It sums over all plans, so it cannot
use the exact physics: this storage starts empty, and moves by at most one of a few levels a step.
"""

import numpy as np

from ....rbdp.arrays import Floats
from ....rbdp.jit import kernel

_MAX_EXPONENT = 40.0


@kernel
def expected_sales(prices: Floats, levels: int, efficiency: float, temperature: float) -> Floats:
    """(batch, steps), in levels. `efficiency` holds each way; what is left earns the mean price."""
    batch, steps = prices.shape
    sales = np.zeros((batch, steps))
    charge_odds = np.empty(steps)
    discharge_odds = np.empty(steps)
    # Levels count from 1. The places beyond either end stay 0, so no move needs a check.
    backward = np.zeros((steps + 1, levels + 2))
    backward[steps, 1:-1] = 1.0
    chances = np.zeros((steps + 1, levels + 2))
    chances[0, 1] = 1.0
    for row in range(batch):
        mean = prices[row].mean()
        chances[1:] = 0.0
        for step in range(steps - 1, -1, -1):
            charge_odds[step] = _odds((mean - prices[row, step] / efficiency) / temperature)
            discharge_odds[step] = _odds((prices[row, step] * efficiency - mean) / temperature)
            later = backward[step + 1]
            total = 0.0
            for level in range(1, levels + 1):
                up = charge_odds[step] * later[level + 1]
                down = discharge_odds[step] * later[level - 1]
                backward[step, level] = later[level] + (up + down)
                total += backward[step, level]
            for level in range(1, levels + 1):
                backward[step, level] = max(backward[step, level] / total, 1e-200)
        for step in range(steps):
            later = backward[step + 1]
            for level in range(1, levels + 1):
                up = charge_odds[step] * later[level + 1]
                down = discharge_odds[step] * later[level - 1]
                scale = chances[step, level] / (up + later[level] + down)
                chances[step + 1, level + 1] += scale * up
                chances[step + 1, level] += scale * later[level]
                chances[step + 1, level - 1] += scale * down
                sales[row, step] += scale * (down * efficiency - up / efficiency)
    return sales


@kernel
def _odds(exponent: float) -> float:
    return float(np.exp(min(max(exponent, -_MAX_EXPONENT), _MAX_EXPONENT)))
