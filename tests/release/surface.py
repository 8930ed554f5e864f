"""The public names, arguments and flags as plain values."""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import textwrap

import gymnasium
import typer

from storagegym.scripts.cli import app

PACKAGES = "rbdp", "data", "envs", "agents"
MODULES = "agents.vec_env", "scripts.plots"
# Installed commands, Minari records and Gymnasium's stored specs name these by their module.
ENTRY_POINTS = (
    "scripts.cli:main",
    "envs.packing:make_env",
    "envs.single:StorageEnv",
    "envs.vector:StorageVectorEnv",
    "envs.wrappers.bids:DailyBids",
    "envs.wrappers.regret:RegretReward",
    "envs.wrappers.shaped:Shaped",
)
CHOICES = "agents:AGENTS", "envs:PRESETS", "envs:TASKS", "rbdp:METHODS"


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


def assigned_in(kind):
    """The attributes that a class's methods set on `self`."""
    methods = [one for one in vars(kind).values() if inspect.isfunction(one)]
    # A dataclass's generated methods have no source.
    written = [one for one in methods if inspect.unwrap(one).__code__.co_filename.endswith(".py")]
    return {
        node.attr
        for method in written
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def members_of(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("storagegym.")]
    names = {name for base in own for name in {*vars(base), *assigned_in(base)}}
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
    for path in ENTRY_POINTS:
        found[path] = arguments_of(pkgutil.resolve_name(f"storagegym.{path}"))
    return found


def choices():
    """The words that arguments take, and the registered ids."""
    found = {path: list(pkgutil.resolve_name(f"storagegym.{path}")) for path in CHOICES}
    specs = gymnasium.registry.values()
    return found | {"ids": [spec.id for spec in specs if "storagegym" in str(spec.entry_point)]}


def flags():
    root = typer.main.get_command(app)
    return {
        name: [flag for option in command.params for flag in option.opts + option.secondary_opts]
        for name, command in ({"": root} | root.commands).items()
    }


def as_json():
    """One line for each name, so that two releases can be compared."""
    parts = {"names": names(), "flags": flags(), "choices": choices()}
    tables = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in parts.items()
    )
    return "{" + ",\n".join(tables) + "}\n"
