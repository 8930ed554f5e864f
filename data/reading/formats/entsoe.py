"""The XML documents of the ENTSO-E transparency platform: prices, load and generation."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from ...errors import DataError, quoted
from ...limits import allowed_steps
from ..cells.grid import Column, Grid
from .markup import text_at

_AREAS = {"10Y1001A1001A82H": "DE-LU", "10Y1001A1001A63L": "DE-AT-LU"}
_MARKETS = {"A01": "day-ahead", "A07": "intraday"}
_UNITS = {"MAW": "MW", "KWT": "kW"}
_REPEATING_CURVE = "A03"
_RESOLUTION = re.compile(r"PT(\d{1,4})([MH])")
_LABELS = ("area", "contract type", "sequence", "production type", "unit")


@dataclass(frozen=True)
class _Period:
    labels: tuple[str, ...]
    start_s: int
    step_s: int
    steps: int
    points: dict[int, str]
    repeats: bool


def entsoe_grids(root: Element) -> list[Grid]:
    """One row for each step of each time series, labelled with its area and sequence."""
    periods = [_period(one, p) for one in root.iter("TimeSeries") for p in one.findall("Period")]
    if not periods:
        reason = root.findtext("Reason/text")
        raise DataError(
            f"The platform sent no data but the message {quoted(reason, 200)}."
            if reason
            else f"This is an XML or HTML document ({quoted(root.tag)}) without ENTSO-E time "
            "series or Green Button readings. Export the data as CSV or xlsx."
        )
    steps, points = sum(p.steps for p in periods), sum(len(p.points) for p in periods)
    if steps > allowed_steps(points):
        raise DataError(
            f"The periods span {steps:,} steps, above the limit of {allowed_steps(points):,} for "
            f"{points:,} points. Check their start and end."
        )
    # Before sequences were numbered, a second auction differed only by its finer resolution.
    coarsest: dict[tuple[object, ...], int] = {}
    for period in periods:
        key = period.labels, period.start_s
        coarsest[key] = max(coarsest.get(key, 0), period.step_s)
    kept = [p for p in periods if p.step_s == coarsest[p.labels, p.start_s]]

    is_price = root.find(".//price.amount") is not None
    header = "start", "end", "price" if is_price else "quantity", *_LABELS
    rows: list[tuple[object, ...]] = []
    for period in kept:
        value = ""
        for step in range(period.steps):
            value = period.points.get(step + 1, value if period.repeats else "")
            start_s = float(period.start_s + step * period.step_s)
            rows.append((start_s, start_s + period.step_s, value, *period.labels))
    columns = [Column.of_cells(cells) for cells in zip(header, *rows, strict=True)]
    notes = () if kept == periods else ("Of two resolutions for one period, took the coarser.",)
    return [Grid(columns, decimal=".", row_word="point", first_row=0, notes=notes)]


def _period(series: Element, period: Element) -> _Period:
    start = text_at(period, "timeInterval/start")
    start_s, end_s = _instant(start), _instant(text_at(period, "timeInterval/end"))
    written = text_at(period, "resolution")
    resolution = _RESOLUTION.fullmatch(written.upper())
    step_s = int(resolution[1]) * {"M": 60, "H": 3600}[resolution[2]] if resolution else 0
    if step_s == 0 or end_s <= start_s or (end_s - start_s) % step_s:
        raise DataError(
            f"The period from {quoted(start)} is no whole "
            f"number of steps of {quoted(written)}. Export the data in minutes or hours."
        )
    steps = (end_s - start_s) // step_s
    points: dict[int, str] = {}
    for point in period.findall("Point"):
        position, value = text_at(point, "position"), text_at(point, "price.amount", "quantity")
        number = int(position) if position.isdecimal() and len(position) < 10 else 0
        if not 1 <= number <= steps or points.setdefault(number, value) != value:
            raise DataError(
                f"Position {quoted(position)} stands twice or outside the period from "
                f"{quoted(start)}. Download the file again."
            )
    repeats = text_at(series, "curveType").upper() == _REPEATING_CURVE
    return _Period(_labels(series), start_s, step_s, steps, points, repeats)


def _labels(series: Element) -> tuple[str, ...]:
    area = text_at(
        series, "in_Domain.mRID", "inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID"
    )
    # Prices were all day-ahead before the platform began to name their market.
    unnamed = "A01" if series.find("currency_Unit.name") is not None else ""
    market = text_at(series, "contract_MarketAgreement.type") or unnamed
    sequence = text_at(series, "classificationSequence_AttributeInstanceComponent.position")
    amount = text_at(series, "price_Measure_Unit.name", "quantity_Measure_Unit.name")
    source = text_at(series, "MktPSRType/psrType")
    consumes = source and series.find("outBiddingZone_Domain.mRID") is not None
    return (
        _AREAS.get(area, area),
        _MARKETS.get(market, market),
        f"Sequence {sequence}" if sequence else "",
        f"{source} consumption" if consumes else source,
        f"{text_at(series, 'currency_Unit.name')}/{_UNITS.get(amount, amount)}".strip("/"),
    )


def _instant(text: str) -> int:
    try:
        time = datetime.fromisoformat(text)
    except ValueError as error:
        raise DataError(f"{quoted(text)} is not the ISO time of a period. Correct it.") from error
    return round((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
