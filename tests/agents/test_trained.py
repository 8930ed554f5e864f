"""The scenario that a trained agent remembers, and those that it fits."""

from dataclasses import dataclass, replace

import pytest

from storagegym.agents import (
    AgentError,
    LeakWarning,
    evaluate,
    load_agent,
    save_agent,
    train,
    trained,
)
from storagegym.envs import Layout, load_scenario
from storagegym.envs.scenario import definition
from tests.agents.conftest import TOKEN
from tests.envs.helpers import price_series

PRICES = price_series(40)
LOAD = 100 + PRICES.abs()
DATA = {"prices": PRICES, "load": LOAD, "sell_prices": PRICES / 2}
TARIFF = {"buy": {"window": {"hours": "7-21", "per_kwh": 0.1}}, "sell": {"market_factor": 0.9}}


@pytest.fixture(scope="module")
def site():
    settings = {"timezone": "UTC+2", "currency": "USD", "tariff": TARIFF, "load_scale": 0.5}
    return load_scenario(**DATA, **settings, episode_hours=24, test="2024-01-20:2024-01-25")


def test_a_saved_agent_gives_its_scenario_back_aligned_once(site, tmp_path, monkeypatch):
    save_agent(train("idle", site), tmp_path)
    calls, align = [], definition.on_one_grid
    monkeypatch.setattr(definition, "on_one_grid", lambda recipe: calls.append(1) or align(recipe))
    assert load_agent(tmp_path).scenario(**DATA).fingerprint == site.fingerprint
    assert len(calls) == 1


def test_other_data_has_its_own_scale_and_a_forecast_needs_only_the_test_period(site):
    agent = train("idle", site)
    assert agent.scenario(**DATA | {"load": 80}).problem.load_kw[0] == 80
    forecast = PRICES["2024-01-19":"2024-01-26"]
    own = agent.scenario(**DATA, foresight="none", price_forecast=forecast)
    assert own.test_steps == site.test_steps


@pytest.mark.parametrize("change", [{"currency": "EUR"}, {"tariff": {"buy": {}}}])
def test_a_rule_that_only_one_side_states_is_a_difference(site, change):
    other = load_scenario(site, **change)
    for own, foreign in (site, other), (other, site):
        with pytest.raises(AgentError, match=f"{next(iter(change))} was"):
            train("idle", own).controller(foreign)


def test_a_field_that_a_stored_layout_lacks_has_its_default(site, monkeypatch):
    @dataclass(frozen=True)
    class Wider(Layout):
        newer: int = 0

    agent, layout = train("idle", site), Wider(**vars(Layout.of(site)))
    monkeypatch.setattr(trained, "Layout", Wider)
    monkeypatch.setattr(Wider, "of", lambda _: layout)
    assert callable(agent.controller(site))
    monkeypatch.setattr(Wider, "of", lambda _: replace(layout, newer=1))
    with pytest.raises(AgentError, match="newer was 0 and is 1"):
        agent.controller(site)


def test_under_a_fixed_tariff_the_load_is_what_can_leak():
    fixed = load_scenario(load=LOAD, tariff={"buy": {"market_factor": 0, "per_kwh": 0.2}})
    agent = replace(train("idle", fixed), name="mpc")
    agent.warn_if_trained_on(fixed, fixed.test_steps)
    with pytest.warns(LeakWarning):
        agent.warn_if_trained_on(fixed, fixed.train_steps)


@pytest.mark.parametrize(
    "changes", [{"episode_hours": 72}, {"episode": "all"}, {"initial_kwh": 900}]
)
def test_an_agent_plays_other_episodes_as_well_as_one_that_was_trained_on_them(changes):
    weeks = load_scenario("grid", prices=PRICES)
    other = load_scenario(weeks, **changes)
    own, foreign = (train("mpc", one, settings=TOKEN["mpc"]) for one in (other, weeks))
    expected = evaluate(own, other).savings_share
    assert evaluate(foreign, other).savings_share == pytest.approx(expected, abs=0.002)
