import pytest

from storagegym.rbdp import Effort, GapWarning, Market, NoPlanError, Problem, Storage, simulate
from storagegym.rbdp.incumbent import Incumbent


@pytest.mark.parametrize("lot_kw", [None, 10])
def test_a_solver_that_stops_on_a_losing_plan_idles_instead(lot_kw):
    problem = Problem(Storage(10), [100, 20], 10, market=Market(lot_kw))
    best = Incumbent(problem, Effort())
    best.raise_bound(1.0)
    best.offer(simulate(problem, [20, 0]))
    with pytest.warns(GapWarning, match="gap is 0.2 EUR.*max_pieces"):
        plan = best.result("max_pieces")
    assert (plan.purchase_kwh.tolist(), plan.lower_bound_eur) == ([10, 10], 1.0)


def test_where_idling_is_infeasible_no_plan_is_made_up():
    best = Incumbent(Problem(Storage(10), [100], market=Market(None), final_kwh=5), Effort())
    with pytest.raises(NoPlanError, match="time_limit_s"):
        best.result("time_limit_s")
