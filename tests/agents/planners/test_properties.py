"""Every planner against the baselines, on sites that are drawn from all settings."""

import numpy as np
import pytest

from storagegym.agents import train
from storagegym.agents.playing import play
from storagegym.envs.core.simulator import BatchSimulator
from tests.envs.drawing import covering_settings, scenario_with

QUICK = {
    "idle": {},
    "rule": {},
    "mpc": {"levels": 201, "tune": False},
    "smpc": {"levels": 101, "paths": 8, "tune": False},
    "sdp": {"levels": 101, "states": 3, "paths": 8, "tune": False},
}


def cost_eur(name, scenario):
    """Played, and not scored: proving the optimum would take most of the time."""
    starts = np.array(scenario.episode_starts(scenario.test_steps, "test"))
    act = train(name, scenario, settings=QUICK[name]).controller(scenario)
    rollout = play(BatchSimulator(scenario, starts.size), act, starts)
    assert rollout.corrected_orders == 0, name
    return rollout.episode_costs_eur(scenario).sum()


@pytest.mark.filterwarnings("ignore::storagegym.data.DataWarning")
@pytest.mark.parametrize("settings", covering_settings(8, step_minutes=120))
def test_no_planner_is_far_behind_a_baseline(settings):
    scenario = scenario_with(settings)
    costs_eur = {name: cost_eur(name, scenario) for name in QUICK}
    # A tenth of the best savings, and a euro for a site where there is nothing to gain.
    slack_eur = 0.1 * (costs_eur["idle"] - min(costs_eur.values())) + 1
    most_eur = min(costs_eur["idle"], costs_eur["rule"]) + slack_eur
    assert max(costs_eur[name] for name in ("mpc", "smpc", "sdp")) <= most_eur, costs_eur
