"""Statistics over tasks and runs, after Agarwal et al. (2021), "Deep Reinforcement Learning at
the Edge of the Statistical Precipice".

Each function takes one array for each task, of the shape (draws, runs), and gives one value for
each draw. A task weighs the same however many runs it has.
"""

from collections.abc import Sequence

import numpy as np

from ...rbdp.arrays import Floats

Shares = Sequence[Floats]
# Shares closer than this differ by rounding alone.
_TIE = 1e-9


def interquartile_mean(shares: Shares) -> Floats:
    """The mean of the middle half of all runs.

    A run that straddles a quartile counts in part. To cut whole runs would trim 7 runs less than
    21, and so treat a planner otherwise than a learner with three seeds.
    """
    values, weights = _pooled(shares)
    order = np.argsort(values, axis=1)
    above = np.cumsum(weights[order], axis=1)
    inside = above.clip(0.25, 0.75) - (above - weights[order]).clip(0.25, 0.75)
    return np.asarray(2 * (inside * np.take_along_axis(values, order, axis=1)).sum(axis=1))


def mean(shares: Shares) -> Floats:
    values, weights = _pooled(shares)
    return values @ weights


def fraction_above(shares: Shares, threshold: float) -> Floats:
    """A point of the performance profile."""
    values, weights = _pooled(shares)
    return np.where(np.isnan(values), np.nan, values > threshold + _TIE) @ weights


def probability_of_improvement(shares: Shares, others: Shares) -> Floats:
    """That a random run beats one of the other's on a random task. A tie counts half."""
    chances = []
    for own, other in zip(shares, others, strict=True):
        wins = np.zeros(len(own))
        for run in own.T:  # one at a time, as all pairs of many seeds would fill the memory
            lead = run[:, np.newaxis] - other
            wins += ((np.sign(lead) * (np.abs(lead) > _TIE) + 1) / 2).mean(axis=1)
        chances.append(wins / own.shape[1])
    return np.asarray(np.mean(chances, axis=0))


def _pooled(shares: Shares) -> tuple[Floats, Floats]:
    runs = np.array([task.shape[1] for task in shares])
    return np.concatenate(shares, axis=1), np.repeat(1 / runs / runs.size, runs)
