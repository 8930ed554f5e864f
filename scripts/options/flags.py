"""How options are declared, and shown in the help."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup


def option(
    metavar: str, help_text: str, *names: str, default: str | bool = True, **more: Any
) -> Any:
    """An option that takes a value. `default` describes what leaving it out means."""
    return typer.Option(*names, metavar=metavar, help=help_text, show_default=default, **more)


def flag(name: str, help_text: str, **more: Any) -> Any:
    return typer.Option(name, help=help_text, **more)


class _BareFlags:
    """Shows a flag as taking no value, where typer would write `--json <bool>`."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class Command(_BareFlags, TyperCommand):
    pass


class Group(_BareFlags, TyperGroup):
    pass
