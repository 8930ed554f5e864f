"""Results to standard output, progress and notes to standard error. Text is never markup."""

import json
import math
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from rich import box, progress
from rich.console import Console
from rich.table import Table as RichTable

if TYPE_CHECKING:
    from ..rbdp import Progress

_LOG_EVERY_S = 15


class UsageError(ValueError):
    """An option is wrong. The message names it and the cure."""


class Table(NamedTuple):
    """Cells as they are shown. The first column is a name and the others are figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]]) -> "Table":
        """From rows that each map the header to their cells."""
        return cls(list(rows[0]) if rows else [], [list(row.values()) for row in rows])


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _write(text: str, stream: Any) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def note(text: str) -> None:
    _write(text, sys.stderr)


def noted(texts: list[str]) -> list[str]:
    """Print notes, and return them for the report."""
    for text in texts:
        note(f"Note: {text}")
    return texts


def show(*parts: str | Table) -> None:
    for part in parts:
        _write(part if isinstance(part, str) else _table_text(part), sys.stdout)


def _table_text(table: Table) -> str:
    grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False)
    for place, title in enumerate(table.header):
        grid.add_column(title, justify="right" if place else "left", no_wrap=True)
    for row in table.rows:
        grid.add_row(*map(_printable, row))
    # Wide, as a figure that is cut short is worse than a line that wraps.
    plain = Console(markup=False, highlight=False, emoji=False, color_system=None, width=1000)
    with plain.capture() as drawn:
        plain.print(grid)
    return "\n".join(line.rstrip() for line in drawn.get().splitlines())


def json_text(value: Any) -> str:
    """Strict JSON: what is undefined or unbounded becomes null."""
    return json.dumps(_finite(value), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def figure(value: float, spec: str = ",.2f", missing: str = "undefined") -> str:
    """A number as `spec` formats it, never as -0, or `missing` if it is not finite."""
    if not math.isfinite(value):
        return missing
    return format(value, spec if spec.startswith("+") else f"z{spec}")


@contextmanager
def showing_warnings() -> Iterator[list[str]]:
    """Print each distinct warning once, as one line, and collect their texts."""
    shown: list[str] = []

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.append(str(message))
            note(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning)
        warnings.showwarning = show_once
        yield shown


@contextmanager
def progress_bars() -> "Iterator[Progress]":
    """Bars on a terminal. In a log, a line when a stage starts, and one now and then."""
    console = Console(stderr=True)
    if not console.is_terminal:
        logged_s: dict[str, float] = {}

        def log(label: str, done: int, total: int) -> None:
            if time.monotonic() - logged_s.get(label, -math.inf) > _LOG_EVERY_S:
                logged_s[label] = time.monotonic()
                note(f"{label}: {min(done, total):,} of {total:,}")

        yield log
        return
    label_column = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with progress.Progress(
        label_column, *columns, console=console, transient=True, redirect_stdout=False
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def draw(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total, visible=done < total)

        yield draw
