"""The options that make a scenario, added to a command by one decorator."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from ..console import UsageError, note
from . import reading

if TYPE_CHECKING:
    from ...envs import Files, Scenario
    from ...envs.scenario.sources import Role, Source


def _option(kind: Any, metavar: str | None, help_text: str, *flags: str) -> Any:
    panel = {"rich_help_panel": "Scenario", "show_default": False}
    return Annotated[kind | None, typer.Option(*flags, metavar=metavar, help=help_text, **panel)]  # type: ignore[arg-type]


def _hidden(alias: Any) -> Any:
    kind, option = get_args(alias)
    option = copy(option)
    option.hidden = True
    return Annotated[kind, option]


# A file's currency is the scenario's, which has its own flag.
_READING = {name: alias for name, alias in reading.OPTIONS.items() if name != "currency"}
_ROLES: "tuple[Role, ...]" = ("prices", "load", "generation", "sell_prices", "price_forecast")


def _parameter(role: str, option: str) -> str:
    """`unit` for the prices and `load_unit` for the load. `step_minutes` is the scenario's."""
    return option if role == "prices" and option != "step_minutes" else f"{role}_{option}"


def _flag(parameter: str) -> str:
    return f"--{parameter}".replace("_", "-")


def _file(role: str, kind: Any, metavar: str, help_text: str) -> dict[str, Any]:
    """The option that names a file, and those to read it with. The help shows them once."""
    return {role: _option(kind, metavar, help_text)} | {
        _parameter(role, name): alias if role == "prices" else _hidden(alias)
        for name, alias in _READING.items()
    }


PRICES = _file("prices", list[Path], "FILE", "Market prices. Repeat it to join files in time.")
LOAD = _file("load", str, "FILE|KW", "The site's load. Reading options are --load-unit and so on.")
SITE = {
    "scenario": _option(
        str,
        "NAME|FILE",
        "battery (the default), paper, factory, grid, auction, home, peak, or a TOML file.",
    ),
    **PRICES,
    **LOAD,
    **_file("generation", str, "FILE|KW", "The site's PV. Likewise --generation-unit and so on."),
    **_file(
        "sell_prices",
        list[str],
        "FILE|PRICE",
        "What a MWh sells for; turns export on. Likewise --sell-prices-unit and so on.",
    ),
    "load_scale": _option(float, "FACTOR", "Multiplies the load."),
    "generation_scale": _option(float, "FACTOR", "Multiplies the PV."),
    "site_timezone": _option(str, "ZONE", "The site's clock; by default Europe/Berlin."),
    "currency": _option(str, "CODE", "Of all prices; by default EUR. Nothing is converted."),
    "period": _option(str, "FROM:TO", "The days to use, both included; 2024 is the year."),
    "reuse_profile": _option(
        bool, None, "Match load and PV of another year by weekday and time.", "--reuse-profile"
    ),
    "step_minutes": _option(float, "N", "The step to run at; by default the data's finest."),
    "lot_kw": _option(str, "KW|none", "The size of a lot, or none for any amount."),
    "spill": _option(bool, None, "Let go what the storage cannot take.", "--spill/--no-spill"),
    "set": _option(list[str], "KEY=VALUE", "Any setting, such as capacity_kwh=500. Repeatable."),
}
EXPERIMENT = SITE | {
    "train": _option(str, "FROM:TO", "The training period; by default all before the test."),
    "test": _option(str, "FROM:TO", "The test period; by default the last fifth of the data."),
    "foresight": _option(str, "KIND", "published (the default), auction, none, or some hours."),
    "load_foresight": _option(str, "KIND", "known, or none to hide the coming load and PV."),
    **_file(
        "price_forecast",
        list[str],
        "FILE|PRICE",
        "Stands in for hidden prices. Likewise --price-forecast-unit and so on.",
    ),
    "episode": _option(str, "KIND", "month, or all for a period as one run."),
    "episode_hours": _option(float, "N", "The length of an episode; by default a week."),
}
# One horizon is planned with everything known, so what only concerns agents is set aside.
_ONE_HORIZON = {
    "train": "none",
    "test": "none",
    "foresight": "published",
    "load_foresight": "known",
    "price_forecast": "none",
    "episode": "all",
    "episode_hours": "none",
    "control": "storage",
    "action_levels": "none",
}
_DEFAULT_SYNTHETIC_PERIOD = "2024"
_POWER = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*(kw)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Given:
    """The values of the added options. None means that one was not given."""

    values: dict[str, Any]

    def source(self, role: "Role") -> "Source | float | None":
        """Read the file that `--prices`, `--load` or the like names, outside any scenario."""
        from ...envs.scenario.sources import resolve

        named = self._named(role)
        with self.naming_flags():
            return named if named is None or isinstance(named, float) else resolve(role, named)

    @contextmanager
    def naming_flags(self) -> Iterator[None]:
        """The reader speaks of `the unit option`; here that is `the --load-unit option`."""
        from ...data import DataError
        from ...envs.scenario.sources import SourceError

        try:
            yield
        except SourceError as error:
            if error.role is None or not self.values.get(error.role):
                raise
            raise DataError(_with_flags(str(error), error.role)) from None

    def changes(self) -> dict[str, Any]:
        """The arguments for `load_scenario`, which reads the files in the scenario's zone."""
        reading_options = {_parameter(role, name) for role in _ROLES for name in _READING}
        plain = EXPERIMENT.keys() - {"scenario", "set", *reading_options}
        changes = {name: value for name, value in self.values.items() if name in plain}
        changes |= {role: self._named(role) for role in _ROLES if role in self.values}
        changes["timezone"] = changes.pop("site_timezone")
        if changes["lot_kw"] is not None:
            changes["lot_kw"] = _toml_value(changes["lot_kw"])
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

    def scenario(self, **overrides: Any) -> "Scenario":
        from ...envs import load_scenario

        changes = self.changes() | overrides
        with self.naming_flags():
            return announced(load_scenario(self.values["scenario"] or "battery", **changes))

    def one_horizon(self) -> "Scenario":
        """Like `scenario`, but six synthetic years are more than anyone means to plan at once."""
        from ...data.synthetic.series import SYNTHETIC_PERIOD
        from ...envs import load_scenario

        scenario = self.scenario(**_ONE_HORIZON)
        is_whole = scenario.dates(range(scenario.problem.steps)) == SYNTHETIC_PERIOD
        if scenario.prices.is_synthetic and scenario.period is None and is_whole:
            scenario = load_scenario(scenario, period=_DEFAULT_SYNTHETIC_PERIOD)
        scenario.episode_rule.warn_of_part_periods()
        return scenario

    def _named(self, role: "Role") -> "Files | float | None":
        from ...data import DataError, ReadOptions
        from ...envs import Files

        options = {name: self.values[_parameter(role, name)] for name in _READING}
        given = self.values[role]
        names = [given] if isinstance(given, str) else given or []
        number = _POWER.fullmatch(str(names[0])) if len(names) == 1 and role != "prices" else None
        if any(names) and not number:
            try:
                return Files(tuple(map(Path, names)), ReadOptions(**options))
            except DataError as error:
                raise DataError(_with_flags(str(error), role)) from None
        for name in (name for name, value in options.items() if value is not None):
            other = f" For the file in --load, it is {_flag(_parameter('load', name))}."
            other += " The site's clock is --site-timezone." * (name == "timezone")
            raise UsageError(
                f"{_flag(_parameter(role, name))} is for the file in {_flag(role)}, and none is "
                f"given.{other if role == 'prices' else ''}"
            )
        return float(number[1]) if number else None


def announced(scenario: "Scenario") -> "Scenario":
    for text in scenario.notes:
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


def _with_flags(message: str, role: str) -> str:
    names = rf"\b(?<=[Tt]he )({'|'.join(_READING)}|currency)(?= option)"
    return re.sub(
        names,
        lambda name: _flag(_parameter(role, name[1]) if name[1] in _READING else name[1]),
        message,
    )


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text.strip()
