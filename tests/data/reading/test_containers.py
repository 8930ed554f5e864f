"""Parquet, xls, ods and archives."""

import gzip
import io

import pytest
import xlwt

from storagegym.data import DataError, DataWarning, read_prices
from tests.data.writing import (
    AUTUMN,
    assert_same,
    days_from,
    market_document,
    open_document,
    steps_of,
    table,
    time_series,
    workbook,
    zipped,
)

PRICES = days_from(AUTUMN)
LOCAL = ("time;Price [EUR/MWh]", "{t:%d.%m.%Y %H:%M};{v:de}")
TEXT = table(PRICES, *LOCAL)


def xls():
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    sheet.write(0, 2, "EUR/MWh")
    for row, step in enumerate(steps_of(PRICES), start=1):
        sheet.write(row, 0, step.clock.date(), xlwt.easyxf(num_format_str="DD.MM.YYYY"))
        sheet.write(row, 1, step.clock.time(), xlwt.easyxf(num_format_str="hh:mm"))
        sheet.write(row, 2, float(step.v))
    book.save(content)
    return content.getvalue()


def ods():
    row = (
        '<table:table-row><table:table-cell office:value-type="date" '
        'office:date-value="{clock:%Y-%m-%dT%H:%M:%S}"/>'
        '<table:table-cell office:value-type="float" office:value="{v}"/>'
        '<table:table-cell table:number-columns-repeated="16382"/></table:table-row>'
    )
    rest = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    return open_document((table(PRICES, "", row) + rest).replace("\n", ""))


def xlsx(prices=PRICES):
    return workbook(Data=[[step.clock, step.v] for step in steps_of(prices)])


FILES = {
    "xls": xls,
    "ods": ods,
    "parquet": lambda: PRICES.to_frame("price").to_parquet(),
    "parquet by the clock": lambda: (
        PRICES.astype("float32").tz_localize(None).rename("EUR/MWh").reset_index().assign(area="FR")
    ).to_parquet(),
    "gzip": lambda: gzip.compress(TEXT.encode("utf-16")),
    "zip": lambda: zipped({"a/prices.csv": TEXT, "__MACOSX/a/._prices.csv": b"\0\5"}),
    "zip with a readme": lambda: zipped({"README.txt": "Synthetic.", "a.pdf": "%PDF", "p": TEXT}),
    "zip of parts that overlap": lambda: zipped(
        {"b.csv": table(PRICES[:30], *LOCAL), "a.csv": table(PRICES[20:], *LOCAL)}
    ),
    "zip of zips": lambda: zipped(
        {
            f"{n}.zip": zipped({"day.csv": table(own, *LOCAL)})
            for n, own in PRICES.groupby(PRICES.index.date)
        }
    ),
    "zip of workbooks": lambda: zipped({"1.xlsx": xlsx(PRICES[:24]), "2.xlsx": xlsx(PRICES[24:])}),
    "zip of XML": lambda: zipped(
        {f"{n}.xml": market_document(time_series(PRICES[n : n + 40])) for n in (0, 40)}
    ),
}


@pytest.mark.parametrize("form", FILES)
def test_it_reads_like_the_plain_file(saved, form):
    assert_same(read_prices(saved(FILES[form]())), PRICES)


@pytest.mark.parametrize("form", ["xls", "ods", "parquet", "gzip", "zip"])
def test_a_file_that_is_cut_short_says_so(saved, form):
    content = FILES[form]()
    with pytest.raises(DataError, match="damaged"):
        read_prices(saved(content[: len(content) // 2]))


def test_different_series_in_a_zip_are_picked_by_the_sheet_option(saved):
    file = saved(zipped({"FR.csv": TEXT, "BE.csv": table(PRICES + 1, *LOCAL)}))
    with pytest.raises(DataError, match=r"row 2 of 'BE.csv'.*row 2 of 'FR.csv'.*sheet option"):
        read_prices(file)
    assert_same(read_prices(file, sheet="FR"), PRICES)


def test_files_of_different_layouts_are_each_read_by_their_own(saved):
    cents = table(PRICES[40:], "time,Price [ct/kWh]", "{iso},{tenth}")
    file = saved(zipped({"old.csv": table(PRICES[:40], *LOCAL), "new.csv": cents}))
    with pytest.warns(DataWarning, match="different names"):
        assert_same(read_prices(file), PRICES)


def test_a_packed_file_that_cannot_be_read_is_named(saved):
    file = saved(zipped({"1.csv": TEXT, "2.csv": 'time,price\n2024-11-01 00:00,"1'}))
    with pytest.warns(DataWarning, match="Left out '2.csv'.*quotation"):
        assert_same(read_prices(file), PRICES)


def test_a_sheet_without_the_wished_rows_is_named(saved):
    old, new = (
        [["time", "area", "price"], *([s.iso, area, s.v] for s in steps_of(own))]
        for area, own in (("NORD", PRICES[:24]), ("North", PRICES[24:]))
    )
    with pytest.warns(DataWarning, match="No row of 'Old' is labelled 'North'"):
        assert_same(
            read_prices(saved(workbook(Old=old, New=new)), "North", sheet="all"), PRICES[24:]
        )
