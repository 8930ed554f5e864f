"""Without lots: what each level is worth after this step, by a dynamic program over paths.

Each path has its own values on a grid of levels. Between steps a path may jump to any other,
with the chance `mixing`. At 0 each future is known once it has begun; at 1 the steps are
independent.
"""

import numpy as np

from ...rbdp.arrays import Floats, Ints
from ...rbdp.continuous.lines import X, Y
from ...rbdp.continuous.step_cost import step_cost
from ...rbdp.jit import borrowing, kernel
from ...rbdp.model.continuous import ContinuousModel, allowed_range_kwh, shift_of
from ...rbdp.model.losses import decay
from ...rbdp.model.meter import HIGHEST, Step, settle, step_at
from .grid import closing_values


@kernel
def values_after(
    flows: ContinuousModel,
    bends_kwh: Floats,
    futures: tuple[Floats, Floats, Floats, Floats],
    caps_kwh: Floats,
    reserves_kwh: Floats,
    shortfall_eur_per_kwh: float,
    steps_left: Ints,
    mixing: float,
    cost: Floats,
    into: Floats,
) -> None:
    """Fill `into`, (batch, nodes). `futures` are buy, sell, need and spare, as in `SamplePaths`.

    No plan charges above `caps_kwh`, and a level below `reserves_kwh` pays for the shortfall.
    Both are (batch, steps).
    """
    (buy, sell, need, spare), (batch, nodes) = futures, into.shape
    paths = max(buy.shape[2], need.shape[2])
    spacing_kwh = max(flows.capacity_kwh - flows.min_level_kwh, 1e-9) / (nodes - 1)
    kept, later, values = np.empty(nodes), np.empty((paths, nodes)), np.empty((paths, nodes))
    for node in range(nodes):
        kept[node] = (
            decay(flows, flows.min_level_kwh + node * spacing_kwh) - flows.min_level_kwh
        ) / spacing_kwh
    for row in range(batch):
        steps, mean = min(buy.shape[1], steps_left[row]), into[row]
        steep_eur = spacing_kwh * closing_values(
            flows, buy[row, :steps], sell[row, :steps], steps == steps_left[row], spacing_kwh, later
        )
        for node in range(nodes):
            mean[node] = later[0, node]
        for at in range(steps - 1, 0, -1):
            reserve = min(reserves_kwh[row, at] / spacing_kwh, nodes - 1.0)
            for path in range(paths):
                for node in range(int(reserve) + (reserve > 0)):
                    later[path, node] += shortfall_eur_per_kwh * spacing_kwh * (reserve - node)
                of_price, of_load = min(path, buy.shape[2] - 1), min(path, need.shape[2] - 1)
                need_kwh = need[row, at, of_load]
                highest_kwh = min(flows.site[0, HIGHEST], max(caps_kwh[row, at], need_kwh))
                step = Step(
                    need_kwh,
                    spare[row, at, of_load],
                    buy[row, at, of_price],
                    sell[row, at, of_price],
                    highest_kwh,
                )
                corners = step_cost(flows, step, bends_kwh, cost)
                _step_back(cost, corners, spacing_kwh, kept, steep_eur, later[path], values[path])
            for node in range(nodes):
                mean[node] = 0.0
            for path in range(paths):
                for node in range(nodes):
                    mean[node] += values[path, node] / paths
            for path in range(paths):
                for node in range(nodes):
                    later[path, node] = values[path, node] + mixing * (
                        mean[node] - values[path, node]
                    )


@borrowing
def _step_back(
    cost: Floats,
    corners: int,
    spacing_kwh: float,
    kept: Floats,
    steep_eur: float,
    later: Floats,
    into: Floats,
) -> None:
    """At each price of the step there is one best level, which every level moves towards.

    That is exact where `later` is convex. A level that cannot stay on the grid pays steeply.
    """
    top = later.size - 1
    for node in range(top + 1):
        into[node] = np.inf if corners else later[node]
    for right in range(min(corners - 1, 1), corners if corners else -1):
        left = max(right - 1, 0)
        most, least = -cost[left, X] / spacing_kwh, -cost[right, X] / spacing_kwh
        slope_eur = (cost[left, Y] - cost[right, Y]) / max(most - least, 1e-12)
        best, best_eur = 0, np.inf
        for node in range(top + 1):
            if later[node] + slope_eur * node < best_eur:
                best, best_eur = node, later[node] + slope_eur * node
        base_eur = cost[right, Y] - slope_eur * least
        for node in range(top + 1):
            place = min(max(float(best), kept[node] + least), kept[node] + most)
            inside = min(max(place, 0.0), float(top))
            below = np.uint64(min(int(inside), top - 1))
            value_eur = later[below] + (inside - below) * (
                later[below + np.uint64(1)] - later[below]
            )
            value_eur += (
                base_eur + slope_eur * (place - kept[node]) + steep_eur * abs(place - inside)
            )
            into[node] = min(into[node], value_eur)


@kernel
def outcomes(
    flows: ContinuousModel, site: Floats, levels_kwh: Floats, storage_kwh: Floats
) -> Floats:
    """(3, batch, choices): the level after, the purchase and the cost of the current step."""
    results = np.empty((3, len(storage_kwh), storage_kwh.shape[1]))
    for row in range(len(storage_kwh)):
        step, kept_kwh = step_at(site, row), decay(flows, levels_kwh[row])
        for choice in range(storage_kwh.shape[1]):
            taken_kwh = storage_kwh[row, choice]
            results[0, row, choice] = kept_kwh + shift_of(flows, taken_kwh)
            results[1, row, choice], results[2, row, choice] = settle(flows.terms, step, taken_kwh)
    return results


@kernel
def physical_reach(flows: ContinuousModel, site: Floats, levels_kwh: Floats) -> Floats:
    """(batch, 2): the least and the most that the storage can take in the current step."""
    reach_kwh = np.empty((levels_kwh.size, 2))
    for row in range(levels_kwh.size):
        reach_kwh[row, 0], reach_kwh[row, 1] = allowed_range_kwh(
            flows, step_at(site, row), levels_kwh[row], flows.min_level_kwh, flows.capacity_kwh
        )
    return reach_kwh
