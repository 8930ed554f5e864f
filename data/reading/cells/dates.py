"""The grammar of dates, clock times and ranges. It works on shapes, so every digit is `0`."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ...timezones import ABBREVIATIONS
from .words import plain
from .zones import REGION

_MONTH_NAMES = (
    "january januar janner janvier januari enero gennaio",
    "february februar fevrier februari febrero febbraio",
    "march marz maerz mrz mars maart mrt marts marzo",
    "april avril abril aprile",
    "may mai mei maj mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout augustus augusti agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre desember diciembre dicembre",
)
_WORD = r"[^\W\d_]"
_NAME = rf"(?P<month_name>{_WORD}{{3,10}})\.?"
_YEAR = r"(?P<year>0000|00)"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_WEEKDAY = re.compile(rf"{_WORD}{{2,10}}\.?,?\s+")
_DATES = (
    r"(?P<year>0000)[-/.年]\s?(?P<month>00?)[-/.月]\s?(?P<day>00?)(?!0)[.日]?",
    rf"(?P<day>00?)(?P<mark>[-/.])\s?(?P<month>00?)(?P=mark)\s?{_YEAR}(?![0:])\.?",
    r"(?P<day>00?)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<year>0000)(?=:)",
    rf"{_DAY}[-/\s]?(?:de\s)?{_NAME}[-/,\s]*(?:de\s)?{_YEAR}(?!0)",
    rf"{_NAME}[-/\s]?{_DAY}[-/,\s]+{_YEAR}(?![0:])",
    rf"(?P<year>0000)[-/\s]{_NAME}[-/\s](?P<day>00?)(?!0)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_BETWEEN = re.compile(r"\s*(?:at|um|kl\.?|[T,_:/@-])?\s*", re.IGNORECASE)
# A, B and * mark the passes of the autumn's repeated hour. Their order tells as much.
_CLOCK_END = r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?|\s*(?:uhr|h)\b|\s?[ab]\b|\*)?"
_CLOCKS = (
    r"(?P<hour>00?)[ab]?[:.h](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?)?",
    r"(?P<hour>00)-(?P<minute>00)-(?P<second>00)",
    r"(?P<hour>00)(?P<minute>00)(?P<second>00)?",
    r"(?P<hour>00?)",
)
_DATE_PATTERNS = [re.compile(date, re.IGNORECASE) for date in _DATES]
_CLOCK_PATTERNS = [re.compile(clock + _CLOCK_END, re.IGNORECASE) for clock in _CLOCKS]
_ZONE = re.compile(
    rf"""\s*\(?(?:(?:UTC|GMT|[A-Z]{{3,5}}(?=[-+]|\s\+|\s-0000))?\s*(?P<sign>[-+\u2212])
        (?P<offset_hour>00?)(?::?(?P<offset_minute>00))?
    |(?P<label>{"|".join(ABBREVIATIONS)})|\[?(?P<region>{REGION.pattern})\]?)\)?
    (?(sign)(?:\s*\[[\w/]+\]|\s+{_WORD}{{3,4}}|\s+\([\w\s]+\))?)""",
    re.VERBOSE | re.IGNORECASE,
)
_YEAR_LAST = re.compile(
    rf"{_WEEKDAY.pattern}{_NAME}\s+{_DAY}\s(?P<hour>00):(?P<minute>00):(?P<second>00)"
    rf"(?:\s(?P<label>{'|'.join(ABBREVIATIONS)}))?\s(?P<year>0000)",
    re.IGNORECASE,
)
_RANGE_MARK = re.compile(r"\s*[-\u2013\u2014/]\s*|\s+(?:to|bis)\s+", re.IGNORECASE)
_PADDING = " \t\n\xa0\u202f'\"="
_BARE_NUMBER = re.compile(rf"[{_PADDING}]*0+([.,]0*)?\s?[abAB*]?[{_PADDING}]*")


@dataclass(frozen=True)
class Spelling:
    """Where the parts of one time stand in a text."""

    spans: dict[str, tuple[int, int]]  # The digits of `year`, `month`, `day`, `hour` and so on.
    month: int = 0  # The month, if it is named.
    mark: str = ""  # The separator of a date such as 01/02/2024, whose order is open.
    half: str = ""  # `a` or `p` on a 12-hour clock.
    sign: int = 0  # The sign of the UTC offset, or 0 without one.
    label: str = ""  # A zone's abbreviation or IANA name.


def is_date(shape: str) -> bool:
    """Whether this can only be a date, with or without a time. A bare number is none."""
    found = spellings_of(shape)
    return bool(found) and "year" in found[0].spans and not _BARE_NUMBER.fullmatch(shape)


def is_clock(shape: str) -> bool:
    """Whether this can only be a time of day or a range of them."""
    found = spellings_of(shape)
    return bool(found) and "year" not in found[0].spans and not _BARE_NUMBER.fullmatch(shape)


@lru_cache(maxsize=4096)
def spellings_of(shape: str, ranges_first: bool = False) -> tuple[Spelling, ...]:
    """The spelling of a time, those of a range's two ends, or none.

    `12:00-01:00` is a time with an offset if it follows a date, unless `ranges_first` is set.
    """
    start, end = len(shape) - len(shape.lstrip(_PADDING)), len(shape.rstrip(_PADDING))
    if not 0 < end - start <= 100 or "0" not in shape:
        return ()
    single = _spelling(shape, start, end)
    if single and not (single.sign < 0 and (ranges_first or "year" not in single.spans)):
        return (single,)
    for mark in _RANGE_MARK.finditer(shape, start, end):
        first = _spelling(shape, start, mark.start())
        last = first and _spelling(shape, mark.end(), end)
        if first and last and "hour" in first.spans and _is_range(first, last):
            return first, last
    return (single,) if single else ()


def _is_range(first: Spelling, last: Spelling) -> bool:
    return "year" in first.spans or "year" not in last.spans


def _spelling(shape: str, start: int, end: int) -> Spelling | None:
    date = _date_at(shape, start, end)
    if date is None and (weekday := _WEEKDAY.match(shape, start, end)):
        date = _date_at(shape, weekday.end(), end)
    if date is None:
        return _with_clock([], shape, start, end) or _with_early_clock(shape, start, end)
    if date.end() == end:
        return _merged([date])
    between = _BETWEEN.match(shape, date.end(), end)
    return _with_clock([date], shape, between.end() if between else date.end(), end)


def _date_at(shape: str, start: int, end: int) -> re.Match[str] | None:
    for pattern in _DATE_PATTERNS:
        if match := pattern.match(shape, start, end):
            name = match.groupdict().get("month_name")
            if name is None or _month_named(name):
                return match
    return None


def _with_clock(date: list[re.Match[str]], shape: str, start: int, end: int) -> Spelling | None:
    for pattern in _CLOCK_PATTERNS:
        if clock := pattern.match(shape, start, end):
            if clock.end() == end:
                return _merged([*date, clock])
            if zone := _ZONE.fullmatch(shape, clock.end(), end):
                return _merged([*date, clock, zone])
    return None


def _with_early_clock(shape: str, start: int, end: int) -> Spelling | None:
    """`12:00 31.01.2024`, or `Wed Jan 31 12:00:00 2024`."""
    clock = _CLOCK_PATTERNS[0].match(shape, start, end)
    if clock and shape[clock.end() :].startswith(" "):
        date = _date_at(shape, clock.end() + 1, end)
        return _merged([date, clock]) if date and date.end() == end else None
    match = _YEAR_LAST.fullmatch(shape, start, end)
    return _merged([match]) if match and _month_named(match["month_name"]) else None


def _merged(matches: list[re.Match[str]]) -> Spelling:
    found = {name: match for match in matches for name, text in match.groupdict().items() if text}
    texts = {name: match[name] for name, match in found.items()}
    return Spelling(
        spans={name: match.span(name) for name, match in found.items() if "0" in texts[name]},
        month=_month_named(texts.get("month_name", "")),
        mark=texts.get("mark", ""),
        half=texts.get("half", "").lower(),
        sign={"": 0, "+": 1}.get(texts.get("sign", ""), -1),
        label=texts.get("region") or plain(texts.get("label", "")).upper(),
    )


def _month_named(name: str) -> int:
    """The month that a name or its first letters stand for, or 0."""
    start = plain(name)
    months = [month for month, names in enumerate(_MONTH_NAMES, 1) if f" {start}" in f" {names}"]
    return months[0] if len(months) == 1 else 0
