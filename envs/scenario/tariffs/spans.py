"""Hours, days and months as people type them, and in one spelling."""

import re
from collections.abc import Sequence
from typing import NamedTuple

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
_TIME_WORDS = {"noon": "12:00", "midday": "12:00", "midnight": "00:00"}


class _Time(NamedTuple):
    """A time of day as it was typed."""

    hour: str
    minute: str | None
    half: str | None  # "a" or "p"
    is_word: bool

    @classmethod
    def parse(cls, text: str) -> "_Time | None":
        word = _TIME_WORDS.get(text.strip())
        match = _TIME.fullmatch(word or text.strip())
        return None if match is None else cls(match[1], match[2], match[3], word is not None)

    @property
    def is_certain(self) -> bool:
        """It can mean only one half of the day."""
        return bool(self.half) or self.is_word or self.hour[0] == "0" or int(self.hour) > 12

    def minute_of_day(self, half: str | None) -> int | None:
        hour, minute = int(self.hour), int(self.minute or 0)
        if hour * 60 + minute > DAY_MINUTES or (half and not 1 <= hour <= 12):
            return None
        if half:
            hour = hour % 12 + (12 if half == "p" else 0)
        return hour * 60 + minute


def minutes_of(hours: object) -> list[tuple[int, int]]:
    """Each range's first minute of the day and the one after its last, which may be smaller."""
    return [_minute_range(part) for part in _parts("hours", hours, "07:00-21:00")]


def minute_of_day(text: str) -> int | None:
    """Of one time such as `16:00` or `4pm`, or None if the text is no time of day."""
    time = _Time.parse(text.lower())
    minute = None if time is None else time.minute_of_day(time.half)
    return None if minute == DAY_MINUTES else minute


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
    ends = [_Time.parse(end) for end in _TO.split(text)]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        raise ScenarioError(
            f'hours has {quoted(text)}; write a start and an end, like "07:00-21:00".'
        )
    first, last = ends[0], ends[1]
    # In `4-9pm`, both are in the afternoon.
    shares_half = not (first.half or first.is_word) and 1 <= int(first.hour) <= 12
    start = first.minute_of_day(last.half if shares_half else first.half)
    stop = last.minute_of_day(last.half)
    if start is None or stop is None:
        raise ScenarioError(
            f"hours has {quoted(text)}, which is on no clock; give times from 00:00 to 24:00."
        )
    if _is_ambiguous(first, last, crosses_midnight=stop < start):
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


def _is_ambiguous(first: _Time, last: _Time, crosses_midnight: bool) -> bool:
    """`9-5`, `8:30-5:30` and `11-2pm` may cross noon as well as midnight."""
    if first.half:
        return not last.is_certain
    if not crosses_midnight or not 1 <= int(first.hour) <= 12:
        return False
    if last.half:
        return not first.is_word
    if not first.is_certain and (first.minute is None or last.is_word):
        return True
    return not last.is_certain and len(last.hour) == 1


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
    if "holiday" in word and kind == "day":
        raise ScenarioError(
            f'days has {quoted(word)}; name the holidays in [tariff], like holidays = "US", and '
            "they count as Sundays."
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
