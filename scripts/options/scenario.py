"""The options that make a scenario, added to a command by one decorator."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from ...data import DataError, ReadOptions
from ...data.synthetic.series import SYNTHETIC_PERIOD
from ...envs import PRESETS, Files, Portfolio, Scenario, Signal, load_scenario
from ...envs.errors import unknown
from ...envs.scenario.declaration import settings_in
from ...envs.scenario.files import load_site, signal_from
from ...envs.scenario.settings import SETTINGS
from ...envs.scenario.sources import ROLES, Role, Source, SourceError, resolve
from ...envs.scenario.task import DEFAULT_PUBLICATION, TaskSettings
from ..console import UsageError, noted
from . import reading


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
_TASK_SETTINGS = settings_in(TaskSettings)
# Each setting that has an option of its own, by the option's parameter.
_FLAGGED = {one.flag.name or one.name: one for one in SETTINGS if one.flag}
_FOR_AGENTS = {"train", "test", *(one.name for one in _TASK_SETTINGS)}


def _parameter(role: str, option: str) -> str:
    """`unit` for the prices and `load_unit` for the load. `step_minutes` is the scenario's."""
    return option if role == "prices" and option != "step_minutes" else f"{role}_{option}"


def _flag(parameter: str) -> str:
    return f"--{parameter}".replace("_", "-")


def _file(role: str, kind: Any, metavar: str, help_text: str) -> dict[str, Any]:
    """The option that names a file, and those to read it with. The help shows them once."""
    return {role: _option(kind, metavar, help_text)} | reading_options(role)


def reading_options(role: str) -> dict[str, Any]:
    return {
        _parameter(role, name): alias if role == "prices" else _hidden(alias)
        for name, alias in _READING.items()
    }


def _declared(for_agents: bool) -> dict[str, Any]:
    """The options of the settings that concern only agents, or of the others."""
    options = {}
    for parameter, one in _FLAGGED.items():
        if one.flag and (one.name in _FOR_AGENTS) == for_agents:
            help_text = one.help
            if isinstance(one.default, str):
                help_text += f" The default is {one.default}."
            options[parameter] = _option(one.flag.kind, one.flag.metavar, help_text)
    return options


PRICES = _file("prices", list[Path], "FILE", "Market prices. Repeat it to join files in time.")
LOAD = _file("load", str, "FILE|KW", "The site's load. Reading options are --load-unit and so on.")
SITE = {
    "scenario": _option(
        str,
        "NAME|FILE",
        f"A preset ({', '.join(PRESETS)}), a task's id, or a TOML file. The default is battery.",
    ),
    "site": _option(str, "NAME", "Of a portfolio, only this site, as a scenario of its own."),
    **PRICES,
    **LOAD,
    **_file("generation", str, "FILE|KW", "The site's PV. Likewise --generation-unit and so on."),
    **_file(
        "sell_prices",
        list[str],
        "FILE|PRICE",
        "What a MWh sells for; turns export on. Likewise --sell-prices-unit and so on.",
    ),
    **_file(
        "carbon",
        list[str],
        "FILE|KG",
        "kg emitted for a MWh bought. Likewise --carbon-column and so on.",
    ),
    "urdb": _option(Path, "FILE", "The tariff, as a rate of OpenEI's database in JSON."),
    "urdb_label": _option(str, "LABEL", "Which of the file's rates."),
    "urdb_ignore": _option(list[str], "TERMS", "Its terms to go without, such as tiers,ratchet."),
    **_declared(for_agents=False),
    "lot_kw": _option(str, "KW|none", "The size of a lot, or none for any amount."),
    "set": _option(list[str], "KEY=VALUE", "Any setting, such as capacity_kwh=500. Repeatable."),
}
EXPERIMENT = SITE | {
    **_declared(for_agents=True),
    **_file(
        "price_forecast",
        list[str],
        "FILE|PRICE",
        "Stands in for hidden prices. Likewise --price-forecast-unit and so on.",
    ),
    **_file(
        "day_ahead",
        list[str],
        "FILE",
        "Day-ahead prices beside the billed ones. Likewise --day-ahead-unit and so on.",
    ),
    "signal": _option(
        list[str],
        "NAME=FILE",
        "A series to observe. Its keys may follow: wind=weather.csv,column=wind,ahead_hours=24.",
    ),
}
# The options that name series, and no other part of a scenario.
READINGS = {
    name: alias
    for name, alias in EXPERIMENT.items()
    if name in (*ROLES, "signal") or any(name in reading_options(role) for role in ROLES)
}
# One horizon is planned with everything known, so what only concerns agents is set aside.
_ONE_HORIZON = {
    **{one.name: "none" if one.removable else one.default for one in _TASK_SETTINGS},
    **dict.fromkeys(("train", "test", "price_forecast", "day_ahead", "signals"), "none"),
    "episode": "all",
    "published_at": DEFAULT_PUBLICATION,
}
_DEFAULT_SYNTHETIC_PERIOD = "2024"
_POWER = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*(kw)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Given:
    """The values of the added options. None means that one was not given."""

    values: dict[str, Any]

    def source(self, role: Role) -> Source | float | None:
        """Read the file that `--prices`, `--load` or the like names, outside any scenario."""
        named = self._named(role)
        with self.naming_flags():
            return named if named is None or isinstance(named, float) else resolve(role, named)

    @contextmanager
    def naming_flags(self, role: str | None = None) -> Iterator[None]:
        """The reader speaks of `the unit option`; here that is `the --load-unit option`.

        `role` is that of a file which is none of a scenario's.
        """
        try:
            yield
        except SourceError as error:
            if role is None and error.role and self.values.get(error.role):
                role = error.role
            if role is not None:
                raise DataError(_with_flags(str(error), role)) from None
            if error.role and " option" in str(error):
                raise DataError(f"{error} {_options_in_scenario(error.role)}") from None
            raise

    def files(self, role: str, paths: Sequence[str | Path]) -> Files:
        """With the reading options that were given for `role`."""
        options = {name: self.values[_parameter(role, name)] for name in _READING}
        try:
            return Files(paths, ReadOptions(**options))
        except DataError as error:
            raise DataError(_with_flags(str(error), role)) from None

    def readings(self) -> dict[str, Any]:
        """The series that the options name, by role. No file is read yet."""
        named: dict[str, Any] = {role: self._named(role) for role in ROLES if role in self.values}
        if self.values.get("signal"):
            named["signals"] = dict(map(_signal, self.values["signal"]))
        return named

    def changes(self) -> dict[str, Any]:
        """The arguments for `load_scenario`, which reads the files in the scenario's zone."""
        changes = {one.name: self.values.get(parameter) for parameter, one in _FLAGGED.items()}
        changes |= self.readings()
        urdb = {key: self.values.get(f"urdb_{key}") for key in ("label", "ignore")}
        urdb = {key: value for key, value in urdb.items() if value}
        if self.values.get("urdb"):
            changes["tariff.urdb"] = urdb | {"file": self.values["urdb"]}
        elif urdb:
            raise UsageError(f"--urdb-{min(urdb)} is for the file in --urdb, and none is given.")
        if self.values["lot_kw"] is not None:
            changes["lot_kw"] = _toml_value(self.values["lot_kw"])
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

    def sites(self, **overrides: Any) -> Scenario | Portfolio:
        """The scenario or the portfolio, or the one site of it that `--site` names."""
        changes = self.changes() | overrides
        with self.naming_flags():
            loaded: Scenario | Portfolio = load_scenario(
                self.values["scenario"] or "battery", **changes
            )
        if (name := self.values.get("site")) is not None:
            if not isinstance(loaded, Portfolio):
                raise UsageError(f"--site is for a portfolio, and {loaded.name} is one site.")
            if name not in loaded.sites:
                raise UsageError(unknown("site", name, loaded.sites))
            loaded = loaded.sites[name]
        noted(loaded.notes)
        return loaded

    def scenario(self, **overrides: Any) -> Scenario:
        """Like `sites`, for a command that takes one site."""
        return load_site(self.sites(**overrides))

    def one_horizon(self, for_agents: bool = False) -> Scenario:
        """Like `scenario`, but six synthetic years are more than anyone means to plan at once."""
        scenario = self.scenario() if for_agents else self.scenario(**_ONE_HORIZON)
        is_whole = scenario.dates(range(scenario.problem.steps)) == SYNTHETIC_PERIOD
        names_days = scenario.period or scenario.train or scenario.test
        if scenario.prices.is_synthetic and is_whole and not names_days:
            scenario = load_scenario(scenario, period=_DEFAULT_SYNTHETIC_PERIOD)
        return scenario

    def _named(self, role: Role) -> Files | float | None:
        options = {name: self.values[_parameter(role, name)] for name in _READING}
        given = self.values[role]
        names = [given] if isinstance(given, str) else given or []
        number = _POWER.fullmatch(str(names[0])) if len(names) == 1 and role != "prices" else None
        if any(names) and not number:
            return self.files(role, names)
        if stray := [name for name, value in options.items() if value is not None]:
            raise UsageError(_option_without_file(role, stray[0]))
        return float(number[1]) if number else None


def announced(scenario: Scenario) -> Scenario:
    noted(scenario.notes)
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


def _signal(text: str) -> tuple[str, Signal]:
    (name, _, path), *keys = (part.partition("=") for part in re.split(r",\s*(?=[\w-]+=)", text))
    if not path.strip():
        raise UsageError(f"--signal {text} names no file; write it like temperature=weather.csv.")
    table = {key.replace("-", "_"): _toml_value(value) for key, _, value in keys}
    return name.strip(), signal_from(table | {"file": path.strip()}, Path())


def _option_without_file(role: Role, option: str) -> str:
    text = f"{_flag(_parameter(role, option))} is for the file in {_flag(role)}, and none is given."
    if role == "prices":
        text += f" For the file in --load, it is {_flag(_parameter('load', option))}."
        if option == "timezone":
            text += " The site's clock is --site-timezone."
    return f"{text} {_options_in_scenario(role)}"


def _options_in_scenario(role: str) -> str:
    return f"A scenario file takes such options in [data.{role}], beside file."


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
