"""Which time zone a file's own words put its times in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from ...errors import DataError, quoted
from ...series import MARKET_TIMEZONE, zone_named
from .words import plain

# Each abbreviation's hours ahead of UTC, and the zone whose clocks people mean by it.
ABBREVIATIONS: dict[str, tuple[float, str]] = {
    "UTC": (0, "UTC"),
    "GMT": (0, "UTC"),
    "Z": (0, "UTC"),
    "WET": (0, "Europe/Lisbon"),
    "WEST": (1, "Europe/Lisbon"),
    "BST": (1, "Europe/London"),
    "CET": (1, MARKET_TIMEZONE),
    "CEST": (2, MARKET_TIMEZONE),
    "MEZ": (1, MARKET_TIMEZONE),
    "MESZ": (2, MARKET_TIMEZONE),
    "EET": (2, "Europe/Helsinki"),
    "EEST": (3, "Europe/Helsinki"),
    "OEZ": (2, "Europe/Helsinki"),
    "OESZ": (3, "Europe/Helsinki"),
    "EST": (-5, "America/New_York"),
    "EDT": (-4, "America/New_York"),
    "CST": (-6, "America/Chicago"),
    "CDT": (-5, "America/Chicago"),
    "MST": (-7, "America/Denver"),
    "MDT": (-6, "America/Denver"),
    "PST": (-8, "America/Los_Angeles"),
    "PDT": (-7, "America/Los_Angeles"),
    "HST": (-10, "Pacific/Honolulu"),
    "AEST": (10, "Australia/Sydney"),
    "AEDT": (11, "Australia/Sydney"),
    "ACST": (9.5, "Australia/Adelaide"),
    "ACDT": (10.5, "Australia/Adelaide"),
    "AWST": (8, "Australia/Perth"),
    "NZST": (12, "Pacific/Auckland"),
    "NZDT": (13, "Pacific/Auckland"),
    "JST": (9, "Asia/Tokyo"),
}
# North American markets write "prevailing time" for the clock as it changes.
_PREVAILING = {"ept": "EST", "cpt": "CST", "mpt": "MST", "ppt": "PST"}
# Publishers whose files name no zone and are not in market time.
_PUBLISHERS = {"pvgis": "UTC"}

ALSO_WORDS = ("Z", "WEST", "WET", "EST")
_ABBREVIATION = re.compile(
    rf"\b({'|'.join(name for name in ABBREVIATIONS if name not in ALSO_WORDS)})\b"
    rf"|(?:^|[(\[/:] ?|time )({'|'.join(ALSO_WORDS)})(?=[)\]/]|$)"
    r"|(?<=[a-z]{4})(UTC|GMT)\b",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)\s*([+-]\s?(?:0?\d|1[0-4])(?::?[0-5]\d)?)(?!\d)", re.IGNORECASE)
REGION = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/\w+", re.I)
_CLOCK_TIME = re.compile(r"(?<![-+:\d])\d{1,2}:\d\d")
_STANDARD_TIME = re.compile(r"winterzeit|normalzeit|standard time|\b(no|without) (dst|daylight)")
_LOCAL_TIME = re.compile(r"local|lokal|ortszeit")


@dataclass(frozen=True)
class Zones:
    """The zones that a file's times may be in, the likeliest first, and who said so.

    `doubt` is the warning for times that are read in a zone which the file gives cause to doubt.
    """

    options: tuple[tzinfo, ...]
    source: str
    stated: bool = True
    doubt: str = ""


def zones_for(
    header: str, context: Sequence[str], option: str | None, default: str | None
) -> Zones:
    """The zones by the user's option, the time column's header or the text around the table."""
    if option is not None:
        return Zones((zone_named(option),), "the timezone option")
    if found := zones_in(header):
        return Zones(found, "the header")
    # A zone beside a lone clock time tells when the file was made, not what its rows are in.
    lines = [line for line in context if len(_CLOCK_TIME.findall(line)) != 1]
    said = {found: line for line in lines if (found := zones_in(line))}
    if len({found[0] for found in said}) > 1:
        first, second = list(said.values())[:2]
        raise DataError(
            f"The file names several time zones, in {quoted(first)} and {quoted(second)}. "
            "Set the timezone option to that of its times."
        )
    for found, line in said.items():
        return Zones(found, quoted(line))
    if not _LOCAL_TIME.search(plain(header)):
        for publisher, name in _PUBLISHERS.items():
            if any(publisher in line.lower() for line in context):
                return Zones((zone_named(name),), f"the convention of {publisher.upper()}")
    return Zones((zone_named(default or MARKET_TIMEZONE),), "", stated=False)


def zones_in(text: str) -> tuple[tzinfo, ...]:
    """The zones that a text may mean.

    Publishers write both CET and GMT+1 for clocks that change in summer and for clocks that do
    not. Both readings are returned, for the rows at a clock change to decide.
    """
    if region := REGION.search(text):
        try:
            return (zone_named(region[0]),)
        except DataError:
            pass
    words = plain(text)
    named = [match[match.lastindex or 0].upper() for match in _ABBREVIATION.finditer(words)]
    named += [name for word, name in _PREVAILING.items() if word in re.findall(r"\w+", words)]
    changing = [ABBREVIATIONS[name] for name in named if ABBREVIATIONS[name][1] != "UTC"]
    if changing:
        hours, place = changing[0]
        local = zone_named(place)
        fixed: tzinfo = timezone(timedelta(hours=hours))
        # Australia's market keeps standard time all year, as does much of the country.
        if set(named) <= {"AEST", "ACST"}:
            return fixed, local
        return (fixed,) if _STANDARD_TIME.search(words) else (local, fixed)
    if offset := _OFFSET.search(words):
        fixed = zone_named(offset[1].replace(" ", ""))
        central = fixed in (zone_named("+1"), zone_named("+2"))
        return (fixed, zone_named(MARKET_TIMEZONE)) if central else (fixed,)
    return (zone_named("UTC"),) if named else ()
