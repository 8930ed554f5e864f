"""One fingerprint stands for one set of arrays, and every setting enters it."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storagegym.envs import Scenario, Synthetic, load_scenario
from storagegym.envs.packing import pack, unpack
from storagegym.envs.scenario.description import describe, settings_from
from tests.envs import drawing
from tests.envs.helpers import price_series

QUARTER_HOURS = price_series(8, minutes=15).abs()


def assert_same_arrays(first, second):
    assert first.times.equals(second.times)
    assert list(first.frame) == list(second.frame)
    np.testing.assert_allclose(first.frame, second.frame, atol=1e-5)
    for one, other in zip(first.problem.demand_charges, second.problem.demand_charges, strict=True):
        np.testing.assert_array_equal(one.periods, other.periods)


def test_every_declared_setting_is_drawn():
    assert drawing.VALUES.keys() | drawing.NOT_DRAWN == drawing.ALL_SETTINGS


@pytest.mark.parametrize("name", drawing.VALUES)
def test_every_setting_changes_the_fingerprint(name):
    base = {key: options[0] for key, options in drawing.VALUES.items()}
    base |= {"foresight": "none", "generation": "sun"}
    base |= {
        "overrun_eur_per_mwh": {"max_purchase_kw": 400},
        "episode": {"episode_hours": "none"},
    }.get(name, {})
    options = drawing.VALUES[name]
    assert len({drawing.scenario_with(base | {name: one}).fingerprint for one in options}) == len(
        options
    )


@settings(max_examples=25)
@given(drawing.scenarios())
def test_a_stored_scenario_has_the_same_fingerprint_and_arrays(scenario):
    again = unpack(json.loads(json.dumps(pack(scenario))))
    assert again.fingerprint == scenario.fingerprint
    assert_same_arrays(scenario, again)


# Ways to come to a grid and to synthetic data, of which many give the same scenario.
WAYS = st.fixed_dictionaries(
    {
        "step_minutes": st.sampled_from([None, 15, 60]),
        "prices": st.sampled_from([Synthetic(), Synthetic(step_minutes=15)]),
        "sell_prices": st.sampled_from([None, Synthetic(1)]),
        "generation": st.sampled_from([0, Synthetic()]),
    }
)
SEEN = {}


@settings(max_examples=24)
@given(WAYS)
def test_scenarios_with_one_fingerprint_have_the_same_arrays(way):
    scenario = load_scenario("grid", load=QUARTER_HOURS, **way)
    assert_same_arrays(scenario, SEEN.setdefault(scenario.fingerprint, scenario))


def test_hourly_synthetic_prices_on_quarter_hours_are_other_data():
    hourly = load_scenario("grid", load=QUARTER_HOURS)
    finer = load_scenario(hourly, step_minutes=15)
    assert not np.array_equal(hourly.problem.prices_eur_per_mwh, finer.problem.prices_eur_per_mwh)
    assert hourly.fingerprint != finer.fingerprint
    described = Scenario(**settings_from(describe(hourly), {"load": QUARTER_HOURS}))
    assert described.fingerprint == hourly.fingerprint
    assert_same_arrays(described, hourly)


def test_a_scenario_that_was_stored_under_the_shared_fingerprint_still_opens():
    hourly = load_scenario("grid", load=QUARTER_HOURS)
    finer = load_scenario(hourly, step_minutes=15)
    stored = pack(hourly) | {"format": 1, "fingerprint": finer.fingerprint}
    stored["description"] = describe(finer)
    assert_same_arrays(unpack(stored), hourly)
