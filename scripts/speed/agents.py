"""How fast `adp` decides, against `smpc`. Both have their default sizes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...agents import train
from ...envs import Scenario, load_scenario
from ...envs.core.simulator import BatchSimulator
from ..timing import Measurement, best_s

_CASES: dict[str, dict[str, Any]] = {
    "peak": {"scenario": "peak", "period": "2024-01:2024-04", "test": "2024-04"},
    "home": {"scenario": "home", "period": "2024-01:2024-03"},
    "battery with no foresight": {"foresight": "none", "period": "2024-01:2024-03"},
}
# The time of a decision depends on the size of the networks, and hardly on their weights.
_BRIEFLY = {"updates": 200, "cap_updates": 10, "remixes": 2}
_EPISODES = 52
_STEPS = 24
_ROUNDS = 3


def measure() -> list[Measurement]:
    rows = []
    for name, changes in _CASES.items():
        scenario = load_scenario(**changes)
        agents = (
            train("adp", scenario, settings=_BRIEFLY),
            train("smpc", scenario, settings={"tune": False}),
        )
        for episodes in _EPISODES, 1:
            calls = (_deciding(agent.controller, scenario, episodes) for agent in agents)
            adp_s, smpc_s = best_s(*calls, rounds=_ROUNDS)
            rate = f"{episodes * _STEPS / adp_s:,.0f} decisions/s"
            if episodes > 1:
                what = f"adp ({rate}) over smpc, {name}, {episodes} episodes at once"
                rows.append((what, smpc_s / adp_s, "at least 20"))
            else:
                rows.append((f"  one episode ({rate})", smpc_s / adp_s, ""))
    return rows


def _deciding(
    controller: Callable[[Scenario], Callable[..., Any]], scenario: Scenario, episodes: int
) -> Callable[[], None]:
    """Repeats the decisions that the controller made in the first steps of some episodes."""
    simulator, act, seen = BatchSimulator(scenario, episodes), controller(scenario), []
    starts = np.resize(scenario.episode_starts(scenario.test_steps, "test"), episodes)
    observations = simulator.begin(np.arange(episodes), starts)
    for _ in range(_STEPS):
        seen.append((observations, simulator.limits))
        observations = simulator.step(act(*seen[-1])).observations

    def decide() -> None:
        for shown in seen:
            act(*shown)

    return decide
