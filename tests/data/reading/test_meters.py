"""Stacked tables, subtotals, sums of columns, and times that end their step."""

import numpy as np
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
    table,
    workbook,
    zipped,
)

LOAD = days_from(SUMMER, 15)
DAYS = pytest.mark.parametrize("day", [SPRING, AUTUMN])
RANGE = "{t:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S}"


def by_day(series):
    return [own for _, own in series.groupby(series.index.date)]


def stacked(load, head):
    """A table for each day and direction. `head` is a template of its title and header."""
    return "".join(
        "\n" + table(own + more, head.format(way=way, day=own.index[0]), RANGE + ",{energy},")
        for own in by_day(load)
        for way, more in (("Drawn", 0), ("Fed", 8))
    )


@DAYS
@pytest.mark.parametrize(
    "head",
    [
        "Day of {day:%Y-%m-%d %H:%M}\nPeriod,{way} (kWh),Quality",
        "Period,Energy {way},Quality\n,kWh,",
        "Meter,4711\n{way} on {day:%d.%m.%Y}\nPeriod,Energy (kWh),Quality",
    ],
    ids=["header", "row of units", "title"],
)
def test_stacked_tables_are_chosen_like_columns(saved, day, head):
    load = days_from(day, 15)
    file = saved(stacked(load, head))
    assert_same(read_power(file, "Drawn"), load)
    assert_same(read_power(file, "Fed"), load + 8)
    assert_same(read_power(file, "Drawn + Fed"), 2 * load + 8)
    with pytest.raises(DataError, match=r"Several columns.*Drawn.*Fed"):
        read_power(file)


def test_stacked_tables_in_a_zip_and_in_a_workbook(saved):
    head = "Period,{way} (kWh),Quality"
    files = {"1.csv": stacked(LOAD[:96], head), "2.csv": stacked(LOAD[96:], head)}
    assert_same(read_power(saved(zipped(files)), "Fed"), LOAD + 8)
    rows = [[start.isoformat(), value] for start, value in LOAD.items()]
    sheet = [["time", "A (kW)"], *([start, 1.5] for start, _ in rows), ["time", "B (kW)"], *rows]
    assert_same(read_power(saved(workbook(Data=sheet)), "B"), LOAD)


def test_pages_with_one_header_are_one_table(saved):
    pages = [
        table(LOAD[first : first + 32], f"Page {first}\nDate,Time,kW", "{t:%Y-%m-%d,%H:%M},{v}")
        for first in range(0, len(LOAD), 32)
    ]
    assert_same(read_power(saved("".join(pages))), LOAD)


@pytest.mark.parametrize(("first", "second"), [("Load (kWh)", "Load (kW)"), ("kWh", "Wh")])
def test_a_header_that_is_part_of_a_word_of_the_first_is_another(saved, first, second):
    text = table(LOAD[:96], f"time,{first}", "{iso},{energy}")
    text += table(LOAD[96:], f"time,{second}", "{iso},{v}")
    with pytest.warns(DataWarning, match="Another table"):
        assert_same(read_power(saved(text), first), LOAD[:96])


def test_a_table_under_another_header_is_never_dropped_silently(saved):
    text = table(LOAD[:96], "time,price", "{iso},{v}") + table(LOAD[96:], "time,volume", "{iso},7")
    with pytest.warns(DataWarning, match="Another table, from row 99"):
        assert_same(read_prices(saved(text)), LOAD[:96])


@DAYS
@pytest.mark.parametrize("total_first", [True, False])
@pytest.mark.parametrize(
    ("header", "row", "total"),
    [
        (
            "From;To;kWh",
            "{t:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M}",
            "{0:%d.%m.%Y} 00:00;{1:%d.%m.%Y} 00:00",
        ),
        (
            "From;To;kWh",
            "{t:%Y-%m-%d %H:%M};{end:%Y-%m-%d %H:%M}",
            "{0:%Y-%m-%d} 00:00;{0:%Y-%m-%d} 23:59",
        ),
        ("Day;Time;kWh", "{t:%Y-%m-%d;%H:%M}-{end:%H:%M}", "{0:%Y-%m-%d};00:00-24:00"),
        ("Time;kWh", "{t:%Y-%m-%d %H:%M}", "{0:%Y-%m-%d}"),
    ],
    ids=["midnight", "last minute", "range", "date alone"],
)
def test_daily_totals_among_the_steps_are_left_out(saved, day, total_first, header, row, total):
    load, text = days_from(day, 15), header + "\n"
    for own in by_day(load):
        ends = own.index[0], own.index[-1] + pd.Timedelta(minutes=15)
        parts = [f"{total.format(*ends)};{own.sum() / 4:.4f}\n", table(own, "", row + ";{energy}")]
        text += "".join(parts if total_first else parts[::-1])
    assert_same(read_power(saved(text)), load)


def test_hourly_totals_are_left_out_and_a_day_without_steps_is_named(saved):
    row = RANGE + ",{energy}"
    text = table(LOAD.resample("h").mean(), "Period,kWh", row) + table(LOAD, "", row)
    assert_same(read_power(saved(text)), LOAD)
    text = table(LOAD.resample("24h").mean(), "Period,kWh", row) + table(LOAD[96:], "", row)
    with pytest.warns(DataWarning, match="days that have no steps"):
        assert_same(read_power(saved(text)), LOAD[96:])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("name", "share"), [("kWh", 1 / 4), ("kW", 1)])
@pytest.mark.parametrize("side", ["start", "end"])
def test_a_register_beside_the_values_shows_the_side(saved, order, name, share, side):
    register = 9_000 + LOAD.cumsum() / 4 - (LOAD / 4 if side == "start" else 0)
    times = LOAD.index + pd.Timedelta(minutes=15 if side == "end" else 0)
    rows = [
        f"{at.isoformat()},{total:.2f},{value * share}"
        for at, total, value in zip(times, register, LOAD, strict=True)
    ][95:-1]
    file = saved("\n".join([f"time,Counter,Used ({name})", *rows[::order]]))
    if side == "end":
        with pytest.warns(DataWarning, match="register.*ends of their intervals"):
            assert_same(read_power(file, "Used"), LOAD[95:-1])
    else:
        assert_same(read_power(file, "Used"), LOAD[95:-1])


@pytest.mark.parametrize("header", ["Reading time,kWh", "Messzeitpunkt,kWh"])
def test_an_energy_ends_at_the_time_of_its_reading(saved, header):
    assert_same(read_power(saved(table(LOAD[:-9], header, "{end},{energy}"))), LOAD[:-9])
    file = saved(table(LOAD[95:-1], header, "{end},{energy}"))
    with pytest.warns(DataWarning, match="ends of their intervals"):
        assert_same(read_power(file), LOAD[95:-1])
    assert read_power(file, stamps="start").index[0] == LOAD.index[96]


@DAYS
def test_a_sum_of_columns_rows_or_units(saved, day):
    load = days_from(day, 15)
    file = saved(table(load, "time,A+ (kW),B (W),C (kWh)", "{t:%Y-%m-%d %H:%M},{v},{kilo},1.5"))
    for column in "A+ + B", "2+3", "B + 2":
        assert_same(read_power(file, column), 2 * load)
    with pytest.raises(DataError, match="mix power and energy"):
        read_power(file, "B + C")
    with pytest.raises(DataError, match="twice"):
        read_power(file, "B + 3")
    rows = "\n".join(f"{{t:%Y-%m-%d %H:%M}},{name},{{v}}" for name in ("Hall", "Shop", "Yard"))
    assert_same(read_power(saved(table(load, "time,site,kW", rows)), "Hall + Yard"), 2 * load)


def test_a_plus_in_a_name_is_no_sum(saved):
    file = saved(table(LOAD, "time,Hall + Shop (kW),Hall (kW),Shop (kW)", "{iso},{v},1.5,1.5"))
    assert_same(read_power(file, "Hall + Shop"), LOAD)


def test_an_empty_cell_of_a_sum_is_zero_only_where_the_columns_take_turns(saved):
    is_day = LOAD.index.hour.isin(range(6, 22))
    frame = pd.DataFrame({"HT (kW)": LOAD.where(is_day), "NT (kW)": LOAD.mask(is_day)})
    assert_same(read_power(saved(frame.to_csv()), "HT + NT"), LOAD)
    frame = pd.DataFrame({"A (kW)": LOAD, "B (kW)": LOAD.mask(LOAD.index == LOAD.index[9])})
    with pytest.raises(DataError, match="gap from 2024-06-14 02:15"):
        read_power(saved(frame.to_csv()), "A + B")


def test_a_meter_that_soon_fails_does_not_take_turns(saved):
    frame = pd.DataFrame({"A (kW)": LOAD, "B (kW)": LOAD[:2].reindex(LOAD.index)})
    frame.iloc[-1, 1] = 1.5
    with pytest.raises(DataError, match="gap from 2024-06-14 00:30"):
        read_power(saved(frame.to_csv()), "A + B")


@pytest.mark.parametrize("unit", ["kWh", "kW"])
def test_series_of_two_steps_are_not_summed(saved, unit):
    frame = pd.DataFrame({f"A ({unit})": LOAD, f"B ({unit})": LOAD.resample("h").sum()})
    with pytest.raises(DataError, match="different steps"):
        read_power(saved(frame.to_csv()), "A + B")


def test_plain_numbers_are_summed_as_they_stand(saved):
    file = saved(table(LOAD, "time,Coal,Gas", "{iso},{v},1.5"))
    assert_same(read_file(file, "plain", ReadOptions(column="Coal + Gas")).series, LOAD + 1.5)


def test_a_sum_with_an_empty_term_takes_no_other_column(saved):
    file = saved(table(LOAD, "time,Load (kW),Shop", "{iso},{v},1.5"))
    with pytest.raises(DataError, match="lacks a name"):
        read_power(file, "Shop + ", unit="kW")


def test_the_advice_for_tariff_registers_is_their_sum(saved):
    is_day = LOAD.index.hour.isin(range(6, 22))
    registers = {
        f"Zählerstand {name} (kWh)": (500 + (LOAD * hours).cumsum() / 4).round(6)
        for name, hours in (("HT", is_day), ("NT", ~is_day))
    }
    file = saved(pd.DataFrame(registers).shift(freq="15min").to_csv())
    assert_same(follow_advice(read_power, file)[0], LOAD[1:])


def test_the_advice_for_columns_of_one_name_is_the_number_of_the_fullest(saved):
    lines = table(LOAD, "", ";;{t:%d.%m.%Y %H:%M};{energy:de}").splitlines()
    lines[:3] = [f"{14 + n}.06.2024 00:00;99,5{line[1:]}" for n, line in enumerate(lines[:3])]
    file = saved("\n".join(["From;kWh;From;kWh", *lines]))
    assert_same(follow_advice(read_power, file)[0], LOAD)
    with pytest.raises(DataError, match=r"matches 'Load'.*its number: 4 or 2"):
        read_power(file, "Load")


def test_two_series_without_labels_are_not_called_duplicates(saved):
    with pytest.raises(DataError, match="several series") as caught:
        read_power(saved(table(LOAD, "time,kW", "{iso},{v}\n{iso},0")))
    assert "duplicates" not in str(caught.value)


def test_names_without_blanks_and_their_encoding(saved):
    header = "日時,総量九州(kWh),原価九州(円/kWh),プライス九州(円/kWh),プライス四国(円/kWh)"
    file = saved(table(LOAD, header, "{iso},900,1.5,{milli},7.5").encode("cp932"))
    assert_same(follow_advice(read_prices, file, column="九州")[0], LOAD)


def weekly_load(year):
    load = days_from(f"{year}-05-01", days=35)
    return load + 200 * (load.index.day_of_week < 5)


@pytest.mark.parametrize("date", ["%Y-%m-%d", "%b %d,"])
def test_a_load_that_the_year_option_puts_on_other_weekdays(saved, date):
    load = weekly_load(2018)
    file = saved(table(load, "time;kW", f"{{t:{date} %H:%M}};{{v}}"))
    with pytest.warns(DataWarning, match="reuse_profile"):
        read_power(file, year=2023)
    for same_weekdays in 2018, 2029:
        assert read_power(file, year=same_weekdays).tolist() == pytest.approx(load.tolist())


def test_pv_has_no_weekdays_to_keep(saved):
    sun = days_from("2018-05-01", days=35)
    sun *= np.isin(sun.index.hour, range(6, 20))
    assert read_power(saved(table(sun, "time,kW", "{iso},{v}")), year=2023).index[0].year == 2023


def test_a_compact_day_of_delivery_is_preferred_to_the_date_of_publication(saved):
    row = "{t:%Y%m%d;%H:%M};{v};2024-06-13 13:55"
    assert_same(read_prices(saved(table(LOAD[:96], "Doba;Czas;EUR/MWh;Published", row))), LOAD[:96])
