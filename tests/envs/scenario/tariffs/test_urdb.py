"""The rates here are made up."""

import json

import numpy as np
import pandas as pd
import pytest

from storagegym.data import DataWarning
from storagegym.envs import ScenarioError, load_scenario, read_urdb
from storagegym.envs.packing import pack, unpack

ZONE = "America/Denver"
AFTERNOONS = [[0] * 14 + [1 + (5 <= month <= 8)] * 5 + [0] * 5 for month in range(12)]
ALWAYS_0 = [[0] * 24] * 12
RATE = {
    "label": "a1",
    "name": "Made-up general service",
    "energyratestructure": [[{"rate": 0.08, "adj": 0.01}], [{"rate": 0.15}], [{"rate": 0.3}]],
    "energyweekdayschedule": AFTERNOONS,
    "energyweekendschedule": ALWAYS_0,
    "demandratestructure": [[{"rate": 2}], [{"rate": 0}], [{"rate": 11, "adj": 1}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": ALWAYS_0,
    "flatdemandstructure": [[{"rate": 5}], [{"rate": 7}]],
    "flatdemandmonths": [0] * 5 + [1] * 4 + [0] * 3,
    "flatdemandunit": "kW",
    "demandwindow": 30,
    "fixedchargefirstmeter": 2.5,
    "fixedchargeunits": "$/day",
    "demandratchetpercentage": [0] * 12,
}


def random_rate(seed):
    random = np.random.default_rng(seed)
    rate = RATE | {"fueladjustmentsmonthly": random.uniform(0, 0.02, 12).tolist()}
    for name in rate:
        if name.endswith("schedule"):
            rate[name] = random.integers(3, size=(12, 24)).tolist()
    rate["energyratestructure"] = [
        [{"rate": buy, "sell": sell}] for buy, sell in random.uniform(0, 0.3, (3, 2))
    ]
    return rate


def own_bill(rate, net_kw):
    """Straight from the rate's tables, for half-hours."""
    peaks, total = {}, 0.0
    for time, kw in net_kw.items():
        month, day = time.month - 1, "weekend" if time.day_of_week > 4 else "weekday"
        tier = rate["energyratestructure"][rate[f"energy{day}schedule"][month][time.hour]][0]
        fuel = rate.get("fueladjustmentsmonthly", [0] * 12)[month]
        total += kw / 2 * (tier["rate"] + tier.get("adj", 0) + fuel if kw > 0 else tier["sell"])
        for key in (
            ("demandratestructure", rate[f"demand{day}schedule"][month][time.hour], month),
            ("flatdemandstructure", rate["flatdemandmonths"][month], month),
        ):
            peaks[key] = max(peaks.get(key, 0), kw)
    return total + sum(
        kw * sum(rate[name][period][0].values()) for (name, period, _), kw in peaks.items()
    )


@pytest.mark.parametrize(("rate", "least_kw"), [(RATE, 10), (random_rate(0), -60)])
def test_a_years_bill_equals_one_worked_out_from_the_tables(rate, least_kw):
    times = pd.date_range("2024", "2025", freq="15min", tz=ZONE, inclusive="left")
    load = pd.Series(least_kw + np.random.default_rng(0).gamma(2, 30, times.size), times)
    scenario = load_scenario(
        "peak", tariff=read_urdb(rate), load=load, timezone=ZONE, step_minutes="none"
    )
    plan = scenario.problem.no_storage
    assert plan.cost_eur == pytest.approx(own_bill(rate, load.resample("30min").mean()), rel=1e-8)
    assert plan.standing_eur == pytest.approx(366 * 2.5)
    assert unpack(pack(scenario)).tariff == scenario.tariff


def test_every_form_of_the_file_gives_the_same_tariff(tmp_path):
    bulk = {"_id": {"$oid": "a1"}}
    for name, value in RATE.items():
        is_structure = name.endswith("structure")
        name = name.replace("structure", "Strux").replace("schedule", "Sched")
        bulk[name] = [{"energyRateTiers": tiers} for tiers in value] if is_structure else value
    other = {"label": "b2", "energyratestructure": [[{"rate": "0.5"}]]}
    for document in RATE, {"items": [other, RATE]}, [bulk]:
        (tmp_path / "rate.json").write_text(json.dumps(document), "utf-16")
        assert read_urdb(tmp_path / "rate.json", label="a1") == read_urdb(RATE)
    assert read_urdb(other).buy.per_kwh == 0.5


@pytest.mark.parametrize(
    ("term", "fields"),
    [
        ("tiers", {"flatdemandstructure": [[{"rate": 5}], [{"rate": 7, "max": 9}, {"rate": 8}]]}),
        ("ratchet", {"demandratchetpercentage": [0.8] * 12}),
        ("ratchet", {"lookbackPercent": 0.5, "lookbackRange": 11}),
        ("minimum_charge", {"mincharge": 40, "minchargeunits": "$/month"}),
        ("minimum_charge", {"annualmincharge": 400}),
        ("coincident_demand", {"coincidentratestructure": [[{"rate": 4}]]}),
        ("reactive_power", {"demandreactivepowercharge": 0.3}),
        ("kva", {"flatdemandunit": "kVA"}),
        ("demand_unit", {"demandrateunit": "kW daily"}),
        ("demand_credit", {"flatdemandstructure": [[{"rate": 5}], [{"rate": -1}]]}),
        ("metering", {"dgrules": "Buy All Sell All"}),
        ("no_energy_price", {name: None for name in RATE if name.startswith("energy")}),
    ],
)
def test_a_term_that_cannot_be_stated_is_refused_or_else_warned_of(term, fields):
    with pytest.raises(ScenarioError, match=rf"{term} \(.*--urdb-ignore {term}\)"):
        read_urdb(RATE | fields)
    with pytest.warns(DataWarning, match=f"Ignored {term} "):
        tariff = read_urdb(RATE | fields, ignore=term)
    if term in ("tiers", "ratchet", "kva"):
        assert tariff == read_urdb(RATE)


def test_all_such_terms_are_named_at_once_and_none_that_bills_nothing():
    with pytest.raises(ScenarioError, match=r"rate: reactive_power .* minimum_charge,reactive_"):
        read_urdb(RATE | {"mincharge": 1, "demandreactivepowercharge": 1}, ignore="minimum_charge")
    equal_tiers = [[{"rate": 5, "max": 9}, {"rate": 4, "adj": 1}], [{"rate": 7}]]
    unused = [{"rate": 1, "max": 1}, {"rate": 2}]
    assert read_urdb(RATE | {"flatdemandstructure": [*equal_tiers, unused]}) == read_urdb(RATE)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"energyattrs": [{"Rider": "0.01 a kWh"}]}, "not read.*energyattrs"),
        ({"flatdemandstructure": [[{"rate": None}], [{"rate": 7}]]}, "no rate in period 0"),
        ({"newcharge": 3}, "not read.*newcharge"),
        ({"servicetype": "Delivery"}, "only a part"),
        ({"dgrules": "Net Metering"}, "earn the buy price"),
    ],
)
def test_what_the_numbers_do_not_tell_is_warned_of(fields, message):
    with pytest.warns(DataWarning, match=message):
        tariff = read_urdb(RATE | fields)
    assert tariff.sell == (tariff.buy if "dgrules" in fields else None)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"items": [RATE, RATE | {"label": "b2"}]}, r"2 rates; choose one.*'b2'"),
        ({"items": []}, "holds no rate"),
        ({"error": {"code": "API_KEY_MISSING"}}, "error of the API"),
        ({"label": "a1"}, "detail=full"),
        (RATE | {"energyweekendschedule": None}, "12 rows of 24 periods, each from 0 to 2"),
        (RATE | {"energyweekdayschedule": [[3] * 24] * 12}, "each from 0 to 2"),
        (RATE | {"flatdemandmonths": [[0], 1]}, "flatdemandmonths must be 12 periods"),
        (RATE | {"flatdemandstructure": [5, 7]}, "must list the tiers"),
        (RATE | {"flatdemandstructure": [[], [{"rate": 7}]]}, "Period 0 .* has no price"),
        (RATE | {"flatdemandstructure": [[{"rat": 5}], [{"rate": 7}]]}, "'rat'"),
        (RATE | {"flatdemandstructure": [[{"rate": "1,5"}], [{"rate": 7}]]}, "rate is '1,5'"),
        (RATE | {"fixedchargeunits": "$/week"}, r"give \$/day"),
    ],
)
def test_a_faulty_rate_is_refused_with_the_cure(document, message):
    with pytest.raises(ScenarioError, match=message):
        read_urdb(document)


def test_a_scenario_file_finds_the_rate_beside_it_and_adds_to_it(tmp_path):
    (tmp_path / "rate.json").write_text(json.dumps(RATE))
    tariff = '[tariff]\nurdb = "rate.json"\nholidays = "US"'
    file = tmp_path / "site.toml"
    file.write_text(f'preset = "home"\ntimezone = "{ZONE}"\n{tariff}')
    scenario = load_scenario(file, period="2024-07")
    prices = scenario.frame["price_eur_per_mwh"]
    assert (prices["2024-07-03 15:00"], prices["2024-07-04 15:00"]) == pytest.approx((300, 90))
    assert (scenario.currency, scenario.market.min_purchase_kw) == ("USD", 0)
    file.write_text(f'preset = "home"\n{tariff}')
    with pytest.warns(DataWarning, match="clock of Europe/Berlin"):
        load_scenario(file, period="2024-07")
    file.write_text(f'preset = "home"\ncurrency = "EUR"\n{tariff}')
    with pytest.raises(ScenarioError, match="rate is in USD"):
        load_scenario(file)
