"""The check for leakage: whether a policy is scored on hidden data that it was trained on.

Data is compared by its values, day by day, so a file's name does not matter, nor does a shift
to other dates such as `reuse_profile` makes.
"""

import zlib
from collections.abc import Sequence
from datetime import date
from itertools import pairwise, product
from typing import NotRequired, TypedDict

import numpy as np

from ..data.series import zone_named
from ..envs import Scenario
from ..envs.scenario.calendar import Calendar
from ..envs.scenario.sources import POWER_ROLES, Role
from ..rbdp.arrays import Bools, Floats, Ints
from .contract import LeakWarning, warn

# The digest of a flat day, which any two series may share by chance.
_FLAT = 0
# A day's values count to this share of its largest, so that most days survive a file's rounding.
_RESOLUTION = 1e-3
# Publishers fill a gap with a copy of another day, so a few repeats on other dates are no leak.
_MOST_REPEATED_SHARE = 0.05
# In every `LeakWarning`, so that one can be found among the warnings of a stored result.
TOO_GOOD = "So its score is too good."


class Footprint(TypedDict):
    """What was trained on, as plain values from which the data cannot be recovered.

    Attributes:
        first_day: In ISO form.
        digests: For each hidden series, eight hexadecimal digits a day.
        timezone: Of those days; by default that of the site which is scored.
    """

    first_day: str
    digests: dict[str, str]
    timezone: NotRequired[str]


def footprint_of(scenario: Scenario, steps: range) -> Footprint:
    """Of the days that lie wholly within `steps`."""
    edges = _day_edges(scenario.calendar)
    edges = edges[(steps.start <= edges) & (edges <= steps.stop)]
    digests = {
        str(role): _digests(scenario.values_of(role), edges).astype(">u4").tobytes().hex()
        for role in hidden_roles(scenario)
    }
    first = edges[0] if edges.size > 1 else 0
    first_day = scenario.times[first].date().isoformat()
    return Footprint(first_day=first_day, digests=digests, timezone=scenario.timezone)


def hidden_roles(scenario: Scenario) -> list[Role]:
    """The series that an agent has to foresee. Under a fixed tariff, that is load and PV."""
    roles: list[Role] = ["sell_prices"]
    if scenario.needs_market:
        roles.insert(0, "prices")
    if scenario.load_foresight == "none" or not scenario.needs_market:
        roles += ["load", "generation"]
    if scenario.carbon_eur_per_t:
        roles.append("carbon")
    sources = scenario.sources
    return [role for role in roles if role in sources and not sources[role].is_constant]


def warn_of_leak(
    name: str,
    footprints: Sequence[Footprint],
    scenario: Scenario,
    steps: range,
    site: str | None = None,
) -> bool:
    """Give a `LeakWarning`, and True, if a footprint holds hidden data of the scored `steps`.

    Series are compared one by one, so sites that share no more than their prices leak too.
    """
    period = f"{scenario.dates(steps)}" + (f" of the site {site}" if site else "")
    for calendar, role in product(_calendars(scenario, footprints), hidden_roles(scenario)):
        edges = _day_edges(calendar)
        is_scored = (edges[:-1] < steps.stop) & (edges[1:] > steps.start)
        if calendar is not scenario.calendar:  # periods of equal dates overlap by a few hours
            is_scored = (edges[:-1] >= steps.start) & (edges[1:] <= steps.stop)
        days = int(is_scored.sum())
        digests = _digests(scenario.values_of(role), edges)
        is_same, is_repeated = np.zeros((2, digests.size), np.bool_)
        for footprint in footprints:
            trained = np.frombuffer(bytes.fromhex(footprint["digests"].get(role, "")), ">u4")
            offset = (calendar.times[0].date() - date.fromisoformat(footprint["first_day"])).days
            is_same |= digests == _shifted(trained, offset, digests.size)
            is_repeated |= np.isin(digests, trained)
        counts = is_scored & (digests != _FLAT)
        same = int((counts & is_same).sum())
        # A short profile that is reused repeats every week, and is hidden all the same.
        if not (scenario.reuse_profile and role in POWER_ROLES):
            counts &= ~_is_periodic(digests)
        repeated = int((counts & is_repeated).sum())
        series = role.replace("_", " ")
        if same:
            cause = (
                f"{name} was trained on data that overlaps the test period {period}: it has seen "
                f"the {series} of {same} of its {days} days"
            )
            cure = 'Test on other days, or train in an environment with split="train".'
            if site:
                cure = "End the training period of every site with this series before that."
        elif repeated > _MOST_REPEATED_SHARE * days:
            cause = (
                f"{name} has seen the {series} of {repeated} of the {days} days in the test "
                f"period {period}, which repeat days of its training data"
            )
            cure = (
                "Give the test period data of its own. With reuse_profile, keep both periods "
                "within the span of the profile, such as one year."
            )
        else:
            continue
        warn(f"{cause}. {TOO_GOOD} {cure}", LeakWarning)
        return True
    return False


def _calendars(scenario: Scenario, footprints: Sequence[Footprint]) -> list[Calendar]:
    """Its own, and that of each other zone that was trained in, where days begin at other times."""
    own = scenario.calendar
    zones = {one.get("timezone", scenario.timezone) for one in footprints} - {scenario.timezone}
    return [own, *(Calendar(own.times.tz_convert(zone_named(z)), own.step) for z in sorted(zones))]


def _day_edges(calendar: Calendar) -> Ints:
    """The midnights, and both ends of the data."""
    return np.union1d(calendar.edges("day"), [0, calendar.steps])


def _digests(series: Floats, edges: Ints) -> Ints:
    return np.array([_digest(series[start:stop]) for start, stop in pairwise(edges)], np.int64)


def _digest(day: Floats) -> int:
    """The CRC-32 of a day's shape, which is the same at any scale."""
    if day.min() == day.max():
        return _FLAT
    levels = np.rint(day / np.abs(day).max() / _RESOLUTION + 0.123)  # no tie at a half
    return zlib.crc32(levels.astype("<i2").tobytes())


def _is_periodic(digests: Ints) -> Bools:
    """Days that equal the day or the week before or after, as a time-of-use price does.

    Such a day can be foreseen, so it is no leak that training had its like.
    """
    neighbours = np.array([_shifted(digests, lag, digests.size) for lag in (-7, -1, 1, 7)])
    return np.asarray((neighbours == digests).any(axis=0))


def _shifted(digests: Ints, offset: int, days: int) -> Ints:
    """`digests[offset : offset + days]`, with flat days beyond both ends."""
    places = np.arange(days) + offset
    places[(places < 0) | (places >= digests.size)] = -1
    return np.append(digests, _FLAT)[places]
