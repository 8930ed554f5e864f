"""`decide` gives the environment's action, and says what it lacks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import AgentError, LiveController, decide, save_agent, train
from storagegym.data import DataError, DataWarning
from storagegym.envs import Signal, load_scenario
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.rbdp import ProblemError, simulate
from tests.envs.helpers import short

CHARGE = {"demand": {"per_kw": 12}}
SITES = {
    "lots": ("battery", {}),
    "lots and a charge": ("factory", {"tariff": CHARGE}),
    "home": ("home", {}),
    "peak": ("peak", {}),
    "auction": ("auction", {}),
    "levels": ("grid", {"foresight": "none", "action_levels": 5}),
}
HOUR = pd.Timedelta(hours=1)
NOON = pd.Timestamp("2024-05-14 12:00", tz="Europe/Berlin")


@cache
def site(name):
    preset, changes = SITES[name]
    return short(preset, **changes)


@cache
def trained(agent, name):
    return train(agent, site(name), settings={"tune": False} if agent == "mpc" else None)


def series_of(scenario):
    varying = [role for role, source in scenario.sources.items() if not source.is_constant]
    series = {role: pd.Series(scenario.values_of(role), scenario.times) for role in varying}
    signals = {name: series.pop(f"signals.{name}") for name in scenario.task.signals}
    return series | ({"signals": signals} if signals else {})


def assert_decides_as_in_the_environment(agent, scenario, start, steps, every):
    hours, step = scenario.problem.step_hours, scenario.times.get_loc(start)
    live, act = LiveController(agent), agent.controller(scenario)
    live.read(start, **series_of(scenario))
    episodes = BatchSimulator(scenario, 1)
    observations = episodes.begin([0], [step])
    level_kwh, peak_kw = scenario.problem.initial_kwh, 0.0
    for at in range(step, step + steps):
        outcome = episodes.step(act(observations, episodes.limits))
        if (at - step) % every == 0:
            decision = live.decide(
                scenario.times[at], level_kwh, [peak_kw][: len(scenario.tariff.demand)]
            )
            slack = 1e-4 * scenario.storage.capacity_kwh
            assert decision.level_kwh == pytest.approx(outcome.level_kwh[0], abs=slack)
            assert decision.purchase_kw * hours == pytest.approx(outcome.purchase_kwh[0], abs=slack)
            assert decision.warnings == ()
        observations, level_kwh = outcome.observations, outcome.level_kwh[0]
        peak_kw = max(peak_kw, outcome.purchase_kwh[0] / hours)


@pytest.mark.parametrize("name", SITES)
@pytest.mark.parametrize("agent", ["rule", "mpc"])
def test_it_decides_as_in_the_environment(agent, name):
    """A week's episode passes the spring's clock change, and a month's the middle of the month."""
    is_monthly = bool(site(name).tariff.demand)
    start = pd.Timestamp("2024-05-01" if is_monthly else "2024-03-29", tz="Europe/Berlin")
    steps, every = (400, 41) if is_monthly else (100, 7)
    assert_decides_as_in_the_environment(trained(agent, name), site(name), start, steps, every)


def test_a_reserve_does_not_count_on_hidden_generation():
    reserve = [{"hours": "21-23", "min_level_kwh": 8}]
    limits = {"limits": reserve, "max_charge_kw": 1, "min_level_kwh": 2, "initial_kwh": 0.5}
    scenario = short("home", inverter_kw=4, **limits)
    agent = train("idle", scenario)
    assert_decides_as_in_the_environment(agent, scenario, NOON - 12 * HOUR, 48, 1)

    solar = load_scenario(
        scenario, grid_charging=False, self_discharge_per_hour=0, initial_kwh=9, max_charge_kw=5
    )
    assert_decides_as_in_the_environment(
        train("mpc", solar, settings={"tune": False}), solar, NOON - 12 * HOUR, 48, 1
    )


def test_it_takes_day_ahead_prices_signals_and_carbon():
    base = short("grid", foresight="none")
    prices = series_of(base)["prices"]
    signals = {"wind": Signal(prices / 9, ahead_hours=6), "lag": Signal(-prices, ahead_hours=-3)}
    more = {"day_ahead": 0.9 * prices, "carbon": prices.abs(), "carbon_eur_per_t": 80}
    scenario = load_scenario(base, signals=signals, **more)
    agent = train("mpc", scenario)
    assert_decides_as_in_the_environment(agent, scenario, NOON, 30, 5)
    series = series_of(scenario)
    series["day_ahead"] = series["day_ahead"][: NOON + 11 * HOUR]
    series["signals"]["lag"] = series["signals"]["lag"][: NOON - 3 * HOUR]
    assert decide(agent, NOON, 0, **series).warnings == ()
    with pytest.raises(DataError, match=r"needs signals\.lag and signals\.wind"):
        decide(agent, NOON, 0, **series | {"signals": None})
    series["signals"]["lag"] = -prices
    with pytest.warns(DataWarning, match="day_ahead ends at 2024-05-15 00:00, 24 h short"):
        decide(agent, NOON + HOUR, 0, **series)


@pytest.mark.parametrize(
    ("name", "last"), [("home", "23:00"), ("peak", "23:00"), ("auction", "-"), ("levels", "12:00")]
)
def test_what_is_hidden_changes_nothing(name, last):
    end = NOON - 13 * HOUR if last == "-" else pd.Timestamp(f"2024-05-14 {last}", tz=NOON.tz)
    series = series_of(site(name))
    known = {role: one[: end if role == "prices" else NOON] for role, one in series.items()}
    noisy = {role: one.combine_first(-50 * series[role]) for role, one in known.items()}
    peaks = [150] * len(site(name).tariff.demand)
    first, *others = (
        decide(trained("mpc", name), NOON, 5, peaks, **s) for s in (known, series, noisy)
    )
    for other in others:
        pd.testing.assert_frame_equal(other.schedule, first.schedule, check_exact=True)


@pytest.mark.parametrize("name", ["lots", "lots and a charge", "home", "peak"])
def test_a_schedule_is_a_plan_for_the_forecast(name):
    scenario = site(name)
    level_kwh, peaks = scenario.storage.capacity_kwh / 2, [300] * len(scenario.tariff.demand)
    decision = decide(
        trained("mpc", name), NOON + 2 * HOUR, level_kwh, peaks, **series_of(scenario)
    )
    schedule = decision.schedule
    assert (schedule.index[0], len(schedule)) == (decision.time, 36)
    assert schedule["storage_kw"].iloc[0] == decision.storage_kw
    balance_kw = schedule["purchase_kw"] - schedule["net_load_kw"] - schedule["storage_kw"]
    assert balance_kw.min() > -1e-2
    assert schedule["storage_kw"].min() < 0 < schedule["storage_kw"].max()
    if name == "lots":
        start = scenario.times.get_loc(decision.time)
        window = load_scenario(scenario, initial_kwh=level_kwh, final_kwh=0).problem
        plan = simulate(window.window(start, start + 36), schedule["purchase_kw"].to_numpy())
        assert plan.level_kwh == pytest.approx(schedule["level_kwh"])
        assert plan.savings_eur > 0
    assert (
        decide(trained("rule", name), NOON, level_kwh, peaks, **series_of(scenario)).schedule
        is None
    )


def test_stale_short_and_gappy_readings_are_named():
    agent, series = trained("mpc", "peak"), series_of(site("peak"))
    load, prices = series["load"][:NOON], series["prices"]
    warned = {
        "load ends at 2024-05-14 11:00, 60 min ago": {"load": load[:-2]},
        "load goes back only 2 days": {"load": load[-49:]},
        "load goes back only 0 min": {"load": 80},
        "gaps of 30 h in all, the last at 2024-05-12 16:00": {
            "load": load.drop(load.index[-74:-44])
        },
        "prices ends at 2024-05-14 18:00, 6 h short": {"prices": prices[: NOON + 5 * HOUR]},
        "takes no day_ahead": {"day_ahead": prices},
        "constant generation of 0": {"generation": load},
    }
    for message, changes in warned.items():
        with pytest.warns(DataWarning, match=message) as caught:
            decision = decide(agent, NOON, 50, 200, **series | changes)
        assert len(caught) == len(decision.warnings) == 1
        assert np.isfinite(decision.schedule).all(axis=None)
    refused = {
        "load ends at 2024-05-14 07:00, 5 h before": {"load": load[:-6]},
        "load ends at 2024-02-02 00:00, 102 days before": {"load": load[:24]},
        "prices ends at 2024-05-14 12:00": {"prices": prices[: NOON - HOUR]},
        "needs load": {"load": None},
        "no time zone": {"load": load.tz_localize(None)},
        "has no times": {"load": [1.0, 2.0]},
        "laod": {"laod": load},
    }
    for message, changes in refused.items():
        with pytest.raises(DataError, match=message):
            decide(agent, NOON, 50, 200, **series | changes)


def test_a_file_may_have_gaps_and_a_series_long_steps(tmp_path):
    agent, series = trained("rule", "peak"), series_of(site("peak"))
    load = series["load"][:NOON]
    load.drop(load.index[-40:-30]).to_csv(tmp_path / "meter.csv", header=["kW"])
    with pytest.warns(DataWarning, match="Filled 10 steps"):
        gappy = decide(agent, NOON, 50, 200, **series | {"load": tmp_path / "meter.csv"})
    coarse = decide(agent, NOON, 50, 200, **series | {"load": load[:-1][::-4][::-1]})
    assert gappy.purchase_kw - gappy.storage_kw == pytest.approx(load.iloc[-1])
    assert coarse.purchase_kw - coarse.storage_kw == pytest.approx(load.iloc[-2])
    assert coarse.warnings == ()


def test_the_state_is_checked():
    agent, series = trained("rule", "peak"), series_of(site("peak"))
    with pytest.raises(ProblemError, match="highest purchase so far"):
        decide(agent, NOON, 50, **series)
    with pytest.raises(ProblemError, match="not in per cent"):
        decide(agent, NOON, 500, 100, **series)
    with pytest.warns(DataWarning, match="taken as 175"):
        decide(agent, NOON, 176, 100, **series)
    for now in "2024-03-31 02:30", "2024-10-27 02:30", "05/06/2024 12:00", 1715680800:
        with pytest.raises(DataError, match="now is"):
            decide(agent, now, 50, 100, **series)
    assert decide(agent, "2024-05-14T10:59:30Z", 50, 100, **series).time == NOON


def test_the_site_comes_from_a_saved_agent_or_a_scenario(tmp_path):
    series = series_of(site("home"))
    own = load_scenario(site("home"), **series)
    save_agent(train("rule", own), tmp_path)
    fine = series["load"].resample("5min").ffill().tz_convert("UTC")
    decisions = [
        decide(tmp_path, NOON, 4, **series),
        decide(tmp_path, NOON, 4, **series | {"load": fine}),
        decide("rule", NOON, 4, scenario=own),
    ]
    expected_kw = min((series["generation"] - series["load"])[NOON], 5)
    assert [one.storage_kw for one in decisions] == pytest.approx([expected_kw] * 3, abs=1e-5)
    with pytest.raises(DataError, match="needs prices and load and generation"):
        decide("rule", NOON, 4, scenario=site("home"))  # whose data is synthetic
    for agent, message in ("mpc", "only a name"), ("optimal", "cannot run live"):
        with pytest.raises(AgentError, match=message):
            decide(agent, NOON, 4, **series)
    with pytest.raises(AgentError, match="another scenario"):
        decide(tmp_path, NOON, 4, scenario=site("peak"))


def test_a_load_in_watts_is_warned_of_each_time():
    live = LiveController(trained("rule", "home"))
    live.read(NOON, **series_of(site("home")))
    assert live.decide(NOON, 5, load=15).warnings == ()  # a car and an oven
    for hour in range(30):
        (warning,) = live.decide(NOON + hour * HOUR, 5, load=500).warnings
        assert warning.startswith("load is 500 kW")
