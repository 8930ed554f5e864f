"""Results to standard output, progress and notes to standard error. Text is never markup."""

import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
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


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _write(text: str, stream: Any) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def note(text: str) -> None:
    _write(text, sys.stderr)


def show(*parts: str | Table) -> None:
    for part in parts:
        if isinstance(part, str):
            _write(part, sys.stdout)
            continue
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False)
        for place, title in enumerate(part.header):
            table.add_column(title, justify="right" if place else "left", no_wrap=True)
        for row in part.rows:
            table.add_row(*map(_printable, row))
        # Wide, as a figure that is cut short is worse than a line that wraps.
        plain = Console(markup=False, highlight=False, emoji=False, color_system=None, width=1000)
        with plain.capture() as drawn:
            plain.print(table)
        _write("\n".join(line.rstrip() for line in drawn.get().splitlines()), sys.stdout)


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
    return (
        format(value, spec if spec[0] == "+" else f"z{spec}") if math.isfinite(value) else missing
    )


def prepare_folder(folder: Path) -> None:
    """Fail before the work, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(
            f"Cannot write to the folder {folder} ({error.strerror}); name another with --out."
        ) from None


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
