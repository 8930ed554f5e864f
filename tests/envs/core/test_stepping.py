"""The step kernels are pinned to the types of their first call, so no scenario may have others."""

import numba
import pytest

from storagegym.envs import load_scenario
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.rbdp import Market, Storage

WHOLE_NUMBERS = {"storage": Storage(1000, 500, 1, 1, 0), "load": 200}


def argument_types(preset, **changes):
    episodes = BatchSimulator(load_scenario(preset, period="2024-06", **changes), 2)
    return numba.typeof((*episodes._physics, episodes._timeline, episodes._state))


@pytest.mark.parametrize(
    ("first", "preset", "changes"),
    [
        ("battery", "factory", {}),
        ("battery", "battery", WHOLE_NUMBERS | {"market": Market(100)}),
        ("grid", "home", {"action_levels": 5}),
        ("grid", "peak", {}),
        ("grid", "auction", {}),
        ("grid", "grid", WHOLE_NUMBERS | {"load": 0}),
    ],
)
def test_every_scenario_gives_the_kernels_the_same_types(first, preset, changes):
    assert argument_types(preset, **changes) == argument_types(first)
