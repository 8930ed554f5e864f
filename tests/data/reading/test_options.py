"""Currencies, totals, irregular readings, and files without times."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning, ReadOptions, read_file, read_power, read_prices
from tests.data.writing import AUTUMN, SPRING, SUMMER, assert_same, days_from, table, workbook

SERIES = days_from(SUMMER)
MIDNIGHT = SERIES.index[0]


@pytest.mark.parametrize(
    ("header", "field", "currency", "stated"),
    [
        ("Price ($/MWh)", "v", "AUD", "AUD"),
        ("Zone CT ($/MWh)", "v", "USD", "USD"),
        ("Zone CT (EUR/MWh)", "v", None, "EUR"),
        ("Price (£/kWh)", "milli", "gbp", "GBP"),
        ("Price (p/kWh)", "tenth", "GBP", "GBP"),
        ("Price (GBp/kWh)", "tenth", "GBP", "GBP"),
        ("Price (c/kWh)", "tenth", "AUD", None),
        ("Price (US cents per kWh)", "tenth", "USD", None),
        ("Price (USD cents/kWh)", "tenth", "USD", "USD"),
        ("Pris (øre/kWh)", "tenth", "NOK", "NOK"),
        ("Preis (Rp./kWh)", "tenth", "CHF", "CHF"),
        ("Preis (Euro-Cent/kWh)", "tenth", None, "EUR"),
        ("Price", "v", "USD", None),
    ],
)
def test_the_asked_currency_and_its_hundredths(saved, header, field, currency, stated):
    file = saved(table(SERIES, f"time,{header}", f"{{iso}},{{{field}}}"))
    reading = read_file(file, "prices", ReadOptions(currency=currency))
    assert_same(reading.series, SERIES)
    assert (reading.currency, reading.warnings) == (stated, ())
    assert reading.series.name == "price_eur_per_mwh"


@pytest.mark.parametrize(
    ("unit", "currency"),
    [
        ("EUR/MWh", "USD"),
        ("€ct/kWh", "USD"),
        ("ct/kWh", "GBP"),
        ("p/kWh", "USD"),
        ("A$/MWh", "USD"),
    ],
)
def test_another_currency_is_refused(saved, unit, currency):
    with pytest.raises(DataError, match=f"not in {currency}.*currency option"):
        read_prices(saved(table(SERIES, f"time,Price ({unit})", "{iso},{v}")), currency=currency)


def test_the_currency_picks_its_column(saved):
    file = saved(table(SERIES, "time;SpotPriceDKK;SpotPriceEUR", "{iso};{v};7"))
    assert_same(read_prices(file, currency="DKK"), SERIES)


def test_the_default_zone_serves_only_where_the_file_names_none(saved):
    def read(header, **options):
        file = saved(table(SERIES, header, "{t:%Y-%m-%d %H:%M},{v}"))
        reading = read_file(file, "prices", ReadOptions(currency="USD", **options))
        return reading.timezone, len(reading.warnings)

    assert read("time,$/MWh") == ("Europe/Berlin", 1)
    assert read("time,$/MWh", default_timezone="America/Denver") == ("America/Denver", 0)
    assert read("time (UTC),$/MWh", default_timezone="America/Denver") == ("UTC", 0)


def totals_file(totals, row="{iso},{v}", header="time,kWh"):
    return table(totals.round(6), header, row)


def with_zero_first(load):
    """The total at each step's start, and at the end of the last."""
    index = load.index.append(load.index[-1:] + (load.index[1] - load.index[0]))
    hours = (index[1] - index[0]) / pd.Timedelta(hours=1)
    return pd.Series(np.append(0, load.cumsum() * hours), index)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("minutes", [15, 60])
def test_totals_by_the_local_clock(saved, day, minutes):
    load = days_from(day, minutes)
    totals = with_zero_first(load) + 50_000
    row = "{t:%d.%m.%Y %H:%M};{v:de}"
    assert_same(read_power(saved(totals_file(totals, row, "Zeit;Zählerstand (kWh)"))), load)
    newest_first = saved(totals_file(totals[::-1], row, "Zeit;kWh"))
    assert_same(read_power(newest_first, cumulative=True), load)
    daily = (load * minutes / 60).groupby(load.index.date).cumsum()
    file = saved(totals_file(daily, "{end:%d.%m.%Y %H:%M};{v:de}", "Zeit;kWh"))
    assert_same(read_power(file, cumulative=True), load)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_totals_that_are_stamped_with_the_start_of_their_step(saved, day):
    load, row = days_from(day, 15), "{t:%d.%m.%Y %H:%M};{v:de}"
    daily = (load / 4).groupby(load.index.date).cumsum()
    file = saved(totals_file(daily, row, "Zeit;kWh"))
    assert_same(read_power(file, cumulative=True, stamps="start"), load)
    notes = read_file(file, "power", ReadOptions(cumulative=True)).notes
    assert any("set the stamps option to start" in note for note in notes)

    file = saved(totals_file((load / 4).cumsum() + 50_000, row, "Beginn;kWh"))
    with pytest.warns(DataWarning, match="one step later"):
        assert_same(read_power(file, cumulative=True), load[1:])
    file = saved(totals_file(with_zero_first(load) + 50_000, row, "Beginn;kWh"))
    assert_same(read_power(file, cumulative=True, stamps="end"), load)


def test_a_daily_total_that_starts_within_a_day_loses_its_first_reading(saved):
    daily = SERIES.groupby(SERIES.index.date).cumsum()
    file = saved(totals_file(daily[5:], "{end:%Y-%m-%d %H:%M},{v}"))
    assert_same(read_power(file, cumulative=True), SERIES[6:])


def test_a_restart_that_is_logged_at_the_instant_of_the_last_total(saved):
    days = [with_zero_first(own) for _, own in SERIES.groupby(SERIES.index.date)]
    assert_same(read_power(saved(totals_file(pd.concat(days))), cumulative=True), SERIES)


@pytest.mark.parametrize(("cell", "message"), [(np.nan, "spread evenly"), (0, "1 zero|spread")])
def test_a_lost_total_keeps_the_energy(saved, cell, message):
    totals = with_zero_first(SERIES) + 50_000
    totals.iloc[10] = cell
    with pytest.warns(DataWarning, match=message):
        found = read_power(
            saved(totals_file(totals).replace("nan", "unavailable")), cumulative=True
        )
    assert found.iloc[9] == found.iloc[10] == pytest.approx(SERIES.iloc[9:11].mean())
    assert found.sum() == pytest.approx(SERIES.sum())


def test_a_changed_meter_leaves_a_gap_and_no_spike(saved):
    totals = with_zero_first(SERIES) + 50_000
    totals.iloc[10:] -= 40_000
    with pytest.raises(DataError, match=r"gap from 2024-06-14 09:00.*meter was changed"):
        read_power(saved(totals_file(totals)), cumulative=True)


def test_totals_need_an_energy_and_can_be_denied(saved):
    file = saved(totals_file(SERIES.cumsum(), header="time,Meter reading"))
    with pytest.raises(DataError, match="not in kW"):
        read_power(file, unit="kW", cumulative=True)
    assert_same(read_power(file, unit="kWh", cumulative=False), SERIES.cumsum())


def log(*readings):
    """Readings at these seconds after midnight."""
    lines = (f"{(MIDNIGHT + pd.Timedelta(seconds=s)).isoformat()},{v}" for s, v in readings)
    return "\n".join(["time,state", *lines])


def test_irregular_readings_hold_until_the_next_and_only_whole_steps_count(saved):
    file = saved(
        log((100, 1), (1080.25, 5), (1700, "unavailable"), (1800, 2), (2650, 2), (2750, 9))
    )
    found = read_power(file, unit="kW", step_minutes=15)
    assert found.index[0] == MIDNIGHT + pd.Timedelta(minutes=15)
    assert found.tolist() == pytest.approx([(180.25 * 1 + 719.75 * 5) / 900, 2])
    with pytest.raises(DataError, match="step_minutes option"):
        read_power(file, unit="kW")


def test_a_long_outage_is_a_gap(saved):
    file = saved(log((0, 4), (900, "unavailable"), (2700, 2), (3000, 2), (3600, 1)))
    with pytest.raises(DataError, match=r"30\.0 min from row 3.*fill_gaps"):
        read_power(file, unit="kW", step_minutes=15)
    with pytest.warns(DataWarning, match="Filled"):
        found = read_power(file, unit="kW", step_minutes=15, fill_gaps="zero")
    assert found.tolist() == pytest.approx([4, 0, 0, 2])


def test_irregular_totals_rise_evenly_between_readings(saved):
    file = saved(log((0, 100), (600, 101), (1200, 105), (1500, 105.5), (1860, 106.1)))
    found = read_power(file, unit="kWh", cumulative=True, step_minutes=15)
    assert found.tolist() == pytest.approx([3 * 4, 3 * 4])
    with pytest.raises(DataError, match="step_minutes option"):
        read_power(file, unit="kWh", cumulative=True)


@pytest.mark.parametrize(
    "layout", [("time,kW", "{t:%d.%m.%Y %H:%M},{v}"), ("end,kWh", "{end},{energy}")]
)
def test_a_regular_file_takes_the_asked_step_whole(saved, layout):
    load = days_from(AUTUMN, 15)
    assert_same(read_power(saved(table(load, *layout)), step_minutes=60), load.resample("h").mean())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time stamp,Power (kW)", '"{row}",{v}'),
        ("Made on,05.01.2025\nSize,4\n\nStep;Load [kW]".replace(",", ";"), "{row};{v:de}"),
        ("kW", "{v}"),
        ("kW", "{v:de}"),
        ("W", "{kilo}"),
        ("Hour\tkWh", "{t.hour}\t{energy}"),
    ],
)
@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_rows_without_times_count_on_from_the_start(saved, day, header, row):
    load = days_from(day, 15)
    file = saved(table(load, header, row))
    assert_same(read_power(file, start=day, step_minutes=15), load)
    with pytest.raises(DataError, match="start option"):
        read_power(file)


def test_the_start_is_in_the_zone_of_the_options(saved):
    file = saved(workbook(Data=[[float(value)] for value in SERIES]))
    for start, options, first in [
        (date(2024, 1, 1), {"timezone": "America/Denver"}, "07:00"),
        ("2024-01-01 02:00", {"default_timezone": "UTC+1"}, "01:00"),
        ("2024-01-01T05:00Z", {}, "05:00"),
    ]:
        found = read_power(file, unit="kW", start=start, step_minutes=60, **options)
        assert (found.index[0], found.tolist()) == (pd.Timestamp(f"2024-01-01 {first}Z"), [*SERIES])


@pytest.mark.parametrize(
    "text", ["step,kW\n1,5\n2,6\n4,7\n5,8", "kW\n5\n6\n\n7\n8", "kW\n5\n6\nn/a\n7\n8"]
)
def test_a_missing_step_does_not_shift_the_rest(saved, text):
    with pytest.raises(DataError, match="gap from 2024-01-01 02:00"):
        read_power(saved(text), start="2024-01-01", step_minutes=60)


@pytest.mark.parametrize(
    "option",
    [
        {"currency": "$"},
        {"cumulative": "yes"},
        {"year": 23},
        {"start": "01/02/2024"},
        {"step_minutes": 0},
        {"step_minutes": float("nan")},
    ],
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(DataError, match=f"option {min(option)} must be"):
        ReadOptions(**option)


def test_step_numbers_are_never_the_values(saved):
    file = saved(table(SERIES, "Time stamp,Power (kW)", "{row},"))
    with pytest.raises(DataError, match="no column of numbers"):
        read_power(file, start=SUMMER, step_minutes=60)
