"""What a file leaves open is an error or a note, and an option settles it."""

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
    market_document,
    table,
    time_series,
    workbook,
)

PRICES = days_from(SUMMER)
PLAIN = ("time,price [EUR/MWh]", "{iso},{v}")


def notes_of(file):
    return " ".join(read_file(file, "prices").notes)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,price [DKK/MWh]", "{iso},{v}", "in DKK"),
        ("time,price [XYZ/MWh]", "{iso},{v}", "in XYZ"),
        ("time,price", "{iso},£{v}", "in £"),
        ("time,price,currency", "{iso},{v},PLN", "in PLN"),
        ("time,price per kWh", "{iso},{v}", "euros or cents"),
        ("time,load [kW]", "{iso},{v}", "no unit of prices"),
        ("time,FR,BE", "{iso},{v},7", "'FR', 'BE'. Set the column option"),
        ("time,area,price", "{iso},DK1,{v}\n{iso},DK2,7", "'DK1', 'DK2'. Set the column option"),
        ("time,Germany [€/MWh],FR [€/MWh]", "{iso},-,{v}", "Germany.* has no numbers"),
        ("time,price", "{iso},{v:de}", "more cells in row 2"),
        ("time;price", "{iso};{v:.3f}", "row 2.*decimal option"),
        ("day,price", "{t:%Y-%m-%d},{v}", "no time of day"),
        ("time;price", "{kilo:.0f};7", "no column of dates"),
        ("time;price", "1,71832E+12;{v}", "spreadsheet has rounded the times"),
        ("time;FR;time;DE", "{utc:%d.%m.%Y %H:%M};7;{t:%d.%m.%Y %H:%M};{v}", "side by side"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(saved, header, row, message):
    with pytest.raises(DataError, match=message):
        read_prices(saved(table(PRICES, header, row)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x00\x01\x02binary", "binary"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        (b"PK\x03\x04cut", "damaged"),
        (b"\xff\xfea\x00b", "not valid UTF-16"),
        ('{"price": [1, 2', "JSON is broken in line 1"),
        ('// prices\n{"price": [1, 2]}', "JSON is broken in line 1"),
        ('{"time": [1718316000, 1718319600, 1718323200], "price": [1, 2]}', "do not pair up"),
        ("<html><body>Sign in</body></html>", "HTML"),
        ("<Ack><Reason><text>Nothing found</text></Reason></Ack>", "Nothing found"),
        (market_document(time_series(PRICES, currency="PLN")), "in PLN"),
        ('time,price\n2024-06-14 00:00,"1\n2024-06-14 01:00,2', "quotation mark"),
        ("time,price\n2024-06-14 00:00,50", "needs two"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_says_why(saved, content, message):
    with pytest.raises(DataError, match=f"export: .*{message}"):
        read_prices(saved(content))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-06-14T03:00:00+02:00,about 50", "'about 50' in row 5"),
        ("2024-06-14T03:00:00+02:00,\uff15\uff10", "row 5 is not a usable number"),
        ("2024-06-14T03:00:00+02:00,n/a", "row 5 has no number.*fill_gaps"),
        ("2024-06-31T03:00:00+02:00,50", "row 5 is not a date"),
        ("2024-06-14T03:61:00+02:00,50", "row 5 is not a time of day"),
        ("2024-06-14T03:07:00+02:00,50", "row 5 does not fit the step of 1 h"),
        ("2024-06-1403T:00,50", "row 5 is not a time"),
        ("2024-06-14T02:00:00+02:00,50", "row 4 and 50 in row 5.*duplicates"),
        ("", "between row 4 and row 6.*fill_gaps"),
    ],
)
def test_a_bad_row_is_named(saved, line, message):
    lines = table(PRICES, *PLAIN).splitlines()
    lines[4] = line
    with pytest.raises(DataError, match=message):
        read_prices(saved("\n".join(lines)))


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,price", "{iso},{tenth}", "look like ct/kWh"),
        ("time,price", "{iso},{milli}", "look like EUR/kWh"),
        ("time,price [EUR/kWh]", "{iso},{v}", "outside the market's range"),
        ("time,price per MWh", "{iso},{v}", "no known currency"),
        ("time,load", "{iso},{v}", "sounds like a load"),
        ("time,price", "{end:%Y-%m-%d %H:%M},{v}", "ends of their intervals"),
    ],
)
def test_a_doubtful_reading_warns(saved, header, row, message):
    with pytest.warns(DataWarning, match=message):
        read_prices(saved(table(PRICES, header, row)))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time,FR,BE", "{iso},7,{v}", {"column": "be"}),
        ("time,FR,BE", "{iso},7,{v}", {"column": 3}),
        ("time,area,a,b", "{iso},DK1,7,{v}\n{iso},DK2,7,7", {"column": "DK1, b"}),
        ("time,price", "{iso},{tenth}", {"unit": "ct/kWh"}),
        ("time,price", "{east:%Y-%m-%d %H:%M},{v}", {"timezone": "Europe/Helsinki"}),
        ("time,price", "{end:%Y-%m-%d %H:%M},{v}", {"stamps": "end"}),
        ("time;price", "{iso};{v:.3f}", {"decimal": "."}),
    ],
)
def test_an_option_settles_it(saved, header, row, options):
    assert_same(read_prices(saved(table(PRICES, header, row)), **options), PRICES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "wind"}, "No column of values matches 'wind'"),
        ({"unit": "kW"}, "no unit of prices"),
        ({"unit": "USD/MWh"}, "in USD"),
        ({"timezone": "Berlin"}, "Europe/Berlin"),
        ({"fill_gaps": "yes"}, "'linear' or 'previous' or 'zero'"),
        ({"encoding": "runes"}, "encoding 'runes' is unknown"),
        ({"colum": "price"}, "no option 'colum'"),
    ],
)
def test_a_bad_option_is_named(saved, options, message):
    with pytest.raises(DataError, match=message):
        read_prices(saved(table(PRICES, *PLAIN)), **options)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(DataError, match="does not exist"):
        read_prices(tmp_path / "none.csv")
    with pytest.raises(DataError, match="is a folder"):
        read_prices(tmp_path)


def test_a_unit_option_never_relabels_a_currency(saved):
    with pytest.raises(DataError, match="in SEK"):
        read_prices(saved(table(PRICES, "time,SEK/MWh", "{iso},{v}")), unit="EUR/MWh")


@pytest.mark.parametrize(
    ("header", "row"),
    [("time,load", "{iso},{v}"), ("time,peakW", "{iso},{v}"), ("", "{iso};{v:de};W")],
)
def test_a_load_needs_a_unit(saved, header, row):
    file = saved(table(PRICES, header, row))
    with pytest.raises(DataError, match="Set the unit option"):
        read_power(file)
    assert_same(read_power(file, unit="kW"), PRICES)


def test_day_and_month_that_cannot_be_told_apart(saved):
    prices = days_from("2024-02-01", days=1)
    file = saved(table(prices, "time,price", "{t:%d/%m/%Y %H:%M},{v}"))
    with pytest.raises(DataError, match=r"row 2.*date_order"):
        read_prices(file)
    assert_same(read_prices(file, date_order="day-first"), prices)
    assert read_prices(file, date_order="month-first").index[0].month == 1


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_unmarked_utc_shows_at_a_clock_change(saved, day):
    with pytest.raises(DataError, match="timezone option"):
        read_prices(saved(table(days_from(day), "time,price", "{utc:%Y-%m-%d %H:%M},{v}")))


def test_utc_plus_one_is_certain_only_where_a_clock_change_shows_it(saved):
    layout = "time (UTC+1),price", "{winter:%Y-%m-%d %H:%M},{v}"
    assert_same(read_prices(saved(table(days_from(SPRING), *layout))), days_from(SPRING))
    with pytest.warns(DataWarning, match="If they are in Europe/Berlin"):
        assert_same(read_prices(saved(table(PRICES, *layout))), PRICES)


@pytest.mark.parametrize(("how", "filled"), [("linear", 60), ("previous", 50), ("zero", 0)])
def test_gaps_are_filled_on_request_and_reported(saved, how, filled):
    prices = pd.Series([40.0, 50, 60, 70, 80], PRICES.index[:5])
    with pytest.warns(DataWarning, match="Filled 1 step in 1 gap"):
        found = read_prices(saved(table(prices.drop(prices.index[2]), *PLAIN)), fill_gaps=how)
    assert found.tolist() == [40, 50, filled, 70, 80]


@pytest.mark.parametrize(("keep", "kept"), [("first", 40), ("last", 60), ("mean", 50)])
def test_duplicates_are_settled_on_request(saved, keep, kept):
    text = "time,price\n2024-06-14 00:00,40\n2024-06-14 01:00,30\n2024-06-14 00:00,60"
    with pytest.warns(DataWarning, match="two values"):
        assert read_prices(saved(text), duplicates=keep).tolist() == [kept, 30]


def test_two_exports_pasted_together_may_overlap(saved):
    file = saved(table(PRICES[:50], *PLAIN) + table(PRICES[40:], *PLAIN))
    assert_same(read_prices(file), PRICES)
    assert "Left out 10 rows" in notes_of(file)


def test_empty_ends_are_trimmed_with_a_note(saved):
    prices = PRICES.copy()
    prices.iloc[[0, 1, -1]] = np.nan
    file = saved(table(prices, *PLAIN))
    assert_same(read_prices(file), PRICES[2:-1])
    assert "Trimmed 2 rows without a value from the start" in notes_of(file)


def test_a_step_that_changes_gives_the_finer(saved):
    hours, quarters = days_from("2025-09-30", days=1), days_from("2025-10-01", minutes=15, days=1)
    file = saved(table(pd.concat([hours, quarters]), *PLAIN))
    assert read_prices(file).tolist() == [*hours.repeat(4), *quarters]
    assert "from 1 h to 15 min in row 26" in notes_of(file)


def test_hourly_prices_in_quarter_hour_rows(saved):
    quarters = PRICES.reindex(days_from(SUMMER, minutes=15).index)
    text = table(quarters, "from;to;price", "{t:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{v:de}")
    assert_same(read_prices(saved(text.replace("nan", "-"))), PRICES)


def test_the_german_zone_is_followed_across_columns_and_named(saved):
    header = "time;FR [€/MWh];DE/LU [€/MWh];DE/AT/LU [€/MWh]"
    text = table(PRICES[:24], header, "{iso};7;-;{v}") + table(PRICES[24:], "", "{iso};7;{v};-")
    assert_same(read_prices(saved(text)), PRICES)
    assert "took the German zone" in notes_of(saved(text))


def test_a_wrong_offset_gives_way_to_the_clock(saved):
    text = table(PRICES, "time (GMT+1),price", "{iso},{v}")
    file = saved(text.replace("15T03:00:00+02", "15T03:00:00+00"))
    assert_same(read_prices(file), PRICES)
    assert "by the clock time" in notes_of(file)


def test_sheets_that_cannot_be_told_apart(saved):
    rows = [[start.tz_localize(None), value] for start, value in PRICES.items()]
    file = saved(workbook(North=rows[:30], South=rows))
    with pytest.raises(DataError, match=r"'North', 'South'\. Set the sheet option"):
        read_prices(file)
    assert_same(read_prices(file, sheet="south"), PRICES)


def test_encodings(saved):
    text = table(PRICES, "time;Dänemark [€/MWh];Česko [€/MWh]", "{iso};7;{v}")
    mixed = text.encode().replace("ä".encode(), "ä".encode("cp1252"))
    assert read_file(saved(mixed), "prices", ReadOptions(column=2)).column == "Dänemark [€/MWh]"
    assert_same(read_prices(saved(text.encode("cp1250")), "Česko", encoding="cp1250"), PRICES)


def test_a_blank_between_thousands_shows_that_the_other_mark_is_decimal(saved):
    text = "time;kW\n2024-06-14 00:00;4 000,250\n2024-06-14 01:00;4 100,500"
    assert read_power(saved(text)).tolist() == [4000.25, 4100.5]
