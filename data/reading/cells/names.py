"""Finding columns, labels and sheets by the names that users give them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from . import words
from .units import unit_in, without_unit

_T = TypeVar("_T")


def matching(wish: str, names: Sequence[str], loosely: bool = True) -> list[int]:
    """The places of the names that fit a user's word best."""
    wanted = words.letters(wish)
    whole = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
    tests: list[Callable[[str], object]] = [
        lambda name: name.strip() == wish,
        lambda name: wanted and wanted in (words.letters(name), words.letters(without_unit(name))),
    ]
    if loosely and wanted:
        is_zone = re.fullmatch(r"(de|ger|germany|deutschland)( lu\w*)?", wanted)
        # Chinese and Japanese have short words, and no blanks between them.
        is_telling = len(wanted) > 3 or "W" in map(unicodedata.east_asian_width, wanted)
        joined = wanted.replace(" ", "")
        tests += [
            lambda name: is_zone and is_german(name),
            lambda name: whole.search(words.letters(name)),
            lambda name: is_telling and joined in words.letters(name).replace(" ", ""),
        ]
    for test in tests:
        if found := [place for place, name in enumerate(names) if test(name)]:
            return found
    return []


def is_german(name: str) -> bool:
    return words.says(words.GERMANY, name) and not words.says(words.NEIGHBOURS, name)


def are_one_german_zone(names: Sequence[str]) -> bool:
    """Whether these are the German zone before and after Austria left it in October 2018."""
    with_austria = sum(words.says(words.AUSTRIA, name) for name in names)
    same_unit = len({unit_in(name) for name in names}) == 1
    return len(names) == 2 and all(map(is_german, names)) and with_austria == 1 and same_unit


def narrowed(candidates: list[_T], signs: Iterable[Callable[[_T], object]]) -> list[_T]:
    """The candidates that pass each test in turn. A test that none passes is skipped."""
    for sign in signs:
        candidates = list(filter(sign, candidates)) or candidates
    return candidates
