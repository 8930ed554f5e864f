"""`optimal` and `rbdp`: plans made with every price known, then played like any other agent."""

import time
from dataclasses import replace

import numpy as np

from ...envs.core.episodes import Episodes
from ...rbdp import Problem, fitting_grid_kwh, solve
from ...rbdp.jit import Floats
from ..playing import Play, orders_for, play
from ..yardstick import Yardstick


def play_oracle(name: str, yardstick: Yardstick) -> Play:
    scenario, starts = yardstick.scenario, yardstick.starts
    if name == "optimal":
        purchases_kwh = [plan.purchase_kwh for plan in yardstick.plans]
        solving_s = yardstick.solving_s
    else:
        _rbdp_kwh(scenario.episode(starts[0]))  # so that compiling is not timed
        began_s = time.perf_counter()
        purchases_kwh = [_rbdp_kwh(scenario.episode(start)) for start in starts]
        solving_s = time.perf_counter() - began_s
    columns = iter(orders_for(scenario, np.array(purchases_kwh)).T)
    played = play(Episodes(scenario, starts.size), lambda *_: next(columns), starts)
    return replace(played, deciding_s=solving_s)


def _rbdp_kwh(problem: Problem) -> Floats:
    return solve(problem, "rbdp", grid_kwh=fitting_grid_kwh(problem)).purchase_kwh
