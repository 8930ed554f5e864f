"""Runs a controller through episodes of the environment's core."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..envs import Scenario
from ..envs.core.episodes import Episodes
from ..rbdp import Progress
from ..rbdp.jit import Floats, Ints
from .contract import Controller


@dataclass(frozen=True, eq=False)
class Play:
    """The executed orders of some episodes, as (episodes, steps), from which all else follows."""

    starts: Ints
    orders: Ints
    corrected_orders: int
    deciding_s: float

    def _pick(self, table: Floats) -> Floats:
        steps = self.starts[:, np.newaxis] + np.arange(self.orders.shape[1])
        return np.asarray(table[steps, self.orders])

    def episode_costs_eur(self, scenario: Scenario) -> Floats:
        return np.asarray(self._pick(scenario.physics.cost_eur).sum(axis=1))

    def purchases_kwh(self, scenario: Scenario) -> Floats:
        return (self.orders + float(scenario.market.min_lots)) * scenario.problem.lot_kwh

    def cycles(self, scenario: Scenario) -> float:
        """The energy drawn from the storage, in units of its usable capacity."""
        drawn_kwh = float(np.maximum(-self._pick(scenario.physics.shift_kwh), 0).sum())
        return drawn_kwh / (scenario.storage.usable_kwh or np.inf)


def play(
    episodes: Episodes,
    controller: Controller,
    starts: Sequence[int] | Ints,
    progress: Progress | None = None,
) -> Play:
    """Play the episodes in order, as many at once as `episodes` has slots."""
    scenario, slots = episodes.scenario, np.arange(episodes.slots)
    batches = np.reshape(starts, (-1, episodes.slots))
    purchases_kwh = np.empty((*batches.shape, scenario.episode_steps))
    corrected, deciding_s = 0, 0.0
    for done, (batch, bought_kwh) in enumerate(zip(batches, purchases_kwh, strict=True), 1):
        observations = episodes.begin(slots, batch)
        for step in range(scenario.episode_steps):
            masks, began_s = episodes.masks, time.perf_counter()
            actions = controller(observations, masks)
            deciding_s += time.perf_counter() - began_s
            outcome = episodes.step(actions)
            observations, bought_kwh[:, step] = outcome.observations, outcome.purchase_kwh
            corrected += int(outcome.corrected.sum())
        if progress:
            progress("episodes", done, len(batches))
    orders = orders_for(scenario, purchases_kwh).reshape(batches.size, -1)
    return Play(batches.ravel(), orders, corrected, deciding_s)


def orders_for(scenario: Scenario, purchases_kwh: Floats) -> Ints:
    lots = np.rint(purchases_kwh / scenario.problem.lot_kwh).astype(np.int64)
    return lots - scenario.market.min_lots
