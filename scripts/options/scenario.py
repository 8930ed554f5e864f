"""The options that make a scenario, added to a command by one decorator."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from ..console import UsageError, note
from . import reading

if TYPE_CHECKING:
    from ...envs import Scenario
    from ...envs.scenario.sources import Role, Source


def _option(kind: Any, metavar: str | None, help_text: str, *flags: str) -> Any:
    panel = {"rich_help_panel": "Scenario", "show_default": False}
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=help_text, **panel)]  # type: ignore[arg-type]


def _hidden(alias: Any) -> Any:
    kind, option = get_args(alias)
    option = copy(option)
    option.hidden = True
    return Annotated[kind, option]


_READING = {
    "column": reading.Column,
    "unit": reading.Unit,
    "timezone": reading.Timezone,
    "sheet": reading.Sheet,
    "date_order": reading.DateOrder,
    "stamps": reading.Stamps,
    "decimal": reading.Decimal,
    "duplicates": reading.Duplicates,
    "fill_gaps": reading.FillGaps,
    "encoding": reading.Encoding,
}
PRICES = {
    "prices": _option(list[Path], "FILE", "Day-ahead prices. Repeat it to join files in time."),
    **_READING,
}
LOAD = {
    "load": _option(str, "FILE|KW", "The site's load. Reading options are --load-unit and so on."),
    **{f"load_{name}": _hidden(alias) for name, alias in _READING.items()},
}
SITE = {
    "scenario": _option(str, "NAME|FILE", "battery (the default), paper, factory, or a TOML file."),
    **PRICES,
    **LOAD,
    "generation": _option(str, "FILE|KW", "The site's PV. Likewise --generation-unit and so on."),
    **{f"generation_{name}": _hidden(alias) for name, alias in _READING.items()},
    "period": _option(str, "FROM:TO", "The days to use, both included; 2024 is the year."),
    "reuse_profile": _option(
        bool, None, "Match load and PV of another year by weekday and time.", "--reuse-profile"
    ),
    "step_minutes": _option(float, "N", "The step to run at; by default the data's finest."),
    "lot_kw": _option(float, "KW", "The size of a lot."),
    "spill": _option(bool, None, "Let go what the storage cannot take.", "--spill/--no-spill"),
    "set": _option(list[str], "KEY=VALUE", "Any setting, such as capacity_kwh=500. Repeatable."),
}
EXPERIMENT = SITE | {
    "train": _option(str, "FROM:TO", "The training period; by default all before the test."),
    "test": _option(str, "FROM:TO", "The test period; by default the last fifth of the data."),
    "foresight": _option(str, "KIND", "published (the default), none, or a number of hours."),
    "episode_hours": _option(float, "N", "The length of an episode; by default a week."),
}
_DEFAULT_SYNTHETIC_PERIOD = "2024"
_POWER = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*(kw)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Given:
    """The values of the added options. None means that one was not given."""

    values: dict[str, Any]

    def source(self, role: "Role") -> "Source | float | None":
        """Read the file that `--prices`, `--load` or `--generation` names."""
        from ...data import DataError, ReadOptions
        from ...envs.scenario.sources import Files, resolve

        prefix = "" if role == "prices" else f"{role}_"
        options = {name: self.values[prefix + name] for name in _READING}
        given = self.values[role]
        if isinstance(given, str) and (number := _POWER.fullmatch(given)):
            given = float(number[1])
        if not given or isinstance(given, float):
            for name in (name for name, value in options.items() if value is not None):
                flag = f"--{prefix}{name}".replace("_", "-")
                other = "" if prefix else f" For the file in --load, it is --load-{flag[2:]}."
                raise UsageError(f"{flag} is for the file in --{role}, and none is given.{other}")
            return None if given in (None, []) else given
        paths = tuple(given) if role == "prices" else (Path(given),)
        try:
            return resolve(role, Files(paths, ReadOptions(**options)))
        except DataError as error:
            raise DataError(_with_flags(str(error), prefix)) from None

    def changes(self) -> dict[str, Any]:
        """The arguments for `load_scenario`."""
        plain = EXPERIMENT.keys() - {"scenario", "set", *PRICES, *LOAD}
        changes = {k: v for k, v in self.values.items() if k in plain and "generation" not in k}
        changes |= {role: self.source(role) for role in ("prices", "load", "generation")}
        for assignment in self.values["set"] or []:
            key, equals, text = assignment.partition("=")
            if not equals:
                raise UsageError(
                    f"--set {assignment} has no value; write it like capacity_kwh=500."
                )
            if key.strip() == "scenario":
                raise UsageError("A scenario is no setting; name it with --scenario.")
            changes[key.strip().replace("-", "_")] = _toml_value(text)
        return changes

    def scenario(self) -> "Scenario":
        from ...envs import load_scenario

        return announced(load_scenario(self.values["scenario"] or "battery", **self.changes()))

    def one_horizon(self) -> "Scenario":
        """Like `scenario`, but six synthetic years are more than anyone means to plan at once."""
        from ...data.synthetic.series import SYNTHETIC_PERIOD
        from ...envs import Synthetic, load_scenario

        scenario = self.scenario()
        is_whole = scenario.dates(range(scenario.problem.steps)) == SYNTHETIC_PERIOD
        if isinstance(scenario.prices.values, Synthetic) and scenario.period is None and is_whole:
            return load_scenario(scenario, period=_DEFAULT_SYNTHETIC_PERIOD)
        return scenario


def announced(scenario: "Scenario") -> "Scenario":
    for source in scenario.sources.values():
        for text in source.notes:
            note(f"Note: {text}")
    return scenario


def with_options(options: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command `options`, whose values it receives together as `given`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            command(given=Given({name: values.pop(name) for name in options}), **values)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
        own += [
            inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in options.items()
        ]
        wrapper.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return wrapper

    return decorate


def _with_flags(message: str, prefix: str) -> str:
    """The reader speaks of `the unit option`; here that is `the --load-unit option`."""
    names = rf"\b(?<=[Tt]he )({'|'.join(_READING)})(?= option)"
    return re.sub(names, lambda name: f"--{prefix}{name[1]}".replace("_", "-"), message)


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text.strip()
