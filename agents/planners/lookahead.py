"""The dynamic program on a rolling horizon, for `mpc` and `sdp`.

Values are interpolated on a grid of levels: a forecast is wrong by far more than that, and
the mask keeps the first order feasible under the exact physics. Hidden prices may follow a
Markov chain; with one state, the plan is deterministic.
"""

from collections.abc import Callable

import numpy as np

from ...envs import Outlook, Scenario
from ...rbdp import checks
from ...rbdp.jit import Bools, Floats, Floats32, Ints, borrowing, fill, kernel
from ...rbdp.model.losses import decay
from ...rbdp.model.physics import Physics, transition
from ..contract import Controller
from ..forecasting.prices import horizon_steps
from ..site import Site, cheapest

MAX_LEVELS = 100_000
_STUCK_EUR = 1e9
# Of two plans of one cost, the one that moves less energy wins.
_TIE_EUR_PER_KWH = 1e-7


def planner(
    scenario: Scenario, prices_of: Callable[[Outlook, int], Floats], chain: Floats, levels: int
) -> Controller:
    """`prices_of` gives (batch, steps, states), and `chain[a, b]` the chance of b after a."""
    site = Site(scenario)
    steps = horizon_steps(site.layout)
    levels = checks.count("levels", levels, at_least=2, at_most=MAX_LEVELS)

    def act(observations: Floats32, masks: Bools) -> Ints:
        outlook = site.layout.decode(observations)
        physics = site.physics(outlook, steps)
        prices_eur_per_kwh = np.ascontiguousarray(prices_of(outlook, steps) / 1000)
        situations = np.stack([outlook.steps_left, outlook.known_steps], axis=1)
        market = site.purchases_kwh, prices_eur_per_kwh, chain
        return cheapest(
            _order_costs(physics, *market, situations, outlook.level_kwh, levels), masks
        )

    return act


@kernel
def _order_costs(
    physics: Physics,
    purchases_kwh: Floats,
    prices: Floats,
    chain: Floats,
    situations: Ints,
    levels_kwh: Floats,
    nodes: int,
) -> Floats:
    """(batch, orders): the expected cost over the horizon that starts with each order."""
    (batch, horizon, states), orders = prices.shape, purchases_kwh.size
    low_kwh = physics.min_level_kwh
    spacing_kwh = max(physics.capacity_kwh - low_kwh, 1e-9) / (nodes - 1)
    bottom_kwh, decayed = decay(physics, low_kwh), np.empty(nodes)
    for node in range(nodes):
        decayed[node] = (decay(physics, low_kwh + node * spacing_kwh) - bottom_kwh) / spacing_kwh
    costs_eur, lowest = np.empty((batch, orders)), np.empty(int(decayed[-1]) + 2)
    values, expected = np.empty((states, nodes)), np.empty((states, nodes))
    for row in range(batch):
        steps_left, known_steps = situations[row, 0], situations[row, 1]
        steps = min(horizon, steps_left)
        _closing_values(physics, prices[row, :steps], steps == steps_left, spacing_kwh, expected)
        for step in range(steps - 1, 0, -1):
            at, live = row * horizon + step, states if step >= known_steps else 1
            for state in range(live):
                fill(lowest, _STUCK_EUR)
                for order in range(orders):
                    shift_kwh = physics.shift_kwh[at, order]
                    if not np.isnan(shift_kwh):
                        cost_eur = physics.cost_eur[at, order] + _TIE_EUR_PER_KWH * abs(shift_kwh)
                        cost_eur += purchases_kwh[order] * prices[row, step, state]
                        move = (bottom_kwh + shift_kwh - low_kwh) / spacing_kwh
                        spills = order < physics.spill_orders[at]
                        _lower(lowest, expected[state], move, cost_eur, spills)
                _interpolate(values[state], lowest, decayed)
            # The first hidden price is as likely to be in one state as in any other.
            for state in range(states if step > known_steps else 1):
                fill(expected[state], 0.0)
                for later in range(live):
                    chance = chain[state, later] if step > known_steps else 1 / live
                    _add(expected[state], values[later], chance)
        for order in range(orders):
            at = row * horizon
            place = (transition(physics, at, order, levels_kwh[row]) - low_kwh) / spacing_kwh
            costs_eur[row, order] = (
                physics.cost_eur[at, order]
                + purchases_kwh[order] * prices[row, 0, 0]
                + _TIE_EUR_PER_KWH * abs(physics.shift_kwh[at, order])
                + _between(expected[0], place if place > 0 else 0.0)
            )
    return costs_eur


@borrowing
def _closing_values(
    physics: Physics, prices: Floats, ends_episode: bool, spacing_kwh: float, values: Floats
) -> None:
    """Beyond the horizon, energy is worth a little less than its mean price."""
    total, dearest = 0.0, 0.0
    for price in prices.flat:
        total, dearest = total + price, max(dearest, abs(price))
    for state in range(len(values)):
        for node in range(values.shape[1]):
            level_kwh = physics.min_level_kwh + node * spacing_kwh
            missing_kwh = max(physics.final_kwh - level_kwh, 0.0)
            penalty_eur = 100 * (dearest + 0.1) * missing_kwh
            worth_eur = 0.8 * total / prices.size * level_kwh
            values[state, node] = penalty_eur if ends_episode else -worth_eur


@borrowing
def _lower(lowest: Floats, later: Floats, move: float, cost_eur: float, spills: bool) -> None:
    """`lowest[n] = min(lowest[n], cost + later[n + move])`, wherever that is within the grid."""
    move = min(max(move, -2.0 * lowest.size), 2.0 * later.size)
    whole = int(np.floor(move + 1e-9))
    part = move - whole if move - whole > 1e-9 else 0.0
    reach = int(part > 0)
    start = min(max(-whole, 0), lowest.size)
    stop = min(max(later.size - whole - reach, start), lowest.size)
    into, below, above = lowest[start:stop], later[start + whole :], later[start + whole + reach :]
    for node in range(into.size):
        value = cost_eur + below[node] + part * (above[node] - below[node])
        into[node] = value if value < into[node] else into[node]
    for node in range(stop if spills else lowest.size, lowest.size):
        lowest[node] = min(lowest[node], cost_eur + later[-1])


@borrowing
def _between(values: Floats, place: float) -> float:
    node = np.uint64(min(int(place), values.size - 2))
    below, above = values[node], values[node + np.uint64(1)]
    # Next to a dead end, take the live side: a blend would spread it by a node a step.
    if max(below, above) > _STUCK_EUR / 1000:
        return float(min(below, above))
    return float(below + min(place - node, 1.0) * (above - below))


@borrowing
def _interpolate(into: Floats, values: Floats, places: Floats) -> None:
    for node in range(into.size):
        into[node] = _between(values, places[node])


@borrowing
def _add(total: Floats, values: Floats, weight: float) -> None:
    for node in range(total.size):
        total[node] += weight * values[node]
