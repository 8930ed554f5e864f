"""Holidays by any name of a zone, and prices by the market's clock."""

import zoneinfo

import numpy as np
import pandas as pd
import pytest

from storagegym.envs import Layout, StorageEnv, load_scenario
from storagegym.envs.core.clock import country_of
from tests.envs.helpers import price_series


def outlook_at(time, **settings):
    env = StorageEnv("grid", **settings)
    return env.layout.decode(env.reset(options={"start": time})[0])


@pytest.mark.parametrize(
    ("timezone", "day"),
    [("US/Eastern", "07-04"), ("GB", "05-27"), ("Asia/Calcutta", "08-15"), ("Iceland", "06-17")],
)
def test_another_name_of_a_zone_has_its_holidays(timezone, day):
    settings = {"timezone": timezone, "foresight": "auction", "period": "2024-05:2024-08"}
    assert outlook_at(f"2024-{day}", **settings).calendar[0, :3].tolist() == [0, 1, 0]


def test_every_zone_that_names_a_place_has_a_country():
    places = {name for name in zoneinfo.available_timezones() if "/" in name}
    assert {name for name in places if not country_of(name) and "Etc/" not in name} == set()
    assert [country_of(name) for name in ("Europe/Oslo", "UTC", "CET")] == ["NO", None, None]


@pytest.mark.parametrize("first_day", ["2024-03-28", "2024-10-24"])
@pytest.mark.parametrize(
    ("timezone", "hour", "market"),
    [
        ("Europe/Helsinki", 13, "Europe/Berlin"),
        ("Europe/Lisbon", 13, "Europe/Berlin"),
        ("Europe/Berlin", 16, "Europe/Berlin"),
        ("Europe/Berlin", 9, "Europe/London"),
    ],
)
def test_prices_appear_at_their_time_to_the_end_of_the_markets_day(
    first_day, timezone, hour, market
):
    prices = price_series(9, first_day)
    env = StorageEnv("grid", prices=prices, timezone=timezone, published_at=f"{hour}:00 {market}")
    times, observation = prices.index.tz_convert(market), env.reset(options={"start": 0})[0]
    for step, now in enumerate(times[:110]):
        last_day = now.date() + pd.Timedelta(days=int(now.hour >= hour))
        known = prices[times.date <= last_day].to_numpy()[step:]
        outlook = env.layout.decode(observation)
        assert outlook.known_steps[0] == known.size
        assert outlook.ahead_eur_per_mwh[0, : known.size] == pytest.approx(known, abs=1e-3)
        observation = env.step(np.zeros(1))[0]


def test_a_step_that_reaches_into_an_unpublished_day_is_hidden():
    times = pd.date_range("2024-01-01", periods=120, freq="2h", tz="Europe/Helsinki")
    settings = {"timezone": "Europe/Helsinki", "published_at": "13:00 Europe/Berlin"}
    outlook = outlook_at("2024-01-02 08:00", prices=pd.Series(50.0, times), **settings)
    assert outlook.known_steps[0] == 8  # the ninth holds Berlin's midnight


@pytest.mark.parametrize(("published_at", "steps"), [(None, 36), ("16:00", 36), ("11:00", 38)])
def test_only_an_earlier_publication_needs_more_prices_ahead(published_at, steps):
    scenario = load_scenario("grid", period="2024-06", published_at=published_at)
    assert Layout.of(scenario).ahead_steps == steps
