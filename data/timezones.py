"""Abbreviations of time zones, and the IANA zones that they stand for."""

import difflib
from collections.abc import Collection

# Each zone's UTC offset in hours, and its abbreviations for standard time and for summer time.
_ZONES = {
    "UTC": (0, "UTC GMT Z", ""),
    "Europe/Lisbon": (0, "WET", "WEST"),
    "Europe/London": (0, "", "BST"),
    "Europe/Berlin": (1, "CET MEZ", "CEST MESZ"),
    "Europe/Helsinki": (2, "EET OEZ", "EEST OESZ"),
    "Africa/Johannesburg": (2, "SAST", ""),
    "America/New_York": (-5, "EST", "EDT"),
    "America/Chicago": (-6, "CST", "CDT"),
    "America/Denver": (-7, "MST", "MDT"),
    "America/Los_Angeles": (-8, "PST", "PDT"),
    "America/Anchorage": (-9, "AKST", "AKDT"),
    "Pacific/Honolulu": (-10, "HST", ""),
    "Australia/Perth": (8, "AWST", ""),
    "Australia/Adelaide": (9.5, "ACST", "ACDT"),
    "Australia/Sydney": (10, "AEST", "AEDT"),
    "Pacific/Auckland": (12, "NZST", "NZDT"),
    "Asia/Tokyo": (9, "JST", ""),
    "Asia/Seoul": (9, "KST", ""),
}
ABBREVIATIONS: dict[str, tuple[float, str]] = {
    name: (hours + summer_hours, zone)
    for zone, (hours, *seasons) in _ZONES.items()
    for summer_hours, names in enumerate(seasons)
    for name in names.split()
}
"""The UTC offset in hours and the IANA zone of each abbreviation that files are read by."""

# Too short or too ambiguous to read a file by, but enough for a suggestion.
_INFORMAL_NAMES = {
    "America/New_York": "ET EPT EASTERN",
    "America/Chicago": "CT CPT CENTRAL",
    "America/Denver": "MT MPT MOUNTAIN",
    "America/Los_Angeles": "PT PPT PACIFIC",
    "America/Halifax": "AST ADT",
    "America/St_Johns": "NST NDT",
    "America/Sao_Paulo": "BRT",
    "Asia/Kolkata": "IST",
    "Europe/Dublin": "IST",
    "Asia/Jerusalem": "IST IDT",
    "Asia/Hong_Kong": "HKT",
    "Asia/Singapore": "SGT",
    "Australia/Sydney": "AET",
    "Europe/London": "UK",
    "Europe/Moscow": "MSK",
    "Pacific/Auckland": "NZT",
}


def zones_meant_by(name: str, known: Collection[str]) -> list[str]:
    """The IANA zones that an abbreviation, a city or a misspelt name may stand for."""
    wanted = name.strip().upper().replace(" ", "_")
    if wanted in ABBREVIATIONS:
        return [ABBREVIATIONS[wanted][1]]
    meant = [zone for zone, names in _INFORMAL_NAMES.items() if wanted in names.split()]
    meant = meant or sorted(zone for zone in known if zone.upper().endswith(f"/{wanted}"))
    # Abbreviations that differ in one letter lie continents apart, so only regions are matched.
    regions = {zone.upper(): zone for zone in known if "/" in zone}
    return meant or [regions[near] for near in difflib.get_close_matches(wanted, regions, n=1)]
