"""The recursion period by period, under caps on the orders, against exhaustive search."""

import math

import numpy as np
import pytest

from storagegym.rbdp.demand.stages import DiscreteStage
from storagegym.rbdp.model.discrete import discrete_model
from storagegym.rbdp.model.simulation import replay
from tests.rbdp.lots.small import best_eur, valued_problem
from tests.rbdp.reference import random_problem

EUR = 1e-6
OFFSETS_EUR = [0.0, 1.5]


def two_periods(seed, pieces):
    """Two steps under one cap, then three under the better of two, of which the higher is dear."""
    problem = (valued_problem if seed % 2 else random_problem)(seed, steps=5)
    model = discrete_model(problem)
    orders = model.shift_kwh.shape[1]
    early = np.array([orders, max(orders - 1, 1)])
    late = [np.full(3, max(orders - 2, 1)), np.full(3, orders)]
    stage = DiscreteStage(problem, pieces)
    each_eur = [best_eur(problem, np.append(early, caps)) for caps in late]
    market = problem.market
    early, *late = ((caps - 1 + market.min_lots) * market.lot_kw for caps in (early, *late))
    rows = [stage.first_row(2, 5, caps, stage.last_row()) for caps in late]
    middle = stage.lowest(rows, OFFSETS_EUR)
    assert middle[0].size <= pieces + 2
    lower_eur = stage.values(stage.first_row(0, 2, early, middle), problem.initial_kwh)
    return problem, stage, early, late, rows, middle, lower_eur, np.add(each_eur, OFFSETS_EUR).min()


def test_with_room_the_bound_is_the_optimum_and_following_it_attains_it():
    planned = 0
    for seed in range(150):
        problem, stage, early, late, rows, middle, lower_eur, least_eur = two_periods(seed, 4096)
        assert stage.is_exact
        assert lower_eur == pytest.approx(least_eur, abs=EUR)
        found = stage.follow(0, 2, early, middle, problem.initial_kwh)
        assert (found is None) == (least_eur == math.inf)
        if found:
            first, level_kwh = found
            cap = np.add([stage.values(row, level_kwh) for row in rows], OFFSETS_EUR).argmin()
            rest, _ = stage.follow(2, 5, late[cap], stage.last_row(), level_kwh)
            plan = replay(problem, discrete_model(problem), np.append(first, rest))
            assert plan.cost_eur + OFFSETS_EUR[cap] == pytest.approx(least_eur, abs=EUR)
            planned += 1
    assert planned > 40


@pytest.mark.parametrize("pieces", [1, 3])
def test_few_pieces_give_a_bound_and_say_so(pieces):
    loose = 0
    for seed in range(150):
        _, stage, *_, lower_eur, least_eur = two_periods(seed, pieces)
        assert lower_eur <= least_eur + EUR
        if lower_eur < least_eur - EUR:
            assert not stage.is_exact
            loose += 1
    assert loose > 0
