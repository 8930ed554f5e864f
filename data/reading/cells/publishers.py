"""What publishers leave unsaid in their files, and the words by which those files are known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .words import plain


@dataclass(frozen=True)
class Publisher:
    """A publisher's conventions. Options, and what a file says itself, override them.

    Attributes:
        name: What messages call the publisher.
        signs: Patterns that all match the plain header and the text around the table.
        zone: The zone of its times, `standard` for the site's own without summer time, or
            `far` for the site's own outside Europe.
        date_order: How it writes dates, where they leave that open.
        side: The side of its interval that a time marks.
        side_varies: Whether some of its files mark the other side.
        price_unit: The unit of its prices.
        price_column: The header of its prices, where that says something else.
        groups_thousands: Whether a mark in a number may be anything but the decimal mark.
    """

    name: str = ""
    signs: tuple[str, ...] = ()
    zone: str = ""
    date_order: str | None = None
    side: str | None = None
    side_varies: bool = False
    price_unit: str = ""
    price_column: str = ""
    groups_thousands: bool = True


def _american(name: str, *signs: str, zone: str, price_column: str = "") -> Publisher:
    return Publisher(
        name, signs, zone, "month-first", price_unit="USD/MWh", price_column=price_column
    )


UNKNOWN = Publisher()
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
    _american("ERCOT", "delivery ?date", "settlement ?point", zone="America/Chicago"),
    _american("NYISO", r"\bptid\b", "time ?stamp", zone="America/New_York"),
    _american("PJM", r"\bpnode", "datetime beginning", zone="America/New_York"),
    _american(
        "CAISO", "intervalstarttime", "lmp type", zone="America/Los_Angeles", price_column="mw"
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
    return next(known, UNKNOWN)
