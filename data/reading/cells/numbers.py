"""Numbers in any common spelling."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...series import Floats
from .grid import Column, has_digit

_SIGN = r"[-+\u2212\u2010-\u2014]"
_MONEY = r"[€$£]|[A-Z]{3}(?=\s)"
_CELL = re.compile(
    rf"""\s*(?:'|=")?\s*(?P<open>\()?(?P<sign>{_SIGN})?\s*(?P<before>{_MONEY})?\s*
    (?P<late_sign>{_SIGN})?
    (?P<digits>[.,]?0(?:[0.,'\u2019\s]*0)?[.,]?)(?P<exponent>[eE][-+]?0+)?
    (?P<last_sign>-)?\s*(?P<after>(?:[^\W\d]|[€$£])(?:[^\W\d]|[€$£/ .])*?)?\s*(?(open)\))"?\s*""",
    re.VERBOSE,
)
_UNIT_LIKE = re.compile(r"[€$£]|wh?\b|^(eur|euro|ct|cent|kr\.?)$|^(?-i:[A-Z]{3})$", re.IGNORECASE)
_VALID = {
    ".": re.compile(r"(0*|0{1,3}([,'\u2019\s])000(\2(000))*|00?(,00)+,000(?![0,]))(\.0*)?"),
    ",": re.compile(r"(0*|0{1,3}([.'\u2019\s])000(\2(000))*)(,0*)?"),
}


@dataclass(frozen=True)
class _Spelling:
    digits: slice
    exponent: slice
    negative: bool
    unit: str
    marks: frozenset[str]  # The decimal marks under which the shape is a number.
    has_mark: bool


def is_number(shape: str) -> bool:
    return _spelling_of(shape) is not None


def units_in(column: Column) -> list[str]:
    """The units written into the cells, as in `12 kWh`."""
    spellings = map(_spelling_of, column.shapes)
    return sorted({spelling.unit for spelling in spellings if spelling and spelling.unit})


def proven_marks(columns: Iterable[Column]) -> dict[str, int]:
    """How many cells can be read with only the one decimal mark, or only the other."""
    proofs = {".": 0, ",": 0}
    for column in columns:
        written = column.take(np.isnan(column.stored))
        if not written.mostly(is_number):
            continue
        for shape, rows in written.by_shape():
            if not (spelling := _spelling_of(shape)) or not spelling.has_mark:
                continue
            if len(spelling.marks) == 1:
                proofs[min(spelling.marks)] += len(rows)
            elif spelling.digits.stop - spelling.digits.start == len("0.000"):
                # Nobody writes a thousands mark after a lone zero.
                first = spelling.digits.start
                proofs[shape[first + 1]] += sum(text[first] == "0" for text in written.texts[rows])
    return {mark: count for mark, count in proofs.items() if count}


def first_open_cell(column: Column) -> int | None:
    """The first row whose number depends on the decimal mark, as that of `1.234` does."""
    has_mark = column.where(lambda shape: (spelling := _spelling_of(shape)) and spelling.has_mark)
    rows = np.flatnonzero(has_mark & np.isnan(column.stored))
    return int(rows[0]) if len(rows) else None


def numbers_of(column: Column, decimal: str) -> Floats:
    """The numbers, with NaN for every cell that is none under this decimal mark."""
    values = column.stored.copy()
    tidy = str.maketrans({**dict.fromkeys(".,'\u2019 \t\n\xa0\u202f\u2009"), decimal: "."})
    for shape, rows in column.by_shape():
        spelling = _spelling_of(shape)
        rows = rows[np.isnan(values[rows])]
        if spelling is None or decimal not in spelling.marks or len(rows) == 0:
            continue
        wanted = slice(spelling.digits.start, max(spelling.digits.stop, spelling.exponent.stop))
        joined = "\0".join([text[wanted] for text in column.texts[rows]])
        parsed = np.array("".join(joined.translate(tidy).split()).split("\0"), dtype=object)
        values[rows] = parsed.astype(np.float64) * (-1 if spelling.negative else 1)
    return np.where(np.isfinite(values), values + 0.0, np.nan)


def guessed_numbers_of(column: Column) -> Floats:
    """The numbers under whichever decimal mark the column suggests, for times and counters."""
    proofs = proven_marks([column])
    return numbers_of(column, max(proofs, key=proofs.__getitem__, default="."))


def first_misfit(column: Column, values: Floats) -> int | None:
    """The first row that holds digits and yet gave no number."""
    rows = np.flatnonzero(np.isnan(values) & column.where(_is_meant_as_number))
    return int(rows[0]) if len(rows) else None


def _is_meant_as_number(shape: str) -> bool:
    """Whether this has digits of any script, and is no spreadsheet error such as `#DIV/0!`."""
    return any(map(str.isdigit, shape)) and not shape.lstrip().startswith("#")


@lru_cache(maxsize=4096)
def _spelling_of(shape: str) -> _Spelling | None:
    if len(shape) > 80 or not has_digit(shape):
        return None
    # Padding is matched apart, as it would make the pattern try many ways to split it.
    lead = len(shape) - len(shape.lstrip())
    match = _CELL.fullmatch(shape, lead, len(shape.rstrip()))
    if match is None or (match["after"] and not _UNIT_LIKE.search(match["after"])):
        return None
    marks = frozenset(mark for mark, valid in _VALID.items() if valid.fullmatch(match["digits"]))
    signs = [match[name] for name in ("open", "sign", "late_sign", "last_sign") if match[name]]
    if not marks or len(signs) > 1:
        return None
    has_mark = "." in match["digits"] or "," in match["digits"]
    if match["exponent"] and has_mark and len(marks) == 2:
        marks &= set(match["digits"])
    return _Spelling(
        digits=slice(*match.span("digits")),
        exponent=slice(*match.span("exponent")),
        negative=signs not in ([], ["+"]),
        unit=match["before"] or match["after"] or "",
        marks=marks,
        has_mark=has_mark,
    )
