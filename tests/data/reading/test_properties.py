"""Random layouts read back, and damaged files raise only DataError."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storagegym.data import DataError, read_file, step_of
from tests.data.writing import (
    AUTUMN,
    SPRING,
    assert_same,
    days_from,
    market_document,
    steps_of,
    table,
    time_series,
    workbook,
)

TIMES = [
    (["time"], "{iso}"),
    (["time"], "{epoch}"),
    (["time (UTC)"], "{utc:%Y/%m/%d %H:%M}"),
    (["Zeit"], "{t:%d.%m.%Y %H:%M}"),
    (["Zeit"], "{serial}"),
    (["time"], "{t:%m/%d/%Y %I:%M %p}"),
    (["time"], "{t:%d %b %Y, %H:%M:%S}"),
    (["interval end"], "{end:%Y-%m-%d %H:%M}"),
    (["interval"], "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
    (["date", "time"], "{t:%d-%m-%Y~%H:%M}"),
    (["date", "period"], "{t:%Y-%m-%d}~{number}"),
    (["date", "from", "to"], "{t:%d.%m.%y~%H:%M}~{end:%H:%M}"),
]
UNITS = [
    ("prices", "Price [€/MWh]", "v"),
    ("prices", "Preis in ct/kWh", "tenth"),
    ("prices", "price_eur_per_kwh", "milli"),
    ("power", "Load (kW)", "v"),
    ("power", "Leistung [W]", "kilo"),
    ("power", "Energy in kWh", "energy"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


@st.composite
def layouts(draw):
    def one_of(*choices):
        return draw(st.sampled_from(choices))

    day, minutes = one_of(SPRING, AUTUMN, "2024-02-28", "2023-12-31"), one_of(60, 30, 15)
    series = (days_from(day, minutes, days=2, seed=draw(st.integers(0, 99))) * 12 - 400).round(2)
    (names, time), (kind, name, field) = one_of(*TIMES), one_of(*UNITS)
    thousands, decimal = one_of(("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ","))
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = [
        [*time.format(**vars(step)).split("~"), f"{vars(step)[field]:,.5f}".translate(marks)]
        for step in steps_of(series)
    ][:: one_of(1, -1)]
    rows.insert(draw(st.integers(0, len(rows))), one_of([], ["", ""], [" "]))
    case, trailing = one_of(str, str.upper, str.lower), one_of([], [""])
    rows = [row + trailing for row in [list(map(case, [*names, name])), *rows]]
    above = one_of([], [["Synthetic export"], []], [["Created", "05.01.2025"], []])
    below = one_of([], [[], ["Source: synthetic, no warranty"]])

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=one_of(*",;\t|"),
        lineterminator=one_of("\n", "\r\n", "\r"),
        quoting=one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*above, *rows, *below])
    return text.getvalue().encode(one_of(*ENCODINGS)), kind, series


def _originals():
    prices = days_from(AUTUMN, days=2)
    steps = list(steps_of(prices))
    texts = [
        table(prices, "time,price", "{iso},{v}"),
        table(prices, "Tag;von;bis;DE [ct/kWh];FR", "{t:%d.%m.%Y;%H:%M};{end:%H:%M};{v:de};7"),
        table(prices, "date,hour,area,price", "{t:%m/%d/%Y},{number},DE,{v}"),
        "\n".join(f"2024-03-{day}" + ";50,5" * 24 for day in (29, 30, 31)),
        json.dumps({"data": [{"start": s.epoch, "price": s.v} for s in steps]}),
        json.dumps({"time": [s.iso for s in steps], "price": [s.v for s in steps]}),
        market_document(time_series(prices)),
    ]
    return [*map(str.encode, texts), workbook(Prices=[[s.clock, s.v] for s in steps])]


SPLICES = st.tuples(
    st.floats(0, 1),
    st.sampled_from([0, 1, 1, 2, 9, 60, 10**6]),
    st.binary(max_size=2) | st.text('0123456789,;.:-+"\n\t eE[]{}<>/€', max_size=6).map(str.encode),
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "export"


@settings(max_examples=150)
@given(layout=layouts())
def test_a_random_layout_reads_back(file, layout):
    content, kind, series = layout
    file.write_bytes(content)
    reading = read_file(file, kind)
    assert_same(reading.series, series)
    assert not reading.warnings


@settings(max_examples=400)
@given(original=st.sampled_from(_originals()), splices=st.lists(SPLICES, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_regular_series_or_a_data_error(file, original, splices):
    content = bytearray(original)
    for share, removed, added in splices:
        place = int(share * len(content))
        content[place : place + removed] = added
    file.write_bytes(content)
    try:
        reading = read_file(file, None)
    except DataError:
        return
    assert step_of(reading.series) == reading.step
    assert np.isfinite(reading.series).all()
