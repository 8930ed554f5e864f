"""Tables of one layout, from several sheets or files, as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .cells import words
from .cells.grid import Column
from .tables.table import Table


def stacked_by_layout(tables: Sequence[Table]) -> list[Table]:
    """One table for each layout among these, the longest first."""
    layouts: dict[tuple[object, ...], list[Table]] = {}
    for table in tables:
        names = [words.plain(column.name) for column in table.columns[: _width(table)]]
        layouts.setdefault((table.anchor, table.grid.separator, *names), []).append(table)
    return sorted(map(_stacked, layouts.values()), key=lambda table: -len(table.rows))


def _width(table: Table) -> int:
    return 1 + max(p for p, c in enumerate(table.columns) if c.name or c.where(str.strip).any())


def _stacked(parts: list[Table]) -> Table:
    columns = []
    for place, first in enumerate(parts[0].columns[: _width(parts[0])]):
        own = [part.columns[place] for part in parts]
        whole = Column.of_texts(np.concatenate([column.texts for column in own]))
        stored = np.concatenate([column.stored for column in own])
        legend = " ".join(dict.fromkeys(column.legend for column in own))
        columns.append(replace(whole, stored=stored, name=first.name, legend=legend))
    return replace(
        parts[0],
        columns=tuple(columns),
        rows=np.concatenate([part.rows for part in parts]),
        context=tuple(dict.fromkeys(line for part in parts for line in part.context)),
        parts=tuple(parts),
        part_of_row=np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts]),
    )
