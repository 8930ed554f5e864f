"""The environment for sites without lots, and under demand charges. All data is synthetic."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import SAC
from stable_baselines3.common import env_checker

from storagegym.envs import RegretReward, ScenarioError, load_scenario
from storagegym.rbdp import solve
from tests.envs.helpers import ID, make, own_bill_eur, short

NEW_PRESETS = "grid", "auction", "home", "peak"
SITES = {
    "limits": ("grid", {"max_purchase_kw": 300, "min_purchase_kw": -500, "final_kwh": 1900}),
    "curves": (
        "home",
        {"charge_efficiency": [(0, 0.7), (2, 0.96), (5, 0.9)], "control": "storage"},
    ),
    "soft": ("home", {"max_purchase_kw": 1, "overrun_eur_per_mwh": 900, "min_purchase_kw": -1}),
    "known": ("home", {"load_foresight": "known", "max_purchase_kw": 9, "final_kwh": 8}),
    "value": ("grid", {"final_value_eur_per_mwh": 70, "action_levels": 5}),
    "lots": ("peak", {"lot_kw": 25, "load_foresight": "known", "control": "storage"}),
    "bids": ("battery", {"foresight": "auction", "final_value_eur_per_mwh": 50}),
} | {name: (name, {}) for name in NEW_PRESETS}
CHARGES = [
    {"per_kw": 12, "paid_kw": 150},
    {"per_kw": 5, "hours": "07:00-20:00", "days": "mon-fri"},
]


def run(env, policy, seed=0):
    observation, info = env.reset(seed=seed)
    rewards_eur, infos, ended = [], [], False
    while not ended:
        observation, reward_eur, ended, _, info = env.step(policy(observation, info))
        assert env.observation_space.contains(observation)
        rewards_eur.append(reward_eur)
        infos.append(info)
    return np.array(rewards_eur), {key: np.array([i[key] for i in infos]) for key in infos[0]}


def assert_rightly_billed(env, seed):
    env.action_space.seed(seed)
    is_box = isinstance(env.action_space, gymnasium.spaces.Box)
    rewards_eur, infos = run(
        env, lambda *_: env.action_space.sample() * (1.3 if is_box else 1), seed
    )
    problem = env.unwrapped.problem
    cost_eur = own_bill_eur(problem, infos)
    assert infos["cost_eur"].sum() == pytest.approx(cost_eur)
    assert rewards_eur.sum() == pytest.approx(problem.no_storage_eur - cost_eur, abs=1e-6)
    return cost_eur


@pytest.mark.parametrize("name", SITES)
def test_random_actions_give_a_feasible_and_rightly_billed_episode(name):
    preset, changes = SITES[name]
    env = make(scenario=short(preset, **changes))
    assert assert_rightly_billed(env, 1) >= solve(env.unwrapped.problem, gap=0.05).lower_bound_eur


@pytest.mark.parametrize("episode", ["month", "all"])
def test_the_rewards_hold_each_demand_charge(episode):
    scenario = short(
        "peak", tariff={"demand": CHARGES, "sell": {}}, episode=episode, step_minutes=240
    )
    env, bounds_eur = make(scenario=scenario, split="all"), {}
    for seed in range(50):
        cost_eur, start = assert_rightly_billed(env, seed), env.unwrapped.episodes.start(0)
        if start not in bounds_eur:
            bounds_eur[start] = solve(env.unwrapped.problem).lower_bound_eur
        assert cost_eur >= bounds_eur[start]


def test_the_peak_so_far_is_observed_and_starts_anew_each_month():
    env = make(scenario=short("peak", episode="all"), split="all")
    layout, times = env.unwrapped.layout, env.unwrapped.scenario.times
    observation, _ = env.reset(seed=0)
    highest_kw = 0.0
    for step in range(40 * 24):
        highest_kw *= times[step].month == times[max(step - 1, 0)].month
        assert layout.decode(observation).peak_kw.item() == pytest.approx(highest_kw, abs=1e-3)
        observation, *_, info = env.step(np.array([0.7]))
        highest_kw = max(highest_kw, info["purchase_kwh"])


@pytest.mark.parametrize("preset", NEW_PRESETS)
def test_the_optimum_can_be_played(preset):
    env = make(scenario=short(preset))
    env.reset(seed=3)
    problem, layout = env.unwrapped.problem, env.unwrapped.layout
    plan = solve(problem)
    actions = iter(layout.action_for(plan.storage_kwh, problem.load_kw - problem.generation_kw))
    rewards_eur, infos = run(env, lambda *_: np.array([next(actions)]), seed=3)
    assert rewards_eur.sum() == pytest.approx(plan.savings_eur)
    assert not infos["corrected"].any()


def test_the_action_is_a_share_of_the_power_and_is_billed_as_executed():
    env = make(scenario="grid", prices=[100.0] * 4, max_discharge_kw=400, self_discharge_per_hour=0)
    assert env.reset()[1]["action_bounds"].tolist() == [0, 1]
    steps = [env.step(np.array([action], np.float32))[-1] for action in (-1, 0.5, -0.5, -7)]
    assert [info["storage_kwh"] for info in steps] == pytest.approx([0, 500, -200, -251.25])
    assert [info["corrected"] for info in steps] == [True, False, False, True]
    assert [info["cost_eur"] for info in steps] == pytest.approx([0, 50, -20, -25.125])


def test_a_target_of_zero_uses_own_generation_first():
    series = {"prices": [50.0] * 3, "load": [1, 1, 9], "generation": [4, 0, 0]}
    env = make(scenario="home", **series)
    infos = run(env, lambda *_: np.zeros(1))[1]
    assert infos["purchase_kwh"] == pytest.approx([0, 0, 9 - (3 * 0.95**2 - 1)])


def test_every_target_has_an_action():
    layout = make(scenario=short("home")).unwrapped.layout
    targets_kw = np.array([-400, -5, -1, 0, 2.5, 5, 10, 400])
    actions = layout.action_for(targets_kw)
    assert actions[1:7].tolist() == [-0.5, -0.1, 0, 0.25, 0.5, 0.75]
    assert layout.storage_kwh_for(actions) == pytest.approx(targets_kw)


@pytest.mark.parametrize("action", [np.nan, np.array([np.nan], np.float32), "1", None, [0, 1]])
def test_an_action_that_is_no_number_is_refused_and_not_played(action):
    env = make(scenario=short("grid")).unwrapped
    env.reset(seed=0)
    with pytest.raises(ScenarioError, match="action"):
        env.step(action)
    assert env.episodes.steps_left[0] == 168


def test_discrete_levels_come_with_a_mask():
    env = make(scenario=short("grid", action_levels=5))
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [0, 0, 1, 1, 1]
    assert env.step(3)[-1]["storage_kwh"] == 500
    with pytest.raises(ScenarioError, match="action_bounds"):
        make(scenario=short("grid")).unwrapped.action_masks()


@pytest.mark.parametrize(("levels", "target_kw"), [(5, 105), (9, 210), (21, 525)])
def test_the_highest_discrete_target_at_the_meter(levels, target_kw):
    env = make(scenario=short("peak", action_levels=levels, load=target_kw + 20.0))
    env.reset(seed=0)
    assert env.step(levels - 2)[-1]["purchase_kwh"] == pytest.approx(target_kw)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_the_auction_settles_once_a_day(start, hours):
    env = make(scenario=load_scenario("auction", period="2024"), episode_hours=48)
    env.reset(options={"start": start})
    steps = [env.step(np.array([(-1.0) ** step])) for step in range(hours + 24)]
    assert np.flatnonzero([step[1] for step in steps]).tolist() == [hours - 1, hours + 23]
    assert steps[-1][2]


def test_the_observation_holds_both_prices():
    env = make(scenario=short("home")).unwrapped
    outlook = env.layout.decode(env.reset(seed=0)[0])
    known = outlook.known_steps[0]
    assert outlook.ahead_eur_per_mwh[0, :known] == pytest.approx(
        env.problem.prices_eur_per_mwh[:known]
    )
    assert outlook.sell_eur_per_mwh == pytest.approx(80)


@pytest.mark.parametrize("name", ["home", "peak", "auction", "value", "known"])
def test_the_batch_equals_single_environments(name):
    preset, changes = SITES[name]
    scenario = short(preset, **changes)
    both = [
        gymnasium.make_vec(ID, 3, mode, scenario=scenario)
        for mode in ("vector_entry_point", "sync")
    ]
    np.testing.assert_equal(*(envs.reset(seed=5) for envs in both))
    both[0].action_space.seed(0)
    for _ in range(scenario.episode_steps + 3):
        actions = both[0].action_space.sample()
        np.testing.assert_equal(*(envs.step(actions) for envs in both))


@pytest.mark.parametrize("preset", NEW_PRESETS)
def test_both_checkers_pass_without_a_warning(preset):
    env = make(scenario=short(preset))
    check_env(env.unwrapped)
    env_checker.check_env(env)


def test_stock_sac_trains():
    model = SAC("MlpPolicy", make(scenario=short("home")), learning_starts=20, batch_size=8, seed=0)
    before = model.actor.mu.weight.clone()
    assert not model.learn(30).actor.mu.weight.equal(before)


def test_the_regret_reward_adds_up_without_lots():
    env = RegretReward(make(scenario=short("home", final_value_eur_per_mwh=150)))
    rewards_eur, infos = run(env, lambda *_: np.array([0.1]))
    lost_eur = infos["cost_eur"].sum() - solve(env.unwrapped.problem).cost_eur
    assert -rewards_eur.sum() == pytest.approx(lost_eur)
