"""Finds one rate in a file of OpenEI's Utility Rate Database, under the field names of its API."""

import json
import os
from collections.abc import Mapping
from typing import Any

from ....data.errors import quoted
from ....data.files import read_text
from ...errors import ScenarioError

Record = dict[str, Any]

# The database's bulk download names these otherwise, and writes all names in camel case.
_API_NAMES = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
}
_API_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}
_LISTED = 8


def record_in(source: str | os.PathLike[str] | Mapping[str, Any], label: str | None) -> Record:
    """Of one rate, a list of rates, or the API's answer. Empty fields are left out."""
    document = _parsed(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(document, Mapping):
        lowered = {str(key).lower(): value for key, value in document.items()}
        if "error" in lowered:
            raise ScenarioError(
                f"It holds an error of the API, {quoted(lowered['error'])}; download it again."
            )
        document = lowered.get("items", [document])
    if not (isinstance(document, list) and document and all(map(_is_table, document))):
        raise ScenarioError('It holds no rate; give one as a JSON object, or {"items": [...]}.')
    records = [_as_api(one) for one in document]
    found = [one for one in records if label is None or str(one.get("label")) == str(label).strip()]
    if len(found) == 1:
        return found[0]
    names = [f"{quoted(one.get('label'))} ({quoted(one.get('name'))})" for one in records[:_LISTED]]
    fault = f"It holds {len(found):,} rates" + (f" of the label {quoted(label)}" if label else "")
    raise ScenarioError(
        f"{fault}; choose one by its label (--urdb-label): {', '.join(names)}"
        + (" and more." if len(records) > _LISTED else ".")
    )


def _is_table(given: object) -> bool:
    return isinstance(given, Mapping)


def _parsed(path: str | os.PathLike[str]) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(
            f"It is not valid JSON ({error}); download the rate with format=json."
        ) from None


def _as_api(rate: Mapping[Any, Any]) -> Record:
    record: Record = {}
    for key, value in rate.items():
        name = str(key).strip().lower()
        for ending, own in _API_ENDINGS.items():
            if name.endswith(ending):
                name = name.removesuffix(ending) + own
        if name == "_id" and _is_table(value):
            value = value.get("$oid")
        if not (value is None or (isinstance(value, str | list) and not value)):
            record[_API_NAMES.get(name, name)] = value
    return record


def tiers_in(period: object) -> list[Record] | None:
    """A period is a list of tiers, or in the bulk download a table that holds that list."""
    if isinstance(period, Mapping) and len(period) == 1:
        (period,) = period.values()
    if not (isinstance(period, list) and all(map(_is_table, period))):
        return None
    return [_as_api(tier) for tier in period]
