"""Green Button, the North American meter standard: an Atom feed of linked ESPI records."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from ...errors import DataError, quoted
from ..cells.grid import Column, Grid
from .markup import text_at

_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_TOTALS = ("1", "2", "3", "9")
_QUALITIES = {"8": "estimated", "9": "estimated", "10": "failed checks", "12": "estimated"}
_ELECTRICITY = ("", "0")
_HEADER = ("start", "end", "value", "status", "usage point", "flow direction", "unit")


@dataclass(frozen=True, eq=False)
class _Record:
    """An ESPI element with its entry's place in the feed, title and links."""

    element: Element
    place: int
    title: str
    own: tuple[str, ...]
    related: tuple[str, ...]


def green_button_grids(root: Element) -> list[Grid]:
    """A row for each reading of electricity, labelled with its usage point and direction."""
    blocks, meters, types, points = (
        _records(root, tag)
        for tag in ("IntervalBlock", "MeterReading", "ReadingType", "UsagePoint")
    )
    if not types:
        raise DataError("The Green Button feed has no ReadingType, so no unit. Export it whole.")
    series: dict[tuple[str, str], dict[_Record, list[tuple[object, ...]]]] = {}
    for block in blocks:
        meter = _owner(block, meters)
        kind, point = _type_of(block, meter, types), _owner(meter or block, points)
        unit = _UNITS.get(text_at(kind.element, "uom"))
        if unit and (not point or text_at(point.element, "ServiceCategory/kind") in _ELECTRICITY):
            direction = _DIRECTIONS.get(text_at(kind.element, "flowDirection"), "delivered")
            labels = _name(point, points), direction
            for reading in block.element.iter("IntervalReading"):
                rows = series.setdefault(labels, {}).setdefault(kind, [])
                rows.append((*_reading(reading, kind.element), *labels, unit))
    # Where steps of two lengths overlap, a later stage keeps the shorter.
    kept = [
        (kind, rows)
        for kinds in series.values()
        for kind, rows in kinds.items()
        if _rank(kind) == min(map(_rank, kinds))
    ]
    if not kept:
        raise DataError(
            "The Green Button feed has no readings of electricity in Wh or W. "
            "Export the usage of an electric meter."
        )
    rows = [row for _, own in kept for row in own]
    left_out = sum(1 for _ in root.iter("IntervalReading")) - len(rows)
    notes = (f"Left out {left_out:,} readings of other quantities.",) if left_out else ()
    are_totals = any(_rank(kind)[1] for kind, _ in kept)
    header = tuple("cumulative value" if are_totals and n == "value" else n for n in _HEADER)
    columns = [Column.of_cells(cells) for cells in zip(header, *rows, strict=True)]
    return [Grid(columns, decimal=".", row_word="reading", first_row=0, notes=notes)]


def _rank(kind: _Record) -> tuple[bool, bool]:
    """Sorts a step's energy first, then a running total, then a demand."""
    is_total = text_at(kind.element, "accumulationBehaviour") in _TOTALS
    return _UNITS[text_at(kind.element, "uom")] != "Wh", is_total


def _records(root: Element, tag: str) -> list[_Record]:
    def links(entry: Element, *relations: str) -> tuple[str, ...]:
        found = (link for link in entry.findall("link") if link.get("rel") in relations)
        return tuple(filter(None, (link.get("href", "").strip().rstrip("/") for link in found)))

    own = ("self", "up") if tag == "IntervalBlock" else ("self",)
    return [
        _Record(element, place, text_at(one, "title"), links(one, *own), links(one, "related"))
        for place, one in enumerate(list(root.iter("entry")) or [root])
        for element in one.iter(tag)
    ]


def _owner(record: _Record, owners: list[_Record]) -> _Record | None:
    """The record that this one lies under by its links, or else the last one before it."""
    for owner in owners:
        folders = tuple(f"{link}/" for link in owner.own + owner.related)
        if any(f"{link}/".startswith(folders) for link in record.own):
            return owner
    before = [owner for owner in owners if owner.place <= record.place]
    return before[-1] if before else next(iter(owners), None)


def _type_of(block: _Record, meter: _Record | None, types: list[_Record]) -> _Record:
    linked = [kind for kind in types if meter and {*kind.own} & {*meter.related}]
    if linked or len(types) == 1:
        return (linked or types)[0]
    before = [kind for kind in types if kind.place <= block.place]
    # Without links, the order tells only if each type has its readings after it.
    if not before or (len(before) > 1 and before[-2].place + 1 >= before[-1].place):
        raise DataError(
            "The Green Button feed has several ReadingTypes and does not link its readings to "
            "one. Export one meter at a time, or export CSV."
        )
    return before[-1]


def _name(point: _Record | None, points: list[_Record]) -> str:
    if point is None:
        return ""
    is_own = point.title and sum(other.title == point.title for other in points) == 1
    return point.title if is_own else f"{point.title or 'point'} {points.index(point) + 1}"


def _reading(reading: Element, kind: Element) -> tuple[float, float, object, str]:
    start, value = text_at(reading, "timePeriod/start"), text_at(reading, "value")
    duration = text_at(reading, "timePeriod/duration") or text_at(kind, "intervalLength")
    exponent = text_at(kind, "powerOfTenMultiplier") or "0"
    qualities = [_QUALITIES.get((code.text or "").strip(), "") for code in reading.iter("quality")]
    try:
        number = float(f"{value}e{exponent}") if value else ""
        return float(start), float(start) + float(duration), number, max(qualities, default="")
    except ValueError as error:
        raise DataError(
            f"The reading that starts at {quoted(start)} has no usable start, duration, value or "
            "multiplier. Download the file again."
        ) from error
