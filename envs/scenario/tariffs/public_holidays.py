"""A tariff's holidays: those of a region, from the `holidays` package, and single dates."""

import datetime
import re

import numpy as np

from ....data.errors import quoted
from ....data.series import Ints
from ...errors import ScenarioError

MAX_ENTRIES = 5_000
_REGION = re.compile(r"([A-Z]{2})(?:-(\w{1,20}))?")


def spell_holidays(given: object) -> tuple[str, ...]:
    """ISO 3166 codes such as `DE-BY`, and ISO dates, sorted."""
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if len(entries) > MAX_ENTRIES:
        raise ScenarioError(f"holidays has {len(entries):,} entries; give {MAX_ENTRIES:,} at most.")
    parts = [part for entry in entries for part in re.split("[,;]", str(entry))]
    return tuple(
        sorted(
            {_spelled(part.strip()) for part in parts if part.strip().lower() not in ("", "none")}
        )
    )


def holidays_among(entries: tuple[str, ...], first_day: int, last_day: int) -> Ints:
    """At least all between two days. Days count from 1970."""
    first, last = np.array([first_day, last_day], "M8[D]").astype("M8[Y]").astype(int) + 1970
    found: list[datetime.date] = []
    for entry in entries:
        if _REGION.fullmatch(entry):
            # A day off in lieu may fall in the year before its holiday.
            found += _of_region(entry, range(first - 1, last + 2))
        else:
            found.append(datetime.date.fromisoformat(entry))
    return np.array(found, "M8[D]").astype(np.int64)


def _spelled(text: str) -> str:
    if _REGION.fullmatch(code := text.upper()):
        _of_region(code, range(0))
        return code
    try:
        return datetime.date.fromisoformat(text.removesuffix(" 00:00:00")).isoformat()
    except ValueError:
        raise ScenarioError(
            f'holidays has {quoted(text)}; give a country like "US", a region like "DE-BY", or '
            'dates like "2024-12-24".'
        ) from None


def _of_region(code: str, years: range) -> list[datetime.date]:
    import holidays  # slow, and most tariffs have none

    country, _, region = code.partition("-")
    try:
        calendar = holidays.country_holidays(country)
    except NotImplementedError:
        raise ScenarioError(
            f"holidays has {quoted(code)}, and no country of that code is known; give its two "
            'letters by ISO 3166, like "US" or "GB", or list the dates.'
        ) from None
    regions = {name.upper(): name for name in calendar.subdivisions}
    if region and region not in regions:
        raise ScenarioError(
            f"holidays has {quoted(code)}, and the regions of {country} are "
            f"{', '.join(regions) or 'not known'}; give one of them, or {country} alone."
        )
    return list(holidays.country_holidays(country, regions.get(region), years))
