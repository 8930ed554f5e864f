"""Synthetic series in the formats that are no tables: NEM12 and Green Button XML."""

import pytest

from storagegym.data import DataError, read_power
from tests.data.writing import (
    SUMMER,
    assert_same,
    days_from,
    steps_of,
)


def nem12_channel(load, nmi="6001234567", suffix="E1", unit="KWH", quality="A"):
    minutes = (load.index[1] - load.index[0]).seconds // 60
    lines = [f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},"]
    for date, own in load.groupby(load.index.date):
        energies = own * minutes / 60 * (1000 if unit == "Wh" else 1)
        lines += [f"300,{date:%Y%m%d},{','.join(map(str, energies))},{quality},,,20241201000000,"]
    return "\n".join(lines) + "\n"


NEM_LOAD = days_from("2024-10-05", 30, zone="Etc/GMT-10")


@pytest.mark.parametrize("head", ["100,NEM12,202412010000,A,B\n", ""])
def test_nem12_with_several_meters_and_channels(saved, head):
    channels = [
        nem12_channel(NEM_LOAD[:48]),
        nem12_channel(NEM_LOAD + 1, suffix="B1", unit="Wh"),
        nem12_channel(NEM_LOAD, suffix="Q1", unit="kVArh"),
        nem12_channel(NEM_LOAD[48:], quality="S14"),
        "500,O,S01,20241201000000,\n",
        nem12_channel(NEM_LOAD + 2, nmi="6007654321"),
    ]
    file = saved(head + "".join(channels) + "900\n")
    assert_same(read_power(file, "6001234567, E1"), NEM_LOAD)
    assert_same(read_power(file, "B1"), NEM_LOAD + 1)
    assert_same(read_power(file, "6007654321"), NEM_LOAD + 2)
    with pytest.raises(DataError, match=r"by 'NMI'.*as in 'E1, 6001234567'"):
        read_power(file, "E1")
    with pytest.raises(DataError, match="no unit of power"):
        read_power(file, "Q1")


def test_nem12_with_a_change_of_meter(saved):
    fine = days_from("2024-10-08", 5, days=1, zone="Etc/GMT-10")
    found = read_power(saved(nem12_channel(NEM_LOAD) + nem12_channel(fine) + "900"))
    assert found.tolist() == pytest.approx([*NEM_LOAD.repeat(6), *fine])


def test_nem12_null_intervals_are_a_gap(saved):
    text = (
        nem12_channel(NEM_LOAD[:48], quality="V")
        + "400,1,10,A,,\n400,11,12,N,,\n400,13,48,F14,,\n900"
    )
    with pytest.raises(DataError, match=r"gap from 2024-10-05 05:00 to 2024-10-05 06:00.*row 2"):
        read_power(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100,NEM13,202412010000,A,B\n250,6001234567\n900", "NEM13"),
        (nem12_channel(NEM_LOAD).replace(",30,", ",15,"), "48 values in row 2.*needs 96"),
        (nem12_channel(NEM_LOAD).replace(",30,", ",0,"), "'0' minutes in row 1"),
        (nem12_channel(NEM_LOAD) + "400,1,99,N", "row 5 lie outside"),
    ],
    ids=["NEM13", "count", "interval", "event"],
)
def test_a_broken_nem12_file_says_why(saved, text, message):
    with pytest.raises(DataError, match=message):
        read_power(saved(text))


def entry(link, tag, content="", related=None, title=""):
    links = f'<link rel="self" href="{link}"/>' + f'<link rel="related" href="{related}"/>' * bool(
        related
    )
    return (
        f"<entry>{links}<title>{title}</title>"
        f"<content><e:{tag}>{content}</e:{tag}></content></entry>"
    )


def espi_meter(point, meter, values, exponent=0, uom=72, flow=1, accumulation=4, failed=()):
    """The entries of a reading type, and those of its meter and readings."""
    kind = (
        f"<e:accumulationBehaviour>{accumulation}</e:accumulationBehaviour><e:uom>{uom}</e:uom>"
        f"<e:flowDirection>{flow}</e:flowDirection>"
        f"<e:powerOfTenMultiplier>{exponent}</e:powerOfTenMultiplier>"
    )
    readings = "".join(
        "<e:IntervalReading>"
        + "<e:ReadingQuality><e:quality>10</e:quality></e:ReadingQuality>" * (s.row in failed)
        + f"<e:timePeriod><e:duration>{(s.end - s.t).total_seconds():.0f}</e:duration>"
        f"<e:start>{s.epoch}</e:start></e:timePeriod>"
        f"<e:value>{s.energy * 10 ** (3 - exponent):.0f}</e:value></e:IntervalReading>"
        for s in steps_of(values)
    )
    link, own_type = f"UsagePoint/{point}/MeterReading/{meter}", f"ReadingType/{point}{meter}"
    return (
        entry(own_type, "ReadingType", kind),
        entry(link, "MeterReading", related=own_type),
        entry(f"{link}/IntervalBlock/1", "IntervalBlock", readings),
    )


def feed(points, *meters):
    """A feed in which only the links tell what belongs together."""
    heads = [entry(f"UsagePoint/{n}", "UsagePoint", title=name) for n, name in enumerate(points, 1)]
    body = "".join(heads + [part for parts in zip(*meters, strict=True) for part in parts])
    return (
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>'
    )


def test_green_button_with_several_meters(saved):
    load = days_from("2024-11-02", 15, zone="America/Denver")
    text = feed(
        ["House", "Barn", "Gas"],
        espi_meter(1, 1, load.resample("24h").mean()),
        espi_meter(1, 2, load, exponent=-3),
        espi_meter(1, 3, load + 1, exponent=-1, flow=19),
        espi_meter(2, 1, (load * 4).round() * 4, exponent=3),
        espi_meter(3, 1, load, uom=169),
    )
    assert_same(read_power(saved(text), "House, delivered"), load)
    assert_same(read_power(saved(text), "received"), load + 1)
    assert_same(read_power(saved(text), "Barn"), (load * 4).round() * 4)
    with pytest.raises(DataError, match=r"'House', 'Barn'\. Set the column option"):
        read_power(saved(text))


@pytest.mark.parametrize("overlap_hours", [0, 24])
def test_green_button_joins_steps_of_two_lengths_and_prefers_energy(saved, overlap_hours):
    load = days_from(SUMMER, 15)
    hourly = load.resample("h").mean()
    text = feed(
        ["House"],
        espi_meter(1, 1, days_from(SUMMER, 5), uom=38),
        espi_meter(1, 2, hourly[: 48 + overlap_hours], exponent=-3),
        espi_meter(1, 3, load[192:], exponent=-3),
    )
    assert read_power(saved(text)).tolist() == pytest.approx([*hourly[:48].repeat(4), *load[192:]])


def test_green_button_totals_failed_readings_and_gas(saved):
    load = days_from(SUMMER)
    totals = feed(["House"], espi_meter(1, 1, load.cumsum() + 90_000, accumulation=1))
    assert_same(read_power(saved(totals)), load[1:])
    with pytest.raises(DataError, match=r"gap.*failed checks"):
        read_power(saved(feed(["House"], espi_meter(1, 1, load, failed=[5]))))
    with pytest.raises(DataError, match="no readings of electricity"):
        read_power(saved(feed(["Gas"], espi_meter(1, 1, load, uom=169))))
