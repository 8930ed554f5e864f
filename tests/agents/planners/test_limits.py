"""Planners, the shaping and `decide` under the limits of real batteries."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import AgentError, decide, evaluate, train
from storagegym.data import DataWarning
from storagegym.envs import RegretReward, Scenario, ScenarioError, Shaped, StorageEnv, load_scenario
from storagegym.rbdp import Market, Storage, solve

HOURS = np.arange(24 * 20)
DAY = HOURS % 24
# A small peak in the morning and a large one in the evening, which differs from day to day.
PRICES = (
    60
    + 40 * np.exp(-((DAY - 8) ** 2) / 4)
    + (90 + 30 * np.sin(HOURS // 24)) * np.exp(-((DAY - 19) ** 2) / 4)
    - 30 * np.exp(-((DAY - 3) ** 2) / 6)
    - 25 * np.exp(-((DAY - 13) ** 2) / 6)
)
HOME = {
    "load": 1.0 + (DAY > 16),
    "generation": 8 * np.sin((DAY - 6) * np.pi / 12).clip(0),
    "spill": True,
}
CASES = {
    "outage": {"limits": {"hours": "17:00-22:00", "max_charge_kw": 0, "max_discharge_kw": 0}},
    "reserve": {"limits": {"hours": "19:00-23:00", "min_level_kwh": 8}},
    "headroom": {"limits": {"hours": "16:00-17:00", "max_level_kwh": 2}},
    "curtailment order": {"limits": {"hours": "17:00-21:00", "min_purchase_kw": -1}},
    "daily budget": {"cycle_limits": {"cycles": 1, "every": "day"}},
    "long budget": {"cycle_limits": {"cycles": 3, "every": "episode"}},
    "inverter": {"inverter_kw": 2, **HOME},
    "no grid charging": {"grid_charging": False, **HOME},
    "no export": {"storage_export": False, **HOME},
}


def site(lot_kw=None, **changes):
    base = Scenario(
        storage=Storage(10, max_charge_kw=5, max_discharge_kw=5),
        market=Market(lot_kw=lot_kw, min_purchase_kw=-10),
        prices=PRICES,
        episode_hours=96,
        foresight=36,
    )
    return load_scenario(base, **changes)


@pytest.mark.parametrize(
    ("case", "lot_kw"),
    [(case, None) for case in CASES] + [(case, 1.0) for case in list(CASES)[:6]],
)
def test_mpc_plans_with_each_limit(case, lot_kw):
    scenario = site(lot_kw, **CASES[case])
    score = evaluate(train("mpc", scenario, settings={"tune": False}), scenario)
    assert 0.94 < score.savings_share <= 1.001


@pytest.mark.parametrize("case", CASES)
def test_the_plan_in_the_shaping_does_too(case):
    env = Shaped(StorageEnv(site(**CASES[case]), split="all"), actions="menu")
    env.reset(options={"start": 24 * 10})
    cost_eur = sum(env.step(4)[4]["cost_eur"] for _ in range(96))
    best = solve(env.unwrapped.problem)
    assert best.no_storage_eur - cost_eur > 0.9 * best.savings_eur


def test_under_a_budget_the_shaping_still_ranks_episodes_by_their_savings():
    env = Shaped(StorageEnv(site(**CASES["daily budget"]), split="all"), scale=False)
    totals = []
    for actions in np.random.default_rng(0).uniform(-1, 1, (2, 96, 1)):
        env.reset(options={"start": 24})
        steps = [env.step(action) for action in actions]
        totals.append(sum(step[1] + step[4]["cost_eur"] for step in steps))
    assert totals[0] == pytest.approx(totals[1])


@pytest.mark.parametrize("lot_kw", [None, 1.0])
def test_decide_keeps_the_limits_and_what_is_left_of_the_budget(lot_kw):
    scenario = site(
        lot_kw, limits={"hours": "20:00-21:00", "max_discharge_kw": 0}, **CASES["daily budget"]
    )
    agent, prices = (
        train("mpc", scenario, settings={"tune": False}),
        pd.Series(PRICES, scenario.times),
    )

    def decided(hour, used):
        return decide(agent, f"2024-01-15 {hour}:00", 10, cycles_used=used, prices=prices)

    assert decided(19, 0.8).storage_kw == pytest.approx(-2)
    assert decided(19, 1.2).storage_kw == decided(20, 0).storage_kw == 0
    schedule = decided(12, 0).schedule["storage_kw"]
    assert schedule["2024-01-15 20:00"] >= 0
    assert -schedule["2024-01-15"].clip(upper=0).sum() == pytest.approx(10, abs=0.3)
    with pytest.raises(ScenarioError, match=r"cycles_used.*1 cycles a day"):
        decided(19, ())


@pytest.mark.parametrize("lot_kw", [None, 1.0])
def test_decide_meets_a_coming_reserve_but_does_not_rush_back_to_a_broken_one(lot_kw):
    scenario = site(lot_kw, **CASES["reserve"])
    agent, prices = train("idle", scenario), pd.Series(PRICES, scenario.times)
    assert decide(agent, "2024-01-15 19:00", 4, prices=prices).level_kwh == pytest.approx(8)
    assert decide(agent, "2024-01-15 20:00", 4, prices=prices).level_kwh == pytest.approx(4)
    with pytest.warns(DataWarning, match="cannot reach its levels"):
        assert decide(agent, "2024-01-15 19:00", 1, prices=prices).storage_kw >= 0


def test_what_needs_the_value_of_a_level_refuses_a_budget():
    scenario = site(**CASES["daily budget"])
    with pytest.raises(ScenarioError, match="Train with Shaped"):
        RegretReward(StorageEnv(scenario))
    with pytest.raises(AgentError, match="cycles left"):
        train("imitation", scenario)
