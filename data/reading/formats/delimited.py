"""CSV, TSV and their kin."""

import csv
import io
import re
from itertools import repeat

import pandas as pd

from ...errors import DataError
from ..cells.dates import is_date
from ..cells.grid import Column, Grid, check_size, shape_of
from ..cells.numbers import is_number

# The comma is last, as it also stands within the cells of files that use the others.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 60
_STARTS_WITH_NUMBER = re.compile(r"[\s\"']{0,20}-?\d")
_BLANKS_BETWEEN_CELLS = re.compile(r"(?<=\S) +(?=\S)(?![\[(]|\d{1,2}:\d\d|[AaPp][Mm]\b|in\b|- )")


def delimited_grids(text: str, decimal_option: str | None = None) -> list[Grid]:
    """The cells of a text, split at whichever separator yields times and numbers."""
    lines = text.split("\n")
    sample = _sample(lines)
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    is_split = any(scores.values())
    # Where no line falls into cells, as when the values are empty, the header and a row tell.
    shared = {mark: mark in lines[0] and mark in "".join(sample[-1:]) for mark in _SEPARATORS}
    separator = max(scores, key=(scores if is_split else shared).__getitem__)
    decimal = "." if separator == "," else None
    if separator == "," and _is_one_column(lines, sample, decimal_option):
        separator, decimal = ";", ","
    elif not is_split and all(is_number(shape_of(line)) for line in sample[1:]):
        decimal = "."
    elif 2 * scores[separator] < len(sample):
        # A spreadsheet that did not know the separator saves each line as one quoted cell.
        for repair in (_unquoted, _with_tabs):
            repaired = [repair(line) for line in sample]
            again = {other: _score(repaired, other) for other in _SEPARATORS}
            if max(again.values()) > 2 * scores[separator]:
                separator = max(again, key=again.__getitem__)
                decimal = "." if separator == "," or repair is _with_tabs else None
                lines = [repair(line) for line in lines]
                text = "\n".join(lines)
                break
    # A spreadsheet with another separator pads the lines with its own.
    padding = _SEPARATORS.replace(separator, "")
    if sample and all(line.endswith(tuple(padding)) for line in sample):
        text = "\n".join(line.rstrip(padding) for line in lines)
    width = max(map(str.count, lines, repeat(separator))) + 1
    check_size(len(lines), width, stored=len(lines) + text.count(separator))
    del lines
    return [Grid(_columns(text, separator, width), separator=separator, decimal=decimal)]


def _sample(lines: list[str]) -> list[str]:
    """Lines from all over the file that start like data."""
    spread = lines[:: max(len(lines) // (10 * _SAMPLE_LINES), 1) | 1]
    data = [line[:5000] for line in spread if shape_of(line[:200]).count("0") >= 5]
    if 2 * len(data) < len(spread):
        # Rows without times may have few digits.
        short = [line[:5000] for line in spread if _STARTS_WITH_NUMBER.match(line)]
        data = short if len(short) > 2 * len(data) else data
    return data[:: max(len(data) // _SAMPLE_LINES, 1)]


def _score(sample: list[str], separator: str) -> int:
    """Two points for each line that falls into cells with a date, one if with a number only."""
    score = 0
    for line in sample:
        cells = next(csv.reader([shape_of(line)], delimiter=separator, skipinitialspace=True))
        if sum(bool(cell.strip()) for cell in cells) > 1:
            score += 2 if any(map(is_date, cells)) else any(map(is_number, cells[:4]))
    return score


def _is_one_column(lines: list[str], sample: list[str], decimal_option: str | None) -> bool:
    """Whether lines like `12,5` are one number each, as the option or a lone header tells."""
    if not all(is_number(shape_of(line)) for line in sample):
        return False
    header = next((line for line in lines if line.strip()), "")
    return decimal_option == "," or not ("," in header or is_number(shape_of(header)))


def _unquoted(line: str) -> str:
    bare = line.rstrip(";,\t ")
    is_wrapped = len(bare) > 1 and bare[0] == bare[-1] == '"'
    return bare[1:-1].replace('""', '"') if is_wrapped else bare


def _with_tabs(line: str) -> str:
    return _BLANKS_BETWEEN_CELLS.sub("\t", line)


def _columns(text: str, separator: str, width: int) -> list[Column]:
    # A first line of full width keeps the parser from judging the width by a title.
    padded = (separator * (width - 1) or " ") + "\n" + text
    try:
        cells = pd.read_csv(
            io.BytesIO(padded.encode(errors="replace")),
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        row = re.search(r"(?:row|line) (\d+)", str(error))
        raise DataError(
            f"A quotation mark {f'near row {row[1]} ' if row else ''}is never closed. "
            "The file may be cut short; otherwise remove the mark."
        ) from error
    return [Column.of_texts(cells[place].to_numpy()[1:]) for place in cells]
