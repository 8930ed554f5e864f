"""The `storagegym` command. Each subcommand imports what it needs only when it runs."""

import shlex
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated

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
from .console import note, showing_warnings
from .options.flags import Command, Group
from .output import Output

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
    """Train controllers of energy storage, and score them against the perfect-foresight optimum."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends it with one message and the status 1."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    with showing_warnings() as warnings:
        try:
            app(
                arguments,
                "storagegym",
                obj=Output(shlex.join(["storagegym", *arguments]), warnings),
            )
        except (ValueError, OSError, MemoryError) as error:
            is_own = type(error).__module__.startswith("storagegym.")
            if isinstance(error, ValueError) and not is_own:
                raise  # a bug, not bad input
            note(f"Error: {str(error) or 'out of memory; take a shorter period or fewer jobs.'}")
            sys.exit(1)
