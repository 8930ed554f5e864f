"""Small synthetic scenarios that are drawn from all settings, for property tests."""

import math
import warnings
from functools import cache

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from storagegym.data import DataWarning
from storagegym.envs import Signal, load_scenario
from storagegym.envs.scenario.changes import PARTS
from storagegym.envs.scenario.settings import SETTINGS
from storagegym.envs.scenario.sources import ROLES
from tests.rbdp.reference import wavy_prices

NIGHT = {"hours": "22:00-06:00", "per_kwh": 0.05}
TARIFFS = [
    {},
    {"buy": {"per_kwh": 0.1, "vat": 0.19}, "sell": {"market_factor": 0, "per_kwh": 0.04}},
    {"buy": {"market_factor": 0, "per_kwh": 0.3, "window": [NIGHT]}},
    {"demand": [{"per_kw": 10}]},
    {"sell": {"market_factor": 0.9}, "demand": [{"per_kw": 2, "hours": "8-20"}, {"per_kw": 1}]},
    {"demand": [{"per_kw": 1, "every": "day", "days": "mon-fri"}], "holidays": "DE"},
]
# For each setting, values to draw from. A series is named here, and made in `series`.
VALUES = {
    "capacity_kwh": [200, 400],
    "min_level_kwh": [0, 20],
    "max_charge_kw": [100, 150],
    "max_discharge_kw": [100, math.inf],
    "charge_efficiency": [0.95, [[0, 0.85], [150, 0.95]]],
    "discharge_efficiency": [0.9, 1],
    "self_discharge_per_hour": [0, 0.001],
    "wear_eur_per_mwh": [0, 10],
    "lot_kw": ["none", 50],
    "min_purchase_kw": [-math.inf, 0],
    "max_purchase_kw": [math.inf, 400],
    "fee_eur_per_mwh": [0, 20],
    "overrun_eur_per_mwh": ["none", 300],
    "grid_charging": [True, False],
    "storage_export": [True, False],
    "inverter_kw": ["none", 120],
    "limits": [
        "none",
        [{"days": "sun", "max_charge_kw": 50}, {"hours": "12-14", "max_discharge_kw": 0}],
    ],
    "cycle_limits": ["none", [{"cycles": 1.5, "every": "day"}, {"cycles": 40, "every": "month"}]],
    "tariff": TARIFFS,
    "timezone": ["Europe/Berlin", "Europe/Helsinki"],
    "currency": ["EUR", "USD"],
    "initial_kwh": [20, 100],
    "final_kwh": [20, 60],
    "final_value_eur_per_mwh": [0, 40],
    "spill": [True, False],
    "prices": ["wavy", "spiky"],
    "sell_prices": ["none", 30.0, "lower"],
    "price_forecast": ["none", "noisy"],
    "day_ahead": ["none", "lower"],
    "load": ["working day", 0.0, 80.0],
    "generation": [0.0, "sun"],
    "carbon": [400.0, "none", "working day"],
    "carbon_eur_per_t": [0, 80],
    "signals": [{}, {"sun": 30}, {"sun": -3, "noisy": 0}],
    "load_scale": [1, 0.5],
    "generation_scale": [1, 2],
    "step_minutes": [60, 30, 120],
    "period": ["none", "2024-03-20:2024-05-31"],
    "train": ["2024-04", "2024-03-21:2024-04-30"],
    "test": ["2024-05", "2024-05-01:2024-05-20"],
    "foresight": ["published", "none", "auction", 6, 72],
    "published_at": ["none", "16:00", "11:00 Europe/Lisbon"],
    "load_foresight": ["known", "none"],
    "episode": ["none", "month", "all"],
    "episode_hours": [48, 24],
    "control": ["storage", "grid"],
    "action_levels": ["none", 5],
    "show_generation": [False, True],
}
# The parts are drawn by their fields, and the other two change nothing in data of one period.
NOT_DRAWN = {"storage", "market", "name", "reuse_profile"}
ALL_SETTINGS = {*(one.name for one in SETTINGS), *PARTS["storage"], *PARTS["market"]}


@cache
def series(name):
    times = pd.date_range("2024-03-17", "2024-06-01 03:00", freq="h", tz="Europe/Berlin")
    hour, noise = times.hour.to_numpy(), np.random.default_rng(0).random(len(times))
    wavy = wavy_prices(len(times), 0)
    values = {
        "wavy": wavy,
        "spiky": wavy * (1 + 4 * (noise > 0.98)) - 40,
        "lower": 0.8 * wavy - 5,
        "noisy": wavy + 10 * noise,
        "working day": 40 + 80 * ((hour >= 8) & (hour < 17)) * (times.day_of_week < 5) + 30 * noise,
        "sun": 70 * np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * noise[::-1],
    }
    return pd.Series(values[name], times)


def compatible(drawn):
    """The drawn settings, less those that the manual lists as not going together."""
    settings = dict(drawn)
    tariff = settings["tariff"]
    if settings["lot_kw"] != "none":
        settings |= {"load_foresight": "known", "control": "storage", "action_levels": "none"}
    if settings["lot_kw"] != "none":  # a load between two lots moves the storage in every step
        settings |= {
            "limits": "none",
            "cycle_limits": "none",
            "inverter_kw": "none",
            "storage_export": True,
        }
    if (
        settings["lot_kw"] != "none"
        or settings["self_discharge_per_hour"]
        or settings["final_kwh"] > settings["initial_kwh"]
    ):
        settings["grid_charging"] = True
    if settings["inverter_kw"] != "none":
        settings["spill"] = True
    if settings["load_foresight"] == "none":
        settings["overrun_eur_per_mwh"] = 300
        if settings["foresight"] == "auction":
            settings["foresight"] = "none"
    if settings["max_purchase_kw"] == math.inf:
        settings["overrun_eur_per_mwh"] = "none"
    if settings["generation"] != 0 or settings["lot_kw"] != "none":
        settings["spill"] |= settings["min_purchase_kw"] == 0
    if tariff.get("sell", {}).get("market_factor") == 0:
        settings["sell_prices"] = "none"
    is_fixed = tariff.get("buy", {}).get("market_factor") == 0
    if is_fixed or settings["foresight"] in ("published", 72):
        settings["price_forecast"] = "none"
    if is_fixed or settings["foresight"] == "published":
        settings["day_ahead"] = "none"
    if settings["carbon"] == "none" or settings["price_forecast"] != "none":
        settings["carbon_eur_per_t"] = 0
    if "demand" in tariff or settings["episode"] == "month":
        settings |= {"train": "2024-04", "test": "2024-05"}
    if "demand" in tariff or settings["episode"] != "none":
        settings["episode_hours"] = "none"
    return settings


def scenario_with(settings):
    given = dict(settings)
    for role in ROLES:
        if isinstance(given[role], str) and given[role] != "none":
            given[role] = series(given[role])
    given["signals"] = {
        name: Signal(series(name), hours) for name, hours in given["signals"].items()
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Steps of .* average away", DataWarning)
        return load_scenario("grid", **given)


def drawn_settings(**fixed):
    values = {name: st.sampled_from(options) for name, options in VALUES.items()}
    return st.fixed_dictionaries(values).map(lambda drawn: compatible(drawn | fixed))


def covering_settings(count, **fixed):
    """So many settings that among them take each value. A few draws of Hypothesis are all alike."""
    random = np.random.default_rng(0)
    picks = {name: random.permutation(count) % len(options) for name, options in VALUES.items()}
    return [
        compatible({name: VALUES[name][own[row]] for name, own in picks.items()} | fixed)
        for row in range(count)
    ]


def scenarios(**fixed):
    """Eleven weeks of data, with April to train on and May to test. `fixed` are not drawn."""
    return drawn_settings(**fixed).map(scenario_with)
