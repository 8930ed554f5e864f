"""The `storagegym` command. Only the subcommand that runs is imported, so help comes at once."""

import importlib
import shlex
import sys
from collections.abc import Container, Sequence
from importlib import metadata
from typing import Annotated

import typer

from .console import note, showing_warnings
from .options.flags import Command, Group, flag
from .output import Output

# Each is the function of that name in the module of that name in `commands`.
COMMANDS = {
    "benchmark": "Train agents, and score them against the perfect-foresight optimum.",
    "solve": "Find the cheapest dispatch with perfect foresight.",
    "train": "Train one agent, and save it.",
    "evaluate": "Score a saved agent, your own policy or a price forecast.",
    "check": "Check that a suite's results compare with the published ones.",
    "publish": "Store a suite's results, and remake the tables of pages from them.",
    "record": "Write an agent's episodes as a Minari data set.",
    "size": "Find the capacity and power that pay best.",
    "decide": "Give a real battery its set-point, from the readings so far.",
    "audit": "Judge a real battery's log against the optimum.",
    "paper": "Recompute the paper's experiments.",
    "read": "Show how a price, load or PV file is understood.",
    "download": "Download day-ahead prices.",
    "datasets": "List the data sets of the real tasks, or fetch them ahead.",
    "speed": "Measure the solvers, the environment and the reader.",
}


def make_app(runnable: Container[str] = COMMANDS) -> typer.Typer:
    """The command line. Commands that are not `runnable` are only listed in its help."""
    app = typer.Typer(
        cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        register = app.command(name, cls=Command, short_help=summary)
        if name in runnable:
            register(getattr(importlib.import_module(f".commands.{name}", __package__), name))
        else:
            register(lambda: None)
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, and is made on demand."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return make_app()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends it with one message and the status 1."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    app = make_app(runnable=arguments)
    with showing_warnings() as warnings:
        output = Output(shlex.join(["storagegym", *arguments]), warnings)
        try:
            app(arguments, "storagegym", obj=output)
        except (ValueError, OSError, MemoryError) as error:
            is_own = type(error).__module__.startswith("storagegym.")
            if isinstance(error, ValueError) and not is_own:
                raise  # a bug, not bad input
            note(f"Error: {str(error) or 'out of memory; take a shorter period or fewer jobs.'}")
            sys.exit(1)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"storagegym {metadata.version('storagegym')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, flag("--version", "Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Train controllers of energy storage, and score them against a proven optimum."""
