"""Hours, days and months as people type them, and in one spelling."""

import re
from collections.abc import Sequence

from ....data.errors import quoted
from ...errors import ScenarioError, unknown

DAY_MINUTES = 24 * 60
MAX_TEXT_LENGTH = 500
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)

_DAY_GROUPS = {
    **dict.fromkeys(("weekday", "weekdays", "workday", "workdays"), "mon-fri"),
    **dict.fromkeys(("weekend", "weekends"), "sat-sun"),
    **dict.fromkeys(("all", "daily", "every day"), "mon-sun"),
}
_MONTH_GROUPS = dict.fromkeys(("all", "all year"), "jan-dec")
_AND = re.compile(r"[,;&+]|\band\b")
_TO = re.compile(r"[-\u2010-\u2015\u2212]|\.\.|\b(?:to|through|until)\b")
_TIME = re.compile(r"(\d{1,2})(?:[:.h]?([0-5]\d)(?::00)?)?\s*(?:([ap])\.?m\.?|h|uhr)?", re.ASCII)
_TIME_WORDS = {"noon": "12:00pm", "midnight": "12:00am"}


def minutes_of(hours: object) -> list[tuple[int, int]]:
    """Each range's first minute of the day and the one after its last, which may be smaller."""
    return [_minute_range(part) for part in _parts("hours", hours, "07:00-21:00")]


def weekdays_of(days: object) -> list[int]:
    """Monday is 0."""
    return _members("day", days, DAYS, _DAY_GROUPS)


def months_of(months: object) -> list[int]:
    """January is 0."""
    return _members("month", months, MONTHS, _MONTH_GROUPS)


def spell_hours(hours: object) -> str:
    return ", ".join(
        "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in ends)
        for ends in sorted(set(minutes_of(hours)))
    )


def spell_days(days: object) -> str:
    return _spelled(weekdays_of(days), DAYS)


def spell_months(months: object) -> str:
    return _spelled(months_of(months), MONTHS)


def _parts(name: str, given: object, example: str) -> list[str]:
    items = given if isinstance(given, list | tuple) else [given]
    if all(isinstance(item, str) or type(item) is int for item in items):
        text = ",".join(map(str, items))
        if len(text) <= MAX_TEXT_LENGTH:
            parts = [" ".join(part.split()) for part in _AND.split(text.lower())]
            if any(parts):
                return [part for part in parts if part]
    raise ScenarioError(f'{name} is {quoted(given)}; write it like "{example}", or leave it out.')


def _minute_range(text: str) -> tuple[int, int]:
    ends = [_TIME.fullmatch(_TIME_WORDS.get(end.strip(), end.strip())) for end in _TO.split(text)]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        raise ScenarioError(
            f'hours has {quoted(text)}; write a start and an end, like "07:00-21:00".'
        )
    first, last = ends[0], ends[1]
    start, stop = _minute(first, first[3] or last[3], text), _minute(last, last[3], text)
    # `9-5` and `11-2pm` may cross noon as well as midnight.
    is_bare = not (first[2] or first[3] or last[3]) and first[1][0] != "0" and start <= 12 * 60
    if (first[3] and not last[3]) or (stop < start and (is_bare or (last[3] and not first[3]))):
        raise ScenarioError(
            f"hours has {quoted(text)}, which can be read in two ways; "
            'use the 24-hour clock, like "09:00-17:00" or "22:00-06:00".'
        )
    stop += stop % 15 == 14  # `07:00-20:59` names its last minute
    if start == stop:
        raise ScenarioError(
            f"hours has {quoted(text)}, which is no time or the whole day; "
            "for the whole day, leave hours out."
        )
    return start % DAY_MINUTES, stop or DAY_MINUTES


def _minute(time: re.Match[str], half: str | None, text: str) -> int:
    hour, minute = int(time[1]), int(time[2] or 0)
    if hour * 60 + minute > DAY_MINUTES or (half and not 1 <= hour <= 12):
        raise ScenarioError(
            f"hours has {quoted(text)}, which is on no clock; give times from 00:00 to 24:00."
        )
    return (hour % 12 + 12 * (half == "p") if half else hour) * 60 + minute


def _members(kind: str, given: object, names: Sequence[str], groups: dict[str, str]) -> list[int]:
    members: set[int] = set()
    for part in _parts(f"{kind}s", given, f"{names[0][:3]}-{names[4][:3]}"):
        ends = [_place(kind, end.strip(), names) for end in _TO.split(groups.get(part, part))]
        if len(ends) > 2:
            raise ScenarioError(f"{kind}s has {quoted(part)}; put commas between the ranges.")
        count = (ends[-1] - ends[0]) % len(names) + 1
        members |= {(ends[0] + offset) % len(names) for offset in range(count)}
    return sorted(members)


def _place(kind: str, word: str, names: Sequence[str]) -> int:
    if word.isdecimal() and kind == "day":
        raise ScenarioError(
            f"days has {quoted(word)}, and weeks are counted from Sunday or Monday, from 0 or 1; "
            'write names, like "mon-fri".'
        )
    if word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word) - 1
    stem = word.removesuffix(".")
    places = [
        place for place, name in enumerate(names) if len(stem) > 1 and f"{name}s".startswith(stem)
    ]
    if len(places) != 1:
        choices = names if len(stem) > 4 else [name[:3] for name in names]
        raise ScenarioError(unknown(kind, word, choices))
    return places[0]


def _spelled(members: list[int], names: Sequence[str]) -> str:
    count, runs = len(names), []
    for first in [one for one in members if (one - 1) % count not in members] or [0]:
        last = first
        while (last + 1) % count in members and last + 1 - first < count:
            last += 1
        runs.append("-".join(dict.fromkeys(names[end % count][:3] for end in (first, last))))
    return ", ".join(runs)
