"""Which time zone a file's own words put its times in."""

import contextlib
import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from ...errors import DataError
from ...series import MARKET_TIMEZONE, zone_named
from ...timezones import ABBREVIATIONS
from .words import plain

# Zones in words, and North America's "prevailing time", which is the clock as it changes.
_SPELLED_OUT = (
    (r"\baus\w* (e|c|w)(?:astern|entral|estern) standard time", r"a\1st"),
    (r"\baus\w* (e|c)(?:astern|entral) (?:daylight )?time", r"a\1dt"),
    (r"\b(c|e|w)(?:entral|astern|estern) european (?:summer )?((?:standard )?time)", r"(\1et) \2"),
    (r"\b(e|c|m|p)(?:astern|entral|ountain|acific) standard time", r"(\1st)"),
    (r"\b(e|c|m|p)(?:(?:astern|entral|ountain|acific)(?: dayl\w+| prev\w+)? time|pt\b)", r"\1dt"),
)
# Arizona, Queensland and several markets keep these all year, so they are taken at their word.
_OFTEN_FIXED = {"AEST", "ACST", "EST", "CST", "MST", "PST"}

ALSO_WORDS = ("Z", "WEST", "WET", "EST")
_ABBREVIATION = re.compile(
    rf"\b({'|'.join(name for name in ABBREVIATIONS if name not in ALSO_WORDS)})\b"
    rf"|(?:^|[(\[/:] ?|time )({'|'.join(ALSO_WORDS)})(?=[)\]/]|$)"
    r"|(?<=[a-z]{4})(UTC|GMT)\b",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)\s*([+-]\s?(?:0?\d|1[0-4])(?::?[0-5]\d)?)(?!\d)", re.IGNORECASE)
REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/\w+", re.I)

_STANDARD_TIME = re.compile(r"winterzeit|normalzeit|standard time|\b(no|without) (dst|daylight)")


@dataclass(frozen=True)
class Zones:
    """The zones that a file's times may be in, the likeliest first, and who said so.

    `doubt` is the warning for times that are read in a zone which the file gives cause to doubt.
    """

    options: tuple[tzinfo, ...]
    source: str
    stated: bool = True
    doubt: str = ""


def zones_in(text: str) -> tuple[tzinfo, ...]:
    """The zones that a text may mean.

    Publishers write both CET and GMT+1 for clocks that change in summer and for clocks that do
    not. Both readings are returned, for the rows at a clock change to decide.
    """
    if region := REGION.search(text):
        with contextlib.suppress(DataError):
            return (zone_named(region[0]),)
    words = plain(text)
    for pattern, short in _SPELLED_OUT:
        words = re.sub(pattern, short, words)
    named = [match[match.lastindex or 0].upper() for match in _ABBREVIATION.finditer(words)]
    changing = [ABBREVIATIONS[name] for name in named if ABBREVIATIONS[name][1] != "UTC"]
    if changing:
        hours, region_name = changing[0]
        local = zone_named(region_name)
        fixed: tzinfo = timezone(timedelta(hours=hours))
        if _STANDARD_TIME.search(words):
            return (fixed,)
        return (fixed, local) if set(named) <= _OFTEN_FIXED else (local, fixed)
    if offset := _OFFSET.search(words):
        fixed = zone_named(offset[1].replace(" ", ""))
        central = fixed in (zone_named("+1"), zone_named("+2"))
        return (fixed, zone_named(MARKET_TIMEZONE)) if central else (fixed,)
    return (zone_named("UTC"),) if named else ()
