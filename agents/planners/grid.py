"""Values on an even grid of levels, as both kinds of site use them."""

import numpy as np

from ...rbdp.arrays import Floats
from ...rbdp.jit import borrowing, inlined, kernel
from ...rbdp.model.losses import StorageParameters

STUCK_EUR = 1e9


@borrowing
def closing_values(
    vessel: StorageParameters,
    buy: Floats,
    sell: Floats,
    ends_episode: bool,
    spacing_kwh: float,
    values: Floats,
) -> float:
    """Beyond the horizon, energy is worth a little less than its mean price.

    Prices are (steps, paths) in EUR/MWh. Returns a price for a kWh that no plan would pay.
    """
    total, dearest = 0.0, 0.0
    for step in range(len(buy)):
        for path in range(buy.shape[1]):
            total += (buy[step, path] + sell[step, path]) / 2000
            dearest = max(dearest, abs(buy[step, path]) / 1000, abs(sell[step, path]) / 1000)
    steep_eur = 100 * (dearest + 0.1)
    for state in range(len(values)):
        for node in range(values.shape[1]):
            level_kwh = vessel.min_level_kwh + node * spacing_kwh
            left_kwh = level_kwh - vessel.final_kwh
            if ends_episode:
                values[state, node] = -left_kwh * (
                    vessel.final_value_eur_per_kwh if left_kwh > 0 else steep_eur
                )
            else:
                values[state, node] = -0.8 * total / max(buy.size, 1) * level_kwh
    return steep_eur


@inlined
def blend(below: float, above: float, part: float) -> float:
    # Next to a dead end, take the live side: a blend would spread it by a node a step.
    mixed = below + part * (above - below)
    return min(below, above) if max(below, above) > STUCK_EUR / 1000 else mixed


@kernel
def interpolate(values: Floats, shares: Floats) -> Floats:
    """(batch, choices): each row of `values` at shares of the usable capacity."""
    found = np.empty(shares.shape)
    for row in range(len(shares)):
        for choice in range(shares.shape[1]):
            share = min(shares[row, choice], 1.0) if shares[row, choice] > 0 else 0.0
            place = share * (values.shape[1] - 1)
            node = min(int(place), values.shape[1] - 2)
            found[row, choice] = blend(values[row, node], values[row, node + 1], place - node)
    return found
