"""How a setting is declared.

A setting is one field of `SiteSettings`, `DataSettings` or `TaskSettings`, made with `setting`.
Its argument, its key in a scenario file, its flag, its entry in a saved agent and its part in
the fingerprint all follow from that field. Its name carries its unit.
"""

from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...data.errors import quoted
from ...rbdp import checks
from ..errors import ScenarioError, unknown

# From a setting's name and a given value to that value in its one spelling.
Check = Callable[[str, Any], Any]


class Flag(NamedTuple):
    """A setting's own option on the command line. `--set NAME=VALUE` reaches every setting."""

    metavar: str | None
    kind: type = str
    name: str | None = None  # where it is not the setting's


@dataclass(frozen=True)
class Setting:
    """One declared setting.

    Attributes:
        name: As users write it.
        attribute: The field that holds it.
        table: Where its key stands in a scenario file: "" is the top, and None is nowhere.
        removable: The word "none" takes it away, since None as a change leaves a setting alone.
    """

    name: str
    attribute: str
    default: Any
    help: str
    check: Check | None = None
    table: str | None = ""
    flag: Flag | None = None
    removable: bool = False

    def checked(self, given: Any) -> Any:
        if self.removable and (given is None or is_none(given)):
            return None
        return given if self.check is None else self.check(self.name, given)


def setting(help: str, default: Any = MISSING, check: Check | None = None, **more: Any) -> Any:
    """A dataclass field that declares a setting. `more` are the other fields of `Setting`."""
    return field(default=default, metadata={"help": help, "check": check, **more})


def settings_in(kind: type) -> list[Setting]:
    """The settings that a dataclass declares or inherits."""
    return [_declared_by(one) for one in fields(kind) if "help" in one.metadata]


def _declared_by(one: Field[Any]) -> Setting:
    return Setting(**{"name": one.name, **one.metadata}, attribute=one.name, default=one.default)


def is_none(given: object) -> bool:
    return isinstance(given, str) and given.strip().lower() == "none"


def number(**limits: Any) -> Check:
    return partial(checks.number, **limits)


def whole_number(**limits: Any) -> Check:
    return partial(checks.count, **limits)


def one_of(*choices: str) -> Check:
    def check(name: str, given: object) -> str:
        if not isinstance(given, str) or given.strip().lower() not in choices:
            raise ScenarioError(unknown(name, given, choices))
        return given.strip().lower()

    return check


def boolean(name: str, given: object) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise ScenarioError(f"{name} is {quoted(given)}; give true or false.")
    return bool(given)
