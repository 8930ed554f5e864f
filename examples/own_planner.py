"""A planner of your own: solve the hours whose prices are published, and take the first step."""

import numpy as np

from storagegym.agents import benchmark
from storagegym.envs import Layout, load_task
from storagegym.rbdp import Problem, solve

scenario = load_task("Grid-v0", train="2022", test="2023-03")  # synthetic prices
layout = Layout.of(scenario)


def planner(observation, bounds):
    outlook = layout.decode(observation)
    steps = min(outlook.known_steps[0], outlook.steps_left[0])
    problem = Problem(
        scenario.storage,
        outlook.ahead_eur_per_mwh[0, :steps],
        load_kw=0,
        market=scenario.market,
        initial_kwh=min(outlook.level_kwh[0], scenario.storage.capacity_kwh),
        final_kwh=0,
    )
    return np.clip(layout.action_for(solve(problem).storage_kwh[0]), *bounds)


board = benchmark(scenario, ["threshold"], policies={"planner": planner})
print(*board.ranked, sep="\n")
lead = board.scores["planner"].minus(board.scores["threshold"])
print(f"Lead over threshold: {lead.value:.1%} ({lead.low:.1%} to {lead.high:.1%})")
