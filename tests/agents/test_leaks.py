"""Change all that is hidden, and nothing that an agent sees or does may change by a bit."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents import train
from storagegym.agents.catalog import METHODS
from storagegym.data import synthetic_generation, synthetic_load, synthetic_prices
from storagegym.envs import StorageEnv, load_scenario
from storagegym.envs.core import history, profiles
from tests.agents.conftest import TOKEN

PRICES = synthetic_prices()["2024-09":"2024-10"]
SERIES = {
    "prices": PRICES,
    "load": synthetic_load(PRICES.index),
    "generation": synthetic_generation(PRICES.index),
    "price_forecast": PRICES + np.random.default_rng(0).normal(0, 10, PRICES.size),
    "sell_prices": PRICES - 20,
}
TOU = {"buy": {"per_kwh": 0.1, "window": [{"hours": "17:00-20:00", "per_kwh": 0.3}]}, "sell": {}}
SITE = {"capacity_kwh": 400, "max_charge_kw": 200, "max_discharge_kw": 200}
BIDS = {"foresight": "auction", "load_foresight": "known"}
# For each mode: the preset, its settings, and the series that it takes besides the prices.
MODES = {
    "load": ("home", SITE, ("load", "generation")),
    "peak": ("peak", {}, ("load",)),
    "blind": (
        "home",
        SITE | {"foresight": "none", "tariff": TOU},
        ("load", "generation", "sell_prices"),
    ),
    "auction": ("auction", {}, ()),
    "auction in lots": ("battery", BIDS, ()),
    "auction with PV": (
        "home",
        SITE | BIDS | {"tariff": {"sell": {}}},
        ("load", "generation", "sell_prices"),
    ),
    "forecast": ("auction", {}, ("price_forecast",)),
    "forecast, blind": ("grid", {"foresight": "none"}, ("price_forecast",)),
}
# 27 October has 25 hours.
MOMENTS = "2024-10-26 12:00", "2024-10-27 00:00", "2024-10-27 23:00"


def scenario_of(mode, moment=None):
    """With a `moment`, all that is hidden in the step that starts then is changed."""
    preset, changes, roles = MODES[mode]
    series = {role: SERIES[role].copy() for role in ("prices", *roles)}
    if moment is not None:
        today, next_step = moment.normalize(), moment + pd.Timedelta(hours=1)
        tomorrow, published = (today + pd.DateOffset(days=n) for n in (1, 1 + (moment.hour >= 13)))
        foresight = changes.get("foresight", "auction" if preset == "auction" else "published")
        prices_from = {"published": published, "none": next_step, "auction": today}[foresight]
        hidden_from = {
            "prices": prices_from,
            "sell_prices": prices_from,
            "price_forecast": tomorrow,
        }
        if preset != "auction" and "load_foresight" not in changes:
            hidden_from |= {"load": next_step, "generation": next_step}
        for role in hidden_from.keys() & series.keys():
            later = series[role][hidden_from[role] :]
            series[role][hidden_from[role] :] = 150 - later if "price" in role else 3 * later + 7
    periods = {"train": "2024-09", "test": "2024-10", "step_minutes": 60}
    if preset != "peak":
        periods |= {"test": "2024-10-24:2024-10-31", "episode_hours": 120}
    return load_scenario(preset, **changes | series | periods)


def history_until(scenario, moment, agent=None):
    """All that is shown up to the decision at `moment`, and the actions, as bytes."""
    env = StorageEnv(scenario, render_mode="ansi")
    env.action_space.seed(0)
    act = agent and agent.controller(scenario)
    start = scenario.test_steps.start
    shown, seen = env.reset(options={"start": start}), []
    steps = scenario.times.get_loc(moment) - start + 1
    for step in range(steps):
        # An agent takes over for the last day alone, which keeps the test quick.
        is_own = act and step >= steps - 26
        action = (
            act(shown[0][None], env.episodes.limits)[0] if is_own else env.action_space.sample()
        )
        parts = *shown[:-1], *shown[-1].values(), action, env.render() if step >= steps - 2 else 0
        seen.append(b"".join(np.asarray(part).tobytes() for part in parts))
        shown = env.step(action)
    return seen


def leaks(mode, moment, agent=None):
    moment = pd.Timestamp(moment, tz="Europe/Berlin")
    plain, changed = scenario_of(mode), scenario_of(mode, moment)
    assert plain.fingerprint != changed.fingerprint
    return history_until(plain, moment, agent) != history_until(changed, moment, agent)


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("mode", MODES)
def test_the_environment_shows_nothing_hidden(mode, moment):
    assert not leaks(mode, moment)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "bellman"])  # Markov-v0 only
@pytest.mark.parametrize("mode", ["load", "peak", "auction in lots", "forecast"])
def test_no_agent_acts_on_anything_hidden(mode, name):
    moment = pd.Timestamp(MOMENTS[0], tz="Europe/Berlin")
    plain, changed = scenario_of(mode), scenario_of(mode, moment)
    if METHODS[name].is_continuous and plain.market.has_lots:
        pytest.skip("it has another kind of action")
    agent = other = train(name, plain, settings=TOKEN.get(name))
    if mode == "load" or not METHODS[name].learns:  # a network is trained twice in one mode only
        other = train(name, changed, settings=TOKEN.get(name))
    assert history_until(plain, moment, agent) == history_until(changed, moment, other)


@pytest.mark.parametrize("mode", ["load", "auction"])
def test_a_usual_course_that_looks_ahead_is_caught(mode, monkeypatch):
    honest = profiles.by_clock
    monkeypatch.setattr(
        profiles, "by_clock", lambda values, *others: honest(np.roll(values, -24), *others)
    )
    assert leaks(mode, MOMENTS[0])


def test_a_reward_that_comes_early_is_caught(monkeypatch):
    honest = history.History.moments.func

    def settling_at_once(own):
        moments = honest(own)
        moments["settles"] = True
        return moments

    monkeypatch.setattr(history.History, "moments", property(settling_at_once))
    assert leaks("auction", MOMENTS[0])
