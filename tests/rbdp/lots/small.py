"""Small problems with a final value, and exhaustive search under caps on the orders."""

import math
from dataclasses import replace

from tests.rbdp import reference


def valued_problem(seed, **options):
    problem = reference.random_problem(seed, **options)
    return replace(problem, final_value_eur_per_mwh=(60, -35, 400, 17.3)[seed % 4])


def best_eur(problem, max_orders=None, index=0, level_kwh=None):
    level_kwh = problem.initial_kwh if level_kwh is None else level_kwh
    if index == problem.steps:
        left_kwh = level_kwh - problem.final_kwh
        credit_eur = left_kwh * problem.final_value_eur_per_mwh / 1000
        return -credit_eur if left_kwh >= -reference.EDGE_KWH else math.inf
    stop = 9 if max_orders is None else problem.market.min_lots + max_orders[index]
    moves = (reference.step(problem, index, level_kwh, lots) for lots in range(-3, stop))
    return min(
        (eur + best_eur(problem, max_orders, index + 1, kwh) for kwh, eur in filter(None, moves)),
        default=math.inf,
    )
