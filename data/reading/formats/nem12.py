"""NEM12, the Australian meter standard: numbered records, with a day in each record 300."""

import csv
import re
from dataclasses import dataclass

from ...errors import DataError, quoted
from ..cells.grid import Column, Grid

# Some networks leave out the record 100, and people put titles above it.
NEM12_BEGINNING = re.compile(
    r"""(?im)\A(?:.*\n){0,20}?[ "']*(?:100[ "']*([,;\t|])[ "']*NEM1[23]\b"""
    r"""|200[ "']*([,;\t|]).*\n\s*["']?300[ "']*\2)"""
)
_HEADER = ("date (UTC+10)", "from", "to", "value", "status", "NMI", "suffix", "unit")
_QUALITIES = {"N": "no data", "E": "estimated", "S": "substituted", "F": "substituted"}
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.IGNORECASE)
_DAY_MINUTES = 1_440


@dataclass
class _Day:
    line: int
    date: str
    labels: tuple[str, str, str]
    values: list[str]
    qualities: list[str]


def nem12_grids(text: str) -> list[Grid]:
    """A row for each interval of each channel, in the market's time, which has no summer time."""
    beginning = NEM12_BEGINNING.match(text)
    separator = beginning[beginning.lastindex or 0] if beginning else ","
    days: list[_Day] = []
    labels, steps, ended = ("", "", ""), 0, False
    for line, cells in enumerate(_records(text, separator), start=1):
        if cells[0] == "200":
            labels, steps = (cells[1], cells[4], cells[7]), _steps_a_day(cells[8], line)
        elif cells[0] == "250":
            raise DataError("This is NEM13, which has no intervals. Ask for the NEM12 file.")
        elif cells[0] == "300":
            days.append(_day(cells, line, labels, steps))
        elif cells[0] == "400" and days:
            _mark(days[-1], cells, line)
        ended = cells[0] == "900" or (ended and not cells[0].isdecimal())
    if not days:
        raise DataError("The NEM12 file has no readings (records 300). Export it again.")

    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(_DAY_MINUTES + 1)]
    columns = [[name] for name in _HEADER]
    lines = [0]
    for day in days:
        steps = len(day.values)
        edges = clocks[:: _DAY_MINUTES // steps]
        shared = [[label] * steps for label in day.labels]
        own = [[day.date] * steps, edges[:-1], edges[1:], day.values, day.qualities, *shared]
        for column, cells in zip(columns, own, strict=True):
            column += cells
        lines += [day.line] * steps
    notes = () if ended else ("The file lacks its last record, 900, so it may be cut short.",)
    return [Grid([Column.of_texts(cells) for cells in columns], row_numbers=lines, notes=notes)]


def _records(text: str, separator: str) -> list[list[str]]:
    """Each line's cells, padded so that every fixed field is there."""
    try:
        lines = (
            csv.reader([line], delimiter=separator, skipinitialspace=True)
            for line in text.split("\n")
        )
        return [[cell.strip("' \t\xa0") for cell in next(line, [])] + [""] * 9 for line in lines]
    except csv.Error as error:
        raise DataError(f"The NEM12 file is broken ({error}). Export it again.") from error


def _steps_a_day(minutes: str, line: int) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,3}", minutes) or _DAY_MINUTES % int(minutes):
        raise DataError(
            f"The interval of {quoted(minutes)} minutes in row {line} is no part of a day. "
            "Export the NEM12 file again."
        )
    return _DAY_MINUTES // int(minutes)


def _day(cells: list[str], line: int, labels: tuple[str, str, str], steps: int) -> _Day:
    if not steps:
        raise DataError(f"No record 200 names the meter of row {line}. Export the file whole.")
    flag = next((place for place, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), None)
    end = max(place for place, cell in enumerate(cells) if cell) + 1 if flag is None else flag
    found = end - 2
    if found != steps:
        raise DataError(
            f"There are {found} values in row {line}, where the meter's interval needs {steps}. "
            "Export the NEM12 file again."
        )
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", cells[1])
    quality = _QUALITIES.get(cells[2 + steps][:1].upper(), "")
    return _Day(line, date, labels, cells[2 : 2 + steps], [quality] * steps)


def _mark(day: _Day, cells: list[str], line: int) -> None:
    """A record 400 gives the quality of some of the day's intervals."""
    first, last = (int(cell) if cell.isdecimal() and len(cell) < 5 else 0 for cell in cells[1:3])
    if not 1 <= first <= last <= len(day.values):
        raise DataError(f"The intervals in row {line} lie outside the day. Export the file again.")
    quality = _QUALITIES.get(cells[3][:1].upper(), "")
    day.qualities[first - 1 : last] = [quality] * (last - first + 1)
