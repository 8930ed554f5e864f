import io
import zipfile

import pytest

from storagegym.data import DataError, read_prices
from storagegym.data.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from tests.data.writing import SUMMER, days_from, market_document, time_series, workbook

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
