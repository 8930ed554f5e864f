"""Synthetic series, and ways to write them as users have them."""

import io
import re
import warnings
import zipfile
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd

from storagegym.data import DataError

SPRING, SUMMER, AUTUMN = "2024-03-30", "2024-06-14", "2024-10-26"


def days_from(day, minutes=60, days=3, seed=0, zone="Europe/Berlin"):
    """Whole days of values from 20 to 150, with two decimals."""
    first = pd.Timestamp(day)
    start, end = (at.tz_localize(zone) for at in (first, first + pd.Timedelta(days=days)))
    index = pd.date_range(start, end, freq=f"{minutes}min", inclusive="left")
    return pd.Series(np.random.default_rng(seed).uniform(20, 150, len(index)).round(2), index)


class Number(float):
    """A number whose format `de` has a decimal comma."""

    def __format__(self, spec):
        text = super().__format__(".10g" if spec in ("", "de") else spec)
        return text.replace(".", ",") if spec == "de" else text


def steps_of(series):
    """Each step's time and value, in all the forms that a row's template may use."""
    step = series.index[1] - series.index[0]
    numbers = series.groupby(series.index.date).cumcount() + 1
    for row, (start, value) in enumerate(series.items()):
        clock = start.tz_localize(None)
        yield SimpleNamespace(
            t=start,
            end=start + step,
            clock=clock,
            clock_end=clock + step,
            utc=start.tz_convert("UTC"),
            east=start.tz_convert("Europe/Helsinki"),
            winter=start.tz_convert("Etc/GMT-1"),
            iso=start.isoformat(),
            epoch=int(start.timestamp()),
            serial=Number((clock - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)),
            row=row,
            number=numbers.iloc[row],
            v=Number(value),
            tenth=Number(value / 10),
            milli=Number(value / 1000),
            kilo=Number(value * 1000),
            energy=Number(value * (step / pd.Timedelta(hours=1))),
        )


def table(series, header, row, footer=""):
    lines = [row.format(**vars(step)) for step in steps_of(series)]
    return "\n".join(filter(None, [header, *lines, footer])) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def market_document(*time_series):
    return (
        '<?xml version="1.0"?>\n<Publication_MarketDocument xmlns="urn:example">'
        f"{''.join(time_series)}</Publication_MarketDocument>"
    )


def time_series(series, sequence=1, currency="EUR", curve="A03", market="A01"):
    """An ENTSO-E time series that leaves out each value that repeats the one before."""
    step = series.index[1] - series.index[0]
    start, end = (at.tz_convert("UTC") for at in (series.index[0], series.index[-1] + step))
    points = "".join(
        f"<Point><position>{place + 1}</position><price.amount>{value}</price.amount></Point>"
        for place, value in enumerate(series)
        if place == 0 or value != series.iloc[place - 1]
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries><currency_Unit.name>{currency}</currency_Unit.name><{tag}>{sequence}</{tag}>"
        f"<contract_MarketAgreement.type>{market}</contract_MarketAgreement.type>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<Period><timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start>"
        f"<end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        f"<resolution>PT{step.seconds // 60}M</resolution>{points}</Period></TimeSeries>"
    )


def assert_same(found, expected):
    expected = expected.tz_convert("Europe/Berlin")
    pd.testing.assert_series_equal(found, expected, check_names=False, check_freq=False, rtol=1e-9)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, packed in files.items():
            archive.writestr(name, packed)
    return content.getvalue()


def open_document(rows):
    """An ods workbook whose one sheet has this XML for its rows."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def follow_advice(read, file, **options):
    """The series after doing what each error first advises. `options` are what the user knows.

    An error that offers values gets its first; one that only names an option gets the user's.
    """
    given = {}
    for _ in range(len(options) + 3):
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                return read(file, **given), " ".join(str(warning.message) for warning in caught)
        except DataError as error:
            message = str(error)
        name, rest = re.search(r"[Ss]et the (\w+) option(.*)", message).groups()
        assert name not in given, message
        offer = re.match(r"(?:,? such as)? to (?:its number: )?('.*?'|[\w/+-]+)", rest)
        if offer is None or offer[1] in ("one", "the", "that"):
            given[name] = options[name]
        else:
            given[name] = float(offer[1]) if name == "step_minutes" else offer[1].strip("'")
    raise AssertionError(f"The advice does not end: {given}")
