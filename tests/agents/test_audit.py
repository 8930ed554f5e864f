"""A battery's log is billed as metered, and held against the optimum."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import AgentError, audit, evaluate
from storagegym.data import DataError, DataWarning
from storagegym.envs import load_scenario
from storagegym.rbdp import solve

FORTNIGHT = "2024-03-25:2024-04-07"  # with the spring's clock change


def site(preset, **changes):
    period = "2024-03" if preset == "peak" else FORTNIGHT
    return load_scenario(preset, **{"period": period} | changes)


def optimal_log(scenario):
    """Rounded to Wh, as a meter would."""
    energy_kwh = solve(scenario.problem).storage_kwh.round(3)
    return pd.Series(energy_kwh / scenario.problem.step_hours, scenario.times)


@pytest.mark.parametrize("preset", ["battery", "factory", "grid", "home", "peak"])
def test_the_optimums_own_plan_gets_all_of_its_savings(preset):
    scenario = site(preset)
    found = audit(scenario, storage_kw=optimal_log(scenario))
    assert f"{found.savings_share:.1%}" == "100.0%"
    assert (found.findings, found.beats_the_model) == ({}, False)
    assert found.by_day["regret_eur"].abs().max() < 0.05
    assert found.by_day["savings_eur"].sum() == pytest.approx(found.savings_eur)


def test_a_better_battery_is_billed_as_metered_and_named():
    better = {"capacity_kwh": 3000, "max_charge_kw": 1500, "charge_efficiency": 1.0}
    log_kw = optimal_log(site("grid", **better))
    scenario = site("grid")
    found = audit(scenario, log_kw)
    assert found.savings_eur == pytest.approx(-log_kw @ scenario.problem.prices_eur_per_mwh / 1000)
    assert found.savings_share > 1.2
    assert found.beats_the_model
    assert found.findings.keys() == {"power", "round_trip", "capacity"}
    assert "1,500 kW" in found.findings["power"]
    assert found.round_trip == pytest.approx(0.95, abs=0.003)
    assert found.model_round_trip == pytest.approx(0.95**2, abs=0.005)


def test_limits_bind_the_optimum_and_never_the_log():
    limits = {
        "limits": [{"hours": "17-22", "max_discharge_kw": 0.5}],
        "cycle_limits": [{"cycles": 0.3, "every": "day"}],
        "inverter_kw": 3,
        "grid_charging": False,
    }
    limited = site("home", generation=0.0, **limits)
    free = audit(site("home", generation=0.0), optimal_log(site("home", generation=0.0)))
    found = audit(limited, free.log.storage_kw)
    assert found.savings_eur == pytest.approx(free.savings_eur)
    assert "budget of 0.3 cycles" in found.findings["cycles"]
    for name in "max_discharge_kw", "inverter_kw", "grid_charging":
        assert name in found.findings["limits"]
    limited = site("home", storage_export=False, **limits)
    own = audit(limited, optimal_log(limited))
    assert (f"{own.savings_share:.1%}", own.findings) == ("100.0%", {})


def test_a_day_by_hand():
    prices = [100.0] * 12 + [300.0] * 12
    scenario = load_scenario("grid", prices=prices, self_discharge_per_hour=0)
    log_kw = np.zeros(24)
    log_kw[[0, 20]] = 1000, -400
    found = audit(scenario, log_kw)
    assert found.savings_eur == pytest.approx(120 - 100)
    assert found.optimum.savings_eur == pytest.approx(2 * (0.95 * 300 - 100 / 0.95))
    assert f"about {950 - 400 / 0.95:.1f} kWh" in found.findings["final_level"]
    assert found.cycles == pytest.approx(400 / 0.95 / 2000)


def test_every_way_to_write_a_log_gives_one_bill():
    scenario = site("home")
    log_kw = optimal_log(scenario)
    charge_kw, discharge_kw = log_kw.clip(lower=0), log_kw.clip(upper=0)
    minutes = pd.date_range(log_kw.index[0], periods=len(log_kw) * 12, freq="5min")
    meter_kw = scenario.frame["load_kw"] - scenario.frame["generation_kw"] + log_kw
    audits = [
        audit(scenario, -log_kw, positive="discharging"),
        audit(scenario, charge_kw=charge_kw, discharge_kw=discharge_kw),
        audit(scenario, charge_kw=charge_kw, discharge_kw=-discharge_kw),
        audit(scenario, log_kw.reindex(minutes, method="ffill").tz_convert("UTC")),
        audit(scenario, log_kw, load=meter_kw, load_includes_storage=True),
    ]
    expected_eur = audit(scenario, log_kw.to_numpy()).savings_eur
    assert [one.savings_eur for one in audits] == pytest.approx([expected_eur] * 5)


@pytest.mark.parametrize("efficiency", [0.95, 1.0])
def test_a_wrong_sign_is_warned_of(efficiency):
    scenario = site("grid", charge_efficiency=efficiency, discharge_efficiency=efficiency)
    with pytest.warns(DataWarning, match="sign looks wrong.*--positive discharging"):
        assert audit(scenario, -optimal_log(scenario)).savings_eur < 0


def test_a_missed_peak_is_the_worst_day():
    scenario = site("peak")
    log_kw = optimal_log(scenario)
    worst = scenario.frame["load_kw"].idxmax()
    log_kw[worst] = 0.0
    found = audit(scenario, log_kw)
    assert found.by_day["regret_eur"].idxmax().date() == worst.date()
    assert found.by_day["regret_eur"].sum() == pytest.approx(found.regret_eur)
    assert found.plan.bill["demand"] >= found.problem.no_storage.bill["demand"]


def test_agents_learn_before_the_log_or_else_on_its_start():
    scenario = site("home", period="2024-03:2024-04-10")
    contest = load_scenario(scenario, test="2024-04-01:2024-04-10", episode="all")
    played = evaluate("rule", contest)
    log_kw = pd.Series(played.plan(0).storage_kwh, scenario.times[-240:])
    found = audit(scenario, log_kw, agents=["rule"])
    assert found.compared.log.steps == found.log.steps
    assert found.agents["rule"].cost_eur == pytest.approx(found.plan.cost_eur)
    assert found.savings_share == pytest.approx(played.savings_share)

    found = audit(scenario, log_kw, agents=["rule"], period="2024-04-01:2024-04-10")
    assert found.summary()["compared"]["period"] == "2024-04-03:2024-04-10"
    with pytest.raises(AgentError, match="longer log"):
        audit(scenario, log_kw, agents=["rule"], period="2024-04-01")


def test_under_a_yearly_charge_agents_play_the_months_of_one_year():
    yearly = {"demand": {"per_kw": 120, "every": "year"}}
    scenario = site("peak", period="2023-10:2024-02", step_minutes=60, tariff=yearly)
    with pytest.warns(DataWarning, match="part of a calendar year"):
        found = audit(scenario, np.zeros(scenario.problem.steps), agents=["rule"])
    assert found.summary()["compared"]["period"] == "2023-11-01:2023-12-31"


def test_a_log_that_does_not_fit_is_named():
    scenario = site("peak")
    log_kw = optimal_log(scenario)
    with pytest.warns(DataWarning, match="part of a calendar month"):
        audit(scenario, log_kw[:960])
    with pytest.warns(DataWarning, match="steps of 1 h"):
        audit(scenario, log_kw.resample("h").mean())
    with pytest.warns(DataWarning, match="only one sign"):
        audit(scenario, log_kw.clip(upper=0))
    refused = {
        "covers 2023-03": {"storage_kw": log_kw.shift(-366, freq="24h")},
        "no finite value": {"storage_kw": log_kw.mask(log_kw > 50)},
        "no time zone": {"storage_kw": log_kw.tz_localize(None)},
        "2,972 steps": {"storage_kw": [1.0, 2.0]},
        "either as storage_kw": {"charge_kw": log_kw},
        "both signs": {"charge_kw": log_kw, "discharge_kw": log_kw},
        "'charging' or": {"storage_kw": log_kw, "positive": "up"},
    }
    for message, arguments in refused.items():
        with pytest.raises(DataError, match=message):
            audit(scenario, **arguments)
