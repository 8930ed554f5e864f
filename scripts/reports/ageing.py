"""How hard a battery is cycled, as a section of any report."""

from collections.abc import Mapping
from itertools import pairwise

from ..console import Table, figure
from .page import Section

_TEXT = (
    "An equivalent full cycle draws the usable capacity from the cells once. The other columns "
    "count cycles by their depth of discharge, with the rainflow method; deep ones age most "
    "cells faster."
)


def ageing_section(
    rows: Mapping[str, tuple[float, Mapping[float, float]]], suffix: str = ""
) -> Section:
    """Each row is a name with its equivalent full cycles and its `cycles_by_depth`."""
    table = []
    for name, (cycles, by_depth) in rows.items():
        row = {"Cycles": name, "Equivalent full": figure(cycles, ",.1f")}
        for low, high in pairwise([0.0, *by_depth]):
            row[f"{100 * low:.0f} to {high:.0%} deep"] = figure(by_depth[high], ",.1f")
        table.append(row)
    return Section(f"Ageing{suffix}", _TEXT, Table.of(table))
