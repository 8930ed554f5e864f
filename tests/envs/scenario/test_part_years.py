"""One year of data trains and tests under a yearly demand charge."""

import numpy as np
import pytest

from storagegym.agents import evaluate
from storagegym.envs import ScenarioError, load_scenario
from tests.envs.helpers import make

YEARLY = {"demand": [{"per_kw": 120, "every": "year", "paid_kw": 50}, {"per_kw": 2}]}


def site(period, **changes):
    return load_scenario("peak", period=period, step_minutes=60, tariff=YEARLY, **changes)


@pytest.mark.parametrize(
    ("period", "test"),
    [("2024", "2024-04-01:2024-12-31"), ("2023-07:2024-06", "2024-01-01:2024-06-30")],
)
def test_the_first_months_are_learnt_on_and_the_rest_is_scored(period, test):
    scenario = site(period)
    assert str(scenario.dates(scenario.test_steps)) == test
    for steps in scenario.train_steps, scenario.test_steps:
        assert list(scenario.episode_starts(steps, "test")) == [steps.start]


def test_the_scored_months_pay_a_whole_years_charge_and_say_so():
    scenario = site("2024-01:2024-03", test="2024-03")
    score = evaluate("rule", scenario)
    peak_kw = score.plan(0).purchase_kwh.max()
    assert score.plan(0).bill["demand"] == pytest.approx((120 + 2) * peak_kw)
    assert 0 < score.savings_share < 1
    (note,) = score.yardstick.billing_notes
    assert "2024-03 to 2024-03 is scored" in note
    assert len(scenario.problem.no_storage.peak_kw[0]) == 1  # planned in one piece, it is one year


@pytest.mark.parametrize("split", ["test", "all"])
def test_rewards_add_up_to_the_episodes_savings(split):
    scenario = site("2024-01:2024-02")
    env, ended, outcomes = make(scenario=scenario, split=split), False, []
    env.reset(seed=0)
    while not ended:
        _, reward, ended, _, info = env.step(np.array([0.7], np.float32))
        outcomes.append((reward, info["cost_eur"]))
    start = scenario.test_steps.start if split == "test" else 0
    problem = scenario.episode(start, scenario.problem.steps)
    assert np.sum(outcomes) == pytest.approx(problem.no_storage_eur)


def test_a_part_that_would_pay_twice_or_cuts_a_month_is_refused():
    for test in "2023-11:2024-02", "2024-02-10:2024-03-31":
        scenario = site("2023-07:2024-06", test=test)
        with pytest.raises(ScenarioError, match="whole months of one year"):
            scenario.episode_starts(scenario.test_steps, "test")
    scenario = site("2024")
    with pytest.raises(ScenarioError, match="part of a year"):
        scenario.episode_stop(scenario.calendar.edges("month")[6])


def test_a_part_year_cuts_no_quarter_that_is_billed_too():
    tariff = {"demand": [{"per_kw": 120, "every": "year"}, {"per_kw": 9, "every": "quarter"}]}
    scenario = load_scenario("peak", period="2024-01:2024-06", step_minutes=60, tariff=tariff)
    assert str(scenario.dates(scenario.test_steps)) == "2024-04-01:2024-06-30"
    scenario = load_scenario(scenario, test="2024-03:2024-06")
    with pytest.raises(ScenarioError, match="whole quarters of one year"):
        scenario.episode_starts(scenario.test_steps, "test")
