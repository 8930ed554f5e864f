"""Settings of `ppo`, `dqn` and `sac`: each gives an agent that outlives its file, or is refused."""

import numpy as np
import pytest
import torch
from stable_baselines3.common.torch_layers import FlattenExtractor

from storagegym.agents import AgentError, evaluate, load_agent, save_agent, train
from storagegym.agents.catalog import method_of
from storagegym.agents.learners import sb3
from storagegym.envs import load_scenario
from tests.envs.helpers import price_series

BRIEF = {"steps": 96, "num_envs": 8, "batch_size": 16, "checkpoints": 1, "plan_hours": 0}
OFF_POLICY = BRIEF | {"learning_starts": 16, "buffer_size": 200}
SETTINGS = {"ppo": BRIEF | {"n_steps": 12}, "dqn": OFF_POLICY, "sac": OFF_POLICY}


@pytest.fixture(scope="module")
def grid():
    return load_scenario("grid", prices=price_series(12), episode_hours=24)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("sac", {"use_sde": True}),
        ("sac", {"use_sde": True, "policy_kwargs": {"clip_mean": 0.0, "use_expln": True}}),
        ("sac", {"policy_kwargs": {"use_sde": True, "net_arch": [8]}}),  # the algorithm's wins
        ("sac", {"policy_kwargs": {"net_arch": {"pi": [], "qf": [8]}, "n_critics": 1}}),
        ("ppo", {"policy_kwargs": {"share_features_extractor": False, "activation_fn": "PReLU"}}),
        ("ppo", {"policy_kwargs": {"activation_fn": torch.nn.RReLU}}),  # random while it trains
        ("dqn", {"policy_kwargs": {"optimizer_kwargs": {"betas": (0.8, 0.9)}}}),
        ("dqn", {"train_freq": (2, "step"), "policy_kwargs": {"optimizer_class": "RMSprop"}}),
    ],
)
def test_a_loaded_agent_plays_as_the_model_does(grid, tmp_path, monkeypatch, name, changes):
    learner, models, shown, chosen = method_of(name).fit.__self__, [], [], []
    learn, begin, actions = learner.algorithm.learn, sb3.Shaper.begin, sb3.Shaper.actions
    monkeypatch.setattr(
        learner.algorithm, "learn", lambda *args, **given: models.append(learn(*args, **given))
    )
    agent = train(name, grid, settings=SETTINGS[name] | changes)
    assert len(agent.curve) == 1  # so the agent is the model as it ended
    save_agent(agent, tmp_path)

    def watched_begin(shaper, observations):
        shown.append(begin(shaper, observations))
        return shown[-1].copy()

    def watched_actions(shaper, own, bounds):
        chosen.append(own)
        return actions(shaper, own, bounds)

    monkeypatch.setattr(sb3.Shaper, "begin", watched_begin)
    monkeypatch.setattr(sb3.Shaper, "actions", watched_actions)
    evaluate(load_agent(tmp_path), grid)
    expected = models[0].predict(np.concatenate(shown), deterministic=True)[0]
    np.testing.assert_allclose(np.concatenate(chosen), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ppo", {"policy_kwargs": {"activation_fn": "GLU"}}),  # builds, but halves each layer
        ("dqn", {"train_freq": (1, "episode")}),  # needs a single environment
        ("dqn", {"policy_kwargs": {"use_sde": True}}),
    ],
)
def test_settings_that_cannot_work_are_refused_before_training(grid, name, changes):
    with pytest.raises(AgentError, match="refuses the settings"):
        train(name, grid, settings=SETTINGS[name] | changes, progress=pytest.fail)


def test_an_agent_that_cannot_be_saved_says_so_before_training(grid):
    options = {"policy_kwargs": {"features_extractor_class": FlattenExtractor}}
    with pytest.raises(UserWarning, match="features_extractor_class holds Python code"):
        train("ppo", grid, settings=SETTINGS["ppo"] | options, progress=pytest.fail)
