"""JSON: lists of records, parallel lists, pairs, and objects keyed by time, at any depth."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import DataError
from ...limits import MAX_JSON_DEPTH
from ..cells.dates import is_date
from ..cells.grid import Column, Grid, check_size, shape_of

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_CONTEXT_LINES = 200
_MOST_TABLES = 20

Cells = dict[str, list[Any]]
_Path = tuple[str, ...]
_Tables = Iterator[tuple[_Path, Cells]]


def parse_json(text: str) -> Any:
    """One JSON document, or the list of those on a line each. All numbers are floats."""
    brackets = _STRING.sub(b"", text.encode(errors="replace")).translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
    if np.cumsum(np.where(opens, 1, -1), dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise DataError(f"The JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels.")
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=_object, strict=False)
    documents, place, blank = [], 0, re.compile(r"\s*")
    try:
        while (gap := blank.match(text, place)) and gap.end() < len(text):
            document, place = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise DataError(
            f"The JSON is broken in line {error.lineno}, column {error.colno} ({error.msg}). "
            "Correct it there or, if it is cut short, download it again."
        ) from error
    return documents[0] if len(documents) == 1 else documents


def json_grids(text: str) -> list[Grid]:
    """A grid for each kind of table in the document, the longest first."""
    context: list[str] = []
    groups: dict[tuple[str, ...], list[tuple[str, Cells]]] = {}
    for path, cells in _tables(parse_json(text), (), context):
        groups.setdefault(tuple(cells), []).append((" ".join(path), cells))
    tables = sorted(map(_stacked, groups.values()), key=lambda table: -_height(table[1]))
    return [
        Grid(
            [Column.of_cells([title, *cells]) for title, cells in table.items()],
            name=name,
            context=tuple(context),
            decimal=".",
            row_word="entry",
            first_row=0,
        )
        for name, table in tables[:_MOST_TABLES]
    ]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        # A time may stand twice as a key. Trailing blanks keep its first few values apart.
        found = {}
        for key, value in pairs:
            found[next((k for n in range(4) if (k := key + " " * n) not in found), key)] = value
    return found


def _height(cells: Cells) -> int:
    return len(next(iter(cells.values()), []))


def _is_scalar(node: Any) -> bool:
    return not isinstance(node, dict | list)


def _is_vector(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(map(_is_scalar, node))


def _is_keyed_by_time(node: Any) -> bool:
    if not isinstance(node, dict) or not node:
        return False
    key = next(iter(node))
    return is_date(shape_of(key)) or (key.isdecimal() and len(node) > 1)


def _tables(node: Any, path: _Path, context: list[str]) -> _Tables:
    """Every table at or below `node`. Lone values are added to `context` on the way."""
    if _is_scalar(node):
        if isinstance(node, str) and len(context) < _CONTEXT_LINES:
            context.append(f"{' '.join(path[-2:])}: {node}")
    elif isinstance(node, list):
        yield from _tables_in_list(node, path, context)
    elif _is_keyed_by_time(node) and not any(isinstance(v, list) for v in node.values()):
        name = path[-1] if path else "value"
        rows = [
            {"time": key, **_flat(value, "" if isinstance(value, dict) else name)}
            for key, value in node.items()
        ]
        yield path, _of_records(rows)
    elif node and all(map(_is_keyed_by_time, node.values())):
        keys = dict.fromkeys(key for column in node.values() for key in column)
        check_size(len(keys), len(node), stored=sum(map(len, node.values())))
        yield path, {"": list(keys)} | {k: [c.get(key) for key in keys] for k, c in node.items()}
    else:
        cells, used = _parallel(node)
        if cells:
            yield path, cells
        for key, child in node.items():
            if key not in used:
                yield from _tables(child, (*path, key), context)


def _tables_in_list(node: list[Any], path: _Path, context: list[str]) -> _Tables:
    if node and all(map(_is_vector, node)):
        unnamed = [{" " * (place + 1): c for place, c in enumerate(row[:100])} for row in node]
        yield path, _of_records(unnamed)
        return
    records = [item for item in node if isinstance(item, dict)]
    holds_tables = any(map(_holds_a_table, records[:3]))
    if records and not holds_tables:
        yield path, _of_records([_flat(record, "") for record in records])
        return
    for item in node:
        if not _is_scalar(item):
            label = item.get("name") if isinstance(item, dict) else None
            yield from _tables(item, (*path, label) if isinstance(label, str) else path, context)


def _holds_a_table(node: Any) -> bool:
    if isinstance(node, dict):
        return any(map(_holds_a_table, node.values()))
    return isinstance(node, list) and len(node) > 1 and not isinstance(node[0], str)


def _flat(node: Any, name: str) -> dict[str, Any]:
    if isinstance(node, list) and len(node) == 1:
        return _flat(node[0], name)
    if not isinstance(node, dict):
        return {name: node}
    flat = {}
    for key, child in node.items():
        flat.update(_flat(child, f"{name} {key}".strip()))
    return flat


def _of_records(records: list[dict[str, Any]]) -> Cells:
    names = dict.fromkeys(name for record in records for name in record)
    check_size(len(records), len(names), stored=sum(map(len, records)))
    return {name: [record.get(name) for record in records] for name in names}


def _parallel(node: dict[str, Any]) -> tuple[Cells, set[str]]:
    """The table made of an object's lists of one length, and the keys that it used up."""
    rows, titles = node.get("data"), node.get("columns")
    vectors = {key: child for key, child in node.items() if _is_vector(child)}
    used = set(vectors)
    if isinstance(titles, list) and isinstance(rows, list) and rows and all(map(_is_vector, rows)):
        vectors.pop("columns", None)
        named = [dict(zip(map(str, titles), row, strict=False)) for row in rows]
        vectors |= _of_records(named)
        used.add("data")
    for key, child in node.items():
        if isinstance(child, list) and child and all(map(_is_named_vector, child)) and vectors:
            vectors |= {item["name"]: item["data"] for item in child}
            used.add(key)
    if isinstance(node.get("name"), str) and "data" in vectors:
        vectors[node["name"]] = vectors.pop("data")
    lengths = sorted(map(len, vectors.values()))
    if len(lengths) < 2:
        return {}, set()
    if lengths[-2] != lengths[-1] and lengths[-2] > 1:
        sizes = " and ".join(f"{size:,}" for size in lengths[-2:])
        raise DataError(f"The JSON has lists of {sizes} entries, which do not pair up.")
    check_size(lengths[-1], len(lengths), stored=sum(lengths))
    return {key: cells for key, cells in vectors.items() if len(cells) == lengths[-1]}, used


def _is_named_vector(node: Any) -> bool:
    is_named = isinstance(node, dict) and isinstance(node.get("name"), str)
    return is_named and _is_vector(node.get("data"))


def _stacked(parts: list[tuple[str, Cells]]) -> tuple[str, Cells]:
    """Tables with the same columns as one, such as today's and tomorrow's, or two zones'."""
    if len(parts) == 1:
        return parts[0]
    stacked = {name: [c for _, cells in parts for c in cells[name]] for name in parts[0][1]}
    stacked["(list)"] = [path for path, cells in parts for _ in range(_height(cells))]
    check_size(_height(stacked), len(stacked), stored=sum(map(len, stacked.values())))
    return "", stacked
