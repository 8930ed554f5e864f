"""The bootstrap behind a score's intervals: it draws sites, then their episodes, and seeds.

The draws of sites and episodes have fixed seeds, so all agents get the same ones, and differences
between agents are paired.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...rbdp import Plan
from ...rbdp.arrays import Floats
from ..optimum import savings_share

RESAMPLES = 2000


class Draws(NamedTuple):
    """(RESAMPLES, seeds): each seed's figures on the drawn sites and episodes."""

    shares: Floats
    regrets_eur: Floats


def draws_of(sites: Sequence[tuple[Sequence[Plan], Floats]]) -> Draws:
    """From each site's optimal plans, and the agent's costs there: (seeds, episodes)."""
    own = [_episode_draws(*site) for site in sites]
    if len(own) == 1:
        return own[0]
    # A site that is drawn twice gets two draws of its episodes.
    random, shape = np.random.default_rng(2), (len(own), RESAMPLES)
    drawn = random.integers(len(own), size=shape), random.integers(RESAMPLES, size=shape)
    return Draws(
        shares=site_mean(np.array([site.shares for site in own])[drawn]),
        regrets_eur=np.array([site.regrets_eur for site in own])[drawn].sum(axis=0),
    )


def over_seeds(values: Floats, agent: str) -> Floats:
    """The mean of each row over drawn seeds. An agent's seeds are its own, and so are its draws."""
    seeds = values.shape[1]
    random = np.random.default_rng([1, *agent.encode(errors="replace")])
    weights = random.multinomial(seeds, [1 / seeds] * seeds, RESAMPLES) / seeds
    return np.asarray((weights * values).sum(axis=1))


def site_mean(shares: ArrayLike) -> Floats:
    """Over the first axis, without the shares that are NaN."""
    counts = (~np.isnan(shares)).sum(axis=0)
    return np.asarray(np.nansum(shares, axis=0) / np.where(counts, counts, np.nan))


def _episode_draws(optimal: Sequence[Plan], costs_eur: Floats) -> Draws:
    episodes = len(optimal)
    counts = np.random.default_rng(0).multinomial(episodes, [1 / episodes] * episodes, RESAMPLES)
    no_storage_eur = counts @ np.array([[plan.no_storage_eur] for plan in optimal])
    optimum_eur = counts @ np.array([[plan.cost_eur] for plan in optimal])
    drawn_eur = counts @ costs_eur.T
    return Draws(savings_share(no_storage_eur, drawn_eur, optimum_eur), drawn_eur - optimum_eur)
