"""One series in many layouts, over both clock changes, read with no warning."""

import json

import pytest

from storagegym.data import read_file, read_power, read_prices
from tests.data.writing import (
    AUTUMN,
    SPRING,
    SUMMER,
    assert_same,
    days_from,
    market_document,
    steps_of,
    table,
    time_series,
    workbook,
)

pytestmark = pytest.mark.parametrize("day", [SPRING, SUMMER, AUTUMN])

PRICE_TABLES = {
    "no header": ("", "{iso},{v}"),
    "row numbers": (",time,price", "{row},{t:%Y-%m-%d %H:%M:%S},{v}"),
    "two columns": ("Tag;Uhrzeit;Preis [€/MWh]", "{t:%d.%m.%Y;%H:%M};{v:de}"),
    "clock column first": ("Zeit;Tag;Preis", "{t:%H:%M;%d.%m.%y};{v:de}"),
    "clock before date": ("When;Price", "{t:%H:%M %d.%m.%Y};{v}"),
    "twelve hours": ("Day;Clock;Price", "{t:%b %d, %Y;%I:%M %p};{v}"),
    "weekday and sign": ("When,Price", '"{t:%A, %B %d, %Y %I:%M:%S %p}",€{v}'),
    "year last": ("When,Price", "{t:%a %b %d %H:%M:%S %Z %Y},{v}"),
    "browser": ("When,Price", "{t:%a %b %d %Y %H:%M:%S GMT%z} (Central European Time),{v}"),
    "range": ("Slot (CET),Price", "{t:%d/%m/%Y %H:%M} - {clock_end:%d/%m/%Y %H:%M},{v} EUR"),
    "range of hours": ("Date,Hour,Price", "{t:%d-%b-%y,%H}-{clock_end:%H},{v}"),
    "start and end": ("From;To;Price", "{t:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{v}"),
    "ends": ("Hour ending,Price", "{end:%Y-%m-%d %H:%M},{v}"),
    "numbered hours": ("Data;Ora;Prezzo", "{t:%Y%m%d};{number};{v:de}"),
    "hours under any name": ("Päivä;Tunti;Hinta", "{t:%d.%m.%Y};{number};{v:de}"),
    "long id": ("time;Piste;Arvo", "{iso};643007570000000000;{v:de}"),
    "web page": (
        "<html><meta charset=utf-8><table><tr><th colspan=2>Time<th>EUR/MWh",
        "<tr><td>{t:%d-%m-%Y}</td><td>{t:%H}&nbsp;-&nbsp;{clock_end:%H}</td><td>{v:de}</td></tr>",
    ),
    "date parts": ("year,month,day,hour,price", "{t.year},{t.month},{t.day},{t.hour},{v}"),
    "bare date parts": ("PRICES;", "{t:%Y;%m;%d};{number};{v};"),
    "epoch seconds": ("ts\tprice", "{epoch}\t{v}"),
    "epoch milliseconds": ("ts|price", "{epoch}000|{v}"),
    "spreadsheet dates": ("Zeit;Preis", "{serial:de};{v:de}"),
    "zone in header": ("time (EET/EEST),price", "{east:%Y-%m-%d %H:%M},{v}"),
    "standard time": ("time (CET standard time),price", "{winter:%Y-%m-%d %H:%M},{v}"),
    "zone in values' header": ("time,price in UTC", "{utc:%Y-%m-%d %H:%M},{v}"),
    "zone in title": ("From 00:00 to 24:00 (UTC)\ntime,price", "{utc:%Y-%m-%d %H:%M},{v}"),
    "zone in note": ("time,price", "{utc:%Y-%m-%d %H:%M},{v}", "\nAll times are in UTC"),
    "zone of the export": ("Made at 09:30 UTC\ntime,price", "{t:%Y-%m-%d %H:%M},{v}"),
    "zone column": ("Tag;ab;Zone;Preis", "{t:%d.%m.%Y;%H:%M;%Z};{v:de}"),
    "region column": ("time,tz,price", "{east:%Y-%m-%d %H:%M},Europe/Helsinki,{v}"),
    "offset column": ("time,utc_offset,price", "{t:%Y-%m-%d %H:%M},1,{v}"),
    "local and UTC": ("Local;TimeUTC;EUR", "{east:%Y-%m-%d %H:%M};{utc:%Y-%m-%d %H:%M};{v}"),
    "cents": ("TIME,PREIS (CT/KWH)", "{iso},{tenth}"),
    "euros a kWh": ("time,price_eur_kwh", "{iso},{milli}"),
    "row of units": ("time,Solar,Auction\n,MW,EUR/kWh", "{iso},7,{milli}"),
    "unit in title": ("Prices in ct/kWh;\n;\nTime;Spot", "{iso};{tenth:de}"),
    "two currencies": ("time;PriceNOK;PriceEUR", "{iso};7;{v}"),
    "German column": ("time;FR [€/MWh];Germany [€/MWh];DE neighbours [€/MWh]", "{iso};7;{v};8"),
    "German rows": ("code,AreaCode,AreaName,time,price", "a,X,FR,{iso},7\nb,Y,DE-LU,{iso},{v}"),
    "sequences": ("time,Sequence,price", "{iso},Sequence 2,7\n{iso},Sequence 1,{v}"),
    "value among codes": ("geo;value;time", "3;{v};{iso}"),
    "separator line": ("sep=;\nZeit;Preis;", "{iso};{v:de};", ";;\nSumme;9999;"),
    "quoted commas": ("time,price", '{iso},"{v:de}"'),
    "whole lines quoted": ('"time,price"', '"{iso},{v}"'),
    "padded by a spreadsheet": ("time,price;;", "{iso},{v};;"),
    "blanks": ("time price", "{t:%Y-%m-%d %H:%M}   {v}"),
}
POWER_TABLES = {
    "watts": ("time,power_w", "{iso},{kilo}"),
    "megawatts": ("time,P in MW", "{iso},{milli}"),
    "camel case": ("time,loadkW", "{iso},{v}"),
    "unit in cells": ("Time,Load", "{iso},{v} kW"),
    "energy": ("Tag;von;bis;Bezug [kWh]", "{t:%d.%m.%Y;%H:%M};{end:%H:%M};{energy:de}"),
    "unit column": ("Ende;Einheit;Wert", "{end:%Y-%m-%dT%H:%M%z};KWH;{energy:de}"),
    "ends by their span": ("Zeit;Last (kW)", "{end:%d.%m.%Y %H:%M};{v:de}"),
    "reactive power": ("Zeit;Wirk [kW];Blind [kvar]", "{iso};{v:de};3"),
    "status flag W": ("Ab;01.01.2024\nEinheit;kW\n\nZeit;Wert;Status", "{iso};{v:de};W"),
    "legend above": (
        "# Units: time in UTC, site_time in Europe/Lisbon, output in kW\ntime,output",
        "{utc:%Y-%m-%d %H:%M},{v}",
    ),
    "legend below": ("time,P,T", "{iso},{kilo},4", "\nP: output (W)\nT: air (°C)"),
}
JSON_DOCUMENTS = {
    "parallel lists": lambda steps: {
        "unix_seconds": [s.epoch for s in steps],
        "price": [s.v for s in steps],
        "unit": "EUR / MWh",
    },
    "pairs": lambda steps: {"made": 1, "series": [[s.epoch * 1000, s.v] for s in steps]},
    "keyed by time": lambda steps: {s.iso: s.v for s in steps},
    "records, newest first": lambda steps: {
        "data": [{"start": s.iso, "cost": s.tenth, "unit": "ct/kWh"} for s in steps[::-1]]
    },
    "nested zones": lambda steps: [{"from": s.iso, "areas": {"FR": 7, "GER": s.v}} for s in steps],
}
SHEETS = {
    "times": lambda s: [None, s.clock, s.v],
    "dates and clocks": lambda s: [s.clock.date(), s.clock.time(), s.v],
    "a date once a day": lambda s: [s.clock.date() if s.number == 1 else None, s.clock.time(), s.v],
    "some text": lambda s: [None, f"{s.t:%d.%m.%Y %H:%M}", f"{s.v:de}" if s.row % 2 else s.v],
}


@pytest.mark.parametrize("layout", PRICE_TABLES)
def test_price_tables(saved, day, layout):
    prices = days_from(day)
    assert_same(read_prices(saved(table(prices, *PRICE_TABLES[layout]))), prices)


@pytest.mark.parametrize("layout", POWER_TABLES)
def test_power_tables(saved, day, layout):
    load = days_from(day, minutes=15, days=2)
    file = saved(table(load, *POWER_TABLES[layout]))
    assert_same(read_power(file), load)
    assert read_file(file, None).series.name == "power_kw"


@pytest.mark.parametrize("layout", JSON_DOCUMENTS)
def test_json(saved, day, layout):
    prices = days_from(day)
    document = JSON_DOCUMENTS[layout](list(steps_of(prices)))
    assert_same(read_prices(saved(json.dumps(document))), prices)


@pytest.mark.parametrize("orient", ["split", "index", "columns", "table"])
def test_json_from_pandas(saved, day, orient):
    prices = days_from(day)
    text = prices.to_frame("price").to_json(orient=orient, date_format="iso")
    assert_same(read_prices(saved(text)), prices)


@pytest.mark.parametrize("layout", SHEETS)
def test_workbooks(saved, day, layout):
    prices = days_from(day)
    rows = [["Report"], [], ["Tag", "Zeit", "Preis\n€/MWh"], *map(SHEETS[layout], steps_of(prices))]
    assert_same(read_prices(saved(workbook(Cover=[["Synthetic"]], Data=rows))), prices)


def test_xml_takes_the_first_sequence_and_repeats_left_out_points(saved, day):
    prices = days_from(day, minutes=15)
    prices.iloc[[5, 6, -1]] = prices.iloc[[4, 4, -2]].to_numpy()
    text = market_document(time_series(prices + 1, sequence=2), time_series(prices))
    assert_same(read_prices(saved(text)), prices)


@pytest.mark.parametrize("quarters", [[""], [" Q1", " Q2", " Q3", " Q4"]])
def test_a_day_a_row_with_named_hours(saved, day, quarters):
    each = len(quarters)
    prices = days_from(day, minutes=60 // each)
    hours = [
        f"Hour {hour}{part}" for hour in (1, 2, "3A", "3B", *range(4, 25)) for part in quarters
    ]
    lines = [",".join(["Day", *hours, "Mean"])]
    for date, own in prices.groupby(prices.index.date):
        cells, blanks = list(map(str, own)), 25 * each - len(own)
        cells[4 * each - blanks : 4 * each - blanks] = [""] * blanks
        lines.insert(1, ",".join([f"{date:%d/%m/%Y}", *cells, "7"]))
    assert_same(read_prices(saved("\n".join(lines))), prices)


def test_a_day_a_row_padded_with_zeros(saved, day):
    prices = days_from(day)
    rows = []
    for date, own in prices.groupby(prices.index.date):
        cells = own.tolist()
        cells[2:2] = [3.5] * (len(cells) == 23)
        rows.append([date, *cells, 0][:26])
    assert_same(read_prices(saved(workbook(Empty=[], Prices=rows, Volumes=rows))), prices)


def test_labels_that_take_turns_are_one_series(saved, day):
    load = days_from(day)
    lines = [
        f"{s.iso};{way} {'day' if 6 < s.t.hour < 22 else 'night'};{s.v if way == 'Drawn' else 0}"
        for s in steps_of(load)
        for way in ("Drawn", "Fed")
    ]
    assert_same(read_power(saved("\n".join(["time;Register;kW", *lines])), column="Drawn"), load)
