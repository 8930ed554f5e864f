import math
from dataclasses import replace

import numpy as np
import pytest
from stable_baselines3 import PPO

from storagegym.agents import AgentError, Score, benchmark, evaluate, score_forecast, train
from storagegym.envs import Layout, Scenario, ScenarioError, load_scenario
from storagegym.rbdp import solve, usage_of
from storagegym.rbdp.sizing import HOURS_PER_YEAR
from tests.envs.helpers import make, price_series


def always_full(_observation, _mask):
    return 7


def test_a_score_equals_playing_the_weeks_by_hand():
    scenario = load_scenario("paper", prices=price_series(40), test="2024-01-17:2024-02-09")
    score, env = evaluate(always_full, scenario), make(scenario=scenario)
    cost_eur = optimum_eur = no_storage_eur = corrected = 0
    for start in "2024-01-17", "2024-01-24", "2024-01-31":
        env.reset(options={"start": start})
        infos = [env.step(7)[4] for _ in range(168)]
        cost_eur += sum(info["cost_eur"] for info in infos)
        corrected += sum(info["corrected"] for info in infos)
        optimum_eur += solve(env.unwrapped.problem).cost_eur
        no_storage_eur += env.unwrapped.problem.no_storage_eur
    assert score.name == "always_full"
    assert score.cost_eur == pytest.approx(cost_eur)
    assert score.regret_eur == pytest.approx(cost_eur - optimum_eur)
    assert score.savings_share == pytest.approx(
        (no_storage_eur - cost_eur) / (no_storage_eur - optimum_eur)
    )
    assert score.corrected_orders == corrected > 0


def test_a_function_is_called_in_the_order_of_time(tiny):
    steps_left, layout = [], Layout.of(tiny)

    def policy(observation, mask):
        steps_left.append(layout.decode(observation).steps_left[0])
        return np.flatnonzero(mask)[0]

    assert evaluate(policy, tiny).corrected_orders == 0
    assert steps_left == list(range(24, 0, -1)) * 12


def test_cycles_count_the_energy_drawn():
    changes = {"initial_kwh": 0, "final_kwh": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    scenario = load_scenario(
        prices=[1, 90] * 5, episode_hours=2, self_discharge_per_hour=0, **changes
    )
    assert evaluate("optimal", scenario).cycles == pytest.approx(200 / 1000)


def test_the_share_is_undefined_where_the_optimum_saves_nothing():
    score = evaluate("idle", "paper", prices=[50] * 240, episode_hours=24)
    assert math.isnan(score.savings_share)
    assert math.isnan(score.share_estimate.low)
    assert "undefined" in repr(score)


def test_step_regrets_add_up_within_the_proven_gap():
    board = benchmark(
        load_scenario(prices=price_series(70)), ["optimal", "idle", "random"], seeds=2
    )
    totals_eur = board.decisions().groupby(["agent", "run"])["regret_eur"].sum()
    assert len(totals_eur) == 4
    for name, score in board.scores.items():
        assert totals_eur[name].mean() == pytest.approx(score.regret_eur + board.yardstick.gap_eur)


def test_intervals_cover_seeds_and_pairing_cancels_the_weeks(tiny):
    one, two = evaluate("mpc", tiny), evaluate(["mpc", "idle"], tiny)
    value, low, high = one.share_estimate
    assert value - 0.02 < low <= value <= high
    assert two.share_estimate.low < 0.05 < 0.95 < two.share_estimate.high
    threshold = evaluate("threshold", tiny)
    assert threshold.share_estimate.high - threshold.share_estimate.low > 0.01
    assert threshold.minus(threshold) == (0, 0, 0)
    lead = one.minus(threshold)
    assert 0 < lead.low < one.savings_share - threshold.savings_share == lead.value < lead.high


def test_a_model_of_stable_baselines_is_scored_or_its_mismatch_named(tiny):
    model = PPO("MlpPolicy", make(scenario=tiny), seed=0, device="cpu")
    by_hand = evaluate(
        lambda observation, _: model.predict(observation, deterministic=True)[0], tiny
    )
    assert evaluate(model, tiny).cost_eur == by_hand.cost_eur
    with pytest.raises(AgentError, match=r"observations of shape \(91,\)"):
        evaluate(model, tiny, foresight="none")


def test_what_is_no_policy_is_explained(tiny):
    for policy, message in (5, "policy is a int"), (lambda _: 0, "two arguments"), ([], "empty"):
        with pytest.raises(AgentError, match=message):
            evaluate(policy, tiny)
    with pytest.raises(ScenarioError, match="must be a whole number, not None"):
        evaluate(lambda *_: None, tiny)
    with pytest.raises(ScenarioError, match="test period has 48 hours, less than one episode"):
        evaluate(always_full, prices=price_series(10))


def test_a_score_counts_cycles_as_sizing_does():
    score = evaluate("optimal", "paper", prices=price_series(35))
    (start,) = score.yardstick.starts
    usage = usage_of(score.yardstick.scenario.episode(start), score.plan(0))
    assert score.cycles == pytest.approx(usage.cycles_per_year * 168 / HOURS_PER_YEAR)


def test_an_optimum_is_not_reused_for_other_data_under_the_same_fingerprint(monkeypatch):
    monkeypatch.setattr(Scenario, "fingerprint", "the same")
    prices = price_series(10)
    low, high = (evaluate("optimal", "grid", prices=prices * k, episode_hours=24) for k in (1, 2))
    assert high.yardstick.optimum_eur == pytest.approx(high.cost_eur)
    assert high.yardstick.optimum_eur < 1.9 * low.yardstick.optimum_eur < 0


def test_a_cost_below_the_proven_bound_gives_no_score(tiny):
    score = evaluate("optimal", tiny)
    *plans, last = score.yardstick.plans
    wrong = replace(last, lower_bound_eur=last.cost_eur + 0.01)
    with pytest.raises(AgentError, match="episode 11, below the proven bound"):
        Score("mine", replace(score.yardstick, plans=(*plans, wrong)), score.runs)


def test_the_id_of_a_task_works_wherever_a_scenario_does():
    grid = load_scenario("grid")
    assert evaluate("idle", "Grid-v0").yardstick.scenario.fingerprint == grid.fingerprint
    assert benchmark("Grid-v0", ["idle"]).fingerprint == grid.fingerprint
    assert train("idle", "Grid-v0").scenario().fingerprint == grid.fingerprint
    prices = price_series(40)
    assert score_forecast(prices, "Auction-v0", prices=prices).errors["given"].mae_eur_per_mwh == 0
