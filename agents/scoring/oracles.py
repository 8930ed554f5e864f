"""`optimal` and `rbdp`: plans made with perfect foresight, then billed like any other agent's."""

import time

from ...envs import Scenario
from ...rbdp import Plan, Problem, fitting_grid_kwh, solve
from ..contract import AgentError
from ..optimum import Yardstick, scored_starts
from ..playing import Rollout, orders_for, schedule_kwh


def play_optimal(optimum: Yardstick) -> Rollout:
    scenario = optimum.site
    orders = orders_for(scenario, [schedule_kwh(scenario, plan) for plan in optimum.plans])
    return Rollout(optimum.starts, orders, 0, optimum.solving_s)


def play_rbdp(scenario: Scenario) -> Rollout:
    if reason := why_not_rbdp(scenario):
        raise AgentError(reason)
    starts = scored_starts(scenario)
    rbdp_plan(scenario.episode(starts[0]))  # so that compiling is not timed
    began_s = time.perf_counter()
    purchases_kwh = [rbdp_plan(scenario.episode(start)).purchase_kwh for start in starts]
    return Rollout(starts, orders_for(scenario, purchases_kwh), 0, time.perf_counter() - began_s)


def why_not_rbdp(scenario: Scenario) -> str | None:
    if not scenario.market.has_lots:
        return "'rbdp' needs lots, and this site has none; leave it out, and use 'optimal'."
    if scenario.problem.demand_charges:
        return "'rbdp' cannot bill a demand charge; leave it out, and use 'optimal'."
    return None


def rbdp_plan(problem: Problem) -> Plan:
    return solve(problem, "rbdp", grid_kwh=fitting_grid_kwh(problem))
