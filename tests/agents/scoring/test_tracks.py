"""Every score names its track, and a learner its untrained start."""

from functools import partial

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO

from storagegym.agents import AgentError, benchmark, evaluate, record, train
from storagegym.agents.scoring.suite import quickened
from storagegym.envs import RegretReward, Shaped, StorageEnv, load_scenario
from tests.agents.conftest import TOKEN
from tests.envs.helpers import price_series

SITE = load_scenario("grid", prices=price_series(20), episode_hours=24)
UNPLANNED = partial(Shaped, plan_hours=0)


def rest(observation, bounds):
    return 0.0


def test_built_in_agents_have_their_tracks_also_when_resumed(tmp_path):
    expected = {
        "optimal": ("oracle", None),
        "rule": ("baseline", None),
        "follower": ("planner", None),
        "follower-free": ("baseline", None),
        "ppo": ("planner", "follower"),
        "ppo-free": ("model-free", "follower-free"),
        "ppo-plain-untrained": ("model-free", None),
    }
    settings = dict.fromkeys(["ppo", "ppo-free"], TOKEN["ppo"] | {"steps": 1})
    for _ in range(2):
        board = benchmark(SITE, list(expected), settings=settings, runs_folder=tmp_path)
        assert {name: (one.track, one.start) for name, one in board.scores.items()} == expected
        assert board.summary()["agents"]["ppo"]["cpu_s"] > 0
    assert board.table()["track"].tolist() == [track for track, _ in expected.values()]


def test_a_variant_is_its_agent_with_other_settings(tmp_path):
    agent = train("follower-free", SITE)
    assert (agent.name, agent.settings) == ("follower", {"plan_hours": 0})
    assert evaluate("follower-free", SITE).name == "follower-free"
    assert quickened(["ppo-free"], {})["ppo-free"] == quickened(["ppo"], {})["ppo"]
    dataset = record("follower-free", SITE, episodes=1, folder=tmp_path)
    assert dataset.id == "storagegym/grid/follower-free-v0"


@pytest.mark.parametrize("preset", ["grid", "battery"])
def test_the_plan_alone_takes_most_where_prices_are_published(preset):
    scenario = load_scenario(preset, prices=price_series(20), episode_hours=24)
    assert evaluate("follower", scenario).savings_share > 0.9
    assert evaluate("follower-free", scenario).savings_share < 0.1


def test_a_function_is_undeclared_until_its_track_is_given():
    assert evaluate(rest, SITE).track == "undeclared"
    assert evaluate(rest, SITE, track="Model based").track == "model-based"
    with pytest.raises(AgentError, match="model-free"):
        evaluate(rest, SITE, track="oracle")


def test_whatever_sees_the_plan_is_a_planner():
    assert evaluate(rest, SITE, wrappers=Shaped).track == "planner"
    with pytest.raises(AgentError, match="plan_hours=0"):
        evaluate(rest, SITE, wrappers=Shaped, track="model-free")


def test_a_stock_model_is_model_free_unless_a_wrapper_of_ones_own_stands_between():
    class Own(gymnasium.Wrapper):
        pass

    model = PPO("MlpPolicy", UNPLANNED(StorageEnv(SITE)), device="cpu")
    assert evaluate(model, SITE, wrappers=UNPLANNED).track == "model-free"
    assert evaluate(model, SITE, wrappers=[UNPLANNED, Own]).track == "undeclared"
    hindsight = [RegretReward, partial(UNPLANNED, potential=False)]
    assert evaluate(model, SITE, wrappers=hindsight).track == "undeclared"


def test_plain_ppo_plays_as_it_learns_with_no_mask():
    lots = load_scenario("battery", prices=price_series(20), episode_hours=24)
    act = train("ppo-plain-untrained", lots).controller(lots)
    env = StorageEnv(lots)
    observations = np.array([env.reset(seed=seed)[0] for seed in range(20)])
    masks = np.ones((20, env.action_space.n), bool)
    wanted = act(observations, masks)
    masks[np.arange(20), wanted] = False
    assert (np.abs(act(observations, masks) - wanted) == 1).all()
