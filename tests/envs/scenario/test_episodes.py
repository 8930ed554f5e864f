from dataclasses import replace

import pytest

from storagegym.data import DataWarning
from storagegym.envs import Scenario, ScenarioError, load_scenario
from tests.envs.helpers import price_series

PRICES = price_series(340, "2024-01-10 05:00")


def site(preset="grid", prices=PRICES, **changes):
    return load_scenario(preset, prices=prices, step_minutes=60, **changes)


def spans(scenario, steps):
    starts = scenario.episode_starts(steps, "test")
    return [(start, scenario.episode_stop(start, steps)) for start in starts]


def test_fixed_lengths_start_anywhere():
    scenario = site(episode_hours=10)
    assert scenario.episode_starts(range(5, 36), "test") == range(5, 27, 10)
    assert scenario.draw_starts(range(5, 36), "test") == range(5, 27)
    assert scenario.episode(7).steps == scenario.episode_steps == 10
    with pytest.raises(ScenarioError, match="past the end of the data"):
        scenario.episode(len(PRICES) - 9)


def test_months_are_whole_and_local():
    scenario = site(episode="month")
    months = spans(scenario, range(len(PRICES)))
    assert [f"{scenario.times[start]:%m-%d %H}" for start, _ in months] == [
        f"{month:02}-01 00" for month in range(2, 12)
    ]
    assert [stop - start for start, stop in months[:3]] == [29 * 24, 31 * 24 - 1, 30 * 24]
    assert scenario.episode_steps == 31 * 24 + 1
    assert str(scenario.dates(scenario.test_steps)) == "2024-10-01:2024-12-15"
    assert scenario.draw_starts(scenario.test_steps, "test") == [start for start, _ in months[-2:]]
    with pytest.raises(ScenarioError, match="less than one whole month"):
        scenario.episode_starts(range(900), "test")


def test_all_is_the_period_that_holds_the_start():
    scenario = site(episode="all", train="2024-02", test="2024-06")
    for steps in scenario.train_steps, scenario.test_steps:
        assert list(scenario.draw_starts(steps, "any")) == [steps.start]
        assert scenario.episode(steps.start).steps == len(steps)
    assert scenario.episode_stop(0) == scenario.episode_steps == len(PRICES)
    assert scenario.episode_stop(0, range(50)) == 50


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago"])
def test_the_auction_runs_from_midnight_to_midnight(zone):
    scenario = site("auction", timezone=zone)
    weeks, days = spans(scenario, range(len(PRICES))), scenario.times.date
    assert {stop - start for start, stop in weeks} == {167, 168, 169}
    assert scenario.episode_steps == 169
    starts = scenario.draw_starts(range(len(PRICES)), "all")
    assert all(days[start] != days[start - 1] for start in starts)
    assert len(starts) == len(set(days)) - 2 - 6
    ((start, stop),) = spans(load_scenario(scenario, episode="all"), range(len(PRICES)))
    assert (days[start], days[stop - 1]) == (sorted(set(days))[1], sorted(set(days))[-2])
    with pytest.raises(ScenarioError, match="Start at a midnight"):
        scenario.episode_stop(starts[0] + 1)
    with pytest.raises(ScenarioError, match="whole number of days"):
        _ = load_scenario(scenario, episode_hours=30).episode_steps


def test_the_later_of_episode_and_episode_hours_holds():
    monthly = site(episode="month")
    daily = load_scenario(monthly, episode_hours=24)
    assert (daily.episode_kind, daily.episode_steps) == (None, 24)
    assert load_scenario(daily, episode="Month").fingerprint == monthly.fingerprint
    assert replace(monthly, name="copy").episode_kind == "month"
    assert Scenario(storage=monthly.storage, prices=PRICES, episode="all").episode_kind == "all"
    with pytest.raises(ScenarioError, match="Both episode and episode_hours"):
        site(episode="month", episode_hours=24)
    with pytest.raises(ScenarioError, match="did you mean 'month'"):
        site(episode="monthly")


def test_no_episode_cuts_a_billing_period():
    scenario = site("peak")
    start, stop = spans(scenario, scenario.test_steps)[0]
    assert scenario.episode(start).steps == stop - start == 31 * 24 + 1
    for cut in (
        lambda: scenario.episode_stop(start + 24),
        lambda: scenario.episode(start, stop - 1),
    ):
        with pytest.raises(ScenarioError, match=r"part of a month.*first day of a month"):
            cut()
    with pytest.raises(ScenarioError, match='set episode = "month"'):
        load_scenario(scenario, episode_hours=24).draw_starts(scenario.test_steps, "test")
    whole = load_scenario(scenario, episode="all")
    with pytest.raises(ScenarioError, match="whole months"):
        whole.episode_starts(whole.test_steps, "test")
    with pytest.warns(DataWarning, match="part of a calendar month"):
        whole.episode_rule.warn_of_part_periods()


def test_a_yearly_charge_takes_whole_years():
    tariff = {"demand": {"per_kw": 120, "every": "year"}}
    scenario = site("peak", price_series(731, "2023-01-01"), tariff=tariff)
    assert spans(scenario, scenario.test_steps) == [(8760, 8760 + 8784)]
    with pytest.raises(ScenarioError, match='set episode = "all"'):
        load_scenario(scenario, episode="month").episode_stop(0)
