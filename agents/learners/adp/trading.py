"""The greedy step on given marginal values, and what stored energy really earned under it.

Marginal values are constant within each of some even cells of the usable capacity, so the value
of the stored energy is their piecewise linear integral. A step's cost comes from `rbdp.model`.
"""

import math
from typing import NamedTuple

import numpy as np

from ....rbdp.arrays import Floats, Floats32
from ....rbdp.jit import inlined, kernel
from ....rbdp.model.continuous import ContinuousModel, power_range_kwh, shift_of, undo_shift
from ....rbdp.model.discrete import DiscreteModel, transition
from ....rbdp.model.losses import StorageParameters, decay
from ....rbdp.model.meter import Step, settle, step_at

_CORNERS = 8
# Of two equal choices, the smaller move wins.
_TIE_EUR_PER_MWH = 1e-6


class Sweep(NamedTuple):
    """One episode, for the backward sweep. Money is in EUR/MWh, by step and cell.

    Attributes:
        believed: The marginal values that the policy acts on.
        surprise: By step, the billed price less the one that the policy saw.
        free_kwh: By step, the purchase above which `overrun` is paid in place of a demand charge.
        trace: The lambda of the lambda-return. 1 counts only what was really earned.
        hindsight: Act on the real values instead, as with perfect foresight.
        shortfall: The worth of energy below the final level, after the last step.
        splits: The sweep cuts each cell into so many, as interpolating at every step blurs levels.
    """

    believed: Floats32
    surprise: Floats
    free_kwh: Floats
    overrun: float
    trace: float
    hindsight: bool
    shortfall: float
    splits: int


@inlined
def _at(values: Floats, place: float) -> float:
    """Linear interpolation between nodes 0, 1, 2 ..., and constant beyond them."""
    place = min(max(place, 0.0), values.size - 1.000001)
    below = np.uint64(place)
    return float(values[below] + (place - below) * (values[below + np.uint64(1)] - values[below]))


@inlined
def _integrate(marginal: Floats32, shift: float, node_kwh: float, into_eur: Floats) -> None:
    """The value at each node of a grid that splits every cell evenly."""
    splits, total_eur = (into_eur.size - 1) // marginal.size, 0.0
    into_eur[0] = 0.0
    for cell in range(marginal.size):
        rise_eur = (marginal[cell] + shift) * (node_kwh / 1000)
        for split in range(splits):
            into_eur[cell * splits + split + 1] = total_eur + rise_eur * (split + 1)
        total_eur += rise_eur * splits


@inlined
def _differentiate(values_eur: Floats, shift: float, node_kwh: float, into: Floats32) -> None:
    """The inverse of `_integrate`."""
    splits = (values_eur.size - 1) // into.size
    per_eur = 1000 / (node_kwh * splits)
    for cell in range(into.size):
        into[cell] = (values_eur[(cell + 1) * splits] - values_eur[cell * splits]) * per_eur - shift


@inlined
def _corners_kwh(
    model: ContinuousModel, step: Step, free_kwh: float, least: float, most: float, into: Floats
) -> None:
    """In rising order, the storage energies between which the step's cost is linear."""
    into[0], into[1], into[2] = least, most, 0.0
    into[3], into[4] = -step.need_kwh, -step.need_kwh - step.spare_kwh
    into[5] = model.terms.lowest_kwh - step.need_kwh
    into[6] = model.terms.soft_kwh - step.need_kwh
    into[7] = free_kwh - step.need_kwh
    for count in range(_CORNERS):
        corner, place = min(max(into[count], least), most), count
        while place and into[place - 1] > corner:
            into[place] = into[place - 1]
            place -= 1
        into[place] = corner


@kernel
def best_flows_kwh(
    model: ContinuousModel,
    levels_kwh: Floats,
    reach_kwh: Floats,
    marginal: Floats32,
    hurdles: Floats,
) -> Floats:
    """Without lots, what the storage should take. `model.site` has a row for each decision.

    `hurdles` are a further cost in EUR/MWh on moving the level.
    """
    cells = marginal.shape[1]
    cell_kwh = max(model.capacity_kwh - model.min_level_kwh, 1e-9) / cells
    best_kwh, values_eur = np.empty(levels_kwh.size), np.empty(cells + 1)
    tried_kwh = np.empty(_CORNERS + cells + 1)
    for row in range(levels_kwh.size):
        step, least, most = step_at(model.site, row), reach_kwh[row, 0], reach_kwh[row, 1]
        stored_kwh = decay(model, levels_kwh[row]) - model.min_level_kwh
        _integrate(marginal[row], 0.0, cell_kwh, values_eur)
        _corners_kwh(model, step, math.inf, least, most, tried_kwh)
        count = _CORNERS
        for node in range(cells + 1):
            tried_kwh[count] = undo_shift(model, node * cell_kwh - stored_kwh)
            count += least < tried_kwh[count] < most
        best_eur = math.inf
        for storage_kwh in tried_kwh[:count]:
            shift_kwh = shift_of(model, storage_kwh)
            later_eur = _at(values_eur, (stored_kwh + shift_kwh) / cell_kwh)
            cost_eur = settle(model.terms, step, storage_kwh)[1]
            cost_eur += (hurdles[row] + _TIE_EUR_PER_MWH) / 1000 * abs(shift_kwh)
            if cost_eur - later_eur < best_eur:
                best_eur, best_kwh[row] = cost_eur - later_eur, storage_kwh
    return best_kwh


@kernel
def order_costs_eur(
    model: DiscreteModel, levels_kwh: Floats, marginal: Floats32, hurdles: Floats
) -> Floats:
    """With lots, (decisions, orders): the model's cost less the value of the level after it."""
    cells = marginal.shape[1]
    cell_kwh = max(model.capacity_kwh - model.min_level_kwh, 1e-9) / cells
    costs_eur, values_eur = np.full(model.cost_eur.shape, np.inf), np.empty(cells + 1)
    for row in range(levels_kwh.size):
        _integrate(marginal[row], 0.0, cell_kwh, values_eur)
        for order in range(model.cost_eur.shape[1]):
            stored_kwh = transition(model, row, order, levels_kwh[row]) - model.min_level_kwh
            if not math.isnan(stored_kwh):
                later_eur = _at(values_eur, stored_kwh / cell_kwh)
                moving_eur = hurdles[row] / 1000 * abs(model.shift_kwh[row, order])
                costs_eur[row, order] = model.cost_eur[row, order] + moving_eur - later_eur
    return costs_eur


@inlined
def _final_values(
    model: StorageParameters, sweep: Sweep, node_kwh: float, lot_kwh: float, into: Floats
) -> None:
    """With lots, even the smallest shortfall takes a whole one to make up."""
    for node in range(into.size):
        above_kwh = model.min_level_kwh + node * node_kwh - model.final_kwh
        if above_kwh >= -model.tolerance_kwh:
            into[node] = above_kwh * model.final_value_eur_per_kwh
        else:
            into[node] = (above_kwh - lot_kwh) * sweep.shortfall / 1000


@inlined
def _look_back(
    sweep: Sweep, at: int, node_kwh: float, real: Floats, believed: Floats, targets: Floats32
) -> None:
    """Note the step's targets, set `believed`, and mix that into `real` for the steps before."""
    _differentiate(real, sweep.surprise[at], node_kwh, targets[at])
    marginal = targets[at] if sweep.hindsight else sweep.believed[at]
    _integrate(marginal, sweep.surprise[at], node_kwh, believed)
    empty_eur = real[0]
    for node in range(real.size):
        real[node] = sweep.trace * (real[node] - empty_eur) + (1 - sweep.trace) * believed[node]


@kernel
def flow_targets(model: ContinuousModel, sweep: Sweep, targets: Floats32) -> None:
    """Without lots: what a further kWh in each cell earned after each step.

    The believed values fall with the level, so each linear piece of the step's cost is used up
    to the level at which its price meets them.
    """
    nodes = targets.shape[1] * sweep.splits + 1
    node_kwh = max(model.capacity_kwh - model.min_level_kwh, 1e-9) / (nodes - 1)
    real, believed, earned = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    corners_kwh, places, kept = np.empty(_CORNERS), np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        level_kwh = decay(model, model.min_level_kwh + node * node_kwh)
        kept[node] = (level_kwh - model.min_level_kwh) / node_kwh
    _final_values(model, sweep, node_kwh, 0.0, real)
    for at in range(len(targets) - 1, -1, -1):
        _look_back(sweep, at, node_kwh, real, believed, targets)
        step, free_kwh = step_at(model.site, at), sweep.free_kwh[at]
        least, most = power_range_kwh(model, step)
        _corners_kwh(model, step, free_kwh, least, most, corners_kwh)
        last_shift = last_eur = 0.0
        for corner in range(_CORNERS):
            if corner and corners_kwh[corner] - corners_kwh[corner - 1] < 1e-6 * node_kwh:
                continue
            purchase_kwh, cost_eur = settle(model.terms, step, corners_kwh[corner])
            cost_eur += sweep.overrun / 1000 * max(purchase_kwh - free_kwh, 0.0)
            shift = shift_of(model, corners_kwh[corner]) / node_kwh
            if corner:
                price_eur, goal = (cost_eur - last_eur) / (shift - last_shift), 0
                for node in range(nodes - 1):
                    goal += believed[node + 1] - believed[node] > price_eur
                for node in range(nodes):
                    used = min(max(goal - kept[node] - last_shift, 0.0), shift - last_shift)
                    places[node] += used
                    earned[node] -= used * price_eur
            else:
                for node in range(nodes):
                    places[node], earned[node] = kept[node] + shift, 0.0
            last_shift, last_eur = shift, cost_eur
        for node in range(nodes):
            earned[node] += _at(real, places[node])
        real, earned = earned, real


@kernel
def order_targets(
    model: DiscreteModel, purchases_kwh: Floats, sweep: Sweep, targets: Floats32
) -> None:
    """`flow_targets` with lots, whose values need not be concave."""
    nodes = targets.shape[1] * sweep.splits + 1
    node_kwh = max(model.capacity_kwh - model.min_level_kwh, 1e-9) / (nodes - 1)
    real, believed, earned = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    best_eur, places = np.empty(nodes), np.zeros(nodes)
    lot_kwh = purchases_kwh[min(purchases_kwh.size - 1, 1)] - purchases_kwh[0]
    _final_values(model, sweep, node_kwh, lot_kwh, real)
    for at in range(len(targets) - 1, -1, -1):
        _look_back(sweep, at, node_kwh, real, believed, targets)
        best_eur[:], earned[:] = math.inf, math.nan
        for order in range(model.cost_eur.shape[1]):
            above_kwh = max(purchases_kwh[order] - sweep.free_kwh[at], 0.0)
            cost_eur = model.cost_eur[at, order] + sweep.overrun / 1000 * above_kwh
            for node in range(nodes):
                after_kwh = transition(model, at, order, model.min_level_kwh + node * node_kwh)
                place = (after_kwh - model.min_level_kwh) * (1 / node_kwh)
                if -1e-6 <= place <= nodes - 1 + 1e-6:
                    net_eur = cost_eur - _at(believed, place)
                    if net_eur < best_eur[node]:
                        best_eur[node], earned[node], places[node] = net_eur, -cost_eur, place
        for node in range(nodes):
            earned[node] += _at(real, places[node])
        _fill_gaps(earned)
        real, earned = earned, real


@inlined
def _fill_gaps(values_eur: Floats) -> None:
    """A level with no feasible order takes a neighbour's value. The mask keeps a policy off it."""
    last_eur = 0.0
    for node in range(values_eur.size - 1, -1, -1):
        last_eur = last_eur if math.isnan(values_eur[node]) else values_eur[node]
    for node in range(values_eur.size):
        last_eur = last_eur if math.isnan(values_eur[node]) else values_eur[node]
        values_eur[node] = last_eur
