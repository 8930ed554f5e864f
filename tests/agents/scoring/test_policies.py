import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import (
    FrameStackObservation,
    NormalizeObservation,
    TimeLimit,
    TransformObservation,
)
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from storagegym.agents import AgentError, Wrapped, evaluate
from storagegym.agents.vec_env import ShapedVecEnv, StorageVecEnv
from storagegym.envs import Shaped, load_scenario
from tests.envs.helpers import make, price_series
from tests.scripts.conftest import run  # noqa: F401 (a fixture)

SITE = load_scenario("grid", prices=price_series(15), episode_hours=24)


def trained(env, algorithm=PPO):
    sizes = {"n_steps": 24, "batch_size": 24} if algorithm is PPO else {"buffer_size": 100}
    return algorithm("MlpPolicy", env, seed=0, device="cpu", **sizes).learn(48)


def reloaded(model, folder, env=None):
    model.save(folder / "model")
    return type(model).load(folder / "model", env, device="cpu")


def cost_eur(policy, **given):
    return evaluate(policy, SITE, **given).cost_eur


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_model_is_never_scored_without_its_normalizer(algorithm, tmp_path):
    env = VecNormalize(StorageVecEnv.make(2, SITE))
    model = trained(env, algorithm)
    live_eur, loaded = cost_eur(model), reloaded(model, tmp_path)
    assert live_eur == cost_eur(
        lambda seen, _: model.predict(env.normalize_obs(seen), deterministic=True)[0]
    )
    with pytest.raises(AgentError, match="was trained under VecNormalize"):
        cost_eur(loaded)
    with pytest.raises(AgentError, match="new and has seen nothing"):
        cost_eur(reloaded(model, tmp_path, VecNormalize(StorageVecEnv.make(2, SITE))))
    with pytest.raises(AgentError, match="is a pickle"):
        cost_eur(loaded, normalizer="statistics.pkl")
    env.save(tmp_path / "statistics.pkl")
    statistics = VecNormalize.load(tmp_path / "statistics.pkl", StorageVecEnv.make(1, SITE))
    assert cost_eur(loaded, normalizer=statistics) == live_eur
    assert cost_eur([Wrapped(loaded, normalizer=statistics.normalize_obs)]) == live_eur


def test_normalised_rewards_need_no_statistics(tmp_path):
    model = trained(VecNormalize(StorageVecEnv.make(2, SITE), norm_obs=False))
    assert cost_eur(reloaded(model, tmp_path), normalizer=False) == cost_eur(model)
    assert cost_eur(reloaded(model, tmp_path)) == cost_eur(model)


@pytest.mark.parametrize(("algorithm", "wrapper"), [(SAC, None), (SAC, Shaped), (DQN, None)])
def test_an_off_policy_model_is_refused_only_if_it_was_normalised(algorithm, wrapper, tmp_path):
    site = load_scenario(SITE, action_levels=5) if algorithm is DQN else SITE

    def env():
        return (wrapper or (lambda plain: plain))(make(scenario=site))

    def scored_eur(policy):
        return evaluate(policy, site, wrappers=wrapper).cost_eur

    model = trained(env(), algorithm)
    by_hand_eur = scored_eur(lambda seen, _: model.predict(seen, deterministic=True)[0])
    assert scored_eur(model) == scored_eur(reloaded(model, tmp_path)) == by_hand_eur
    with pytest.warns(UserWarning, match="does not show whether"):
        assert scored_eur(reloaded(model, tmp_path, env())) == by_hand_eur
    normalised = trained(VecNormalize(DummyVecEnv([env])), algorithm)
    with pytest.raises(AgentError, match="was trained under VecNormalize"):
        scored_eur(reloaded(normalised, tmp_path))


def test_fresh_observation_statistics_are_refused_and_those_of_the_training_are_used():
    env = NormalizeObservation(make(scenario=SITE))
    model = trained(env)
    for wrappers in NormalizeObservation, [NormalizeObservation, halved]:
        with pytest.raises(AgentError, match="NormalizeObservation is new"):
            cost_eur(model, wrappers=wrappers)

    def as_trained(plain):
        wrapped = NormalizeObservation(plain)
        wrapped.obs_rms = env.obs_rms
        wrapped.update_running_mean = False
        return wrapped

    env.update_running_mean = False
    assert cost_eur(model, wrappers=as_trained) == cost_eur(
        lambda seen, _: model.predict(env.observation(seen), deterministic=True)[0]
    )


def test_a_policy_with_a_state_is_told_when_each_episode_begins():
    class Counter:
        def __init__(self):
            self.steps = []

        def reset(self):
            self.steps.append(0)

        def __call__(self, observation, bounds):
            self.steps[-1] += 1
            return 0.0

    evaluate(counter := Counter(), SITE)
    assert counter.steps == [24] * 3
    counter.reset = lambda dones: None
    with pytest.warns(UserWarning, match=r"reset\(\) needs arguments"):
        evaluate(counter, SITE)


def test_a_recurrent_model_keeps_its_state_within_an_episode_only():
    class Recurrent:
        def __init__(self):
            self.states = []

        def predict(self, observation, state, deterministic):
            self.states.append(state)
            return 0.0, (state or 0) + 1

    evaluate(model := Recurrent(), SITE)
    assert model.states == [None, *range(1, 24)] * 3


def halved(env):
    return TransformObservation(env, lambda seen: seen / 2, env.observation_space)


def unbounded(env):
    space = gymnasium.spaces.Box(-np.inf, np.inf, env.observation_space.shape)
    return TransformObservation(env, np.tanh, space)


@pytest.mark.parametrize(
    "wrapper", [Shaped, halved, unbounded, lambda e: FrameStackObservation(e, 2)]
)
def test_a_model_is_scored_under_its_wrappers_or_refused(wrapper, tmp_path):
    model, env = trained(wrapper(make(scenario=SITE))), wrapper(make(scenario=SITE))
    loaded, by_hand_eur = reloaded(model, tmp_path), 0.0
    for one in model, loaded:
        with pytest.raises(AgentError, match="give the wrappers"):
            cost_eur(one)
    for start in SITE.test_steps[::24]:
        seen = env.reset(options={"start": start})[0]
        for _ in range(24):
            seen, *_, info = env.step(model.predict(seen, deterministic=True)[0])
            by_hand_eur += info["cost_eur"]
    assert cost_eur(loaded, wrappers=wrapper) == pytest.approx(by_hand_eur)


def test_a_change_of_the_action_alone_is_noticed():
    model = trained(ShapedVecEnv(StorageVecEnv.make(2, SITE), features=False))
    with pytest.raises(AgentError, match="trained under ShapedVecEnv"):
        cost_eur(model)


def test_wrong_wrappers_are_explained():
    for policy, wrappers, message in [
        (lambda *_: 0.0, "Shaped", "wrappers must be functions"),
        (lambda *_: 0.0, lambda env: TimeLimit(env, 5), "cut a test episode short"),
        ("mpc", Shaped, "brings its own wrappers"),
    ]:
        with pytest.raises(AgentError, match=message):
            cost_eur(policy, wrappers=wrappers)


def test_the_command_takes_wrappers_and_a_normalizer(run):  # noqa: F811
    site = load_scenario("grid", prices="prices.csv")
    env = VecNormalize(ShapedVecEnv(StorageVecEnv.make(2, site)))
    model = trained(env)
    model.save("model")
    np.savez("statistics", mean=env.obs_rms.mean, spread=np.sqrt(env.obs_rms.var + env.epsilon))
    Path("my_model.py").write_text(
        "import numpy as np\nfrom stable_baselines3 import PPO\n"
        "model, kept = PPO.load('model', device='cpu'), dict(np.load('statistics.npz'))\n"
        "scale = lambda seen: ((seen - kept['mean']) / kept['spread']).clip(-10, 10)\n"
    )
    line = "evaluate --scenario grid --prices prices.csv --policy my_model:model --json"
    line += " --wrappers storagegym.envs:Shaped"
    assert "--normalizer MODULE:NAME" in run(line).err
    assert "load it in that module" in run(line, "--normalizer", "statistics.pkl").err
    (score,) = json.loads(run(line, "--normalizer", "my_model:scale").out)["agents"].values()
    assert score["cost_eur"] == pytest.approx(evaluate(model, site, wrappers=Shaped).cost_eur)
