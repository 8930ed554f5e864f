"""What publishers leave unsaid in their files, and the words by which those files are known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from .words import plain


@dataclass(frozen=True)
class Publisher:
    """A publisher's conventions. Options, and what a file says itself, override them."""

    name: str = ""  # What messages call the publisher.
    # Patterns that all match the plain header and the text around the table.
    signs: tuple[str, ...] = ()
    zone: str = ""  # Its zone; or the site's own, in `standard` time or `far` from Europe.
    date_order: str | None = None  # How it writes dates, where they leave that open.
    side: str | None = None  # The side of its interval that a time marks.
    subhourly_side: str | None = None  # The same, where its steps are under an hour.
    side_varies: bool = False  # Whether some of its files mark the other side.
    price_unit: str = ""  # The unit of its prices.
    price_column: str = ""  # The header of its prices, where that says something else.
    # Whether a mark in a number may be anything but the decimal mark.
    groups_thousands: bool = True


_american = partial(Publisher, date_order="month-first", price_unit="USD/MWh")


_PUBLISHERS = (
    Publisher(
        "AEMO",
        ("settlement ?date", r"\brrp\b|total ?demand"),
        zone="UTC+10",
        date_order="day-first",
        side="end",
        price_unit="AUD/MWh",
        price_column="rrp",
    ),
    _american("ERCOT", ("delivery ?date", "settlement ?point"), "America/Chicago"),
    _american(
        "NYISO", (r"\bptid\b", "time ?stamp", "lbmp"), "America/New_York", subhourly_side="end"
    ),
    _american("NYISO", (r"\bptid\b", "time ?stamp"), "America/New_York"),
    _american("PJM", (r"\bpnode", "datetime beginning"), "America/New_York"),
    _american("CAISO", ("intervalstarttime", "lmp type"), "America/Los_Angeles", price_column="mw"),
    Publisher(
        "SAM", (r"\|time stamp\|.*( \| \([km]?wh?\)|system power gen|hourly data)",), "standard"
    ),
    Publisher("Octopus Energy", (r"\bagile\b", "p/kwh"), "Europe/London", "day-first"),
    Publisher("OMIE", (r"\bomie\b|fecha emisi", "precio"), date_order="day-first"),
    Publisher("Green Button", (r"\|type\|date\|start time\|end time\|",), "far", "month-first"),
    Publisher(
        "PVWatts", (r"pv ?watts|ac system output \(w\)",), "standard", groups_thousands=False
    ),
    Publisher("NEM12", (r"\|nmi\|suffix\|",), date_order="day-first", groups_thousands=False),
    Publisher(
        "Enedis",
        ("identifiant prm", r"\|horodate\|valeur\|$"),
        date_order="day-first",
        side="end",
        side_varies=True,
    ),
    Publisher("Fluvius", (r"\|ean\b", r"\|registr?er?\|volume\|"), date_order="day-first"),
    Publisher("Home Assistant", (r"\|entity id\|", r"\|state\|"), groups_thousands=False),
)


def publisher_of(headers: Sequence[str], context: Sequence[str]) -> Publisher:
    """Who publishes tables with these headers and this text around them."""
    text = "|".join([*map(plain, context), "", *filter(None, map(plain, headers)), ""])
    known = (one for one in _PUBLISHERS if all(re.search(sign, text) for sign in one.signs))
    return next(known, Publisher())
