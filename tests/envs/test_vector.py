import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from storagegym.envs import ScenarioError, StorageVectorEnv, load_scenario
from tests.envs.helpers import ID


def pair(preset, count=5, **more):
    scenario = load_scenario(preset, period="2024-06", episode_hours=6)
    modes = "vector_entry_point", "sync"
    return [gymnasium.make_vec(ID, count, mode, scenario=scenario, **more) for mode in modes]


@pytest.mark.parametrize("preset", ["battery", "factory", "home"])
@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": 4}, {"max_episode_steps": 6}])
@pytest.mark.parametrize("seed", [7, [3, 1, 4, 1, 5]])
def test_it_equals_the_synchronous_form_step_for_step(preset, seed, limit):
    native, sync = pair(preset, **limit)
    assert isinstance(native, StorageVectorEnv)
    assert (native.observation_space, native.action_space) == (
        sync.observation_space,
        sync.action_space,
    )
    assert data_equivalence(native.reset(seed=seed), sync.reset(seed=seed), exact=True)
    native.action_space.seed(0)
    for step in range(80):
        if step == 9:  # from here on, the copies end at different times
            some = np.array([True, False, True, False, False])
            ours, theirs = (env.reset(options={"reset_mask": some})[0] for env in (native, sync))
            assert np.array_equal(ours, theirs)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), sync.step(actions), exact=True)
    if preset != "home":
        assert np.array_equal(native.action_masks(), sync.call("action_masks"))
    assert data_equivalence(native.reset(), sync.reset(), exact=True)


def test_it_answers_for_each_copy_as_the_synchronous_form_does():
    native, sync = pair("battery")
    for env in native, sync:
        env.reset(seed=7)
        env.set_attr("label", list("abcde"))
    assert native.np_random_seed == 7
    assert native.get_attr("np_random_seed") == sync.np_random_seed == (7, 8, 9, 10, 11)
    assert native.get_attr("np_random")[3].random() == sync.np_random[3].random()
    for name in "label", "action_space", "observation_space", "layout", "render_mode":
        assert native.get_attr(name) == sync.get_attr(name)
    assert np.array_equal(native.call("action_masks"), sync.call("action_masks"))
    own, other = ([one.no_storage_eur for one in env.get_attr("problem")] for env in (native, sync))
    assert own == other
    assert data_equivalence(native.call("reset", seed=1), sync.call("reset", seed=1), exact=True)
    with pytest.raises(AttributeError):
        native.get_attr("nothing")


def test_what_it_returned_is_never_overwritten():
    native, _ = pair("battery")
    native.reset(seed=0)
    first = native.step(np.full(5, 7))
    kept = repr(first)
    native.step(np.full(5, 7))
    assert repr(first) == kept


def test_misuse_is_explained():
    native, _ = pair("battery")
    with pytest.raises(ScenarioError, match="call reset"):
        native.step(np.zeros(5, int))
    native.reset(seed=0)
    with pytest.raises(ScenarioError, match=r"shape \(4,\)"):
        native.step(np.zeros(4, int))
    with pytest.raises(ScenarioError, match="whole number of steps"):
        StorageVectorEnv(2, episode_hours=0.5)
