"""The zone of a table's times: by the user, the file, its publisher, or else a guess."""

from dataclasses import replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from ...errors import quoted
from ...series import zone_named
from ..cells import words
from ..cells.units import kind_named, unit_in
from ..cells.zones import Zones, zones_for, zones_in
from ..notes import Notes
from ..options import ReadOptions
from ..times.clocks import offsets_at
from .table import Table

_SEASONS_S = np.array(["2024-01-15", "2024-07-15"], dtype="datetime64[s]").astype(np.int64)
_CURRENCIES_ON_MARKET_TIME = {
    "EUR",
    "ALL",
    "BAM",
    "CHF",
    "CZK",
    "DKK",
    "HRK",
    "HUF",
    "MKD",
    "NOK",
    "PLN",
    "RSD",
    "SEK",
}


def zones_of(
    table: Table, header: str, lacks_offsets: bool, options: ReadOptions, notes: Notes
) -> Zones:
    """The zones that the times may be in. `header` is what the time column says of itself."""
    names = [c.name for c in table.columns if kind_named(c.name) or not c.where(str.strip).any()]
    context = [*table.context, *names] if lacks_offsets else []
    zones = zones_for(header, context, options.timezone, options.default_timezone)
    if contradicts(header, options):
        notes.add(
            f"Times are read in {options.timezone}, though the file says {quoted(header.strip())}.",
            doubtful=True,
        )
    if not lacks_offsets:
        return zones
    publisher = table.publisher
    usual = "" if publisher.zone in ("far", "standard") or zones_in(header) else publisher.zone
    if usual and contradicts(usual, options):
        notes.add(
            f"Times are read in {options.timezone}, though {publisher.name} writes them in "
            f"{usual}. Check the timezone option.",
            doubtful=True,
        )
    if not zones.stated:
        zones = _guessed(table, zones, usual, options)
    standard = _standard_time(zones.options[0])
    if standard and publisher.zone == "standard":
        notes.add(f"{publisher.name} keeps standard time all year.")
        return replace(zones, options=(standard,))
    # A typical year has no dates on which its clocks could change.
    if standard and table.grid.lacks_year:
        return replace(zones, options=(*zones.options, standard))
    return zones


def contradicts(header: str, options: ReadOptions) -> bool:
    """Whether a header names a zone whose clocks differ from those of the timezone option."""
    stated = zones_in(header)
    if options.timezone is None or not stated:
        return False
    given = offsets_at(_SEASONS_S, zone_named(options.timezone))
    return not any((offsets_at(_SEASONS_S, zone) == given).all() for zone in stated)


def _guessed(table: Table, zones: Zones, usual: str, options: ReadOptions) -> Zones:
    doubt = ""
    if usual:
        zones = Zones((zone_named(usual),), f"the convention of {table.publisher.name}")
        doubt = "Confirm or correct that with the timezone option."
    elif sign := _sign_of_elsewhere(table, options):
        doubt = f"But {sign} suggests another place: set the timezone option."
    return zones if options.default_timezone else replace(zones, doubt=doubt)


def _sign_of_elsewhere(table: Table, options: ReadOptions) -> str:
    """What speaks against Central European clocks."""
    if table.publisher.zone:
        return f"the layout of {table.publisher.name}"
    names = [column.name for column in table.columns]
    texts = [*names, *(column.texts[0] for column in table.columns), *table.context]
    for text in texts:
        if words.says(words.FAR_AWAY, text):
            return quoted(text)
    monies = [(text, money) for text in texts if (money := unit_in(text).money)]
    if monies and not any(money.codes[0] in _CURRENCIES_ON_MARKET_TIME for _, money in monies):
        return quoted(monies[0][0])
    is_far = options.currency_code not in _CURRENCIES_ON_MARKET_TIME
    return f"the currency {options.currency_code}" if is_far else ""


def _standard_time(zone: tzinfo) -> tzinfo | None:
    """The zone's clock without summer time, if it has one."""
    offsets_s = offsets_at(_SEASONS_S, zone)
    return timezone(timedelta(seconds=int(offsets_s.min()))) if np.ptp(offsets_s) else None
