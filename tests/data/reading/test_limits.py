import gzip
import io
import tracemalloc
import zipfile

import pandas as pd
import pytest

from storagegym.data import DataError, read_prices
from storagegym.data.limits import MAX_ARCHIVE_FILES, MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from tests.data.writing import (
    SUMMER,
    days_from,
    market_document,
    open_document,
    time_series,
    workbook,
    zipped,
)

ROWS = "time,price\n2024-01-01 00:00,50\n2024-01-01 00:01,60\n"


@pytest.mark.parametrize(
    "content",
    [
        "[" * 100_000,
        '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
        "time,price\n1970-01-01 00:00,50\n2199-01-01 00:00,60",
        ROWS + "2024-01-01 00:02,70\n2054-01-01 00:00,80",
        ROWS + "," * 3_000,
        ROWS + "," * 1_500 + "\n" * 10_000,
        market_document(time_series(days_from(SUMMER, minutes=15))).replace("<end>20", "<end>21"),
    ],
    ids=["nesting", "entities", "two rows", "far row", "columns", "far cell", "long period"],
)
def test_input_past_a_limit_is_refused(saved, content):
    with pytest.raises(DataError, match="limit"):
        read_prices(saved(content), fill_gaps="zero")


def test_a_large_file_is_refused_unread(saved):
    file = saved(ROWS)
    with file.open("ab") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match="limit of 1,024 MB"):
        read_prices(file)


def test_a_workbook_is_refused_by_its_unpacked_size(saved):
    content = io.BytesIO(workbook(Prices=[[1]]))
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr("xl/more.xml", "")
        archive.getinfo("xl/more.xml").file_size = MAX_UNPACKED_BYTES
    with pytest.raises(DataError, match=r"unpacks to .* above the limit"):
        read_prices(saved(content.getvalue()))


def test_a_workbook_is_refused_by_its_furthest_cell(saved):
    with pytest.raises(DataError, match="limit"):
        read_prices(saved(workbook(Prices=[[1], *[[]] * 10_000, {1_500: 1}])))


def ods_cell(rows=1, columns=1, text="a"):
    return open_document(
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{text}</text:p></table:table-cell></table:table-row>"
    )


def zip_that_declares(size_bytes):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("prices.csv", ROWS)
        archive.getinfo("prices.csv").file_size = size_bytes
    return content.getvalue()


MEGABYTE = gzip.compress(b"0" * 1024**2)
SMALL_BOMBS = {
    "gzip": lambda: MEGABYTE * 1_100,
    "zip": lambda: zip_that_declares(2 * MAX_UNPACKED_BYTES),
    "gzip in zip": lambda: zipped({f"{n}.gz": MEGABYTE * 1_100 for n in range(3)}),
    "unbounded method": lambda: zipped({"prices.csv": ROWS}, zipfile.ZIP_BZIP2),
    "many files": lambda: zipped({f"{n}.csv": "" for n in range(MAX_ARCHIVE_FILES + 1)}),
    "deep": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))),
    "ods rows": lambda: ods_cell(rows=1_000_000, columns=1_000),
    "ods texts": lambda: ods_cell(rows=100_000, text="a" * 100_000),
    "ods blanks": lambda: ods_cell(text='<text:s text:c="2000000000"/>'),
    "parquet": lambda: pd.DataFrame({"price": 0}, index=range(1_000_000)).to_parquet(),
}


@pytest.mark.parametrize("bomb", SMALL_BOMBS)
def test_a_small_file_that_unpacks_past_the_limit_is_refused_in_little_memory(saved, bomb):
    file = saved(SMALL_BOMBS[bomb]())
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="limit"):
            read_prices(file)
        assert tracemalloc.get_traced_memory()[1] < 50 * 1024**2
    finally:
        tracemalloc.stop()
