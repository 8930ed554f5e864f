import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from storagegym.agents import evaluate
from storagegym.agents.shaped_vec_env import ShapedVecEnv
from storagegym.envs import (
    RegretReward,
    ScenarioError,
    Shaped,
    ShapedVector,
    StorageEnv,
    load_scenario,
)
from storagegym.envs.site_model import SiteModel
from storagegym.envs.wrappers.quick_plan import MENU
from storagegym.envs.wrappers.shaping import Shaper, Shaping
from storagegym.rbdp import CostToGo
from tests.agents import test_leaks
from tests.envs.helpers import ID, make, price_series, short

DAYS = {"period": "2024-06", "episode_hours": 24}


def played(env, seed, start=72):
    env.action_space.seed(seed)
    env.reset(options={"start": start})
    steps = [env.step(env.action_space.sample())]
    while not steps[-1][2]:
        steps.append(env.step(env.action_space.sample()))
    return np.array([step[1] for step in steps]), [step[4] for step in steps]


@pytest.mark.parametrize("plan_hours", [36, 0])
@pytest.mark.parametrize("preset", ["battery", "factory", "grid", "auction", "home"])
def test_the_potential_adds_a_constant_to_an_episodes_savings(preset, plan_hours):
    scenario = load_scenario(preset, **DAYS, final_value_eur_per_mwh=50)
    env = Shaped(make(scenario=scenario), scale=False, plan_hours=plan_hours)
    runs = [played(env, seed, start=96) for seed in range(3)]
    saved_eur = np.array([sum(info["reward_eur"] for info in infos) for _, infos in runs])
    assert np.ptp(saved_eur) > 0.01
    assert np.ptp([rewards.sum() for rewards, _ in runs] - saved_eur) < 1e-6


def test_with_all_prices_known_the_reward_is_minus_the_regret():
    scenario = load_scenario("grid", prices=price_series(5), episode_hours=24)
    env = Shaped(make(scenario=scenario), scale=False)
    rewards_eur, infos = played(env, 0)
    stored_kwh = [info["storage_kwh"] for info in infos]
    regrets_eur = CostToGo(env.unwrapped.problem).regret_eur(storage_kwh=stored_kwh)
    assert regrets_eur.max() > 10
    assert -rewards_eur == pytest.approx(regrets_eur, abs=0.1 * regrets_eur.max())


def test_a_bid_is_paid_at_once_and_not_only_at_midnight():
    env = Shaped(make(scenario=load_scenario("auction", **DAYS)), scale=False, actions="menu")
    env.reset(options={"start": 240})
    # The potential alone would pay for the whole worth of what is charged.
    assert env.step(MENU.index("charge"))[1] < 1


def test_features_and_rewards_do_not_depend_on_the_size_of_the_storage():
    sizes = [
        {"capacity_kwh": 2 * kw, "max_charge_kw": kw, "max_discharge_kw": kw} for kw in (5, 5000)
    ]
    small, large = (Shaped(make(scenario="grid", **DAYS, **size)) for size in sizes)
    assert played(small, 0)[0] == pytest.approx(played(large, 0)[0], abs=1e-4)
    assert small.reset(seed=0)[0] == pytest.approx(large.reset(seed=0)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("preset", "changes", "least_share"),
    [
        ("paper", {}, 0.9),
        ("factory", {}, 0.9),
        ("grid", {"action_levels": 21}, 0.85),  # steps of 100 kWh neither fill nor empty it
        ("grid", {"charge_efficiency": [(0, 0.8), (1000, 0.95)]}, 0.97),
    ],
)
def test_the_quick_plan_is_near_the_optimum(preset, changes, least_share):
    scenario = load_scenario(preset, **DAYS, **changes)
    shaper = Shaper(SiteModel.of(scenario), Shaping())

    def best(observation, limits):
        if not shaper.layout.orders:
            return MENU.index("plan")
        shaper.begin(observation)
        return np.where(limits, shaper.batch.losses_eur[0], np.inf).argmin()

    score = evaluate(best, scenario, wrappers=[] if shaper.layout.orders else menu)
    assert score.savings_share > least_share
    assert score.corrected_orders == 0


def menu(env):
    return Shaped(env, actions="menu")


@pytest.mark.parametrize("control", ["storage", "grid"])
def test_the_menu_and_the_dial_do_what_they_say(control):
    scenario = load_scenario(
        "grid", prices=price_series(2), load=300, initial_kwh=1000, final_kwh=0, control=control
    )

    def stored_kwh(actions, action):
        env = Shaped(make(scenario=scenario), actions=actions)
        env.reset(seed=0)
        return env.step(action)[4]["storage_kwh"]

    stops = pytest.approx([-950, -300, 0, 1000], abs=0.1)
    assert [stored_kwh("menu", choice) for choice in range(4)] == stops
    assert [stored_kwh("dial", [turn]) for turn in (-1, -0.2, 0.2, 7)] == stops
    assert stored_kwh("dial", [0.575]) == pytest.approx(500)


def test_no_choice_raises_the_peak_above_the_cap_while_the_storage_can_hold_it():
    times = price_series(60).index
    load_kw = pd.Series(np.where(times.hour == 12, 200.0, 100.0), times)
    scenario = load_scenario("peak", prices=price_series(60), load=load_kw, step_minutes=60)
    env = menu(make(scenario=scenario))
    env.reset(options={"start": "2024-02-01"})
    steps = [env.step(MENU.index("charge")) for _ in range(29 * 24)]
    # The cap is about 1.2 times the mean load. Charging fully would take 205 kW or more.
    assert 115 < max(step[4]["purchase_kwh"] for step in steps) < 125
    env.reset(options={"start": "2024-02-01"})
    rewards = [env.step(MENU.index("discharge"))[1] for _ in range(24)]
    assert np.argmin(rewards) == 12


@pytest.mark.parametrize("mode", ["load", "peak", "blind", "auction in lots", "forecast"])
def test_it_shows_nothing_hidden(mode):
    moment = pd.Timestamp("2024-10-27 12:00", tz="Europe/Berlin")

    def shown(scenario, more=0):
        env, start = Shaped(StorageEnv(scenario)), scenario.test_steps.start
        env.action_space.seed(0)
        steps = [env.reset(options={"start": start})]
        count = scenario.times.get_loc(moment) - start + more
        return steps + [env.step(env.action_space.sample()) for _ in range(count)]

    plain, changed = test_leaks.scenario_of(mode), test_leaks.scenario_of(mode, moment)
    first, second = shown(plain, 24), shown(changed, 24)
    assert data_equivalence(first[:-24], second[:-24], exact=True)
    assert not data_equivalence(first, second)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize(
    ("preset", "options"), [("battery", {}), ("auction", {}), ("home", {"actions": "menu"})]
)
def test_the_batched_form_equals_the_single_one(preset, options, mode):
    arguments = {"scenario": load_scenario(preset, **DAYS, step_minutes=60)}
    ours = ShapedVector(gymnasium.make_vec(ID, 3, mode, **arguments), **options)
    wrappers = [lambda env: Shaped(env, **options)]
    theirs = gymnasium.make_vec(ID, 3, "sync", wrappers=wrappers, **arguments)
    assert ours.action_space == theirs.action_space
    assert data_equivalence(ours.reset(seed=1), theirs.reset(seed=1))
    ours.action_space.seed(0)
    for step in range(60):
        if step == 9:
            some = np.array([True, False, False])
            first, second = (env.reset(options={"reset_mask": some})[0] for env in (ours, theirs))
            assert data_equivalence(first, second)
        actions = ours.action_space.sample()
        assert data_equivalence(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize("actions", ["dial", "menu"])
@pytest.mark.parametrize("preset", ["grid", "home", "auction"])
def test_a_batch_starts_anew_after_an_ending_whatever_the_action(preset, actions):
    scenario = load_scenario(preset, **DAYS, step_minutes=180)
    envs = ShapedVector(gymnasium.make_vec(ID, 5, scenario=scenario), actions=actions)
    envs.reset(seed=0)
    every_kind = np.arange(5) if actions == "menu" else np.linspace(-1, 1, 5)[:, np.newaxis]
    steps = [envs.step(every_kind) for _ in range(10)]
    assert steps[7][2].all()
    assert not steps[8][1].any()
    assert all(np.isfinite(step[0]).all() and np.isfinite(step[1]).all() for step in steps)


def test_each_copy_of_a_batch_has_its_own_constant_load():
    sites = [load_scenario("grid", **DAYS, load=kw, min_purchase_kw=0) for kw in (100, 700)]
    makers = [lambda site=site: StorageEnv(site) for site in sites]
    ours = ShapedVector(gymnasium.vector.SyncVectorEnv(makers))
    theirs = gymnasium.vector.SyncVectorEnv([lambda make=make: Shaped(make()) for make in makers])
    assert data_equivalence(ours.reset(seed=0), theirs.reset(seed=0))
    for turn in 1.0, 1.0, -0.2:
        actions = np.full((2, 1), turn)
        assert data_equivalence(ours.step(actions), theirs.step(actions))
    other = ShapedVecEnv(DummyVecEnv(makers))
    other.seed(0)
    assert np.array_equal(other.reset(), theirs.reset(seed=0)[0])


def test_wrappers_that_change_rewards_or_observations_must_come_after_it():
    scenario, wrappers = load_scenario("grid", **DAYS), gymnasium.wrappers

    def one():
        return StorageEnv(scenario)

    def batch(mode, *inner):
        return gymnasium.make_vec(ID, 2, mode, wrappers=inner, scenario=scenario)

    def doubled(env):
        return wrappers.TransformObservation(env, lambda shown: 2 * shown, env.observation_space)

    for wrapper, inner, order in [
        (Shaped, wrappers.TimeLimit(wrappers.NormalizeReward(one()), 9), "NormalizeReward"),
        (Shaped, wrappers.ClipReward(one(), -1, 1), "ClipReward"),
        (Shaped, RegretReward(one()), "RegretReward"),
        (Shaped, doubled(one()), "TransformObservation"),
        (ShapedVector, wrappers.vector.NormalizeReward(batch(None)), "NormalizeReward"),
        (ShapedVector, batch("sync", wrappers.NormalizeReward), "NormalizeReward"),
        (ShapedVecEnv, VecMonitor(VecNormalize(DummyVecEnv([one]))), "VecNormalize"),
        (ShapedVecEnv, VecNormalize(DummyVecEnv([one]), norm_obs=False), "VecNormalize"),
        (ShapedVecEnv, DummyVecEnv([lambda: doubled(one())]), "TransformObservation"),
    ]:
        with pytest.raises(ScenarioError, match=rf"as in {order}\({wrapper.__name__}\("):
            wrapper(inner)
    # These change neither, or nothing that the chosen parts read.
    Shaped(wrappers.RecordEpisodeStatistics(one()))
    Shaped(RegretReward(one()), potential=False)
    ShapedVecEnv(VecMonitor(DummyVecEnv([one])))


def test_features_and_rewards_do_not_depend_on_the_currency():
    usd, idr = (
        Shaped(make(scenario="grid", prices=price_series(9) * rate, currency=name))
        for name, rate in [("USD", 1), ("IDR", 1e4)]
    )
    assert played(usd, 0, start=24)[0] == pytest.approx(played(idr, 0, start=24)[0], abs=1e-4)
    assert usd.reset(seed=0)[0] == pytest.approx(idr.reset(seed=0)[0], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("actions", ["dial", "menu"])
@pytest.mark.parametrize("preset", ["battery", "peak"])
def test_the_checkers_pass(preset, actions):
    env = Shaped(make(scenario=short(preset)), actions=actions)
    check_env(env, skip_render_check=True)
    env_checker.check_env(env)
    assert gymnasium.make(env.spec).action_space == env.action_space
    assert np.array_equal(pickle.loads(pickle.dumps(env)).reset(seed=0)[0], env.reset(seed=0)[0])


def test_a_copy_in_the_middle_of_an_episode_goes_on_by_itself():
    env = Shaped(StorageEnv(load_scenario("auction", **DAYS)))
    env.reset(seed=0)
    env.step([1.0])
    twin = pickle.loads(pickle.dumps(env))
    ours = [env.step([-0.5]) for _ in range(23)]
    assert data_equivalence(ours, [twin.step([-0.5]) for _ in range(23)])


def test_each_part_can_be_left_out():
    plain, off = make(scenario="home", **DAYS), {"features": False, "potential": False}
    same = Shaped(make(scenario="home", **DAYS), **off, scale=False, actions="own")
    assert np.array_equal(played(plain, 0)[0], played(same, 0)[0])
    assert np.array_equal(plain.reset(seed=0)[0], same.reset(seed=0)[0])


@pytest.mark.parametrize("price", [0, -500, 4000])
def test_flat_and_wild_prices_give_finite_numbers(price):
    env = Shaped(make(scenario="grid", prices=[price] * 30 + [0] * 18, episode_hours=48))
    assert np.isfinite(played(env, 0, start=0)[0]).all()
    assert env.reset(seed=0)[0] in env.observation_space


def test_misuse_is_explained():
    env = make(scenario="grid", **DAYS)
    for wrong, message in [
        (lambda: Shaped(env, potentail=False), "did you mean 'potential'"),
        (lambda: Shaped(env, actions="list"), "The choices are dial, menu, own"),
        (lambda: Shaped(Shaped(env)), "before any wrapper"),
        (lambda: Shaped(gymnasium.make_vec(ID, 2, **DAYS)), "ShapedVector takes"),
        (lambda: ShapedVector(env), "Shaped takes"),
        (lambda: Shaped(env, forecaster=lambda *_: [1]), "forecaster gave the shape"),
    ]:
        with pytest.raises(ScenarioError, match=message):
            wrong()
    chooser = menu(env)
    chooser.reset(seed=0)
    with pytest.raises(ScenarioError, match="the menu has 0 to 4"):
        chooser.step(5)
