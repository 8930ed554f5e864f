"""A program written against a release keeps working. These lists only ever grow."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASED = json.loads((Path(__file__).parent / "surface-0.1.0.json").read_text())


def breaks(released, current):
    """The arguments that would make a call to the released function fail or change."""

    def positional(arguments):
        return [argument.split()[0] for argument in arguments if " POSITIONAL_" in argument]

    def is_kept(argument):
        widened = argument.replace("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")
        return any(now in (argument, widened) or now.startswith(f"{widened} = ") for now in current)

    known = {argument.split()[0] for argument in released}
    required = [a for a in current if " = " not in a and " VAR_" not in a]
    moved = positional(current)[: len(positional(released))] != positional(released)
    return (
        [argument for argument in released if not is_kept(argument)]
        + [argument for argument in required if argument.split()[0] not in known]
        + ["the positions"] * moved
    )


def test_every_released_name_takes_its_released_arguments():
    current = surface.names()
    assert RELEASED["names"].keys() - current.keys() == set()
    broken = {name: breaks(then, current[name]) for name, then in RELEASED["names"].items()}
    assert {name: what for name, what in broken.items() if what} == {}


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_there(command):
    assert set(RELEASED["flags"][command]) <= set(surface.flags()[command])


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, c=2, *, d=3: None, False),
        (lambda a, c=2, b=1: None, True),
        (lambda a, b=2: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
        (lambda renamed, b=1: None, True),
    ],
)
def test_the_comparison_sees_a_break(changed, is_break):
    released = surface.arguments_of(lambda a, b=1: None)
    assert bool(breaks(released, surface.arguments_of(changed))) == is_break
