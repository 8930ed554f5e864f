"""What a storage would sell in each step if it drew its plan by chance, the better the likelier.

A plan has a chance in proportion to exp(earnings / temperature). Unlike the best plan, the mean
of those is smooth in the prices, so it tells which errors of a forecast cost money. The storage
is a sketch: it starts empty, and moves by at most one of its few levels in a step.
"""

import numpy as np

from ....rbdp.arrays import Floats
from ....rbdp.jit import kernel

_MOST_EXPONENT = 40.0


@kernel
def mean_sales(prices: Floats, levels: int, efficiency: float, temperature: float) -> Floats:
    """(batch, steps), in levels. `efficiency` holds each way; what is left earns the mean price."""
    batch, steps = prices.shape
    sales, rise, fall = np.zeros((batch, steps)), np.empty(steps), np.empty(steps)
    # Each has a place beyond either end, which stays 0.
    later, chances = np.zeros((steps + 1, levels + 2)), np.zeros((steps + 1, levels + 2))
    for row in range(batch):
        mean = prices[row].sum() / steps
        for level in range(1, levels + 1):
            later[steps, level], chances[0, level] = 1.0, level == 1
        for step in range(steps - 1, -1, -1):
            rise[step] = _odds((mean - prices[row, step] / efficiency) / temperature)
            fall[step] = _odds((prices[row, step] * efficiency - mean) / temperature)
            after, total = later[step + 1], 0.0
            for level in range(1, levels + 1):
                moves = rise[step] * after[level + 1] + fall[step] * after[level - 1]
                later[step, level], chances[step + 1, level] = after[level] + moves, 0.0
                total += later[step, level]
            for level in range(1, levels + 1):
                later[step, level] = max(later[step, level] / total, 1e-200)
        for step in range(steps):
            after = later[step + 1]
            for level in range(1, levels + 1):
                up, down = rise[step] * after[level + 1], fall[step] * after[level - 1]
                share = chances[step, level] / (up + after[level] + down)
                chances[step + 1, level + 1] += share * up
                chances[step + 1, level] += share * after[level]
                chances[step + 1, level - 1] += share * down
                sales[row, step] += share * (down * efficiency - up / efficiency)
    return sales


@kernel
def _odds(exponent: float) -> float:
    return float(np.exp(min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT)))
