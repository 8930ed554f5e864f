"""The zone of a table's times: by the user, the file, its publisher, or else a guess."""

import re
from dataclasses import replace

from ...errors import DataError, quoted
from ...series import zone_named
from ..cells import words
from ..cells.units import kind_named, unit_in
from ..cells.zones import Zones, zones_in
from ..notes import Notes
from ..options import ReadOptions
from ..times.clocks import SEASONS_S, offsets_at, standard_time
from .table import Table

_CLOCK_TIME = re.compile(r"(?<![-+:\d])\d{1,2}:\d\d")
_LOCAL_TIME = r"local|lokal|ortszeit"
_MARKET_TIME_CURRENCY = re.compile("EUR|ALL|BAM|CHF|CZK|DKK|HRK|HUF|MKD|NOK|PLN|RSD|SEK")


def zones_of(
    table: Table, header: str, lacks_offsets: bool, options: ReadOptions, notes: Notes
) -> Zones:
    """The zones that the times may be in. `header` is what the time column says of itself."""
    names = [c.name for c in table.columns if kind_named(c.name) or c.is_blank()]
    context = [*table.context, *names] if lacks_offsets else []
    zones = _stated(header, context, options)
    if contradicts(header, options):
        notes.warn(
            f"Times are read in {options.timezone}, though the file says {quoted(header.strip())}."
        )
    if not lacks_offsets:
        return zones
    publisher = table.publisher
    usual = "" if publisher.zone in ("far", "standard") or zones_in(header) else publisher.zone
    if usual and contradicts(usual, options):
        notes.warn(
            f"Times are read in {options.timezone}, though {publisher.name} writes them in "
            f"{usual}. Check the timezone option."
        )
    if not zones.stated:
        zones = _guessed(table, zones, usual, options)
    standard = standard_time(zones.options[0])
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
    given = offsets_at(SEASONS_S, zone_named(options.timezone))
    return not any((offsets_at(SEASONS_S, zone) == given).all() for zone in stated)


def _stated(header: str, context: list[str], options: ReadOptions) -> Zones:
    """The zones by the user's option, the time column's header or the text around the table."""
    if options.timezone is not None:
        return Zones((zone_named(options.timezone),), "the timezone option")
    if found := zones_in(header):
        return Zones(found, "the header")
    # A zone beside a lone clock time tells when the file was made, not what its rows are in.
    lines = [line for line in context if len(_CLOCK_TIME.findall(line)) != 1]
    said = {found: quoted(line) for line in lines if (found := zones_in(line))}
    if len({found[0] for found in said}) > 1:
        raise DataError(
            f"The file names several time zones, in {' and '.join(list(said.values())[:2])}. "
            "Set the timezone option to that of its times."
        )
    if said:
        return Zones(*next(iter(said.items())))
    if not words.says(_LOCAL_TIME, header) and any("pvgis" in line.lower() for line in context):
        return Zones((zone_named("UTC"),), "the convention of PVGIS")
    return Zones((zone_named(options.home_timezone),), "", stated=False)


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
    if table.publisher.zone == "far":
        return f"the layout of {table.publisher.name}"
    names = [column.name for column in table.columns]
    texts = [*names, *(column.texts[0] for column in table.columns), *table.context]
    for text in texts:
        if words.says(words.FAR_AWAY, text):
            return quoted(text)
    monies = [(text, money) for text in texts if (money := unit_in(text).money)]
    if monies and not any(_MARKET_TIME_CURRENCY.match(money.codes[0]) for _, money in monies):
        return quoted(monies[0][0])
    is_far = not _MARKET_TIME_CURRENCY.match(options.currency_code)
    return f"the currency {options.currency_code}" if is_far else ""
