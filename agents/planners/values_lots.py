"""With lots: what each level is worth after this step, by a dynamic program on a fine grid.

Hidden prices may follow a Markov chain; with one state, the plan is deterministic.
"""

import numpy as np

from ...envs import Outlook
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import borrowing, fill, kernel
from ...rbdp.model.discrete import DiscreteModel
from ...rbdp.model.losses import decay
from ..forecasting.forecaster import SamplePaths
from .grid import STUCK_EUR, blend, closing_values

# Of two plans of one cost, the one that moves less energy wins.
TIE_EUR_PER_KWH = 1e-7
# A kWh above the cap counts as a peak that is held for this long.
PEAK_HOURS = 2.0


class LotsValuer:
    """`chain[a, b]` is the chance of state b after a.

    A plan serves for up to `replan_steps`, while the observations bring no new price.
    """

    def __init__(self, model: SiteModel, nodes: int, chain: Floats, replan_steps: int) -> None:
        self._model, self._nodes, self._chain, self._kept = (
            model,
            nodes,
            chain,
            max(replan_steps, 1),
        )
        self._last: tuple[Outlook, Floats] | None = None

    def values_after(
        self, outlook: Outlook, futures: SamplePaths, caps_kw: Floats, settled_steps: Ints
    ) -> Floats:
        """(batch, nodes)."""
        if self._last and (age := self._age(self._last[0], outlook)):
            return self._last[1][age]  # type: ignore[no-any-return]
        model, prices = (
            self._model,
            (np.ascontiguousarray(futures[0]), np.ascontiguousarray(futures[1])),
        )
        physics = model.physics(outlook, caps_kw.shape[1])
        if charges := model.problem.demand_charges:
            above_kwh = model.purchases_kwh - caps_kw.reshape(-1, 1) * model.layout.step_hours
            eur_per_kwh = sum(charge.eur_per_kw for charge in charges) / PEAK_HOURS
            physics = physics._replace(cost_eur=physics.cost_eur + eur_per_kwh * above_kwh.clip(0))
        values_eur = np.zeros((self._kept, len(caps_kw), self._nodes))
        situations = np.stack([outlook.steps_left, settled_steps], axis=1)
        _recurse(physics, model.purchases_kwh, *prices, self._chain, situations, values_eur)
        self._last = outlook, values_eur
        return values_eur[0]  # type: ignore[no-any-return]

    def _age(self, then: Outlook, now: Outlook) -> int:
        """How many steps ago the kept plan was made, or 0 if it does not hold."""
        if self._kept == 1 or then.hour.size != now.hour.size:
            return 0
        age = int(then.steps_left[0] - now.steps_left[0])
        holds = (
            0 < age < min(self._kept, then.known_steps.min())
            and (then.steps_left - age == now.steps_left).all()
            and (then.known_steps - age == now.known_steps).all()
            and (then.ahead_eur_per_mwh[:, age] == now.ahead_eur_per_mwh[:, 0]).all()
            and (then.net_load_kw[:, age : age + 1] == now.net_load_kw[:, :1]).all()
        )
        return age if holds else 0


@kernel
def _recurse(
    physics: DiscreteModel,
    purchases_kwh: Floats,
    buy: Floats,
    sell: Floats,
    chain: Floats,
    situations: Ints,
    into: Floats,
) -> None:
    """Fill `into`, (steps, batch, nodes): the expected cost from each level after those steps."""
    (batch, horizon, states), orders, nodes = buy.shape, purchases_kwh.size, into.shape[2]
    low_kwh = physics.min_level_kwh
    spacing_kwh = max(physics.capacity_kwh - low_kwh, 1e-9) / (nodes - 1)
    bottom_kwh, decayed = decay(physics, low_kwh), np.empty(nodes)
    for node in range(nodes):
        decayed[node] = (decay(physics, low_kwh + node * spacing_kwh) - bottom_kwh) / spacing_kwh
    lowest, runs = np.empty(int(decayed.max()) + 2), np.empty((nodes + 1, 2), np.int64)
    runs = runs[: _find_runs(decayed, runs)]
    values, expected = np.empty((states, nodes)), np.empty((states, nodes))
    for row in range(batch):
        steps_left, known_steps = situations[row, 0], situations[row, 1]
        steps = min(horizon, steps_left)
        closing_values(
            physics, buy[row, :steps], sell[row, :steps], steps == steps_left, spacing_kwh, expected
        )
        for step in range(steps - 1, -1, -1):
            if step < len(into):
                _add(into[step, row], expected[0], 1.0)
            at, live = row * horizon + step, states if step >= known_steps else 1
            for state in range(live if step else 0):
                fill(lowest, STUCK_EUR)
                for order in range(orders):
                    shift_kwh, bought_kwh = physics.shift_kwh[at, order], purchases_kwh[order]
                    if not np.isnan(shift_kwh):
                        cost_eur = physics.cost_eur[at, order] + TIE_EUR_PER_KWH * abs(shift_kwh)
                        cost_eur += bought_kwh * (
                            (buy if bought_kwh > 0 else sell)[row, step, state] / 1000
                        )
                        move = (bottom_kwh + shift_kwh - low_kwh) / spacing_kwh
                        spills = order < physics.spill_orders[at]
                        _lower(lowest, expected[state], move, cost_eur, spills)
                _interpolate(values[state], lowest, runs, decayed)
            # The first hidden price is as likely to be in one state as in any other.
            for state in range(states if step > known_steps else 1):
                fill(expected[state], 0.0)
                for later in range(live):
                    chance = chain[state, later] if step > known_steps else 1 / live
                    _add(expected[state], values[later], chance)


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
def _find_runs(places: Floats, runs: Ints) -> int:
    """Stretches of rising places that advance by one node each, so that they read contiguously.

    A row of `runs` gets a stretch's start and its first node, and a last row the end. `places`
    are left as their fractions. Returns the number of rows.
    """
    count = 0
    for at in range(places.size):
        node = max(int(places[at]), 0)
        places[at] -= node
        if count == 0 or node - runs[count - 1, 1] != at - runs[count - 1, 0]:
            runs[count, 0], runs[count, 1], count = at, node, count + 1
    runs[count, 0] = places.size
    return count + 1


@borrowing
def _interpolate(into: Floats, values: Floats, runs: Ints, parts: Floats) -> None:
    for run in range(len(runs) - 1):
        start, node = runs[run, 0], runs[run, 1]
        own, part = into[start : runs[run + 1, 0]], parts[start:]
        below, above = values[node:], values[node + 1 :]
        for at in range(own.size):
            own[at] = blend(below[at], above[at], part[at])


@borrowing
def _add(total: Floats, values: Floats, weight: float) -> None:
    for node in range(total.size):
        total[node] += weight * values[node]
