"""The `storagegym` command. Each subcommand imports what it needs only when it runs."""

import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated, Any

import typer

from .commands.benchmark import benchmark
from .commands.download import download
from .commands.evaluate import evaluate
from .commands.paper import paper
from .commands.read import read
from .commands.record import record
from .commands.size import size
from .commands.solve import solve
from .commands.speed import speed
from .commands.train import train
from .console import note
from .options.flags import Command, Group

app = typer.Typer(
    cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for _command in benchmark, solve, train, evaluate, record, size, paper, read, download, speed:
    app.command(cls=Command)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"storagegym {metadata.version('storagegym')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Train controllers of energy storage, and score them against a proven optimum."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends it with one message and the status 1."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, "storagegym", obj=shlex.join(["storagegym", *arguments]))
        except (ValueError, OSError, MemoryError) as error:
            if isinstance(error, ValueError) and not _is_own(error):
                raise
            note(f"Error: {str(error) or 'out of memory; take a shorter period or fewer jobs.'}")
            sys.exit(1)


def _is_own(error: Exception) -> bool:
    return type(error).__module__.startswith("storagegym.")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"Warning: {message}")
