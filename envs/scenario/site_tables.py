"""`[[sites]]` in a scenario file: each site's name, its role, and its changes to the rest."""

import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

from ...data.errors import quoted
from ..errors import ScenarioError, naming, unknown
from .changes import Table
from .definition import Scenario
from .portfolio import MAX_SITES, Portfolio
from .sources import ROLES, Source
from .tables import lower_keys

SITE_ROLES = ("train", "test", "both")
_WHOLE_FILE_KEYS = "format", "preset", "sites"
_SOURCE_KINDS = {"file", "zone", "synthetic_seed"}


class SiteEntry(NamedTuple):
    """A site of a portfolio before any of its data is read."""

    name: str
    role: str
    settings: Table


def entries_in(document: Table) -> list[SiteEntry]:
    """Their `settings` are still tables, laid out as the rest of the file is."""
    tables = document["sites"]
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ScenarioError("sites must be tables, each written [[sites]].")
    if not 0 < len(tables) <= MAX_SITES:
        raise ScenarioError(f"There are {len(tables):,} sites; give from 1 to {MAX_SITES:,}.")
    entries: dict[str, SiteEntry] = {}
    for number, given in enumerate(tables, 1):
        table = lower_keys(given)
        name = table.pop("name", "")
        if type(name) not in (str, int) or not (name := str(name).strip()):
            raise ScenarioError(f'Site {number} needs a name, such as name = "bakery".')
        name = unicodedata.normalize("NFC", name)  # an accent has two spellings
        if name in entries:
            raise ScenarioError(
                f'Two sites are called {quoted(name)}; rename one, or give one role = "both".'
            )
        if wrong := [key for key in _WHOLE_FILE_KEYS if key in table]:
            raise ScenarioError(f"Site {name}: {wrong[0]} is for the whole file; put it on top.")
        role = _role(name, table.pop("role", None))
        entries[name] = SiteEntry(name, role, _with_shared_files(table, document))
    return list(entries.values())


def _role(name: str, given: object) -> str:
    if given is None:
        raise ScenarioError(f'Site {name} needs a role: "train", "test" or "both".')
    words = {str(word).strip().lower() for word in (given if isinstance(given, list) else [given])}
    if words == {"train", "test"}:
        return "both"
    if len(words) != 1 or not words <= set(SITE_ROLES):
        raise ScenarioError(f"Site {name}: {unknown('role', given, SITE_ROLES)}")
    return words.pop()


def _with_shared_files(table: Table, document: Table) -> Table:
    """A site that names only a column, or another reading option, reads the shared file."""
    own, shared = table.get("data"), document.get("data")
    if not (isinstance(own, dict) and isinstance(shared, dict)):
        return table
    own, shared = lower_keys(own), lower_keys(shared)
    for role in own.keys() & shared.keys() & set(ROLES):
        if isinstance(own[role], dict):
            options = lower_keys(own[role])
            if options.keys() - {"scale"} and not options.keys() & _SOURCE_KINDS:
                source = shared[role] if isinstance(shared[role], dict) else {"file": shared[role]}
                own[role] = lower_keys(source) | options
    return table | {"data": own}


def portfolio_from(entries: Iterable[SiteEntry], name: str) -> Portfolio:
    """From the arguments of each site's `Scenario`. A file that they share is read once."""
    train, test = {}, {}
    # An id is unique only while its object lives, so that is kept too.
    read: dict[tuple[str, int], tuple[Any, Source]] = {}
    for site, role, settings in entries:
        keys = {series: (series, id(settings.get(series))) for series in ROLES}
        known: Table = {series: read[key][1] for series, key in keys.items() if key in read}
        with naming(f"Site {site}"):
            scenario = Scenario(**settings | known)
        for series, key in keys.items():
            if (source := getattr(scenario, series)) is not None and source.named is not None:
                read[key] = settings[series], source
        if role != "test":
            train[site] = scenario
        if role != "train":
            test[site] = scenario
    return Portfolio(train, test, name)
