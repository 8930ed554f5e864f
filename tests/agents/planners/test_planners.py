"""The planners and their forecasts, on synthetic sites."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import AgentError, benchmark, evaluate, optimum, train
from storagegym.agents.planners import tuning
from storagegym.agents.planners.risk_parameters import RiskParameters
from storagegym.agents.training_data import TrainingData
from storagegym.data import synthetic_load, synthetic_prices
from storagegym.envs import StorageEnv, load_scenario
from tests.agents.conftest import TOKEN
from tests.envs.helpers import price_series, short

UNTUNED = {"tune": False}
FLAT = {"buy": {"market_factor": 0, "per_kwh": 0.1}, "sell": {"market_factor": 0}}


def share(name, scenario, **settings):
    score = evaluate(train(name, scenario, settings=settings), scenario)
    assert score.corrected_orders == 0
    return score.savings_share


def shifts(peaks_kw, base_kw=100.0):
    """January to March in hours: two busy hours a day, at each day's own height."""
    times = pd.date_range("2024-01-01", "2024-04-01", freq="h", tz="Europe/Berlin")[:-1]
    daily_kw = np.resize(peaks_kw, 91)[times.day_of_year - 1]
    return pd.Series(np.where(times.hour.isin([10, 11]), daily_kw, base_kw), times)


def yesterdays_load(outlook, steps):
    return np.tile(outlook.past_load_kw, 2)[:, :steps]


def peak_site(load, **changes):
    tariff = FLAT | {"demand": [{"per_kw": 12}]}
    return load_scenario(
        "peak", load=load, tariff=tariff, step_minutes=60, test="2024-03", **changes
    )


@pytest.mark.parametrize(
    ("preset", "name", "least_share"),
    [
        ("grid", "mpc", 0.99),
        ("grid", "smpc", 0.99),
        ("auction", "mpc", 0.8),
        ("home", "rule", 0.8),
        ("home", "mpc", 0.88),
        ("home", "sdp", 0.9),
        ("home", "smpc", 0.9),
    ],
)
def test_planners_come_close_to_the_optimum(preset, name, least_share):
    assert least_share < share(name, short(preset), **UNTUNED if name != "rule" else {}) <= 1


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        (
            "home",
            {"action_levels": 9, "control": "storage", "charge_efficiency": [(0, 0.8), (5, 0.95)]},
        ),
        (
            "peak",
            {"lot_kw": 50, "load_foresight": "known", "control": "storage", "step_minutes": 180},
        ),
        ("peak", {"episode": "all", "step_minutes": 180}),
        ("auction", {"final_value_eur_per_mwh": 60, "max_purchase_kw": 600, "step_minutes": 120}),
    ],
    ids=["levels", "lots-and-peak", "one-run", "bids"],
)
def test_all_that_plan_play_every_kind_of_site(preset, changes):
    scenario = short(preset, period="2024-03:2024-05", **changes)
    names = ["idle", "random", "threshold", "rule", "mpc", "sdp", "smpc", "imitation", "learned"]
    board = benchmark(
        scenario,
        ["optimal", *names],
        settings={name: TOKEN[name] for name in TOKEN if name in names},
    )
    lost_eur = board.decisions().groupby("agent")["regret_eur"].sum()
    for name, score in board.scores.items():
        assert score.cost_eur >= board.yardstick.lower_bound_eur - 1e-6
        assert lost_eur[name] == pytest.approx(score.regret_eur + board.yardstick.gap_eur, abs=1e-4)
    assert board.scores["smpc"].cost_eur < board.scores["random"].cost_eur


@pytest.mark.parametrize("name", ["rule", "mpc", "sdp", "smpc"])
def test_a_regular_peak_is_shaved(name):
    assert share(name, peak_site(shifts([200])), **UNTUNED if name != "rule" else {}) > 0.8


@pytest.mark.filterwarnings("ignore::storagegym.agents.LeakWarning")  # the days repeat on purpose
@pytest.mark.parametrize("load_foresight", ["known", "none"])
def test_no_day_is_shaved_below_what_the_month_needs_anyway(load_foresight):
    scenario = peak_site(
        shifts([150, 150, 150, 150, 400]), load_foresight=load_foresight, initial_kwh=175
    )
    plan = evaluate(train("smpc", scenario, settings=UNTUNED), scenario).plan(0)
    is_small = scenario.episode(scenario.test_steps.start).load_kw == 150
    # Serving load from the storage is no loss where that energy has no other use.
    assert plan.storage_kwh[is_small].sum() > -3 * 175
    assert plan.peak_kw[0][0] < 345


@pytest.mark.parametrize("load_foresight", ["known", "none"])
@pytest.mark.parametrize("name", ["mpc", "smpc"])
def test_a_site_that_has_shut_down_does_not_trade_up_to_its_old_peak(name, load_foresight):
    load = shifts([400], base_kw=30.0)
    load["2024-02-20":] = 30.0
    prices = pd.Series(np.where(load.index.hour == 3, 20.0, 100.0), load.index)
    scenario = load_scenario(
        "peak",
        load=load,
        prices=prices,
        step_minutes=60,
        test="2024-03",
        load_foresight=load_foresight,
    )
    # The built-in forecast would still expect the old shifts, and rightly prepare for them.
    settings = UNTUNED | {"load_forecaster": yesterdays_load}
    plan = evaluate(train(name, scenario, settings=settings), scenario).plan(0)
    assert plan.peak_kw[0][0] < 1.5 * 30


def test_a_load_that_repeats_exactly_is_forecast_as_it_is():
    load = shifts([400], base_kw=30.0)
    scenario = load_scenario("peak", load=load, step_minutes=60, test="2024-03")
    coefficients = train("mpc", scenario, settings=UNTUNED).weights["load_forecast"]
    assert coefficients[:, :4].sum(axis=1) == pytest.approx(1, abs=1e-4)


def test_a_day_of_cheap_energy_does_not_buy_a_month_of_higher_peak():
    load = shifts([100])
    prices = pd.Series(
        np.where((load.index.day == 5) & (load.index.hour == 3), -200.0, 100.0), load.index
    )
    empty = {"initial_kwh": 0, "final_kwh": 0}
    scenario = load_scenario(
        "peak", load=load, prices=prices, step_minutes=60, test="2024-03", **empty
    )
    assert evaluate(train("mpc", scenario, settings=UNTUNED), scenario).plan(0).peak_kw[0][0] < 101


@pytest.mark.parametrize("name", ["mpc", "smpc"])
def test_a_peak_is_bought_where_trading_pays_for_it(name):
    assert share(name, short("grid", tariff={"demand": [{"per_kw": 0.5}]}), **UNTUNED) > 0.85


def test_of_two_charges_only_the_cheap_one_is_bought():
    charges = [{"per_kw": 0.2}, {"per_kw": 50, "hours": "17-21"}]
    agent = train("mpc", short("grid", tariff={"demand": charges}), settings=UNTUNED)
    cheap_kw, dear_kw = agent.weights["trading_headroom_kw"]
    assert cheap_kw > 300
    assert dear_kw == 0


@pytest.mark.parametrize("lot_kw", ["none", 250])
def test_a_charge_is_planned_for_as_far_as_prices_are_shown(lot_kw):
    tariff = {"demand": [{"per_kw": 5, "hours": "8-20"}]}
    scenario = short("grid", load=250, tariff=tariff, foresight=72, lot_kw=lot_kw, step_minutes=120)
    planner = train("mpc", scenario, settings=TOKEN["mpc"]).controller(scenario)
    observation, _ = StorageEnv(scenario).reset(options={"start": "2024-03-01"})
    caps_kw = planner.look_ahead(planner.model.layout.decode(observation)).peak.caps_kw[0]
    assert np.isfinite(caps_kw).tolist() == [8 <= hour % 24 < 20 for hour in range(0, 72, 2)]


@pytest.mark.parametrize("name", ["mpc", "smpc"])
def test_the_share_does_not_depend_on_the_currency(name):
    def share_in(currency, rate):
        evening = {"hours": "16-21", "per_kwh": 0.5 * rate}
        tariff = {
            "buy": {"market_factor": 0, "per_kwh": 0.2 * rate, "window": [evening]},
            "sell": {"market_factor": 0, "per_kwh": 0.05 * rate},
        }
        site = short("home", period="2024-04:2024-05", tariff=tariff, currency=currency)
        return share(name, site, **TOKEN[name])

    usd = share_in("USD", 1)
    assert usd > 0.7
    assert share_in("IDR", 16_000) == pytest.approx(usd, abs=0.005)


def test_the_final_level_is_reached_without_a_peak_of_its_own():
    scenario = peak_site(shifts([100]))
    # In one step, the 87.5 kWh would take 92 kW more.
    assert evaluate(train("smpc", scenario, settings=UNTUNED), scenario).plan(0).peak_kw[0][0] < 110


def test_the_rule_uses_own_generation_first():
    scenario = short("home")
    plan = evaluate("rule", scenario).plan(1)
    has_room = (
        (plan.level_kwh > 1e-6) & (plan.level_kwh < 10 - 1e-6) & (np.abs(plan.storage_kwh) < 4.99)
    )
    assert has_room.sum() > 50
    assert plan.purchase_kwh[has_room] == pytest.approx(0, abs=1e-5)


def test_tuning_makes_up_for_a_forecast_that_is_too_low():
    noise = np.random.default_rng(0).normal(0, 15, 91 * 24 - 1)
    windows = [{"hours": "0-6", "per_kwh": 0.05}]
    tariff = FLAT | {"buy": {"market_factor": 0, "per_kwh": 0.5, "window": windows}}
    load = (shifts([20], base_kw=20.0) + noise).clip(0)
    scenario = load_scenario(
        "grid", load=load, tariff=tariff, load_foresight="none", episode_hours=48, test="2024-03"
    )
    low = {"load_forecaster": lambda outlook, steps: np.full((outlook.hour.size, steps), 5.0)}
    plain, tuned = (train("mpc", scenario, settings=low | {"tune": tune}) for tune in (False, True))
    assert RiskParameters.of(tuned.weights).hedge > 0
    assert evaluate(tuned, scenario).savings_share > evaluate(plain, scenario).savings_share + 0.1


@pytest.mark.parametrize(
    ("load_foresight", "cheapest", "picked"),
    [("none", -0.2, 0.0), ("none", 0.2, 0.2), ("known", -0.2, -0.2)],
)
def test_tuning_takes_no_more_risk_with_a_hidden_peak(
    monkeypatch, load_foresight, cheapest, picked
):
    monkeypatch.setattr(
        TrainingData, "trial", lambda *_: lambda stance: np.full(3, abs(stance.margin - cheapest))
    )
    data = TrainingData(short("peak", period="2024-01:2024-05", load_foresight=load_foresight))
    weights = tuning.tuned(
        data, {}, RiskParameters.of, RiskParameters(), {"margin": (-0.2, 0.0, 0.2)}
    )
    assert RiskParameters.of(weights).margin == picked


def test_mpc_does_not_sell_what_a_spike_at_an_odd_hour_needs():
    load = shifts([200])
    load["2024-03-20 21:00"] = 230
    prices = pd.Series(np.where(load.index.hour == 19, 130.0, 60.0), load.index)
    scenario = load_scenario("peak", load=load, prices=prices, step_minutes=60, test="2024-03")
    plan = evaluate(train("mpc", scenario, settings=UNTUNED), scenario).plan(0)
    assert plan.peak_kw[0][0] == pytest.approx(230 - 105)


def test_forecasts_are_fitted_without_the_validation_slice():
    prices = synthetic_prices()["2024-01":"2024-03"]
    load = synthetic_load(prices.index) / 100
    first = load_scenario(
        "home", prices=prices, load=load, generation=0, test="2024-03-18:2024-03-31"
    )
    last_week = slice(TrainingData(first).validation_starts[-1], first.train_steps.stop)
    prices.iloc[last_week], load.iloc[last_week] = 777, 9
    second = load_scenario(first, prices=prices, load=load)
    ours, theirs = (train("smpc", one, settings=UNTUNED).weights for one in (first, second))
    assert {"forecast", "load_forecast", "power_errors", "price_errors"} <= ours.keys()
    np.testing.assert_equal(ours, theirs)


def test_the_forecasts_of_load_and_pv_can_be_replaced():
    scenario = short("home", period="2024-04:2024-05")

    def usual_pv(outlook, steps):
        return np.tile(outlook.usual_generation_kw, 2)[:, :steps]

    def endless_pv(outlook, steps):
        return np.full((outlook.hour.size, steps), 50.0)

    good, bad = (
        share("mpc", scenario, generation_forecaster=f, tune=False) for f in (usual_pv, endless_pv)
    )
    assert good > bad
    with pytest.raises(AgentError, match=r"load forecaster gave the shape \(3,\)"):
        share("mpc", scenario, load_forecaster=lambda *_: np.zeros(3))


def test_too_short_a_history_is_refused():
    with pytest.raises(
        AgentError, match="has 9 days, and a forecast of the load needs 14; give more"
    ):
        train("smpc", short("home", period="2024-04-22:2024-05"))


def test_with_lots_generation_can_be_shown_apart_so_that_spill_is_planned():
    changes = {"period": "2024-05:2024-06", "test": "2024-06", "step_minutes": 60}
    prices = price_series(70, "2024-05-01") - 90  # often below zero, where curtailing pays
    hidden, shown = (
        load_scenario("factory", prices=prices, show_generation=flag, **changes)
        for flag in (False, True)
    )
    assert share("mpc", hidden) < share("mpc", shown)


def test_a_benchmark_solves_each_test_episode_once(monkeypatch):
    solved, solve_episode = [], optimum.solve_episode
    monkeypatch.setattr(
        optimum, "solve_episode", lambda *a, **k: solved.append(a[1]) or solve_episode(*a, **k)
    )
    board = benchmark(
        short("grid", capacity_kwh=1234),
        ["optimal", "idle", "random"],
        policies={"own": lambda _, bounds: bounds[1]},
    )
    board.decisions()
    board.scores["own"].step_regrets_eur(0)
    assert sorted(solved) == board.yardstick.starts.tolist()
