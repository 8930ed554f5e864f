"""A program written against a release keeps working. These lists only ever grow."""

import pytest

from tests.release import surface
from tests.release.stored_files import HERE, read_json

RELEASED = {
    "0.1.0": read_json(HERE / "surface-0.1.0.json"),
    **{path.parts[-3]: read_json(path) for path in sorted(HERE.glob("*/surface/surface.json"))},
}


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


@pytest.fixture(scope="module")
def current():
    return {"names": surface.names(), "flags": surface.flags(), "choices": surface.choices()}


@pytest.mark.parametrize("release", RELEASED)
def test_every_released_name_takes_its_released_arguments(release, current):
    names = RELEASED[release]["names"]
    assert names.keys() - current["names"].keys() == set()
    broken = {name: breaks(then, current["names"][name]) for name, then in names.items()}
    assert {name: what for name, what in broken.items() if what} == {}


@pytest.mark.parametrize(
    ("release", "part"),
    [(release, part) for release in RELEASED for part in RELEASED[release] if part != "names"],
)
def test_every_released_flag_and_choice_is_there(release, part, current):
    released = RELEASED[release][part]
    lost = {key: set(then) - set(current[part][key]) for key, then in released.items()}
    assert {key: words for key, words in lost.items() if words} == {}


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
