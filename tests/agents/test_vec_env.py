import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from storagegym.agents.vec_env import ShapedVecEnv, StorageVecEnv
from storagegym.envs import ScenarioError, Shaped, StorageEnv, load_scenario


def days(preset):
    return load_scenario(preset, period="2024-06", episode_hours=24, step_minutes=60)


def assert_same_course(ours, theirs):
    for env in ours, theirs:
        env.seed(3)
        env.set_options([{"start": 48}, {}, {"start": "2024-06-09"}])
    assert data_equivalence(ours.reset(), theirs.reset())
    ours.action_space.seed(0)
    endings = 0
    for step in range(60):
        assert data_equivalence(ours.reset_infos, theirs.reset_infos)
        if step == 9:
            first, second = (env.env_method("reset", seed=5, indices=[1]) for env in (ours, theirs))
            assert data_equivalence(first, second)
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        own, other = ours.step(actions), theirs.step(actions)
        assert data_equivalence((own[0], own[2]), (other[0], other[2]))
        assert own[1] == pytest.approx(other[1], rel=1e-4, abs=1e-5)
        for info in own[3] + other[3]:
            endings += "t" in info.get("episode", {}) and info["episode"].pop("t") > 0
        assert data_equivalence(own[3], other[3])
    assert endings == 12
    assert data_equivalence(ours.reset(), theirs.reset())


@pytest.mark.parametrize("preset", ["battery", "home"])
def test_it_equals_monitored_environments_step_for_step(preset):
    scenario = days(preset)
    assert_same_course(
        StorageVecEnv.make(3, scenario), make_vec_env(lambda: StorageEnv(scenario), 3)
    )


@pytest.mark.parametrize(
    ("preset", "options"), [("battery", {}), ("auction", {}), ("home", {"actions": "menu"})]
)
def test_its_shaping_equals_the_single_wrapper(preset, options):
    scenario = days(preset)
    theirs = make_vec_env(
        lambda: StorageEnv(scenario), 3, wrapper_class=Shaped, wrapper_kwargs=options
    )
    assert_same_course(ShapedVecEnv(StorageVecEnv.make(3, scenario), **options), theirs)


def test_the_shaping_wraps_separate_environments_too():
    scenario = days("grid")
    ours = ShapedVecEnv(make_vec_env(lambda: StorageEnv(scenario), 3))
    theirs = ShapedVecEnv(StorageVecEnv.make(3, scenario))
    ours.seed(0), theirs.seed(0)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 3, 1)):
        assert ours.step(actions)[1] == pytest.approx(theirs.step(actions)[1], abs=1e-5)
    with pytest.raises(ScenarioError, match="Shaped takes"):
        ShapedVecEnv(StorageEnv(scenario))


def test_attributes_belong_to_each_copy():
    env = StorageVecEnv.make(3, days("battery"))
    env.set_options([{"start": start} for start in (0, 24, 48)])
    env.reset()
    prices = env.get_attr("problem", 2)[0].prices_eur_per_mwh
    assert np.array_equal(prices, env.episodes.scenario.problem.prices_eur_per_mwh[48:72])
    env.set_attr("label", "mine", indices=[1])
    assert env.get_attr("label", [1]) == ["mine"]
    assert not env.has_attr("label")
    assert np.array_equal(env.env_method("action_masks", indices=[2]), env.action_masks()[2:])


def test_stable_baselines_gets_its_statistics_in_euros():
    env = ShapedVecEnv(StorageVecEnv.make(2, days("grid")), actions="menu")
    model = MaskablePPO("MlpPolicy", env, n_steps=24, batch_size=48, seed=0, device="cpu").learn(48)
    assert [episode["l"] for episode in model.ep_info_buffer] == [24, 24]
    saved_eur = []

    def note(names, _):
        saved_eur.append(names["info"]["reward_eur"])

    mean_eur, _ = evaluate_policy(model, env, 2, callback=note)
    assert 2 * mean_eur == pytest.approx(sum(saved_eur))
