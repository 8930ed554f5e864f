"""One site in two currencies is one task."""

from dataclasses import replace

import numpy as np
import pytest

from storagegym.agents import evaluate, train
from storagegym.agents.baselines import idle
from storagegym.envs import Layout, Shaped, StorageEnv
from tests.envs.helpers import short


def site_in(currency, rate):
    window = {"hours": "17:00-21:00", "per_kwh": 0.45 * rate}
    tariff = {
        "buy": {"market_factor": 0, "per_kwh": 0.15 * rate, "window": [window]},
        "sell": {"market_factor": 0, "per_kwh": 0.05 * rate},
    }
    changes = {"wear_eur_per_mwh": 0, "final_value_eur_per_mwh": 0}
    return short("home", currency=currency, tariff=tariff, test="2024-05-01:2024-05-14", **changes)


@pytest.mark.parametrize("currency", ["EUR", "USD", "GBP", "CHF", "XYZ"])
def test_a_currency_of_the_size_of_the_euro_has_its_scale(currency):
    assert Layout.of(site_in(currency, 1)).price_scale_eur_per_mwh == 100


@pytest.mark.parametrize("wrap", [lambda env: env, Shaped])
def test_a_small_currency_is_observed_as_a_large_one(wrap):
    envs = [wrap(StorageEnv(site_in(*money))) for money in (("USD", 1), ("IDR", 10_000))]
    np.testing.assert_allclose(*(env.reset(seed=0)[0] for env in envs), rtol=1e-4, atol=1e-4)


def test_a_planner_takes_the_same_share_in_any_currency():
    dollars, rupiah = (evaluate("mpc", site_in(*money)) for money in (("USD", 1), ("IDR", 16_000)))
    assert dollars.savings_share > 0.5
    assert rupiah.savings_share == pytest.approx(dollars.savings_share, abs=0.01)


def test_an_agent_saved_without_a_price_scale_sees_prices_as_it_did(monkeypatch):
    scenario = site_in("SEK", 11)
    agent = train("idle", scenario)
    layout = {key: value for key, value in agent.layout.items() if "price_scale" not in key}
    monkeypatch.setattr(idle, "controller", lambda *_: lambda observations, limits: observations)
    env = StorageEnv(scenario)
    observation = env.reset(seed=0)[0][np.newaxis]
    seen = replace(agent, layout=layout).controller(scenario)(observation, None)
    assert env.layout.price_scale_eur_per_mwh != 100
    shown = seen[0, env.layout.parts["ahead_eur_per_mwh"]]
    assert (shown.min(), shown.max()) == pytest.approx((1650 / 100, 4950 / 100))
