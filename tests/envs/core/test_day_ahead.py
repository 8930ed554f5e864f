import numpy as np
import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning
from storagegym.envs import ScenarioError, StorageEnv, load_scenario
from storagegym.envs.packing import pack, unpack
from tests.envs.helpers import price_series

ZONE = "America/New_York"
# New York's clocks go back on 3 November.
REAL_TIME = price_series(12, "2024-10-28", minutes=5).tz_convert(ZONE)
DAY_AHEAD = price_series(12, "2024-10-28", seed=1).tz_convert(ZONE)


def market(**changes):
    settings = {
        "prices": REAL_TIME,
        "day_ahead": DAY_AHEAD,
        "timezone": ZONE,
        "foresight": "none",
        "published_at": "11:00",
        "test": "2024-11-01:2024-11-06",
        "episode": "all",
    }
    return load_scenario("grid", **settings | changes)


def idle_run(scenario, until):
    """The layout, and all that an idle agent gets up to the step that starts at `until`."""
    env = StorageEnv(scenario, split="test")
    got = [env.reset(seed=0)]
    times = scenario.times[scenario.test_steps.start :]
    got += [env.step(np.zeros(1, np.float32)) for _ in times[times < pd.Timestamp(until, tz=ZONE)]]
    return env.layout, got


@pytest.mark.parametrize(
    ("time", "known"),
    [("2024-11-01 10:55", 14), ("2024-11-01 11:00", 37), ("2024-11-02 11:25", 38)],
)
def test_tomorrows_hours_appear_at_publication(time, known):
    layout, got = idle_run(market(), time)
    outlook = layout.decode(got[-1][0])
    now = pd.Timestamp(time, tz=ZONE)
    hour = DAY_AHEAD.index.get_loc(now.floor("h"))
    published = DAY_AHEAD.to_numpy()[: hour + known]
    expected = np.concatenate([published[hour:], published[-24:]])[:38]
    assert outlook.day_ahead_known[0, 0] == known
    np.testing.assert_allclose(outlook.day_ahead_eur_per_mwh[0], expected, atol=1e-4)
    past = published[hour - 24 : hour]
    np.testing.assert_allclose(outlook.past_day_ahead_eur_per_mwh[0], past, atol=1e-4)
    by_step = DAY_AHEAD.resample("5min").ffill()[now:].to_numpy()[:150]
    np.testing.assert_allclose(layout.day_ahead_by_step(outlook, 150)[0], by_step, atol=1e-4)
    assert outlook.ahead_eur_per_mwh[0] == pytest.approx([REAL_TIME[now]], abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "last_blind", "hidden_from"),
    [
        ({}, "2024-11-01 10:55", "2024-11-02 00:00"),
        ({"step_minutes": 120}, "2024-11-01 10:00", "2024-11-02 00:00"),
        ({"step_minutes": 25}, "2024-11-01 10:30", "2024-11-02 00:00"),
        # That market's midnight falls within an hour of the site's clock.
        ({"published_at": "16:00 Asia/Kolkata"}, "2024-11-01 06:25", "2024-11-01 14:30"),
    ],
)
def test_unpublished_prices_reach_the_agent_by_no_path(changes, last_blind, hidden_from):
    fine = DAY_AHEAD.resample("5min").ffill()
    other = fine + 500 * (fine.index >= pd.Timestamp(hidden_from, tz=ZONE))
    period = {"period": "2024-10-29:2024-11-06"}
    scenarios = [market(day_ahead=one, **period, **changes) for one in (fine, other)]
    ours, theirs = (idle_run(one, last_blind)[1] for one in scenarios)
    np.testing.assert_equal(ours, theirs)
    later = pd.Timestamp(last_blind) + scenarios[0].calendar.step
    ours, theirs = (idle_run(one, later)[1][-1][0] for one in scenarios)
    assert not np.array_equal(ours, theirs)


def test_they_are_shown_as_buy_prices_and_never_billed():
    tariff = {"buy": {"per_kwh": 0.1, "vat": 0.2}}
    scenario = market(tariff=tariff)
    layout, got = idle_run(scenario, "2024-11-01")
    shown = layout.decode(got[0][0]).day_ahead_eur_per_mwh[0, 0]
    assert shown == pytest.approx(1.2 * (DAY_AHEAD["2024-11-01 00:00"] + 100))
    without = market(tariff=tariff, day_ahead="none")
    assert np.array_equal(scenario.problem.site, without.problem.site)
    assert layout.size - StorageEnv(without).layout.size == 38 + 1 + 24


def test_they_are_part_of_the_fingerprint_and_of_a_packed_scenario():
    scenario = market()
    assert len({one.fingerprint for one in (scenario, market(day_ahead=DAY_AHEAD + 1))}) == 2
    assert unpack(pack(scenario)).fingerprint == scenario.fingerprint


def test_what_makes_no_sense_is_refused_or_warned_of():
    with pytest.raises(DataError, match=r"day_ahead covers only .* \(--period\)"):
        market(day_ahead=DAY_AHEAD[:-30])
    with pytest.raises(ScenarioError, match="fixed tariff"):
        market(tariff={"buy": {"market_factor": 0, "per_kwh": 0.3}})
    with pytest.warns(DataWarning, match='set foresight = "none"'):
        market(foresight="published")
    with pytest.warns(DataWarning, match="the billed prices themselves"):
        market(prices=DAY_AHEAD, foresight="auction")
