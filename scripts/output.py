"""Where a command's result goes: text or JSON on the terminal, and files in a folder."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import typer

from . import console
from .console import Table, UsageError


@dataclass(frozen=True)
class Output:
    """The destination of one command's result.

    Attributes:
        command: The command line, which a report repeats.
        warnings: Those shown so far. The list grows while the command runs.
        folder: None if no files are wanted.
    """

    command: str = "storagegym"
    warnings: Sequence[str] = ()
    as_json: bool = False
    folder: Path | None = None

    @classmethod
    def of(cls, context: typer.Context, as_json: bool, folder: Path | None = None) -> "Output":
        """Make the folder now, so that a bad one fails before the work and not after it."""
        if folder is not None:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError as error:
                raise UsageError(
                    f"Cannot write to the folder {folder} ({error.strerror}); name another with "
                    "--out."
                ) from None
        return replace(context.ensure_object(cls), as_json=as_json, folder=folder)

    def show(self, summary: Mapping[str, Any], notes: Sequence[str], *parts: str | Table) -> str:
        """Print `parts`, or with `--json` the summary, notes and warnings. Return that JSON."""
        text = console.json_text({**summary, "notes": notes, "warnings": self.warnings})
        if self.as_json:
            console.show(text)
        else:
            console.show(*parts)
        return text + "\n"

    def write(self, files: Mapping[str, str | bytes]) -> None:
        from ..data import write_atomically

        assert self.folder is not None
        for name, content in files.items():
            write_atomically(self.folder / name, content)
        console.note(f"Wrote {', '.join(files)} to {self.folder}")
