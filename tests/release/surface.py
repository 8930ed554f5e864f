"""The public names, arguments and flags as plain values.

`python -m tests.release.surface`, run on a release, prints the file that pins it.
"""

import dataclasses
import importlib
import inspect
import json

import typer

from storagegym.scripts.cli import app

PACKAGES = "rbdp", "data", "envs", "agents"
MODULES = "agents.vec_env", "scripts.plots"


def arguments_of(function):
    """Each argument's name, kind and default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = bool | int | float | str | None
    return [
        f"{p.name} {p.kind.name}"
        + (
            ""
            if p.default is p.empty
            else f" = {p.default!r}"
            if isinstance(p.default, plain)
            else " = ..."
        )
        for p in parameters
    ]


def members_of(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("storagegym.")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def names():
    found = {}
    for path in PACKAGES + MODULES:
        module = importlib.import_module(f"storagegym.{path}")
        public = getattr(module, "__all__", None) or [
            name
            for name, value in vars(module).items()
            if name[0] != "_" and getattr(value, "__module__", None) == module.__name__
        ]
        for name in public:
            value = getattr(module, name)
            found[f"{path}.{name}"] = arguments_of(value)
            for member in members_of(value) if inspect.isclass(value) else ():
                found[f"{path}.{name}.{member}"] = arguments_of(getattr(value, member, None))
    return found


def flags():
    root = typer.main.get_command(app)
    return {
        name: [flag for option in command.params for flag in option.opts + option.secondary_opts]
        for name, command in ({"": root} | root.commands).items()
    }


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags()}
    tables = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in parts.items()
    )
    print("{" + ",\n".join(tables) + "}")
