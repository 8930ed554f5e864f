"""Odd labels at clock changes, the summed autumn hour, and names of zones."""

import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning, ReadOptions, read_file, read_power, read_prices
from tests.data.writing import (
    AUTUMN,
    SPRING,
    SUMMER,
    assert_same,
    days_from,
    follow_advice,
    steps_of,
    table,
)


def by_the_old_clock(at):
    """The wall-clock time, which at the instant of a change is that of the clock before it."""
    second = pd.Timedelta(seconds=1)
    return (at - second).tz_localize(None) + second


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("zone", [None, "Europe/Warsaw"])
def test_ranges_that_begin_by_the_old_clock(saved, day, order, zone):
    prices = days_from(day, 15, days=1)
    lines = [
        f"{day};{by_the_old_clock(s.t):%H:%M} - {by_the_old_clock(s.end):%H:%M};{s.v}"
        for s in steps_of(prices)
    ]
    file = saved("\n".join(["Day;Period;EUR/MWh", *lines[::order]]))
    assert_same(read_prices(file, timezone=zone), prices)


def test_hour_endings_that_skip_and_repeat_two_o_clock(saved):
    prices = days_from("2024-03-09", days=241, zone="America/Edmonton")
    lines = [
        f"{max(s.clock_end, s.end.tz_localize(None)):%Y-%m-%d %H:%M},{s.v}"
        for s in steps_of(prices)
    ]
    file = saved("\n".join(["Hour ending,Price", *lines]))
    assert_same(read_prices(file, default_timezone="America/Edmonton", currency="CAD"), prices)
    assert_same(follow_advice(read_prices, file, timezone="America/Edmonton")[0], prices)


def test_a_numbered_hour_that_repeats_one_hour_early(saved):
    prices = days_from(AUTUMN)
    hours = [*range(1, 25), 1, 2, "2A", *range(3, 25), *range(1, 25)]
    lines = [f"{s.t:%Y%m%d};{hour};{s.v}" for s, hour in zip(steps_of(prices), hours, strict=True)]
    file = saved("\n".join(["Data;Godzina;Cena", *lines]))
    with pytest.warns(DataWarning, match="read in their order"):
        assert_same(read_prices(file, timezone="Europe/Warsaw"), prices)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_a_clock_change_shows_that_times_are_ends(saved, day):
    load = days_from(day, 15)[40:-40]
    lines = [f"{by_the_old_clock(s.end):%Y-%m-%d %H:%M},{s.v}" for s in steps_of(load)]
    with pytest.warns(DataWarning, match="only as the ends"):
        assert_same(read_power(saved("\n".join(["time,kW", *lines]))), load)


def summed_autumn(load):
    """The file of a meter that adds up both passes of the repeated hour, and its right reading."""
    clock = load.index.tz_localize(None)
    hours = (load.index[1] - load.index[0]) / pd.Timedelta(hours=1)
    return (load.groupby(clock).sum() * hours).round(6), load.groupby(clock).transform("mean")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("side", ["start", "end"])
@pytest.mark.parametrize("zone", [None, "Europe/Vienna"])
def test_the_repeated_hour_as_one_sum_is_split(saved, minutes, side, zone):
    energies, right = summed_autumn(days_from(AUTUMN, minutes) + 200)
    labels = energies.index + pd.Timedelta(minutes=minutes if side == "end" else 0)
    file = saved(energies.set_axis(labels).rename_axis(side).rename("kWh").to_csv())
    with pytest.warns(DataWarning, match="split evenly"):
        assert_same(read_power(file, timezone=zone), right)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Vienna"])
def test_where_the_autumn_hour_is_ambiguous_the_advice_is_right_either_way(saved, zone):
    load = days_from(AUTUMN, zone=zone) + 200
    load[load.index.tz_localize(None).duplicated(keep=False)] = 140
    energies, right = summed_autumn(load)
    file = saved(energies.rename("kWh").to_csv())
    assert_same(follow_advice(read_power, file, timezone=zone)[0], right)


def test_an_autumn_hour_that_does_not_look_doubled_can_be_kept_whole(saved):
    load = days_from(AUTUMN) * 0 + 200
    once = load.tz_localize(None).groupby(level=0).first()
    file = saved(once.rename("kWh").to_csv())
    with pytest.warns(DataWarning, match="split evenly. If one pass is lost.*fill_gaps"):
        read_power(file, timezone="Europe/Vienna")
    with pytest.warns(DataWarning, match="Filled 1 step"):
        assert_same(read_power(file, timezone="Europe/Vienna", fill_gaps="previous"), load)


def test_a_plain_number_is_never_halved(saved):
    degrees, _ = summed_autumn(days_from(AUTUMN) + 200)
    with pytest.raises(DataError, match="gap"):
        read_file(saved(degrees.rename("T").to_csv()), "plain", ReadOptions(timezone="CET"))


def test_a_price_is_never_halved(saved):
    prices, _ = summed_autumn(days_from(AUTUMN))
    with pytest.raises(DataError, match=r"gap[^.]*\. If the values are lost, set the fill_gaps"):
        read_prices(saved(prices.rename("EUR/MWh").to_csv()), timezone="Europe/Vienna")


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", ["UTC", "Europe/London", "Europe/Helsinki"])
@pytest.mark.parametrize("time", ["{t:%Y-%m-%d %H:%M}", "{t:%Y-%m-%d %H:%M} - {end:%H:%M}"])
def test_the_first_advice_for_another_zones_clock_reads_it_right(saved, day, zone, time):
    prices = days_from(day, 30, zone=zone)
    file = saved(table(prices, "time,price", time + ",{v}"))
    assert_same(follow_advice(read_prices, file, timezone=zone)[0], prices)


@pytest.mark.parametrize(
    "suffix", [" %Z%z", " %Z %z", "%z %Z", " Europe/Berlin", "[Europe/Berlin]"]
)
def test_a_zone_name_in_each_time(saved, suffix):
    prices = days_from(AUTUMN)
    file = saved(table(prices, "time,price", f"{{t:%Y-%m-%d %H:%M:%S{suffix}}},{{v}}"))
    assert_same(read_prices(file, default_timezone="Asia/Tokyo"), prices)


@pytest.mark.parametrize(
    ("name", "zone", "warns"),
    [
        ("MST", "America/Phoenix", True),
        ("Eastern Standard Time", "Etc/GMT+5", True),
        ("Australian Eastern Standard Time", "Australia/Brisbane", False),
        ("AUS Eastern Standard Time", "Australia/Brisbane", False),
        ("Australian Central Time", "Australia/Adelaide", False),
        ("Eastern European Standard Time", "Etc/GMT-2", False),
        ("MST/MDT", "America/Denver", False),
        ("Pacific Time", "America/Los_Angeles", False),
        ("CPT", "America/Chicago", False),
        ("Central European Time", "Europe/Berlin", False),
    ],
)
def test_a_zone_name_in_the_header_in_summer(saved, name, zone, warns):
    prices = days_from(SUMMER, zone=zone)
    file = saved(table(prices, f"time ({name}),price", "{t:%Y-%m-%d %H:%M},{v}"))
    reading = read_file(file, "prices")
    assert_same(reading.series, prices)
    assert bool(reading.warnings) == warns


def test_a_clock_change_overrules_a_standard_time_in_the_header(saved):
    prices = days_from("2024-03-09", zone="America/Denver")
    assert_same(read_prices(saved(table(prices, "MST,price", "{t:%Y-%m-%d %H:%M},{v}"))), prices)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("BST", "Did you mean Europe/London?"),
        ("cest", "Did you mean Europe/Berlin?"),
        ("PST", "Did you mean America/Los_Angeles?"),
        ("IST", "Did you mean Asia/Kolkata or Europe/Dublin or Asia/Jerusalem?"),
        ("New York", "Did you mean America/New_York?"),
        ("Europe/Viena", "Did you mean Europe/Vienna?"),
        ("XST", "Zones are written like"),
    ],
)
def test_an_unknown_zone_points_to_the_one_that_is_meant(name, advice):
    with pytest.raises(DataError) as caught:
        ReadOptions(timezone=name)
    assert f"is unknown. {advice}" in str(caught.value)


def test_a_star_marks_the_repeated_hour_ending(saved):
    prices = days_from("2024-11-02", zone="America/Edmonton")
    lines = [f"{s.t:%m/%d/%Y} {s.t.hour + 1:02}{'*' * s.t.fold},{s.v}" for s in steps_of(prices)]
    file = saved("\n".join(["Date (HE),Price", *lines[::-1]]))
    assert_same(read_prices(file, timezone="America/Edmonton", currency="CAD"), prices)
