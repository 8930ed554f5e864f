"""Files that once gave a wrong series with no word. Each now reads right, or says what is wrong."""

import pandas as pd
import pytest

from storagegym.data import DataError, DataWarning, read_power, read_prices
from tests.data.writing import (
    AUTUMN,
    SPRING,
    SUMMER,
    assert_same,
    days_from,
    market_document,
    table,
    time_series,
)

PRICES = days_from(SUMMER)
DAILY_TOTALS = (PRICES / 100).groupby(PRICES.index.date).cumsum()


@pytest.mark.parametrize("steps", [24, 72])
def test_a_daily_total_is_never_taken_silently_for_a_steps_energy(saved, steps):
    file = saved(table(DAILY_TOTALS[:steps], "end,state", "{end:%Y-%m-%dT%H:%M%z},{v}"))
    with pytest.warns(DataWarning, match="cumulative option"):
        read_power(file, unit="kWh")
    assert_same(read_power(file, unit="kWh", cumulative=True), PRICES[:steps] / 100)


@pytest.mark.parametrize("other", [{"market": "A07"}, {"sequence": 2}])
def test_a_day_of_another_market_is_not_joined_to_the_day_ahead_prices(saved, other):
    file = saved(market_document(time_series(PRICES[:48]), time_series(PRICES[48:], **other)))
    with pytest.warns(DataWarning, match="only part of the period"):
        assert_same(read_prices(file), PRICES[:48])


def test_markets_are_kept_apart_in_a_table_too(saved):
    text = table(PRICES[:48], "time,market,EUR/MWh", "{iso},Day-ahead,{v}")
    with pytest.warns(DataWarning, match="only part of the period"):
        found = read_prices(saved(text + table(PRICES[48:], "", "{iso},Intraday,{v}")))
    assert_same(found, PRICES[:48])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (market_document(time_series(PRICES, market="A07")), "intraday"),
        (market_document(time_series(PRICES, sequence=2)), "Sequence 2"),
        (table(PRICES, "time,Intraday Price (EUR/MWh)", "{iso},{v}"), "Intraday"),
    ],
    ids=["market", "sequence", "column"],
)
def test_a_file_with_only_a_later_market_says_so(saved, text, name):
    with pytest.warns(DataWarning, match=name):
        read_prices(saved(text))
    assert_same(read_prices(saved(text), column=name), PRICES)


@pytest.mark.parametrize("code", ["MDL", "GEL", "BAM", "ALL", "TRY"])
@pytest.mark.parametrize("layout", ["XML", "header", "name", "column"])
def test_no_currency_becomes_euros(saved, code, layout):
    text = {
        "XML": market_document(time_series(PRICES, currency=code)),
        "header": table(PRICES, f"time,Price [{code}/MWh]", "{iso},{v}"),
        "name": table(PRICES, f"time,price_{code.lower()}_per_mwh", "{iso},{v}"),
        "column": table(PRICES, "time,price,currency", "{iso},{v}," + code),
    }[layout]
    with pytest.raises(DataError, match=f"currency option to {code}"):
        read_prices(saved(text))
    assert_same(read_prices(saved(text), currency=code), PRICES)


@pytest.mark.parametrize("name", ["PTID", "Node", "pnode_id"])
def test_an_id_is_not_taken_for_the_price(saved, name):
    file = saved(table(PRICES, f"time,{name},LBMP ($/MWHr)", "{iso},61757,{v}"))
    with pytest.raises(DataError, match="currency option to USD"):
        read_prices(file)
    assert_same(read_prices(file, currency="USD"), PRICES)


def test_an_id_is_not_taken_where_the_values_are_missing(saved):
    with pytest.raises(DataError, match="'Meter ID', which sounds like an id"):
        read_power(saved(table(PRICES, "time,Meter ID,value", "{iso},4711,")), unit="kW")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,hub,price", "{t:%m/%d/%Y %H:%M},HB_NORTH,{v}"),
        ("time,region,price", "{t:%Y/%m/%d %H:%M},NSW1,{v}"),
    ],
)
def test_a_far_place_is_not_put_silently_on_berlins_clock(saved, header, row):
    with pytest.warns(DataWarning, match="timezone option"):
        read_prices(saved(table(PRICES, header, row)))


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Status", "valid", "invalid"),
        ("Qualität", "Wahrer Wert", "Ungültig"),
        ("Status", "W", "F"),
        ("valid", "1", "0"),
        ("Validatiestatus", "Uitgelezen", "Geen gegevens"),
        ("", "", "missing"),
    ],
)
def test_a_row_that_is_flagged_invalid_is_a_gap(saved, name, good, bad):
    lines = table(PRICES, f"time;kW;{name}", "{iso};{v:de};" + good).splitlines()
    lines[5] = f"{PRICES.index[4].isoformat()};0;{bad}"
    file = saved("\n".join(lines))
    with pytest.raises(DataError, match=f"row 6.*{bad}.*fill_gaps"):
        read_power(file)
    with pytest.warns(DataWarning, match="count as missing|Filled 1 step"):
        assert read_power(file, fill_gaps="previous").iloc[4] == PRICES.iloc[3]


def test_zeros_under_an_unknown_flag_are_doubted(saved):
    text = table(PRICES[:70], "time;kW;Status", "{iso};{v:de};220")
    with pytest.warns(DataWarning, match="2 rows.*all zero"):
        read_power(saved(text + table(PRICES[70:], "", "{iso};0;0")))


def test_each_column_has_its_own_flags(saved):
    file = saved(table(PRICES, "time;A [kW];Status A;B [kW];Status B", "{iso};0;invalid;{v};ok"))
    assert_same(read_power(file, column="B"), PRICES)
    with pytest.raises(DataError, match=r"no numbers.*invalid"):
        read_power(file, column="A")


@pytest.mark.parametrize("spare", ["note", "volume", "status"])
@pytest.mark.parametrize("spec", ["de", ".2f"])
def test_split_decimal_commas_do_not_hide_in_a_spare_column(saved, spare, spec):
    rows = table(PRICES, f"time,price,{spare}", "{iso},{v:" + spec + "}")
    file = saved(rows.replace(".", ","))
    with pytest.raises((DataError, DataWarning), match="decimal option"):
        read_prices(file)
    assert_same(read_prices(file, decimal=","), PRICES)


def test_whole_numbers_side_by_side_are_not_doubted(saved):
    file = saved(table(PRICES.round(), "time,load_kw,pv_kw", "{iso},{v},{row}"))
    assert_same(read_power(file, column="load"), PRICES.round())


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/London", SPRING),
        ("Europe/Helsinki", AUTUMN),
        ("America/Chicago", "2024-03-09"),
        ("America/New_York", "2024-11-02"),
        ("Australia/Sydney", "2024-04-06"),
        ("UTC", SPRING),
    ],
)
def test_a_clock_change_error_names_the_zones_that_fit(saved, zone, day):
    prices = days_from(day, zone=zone)
    file = saved(table(prices, "time,price", "{t:%Y-%m-%d %H:%M},{v}"))
    with pytest.raises(DataError, match=f"but it fits[^.]*{zone}"):
        read_prices(file)
    with pytest.warns(DataWarning) as caught:
        read_prices(file, fill_gaps="linear", duplicates="mean")
    assert any(zone in str(warning.message) for warning in caught)
    assert_same(read_prices(file, timezone=zone), prices)


def test_a_missing_hour_is_not_blamed_on_the_zone(saved):
    prices = pd.concat([PRICES[:2], PRICES[3:]])
    with pytest.raises(DataError, match="gap") as caught:
        read_prices(saved(table(prices, "time,price", "{t:%Y-%m-%d %H:%M},{v}")))
    assert "timezone" not in str(caught.value)
