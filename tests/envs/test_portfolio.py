"""A portfolio as one environment, in every form and under the wrappers."""

import pickle
import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from storagegym.agents.vec_env import ShapedVecEnv, StorageVecEnv
from storagegym.envs import (
    DailyBids,
    Layout,
    Outlook,
    Portfolio,
    RegretReward,
    ScenarioError,
    Shaped,
    ShapedVector,
    StorageEnv,
    StorageVectorEnv,
    load_scenario,
)
from tests.envs.helpers import ID, short
from tests.envs.portfolios import mixed, site

SHORT = {"episode_hours": 6, "tariff": {"demand": []}}


@pytest.mark.parametrize("name", ["home", "shop", "pump"])
def test_a_site_pays_and_shows_the_same_inside_a_portfolio_as_alone(name):
    scenario = mixed().test[name]
    inside, alone = StorageEnv(mixed(), split="test"), StorageEnv(scenario, split="test")
    start = {"start": scenario.test_steps.start}
    inside.reset(options=start | {"site": name})
    alone.reset(options=start)
    alone.action_space.seed(0)
    for _ in range(40):
        action = alone.action_space.sample()
        seen, *paid, info = inside.step(action)
        own, *paid_alone, info_alone = alone.step(action)
        assert paid == paid_alone
        assert data_equivalence(info, info_alone | {"site": name}, exact=True)
    wide, narrow = inside.layout.decode(seen), alone.layout.decode(own)
    for part in Outlook._fields:
        if (values := getattr(narrow, part)).size:
            np.testing.assert_array_equal(getattr(wide, part), values, err_msg=part)


def test_the_parts_that_a_site_lacks_tell_the_truth_about_it():
    env = StorageEnv(mixed(), split="test")
    observation, _ = env.reset(options={"site": "pump"})
    outlook = env.layout.decode(observation)
    np.testing.assert_array_equal(outlook.sell_eur_per_mwh, outlook.ahead_eur_per_mwh)
    np.testing.assert_allclose(outlook.past_load_kw, 100)
    assert not outlook.generation_kw.any()
    assert not outlook.billed.any()
    assert not outlook.demand_eur_per_kw.any()
    np.testing.assert_allclose(outlook.storage_size, [[400, 0, 200, 100]])
    np.testing.assert_allclose(outlook.efficiencies, [[0.95, 0.9]])
    observation, _ = env.reset(options={"site": "shop"})
    np.testing.assert_allclose(env.layout.decode(observation).demand_eur_per_kw, 9)


def test_a_site_ten_times_as_large_looks_the_same():
    env = StorageEnv(Portfolio(train={"small": site(5), "large": site(5, 100)}))
    seen, paid = [], []
    for name in env.sites:
        env.reset(options={"site": name, "start": 200})
        observation, reward_eur, *_ = env.step(np.array([0.5]))
        seen.append(observation)
        paid.append(reward_eur)
    np.testing.assert_allclose(*seen, rtol=1e-6)
    assert paid[1] == pytest.approx(10 * paid[0])


def test_each_split_draws_its_own_sites_and_periods_evenly():
    for split, sites in (None, mixed().train), ("test", mixed().test), ("all", mixed().sites):
        info = gymnasium.make_vec(ID, 600, scenario=mixed(), split=split).reset(seed=0)[1]
        shares = pd.Series(info["site"]).value_counts(normalize=True)
        assert shares.to_dict() == pytest.approx(dict.fromkeys(sites, 1 / len(sites)), abs=0.07)
        months = {time.month for time in info["time"]}
        assert months == {None: {2, 3}, "test": {4}, "all": {2, 3, 4}}[split]


@pytest.mark.parametrize("scenario", [lambda: short("grid"), mixed])
def test_the_time_is_the_start_of_the_step_to_be_decided(scenario):
    env = StorageEnv(scenario(), split="all", **SHORT)
    options = {"start": "2024-03-31 00:00"} | ({"site": "shop"} if env.sites else {})
    times = [env.reset(options=options)[1]["time"]]
    times += [env.step(env.action_space.sample())[4]["time"] for _ in range(6)]
    zone = env.scenario.timezone
    assert times == list(pd.date_range("2024-03-31", periods=7, freq="h", tz=zone))
    assert {str(time.tz) for time in times} == {zone}


@pytest.mark.parametrize("shaped", [False, True])
def test_all_batched_forms_equal_single_environments_past_endings(shaped):
    """A demand charge needs whole months, so long steps keep them short."""
    portfolio = load_scenario(mixed(), step_minutes=720)
    native = StorageVectorEnv(4, portfolio, split="all")
    stable = StorageVecEnv.make(4, portfolio, split="all")
    wrap = Shaped if shaped else lambda env: env
    sync = gymnasium.vector.SyncVectorEnv([lambda: wrap(StorageEnv(portfolio, split="all"))] * 4)
    if shaped:
        native, stable = ShapedVector(native), ShapedVecEnv(stable)
    assert data_equivalence(native.reset(seed=3), sync.reset(seed=3), exact=True)
    lone = wrap(StorageEnv(portfolio, split="all"))
    stable.seed(3)
    np.testing.assert_array_equal(stable.reset()[0], lone.reset(seed=3)[0])
    native.action_space.seed(0)
    visited = set()
    for _ in range(150):
        actions = native.action_space.sample()
        step = native.step(actions)
        assert data_equivalence(step, sync.step(actions), exact=True)
        visited |= set(step[4]["site"])
        observation, reward, ended, *_ = lone.step(actions[0])
        observations, rewards, *_ = stable.step(actions)
        np.testing.assert_array_equal(observations[0], lone.reset()[0] if ended else observation)
        assert rewards[0] == pytest.approx(reward, rel=1e-6)
    assert visited == portfolio.sites.keys()
    for name in "layout", "drawn_steps":
        assert native.unwrapped.get_attr(name) == sync.get_attr(name)


def test_the_other_wrappers_follow_the_site():
    changes = {"foresight": "auction", "load_foresight": "known", "episode_hours": 48}
    env = DailyBids(RegretReward(StorageEnv(mixed(), **changes)))
    for name in env.unwrapped.sites:
        env.reset(seed=0, options={"site": name})
        steps = [env.step(np.zeros(25, np.float32)) for _ in range(2)]
        assert steps[1][2]
        assert steps[1][4]["site"] == name
        assert sum(step[1] for step in steps) < 0


def test_it_passes_gymnasiums_checks_and_pickles():
    env = gymnasium.make(ID, scenario=mixed()).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(twin.step(np.ones(1)), env.step(np.ones(1)), exact=True)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: site(6, step_minutes=120), "step_minutes is 60.0 at the site 'a' and 120"),
        (lambda: site(6, control="grid"), "control is storage"),
        (lambda: site(6, load_foresight="known"), "load_foresight is none"),
        (lambda: site(6, currency="USD"), "currency is EUR"),
        (lambda: short("battery"), "buys in lots"),
        (lambda: "home", "give one Scenario"),
    ],
)
def test_sites_that_cannot_share_an_environment_are_refused(other, message):
    with pytest.raises(ScenarioError, match=message):
        Portfolio(train={"a": site(5)}, test={"b": other()})


def test_misuse_is_explained():
    with pytest.raises(ScenarioError, match="0 sites"):
        Portfolio()
    with pytest.raises(ScenarioError, match="one scenario for both roles"):
        Portfolio(train={"a": site(5)}, test={"a": site(6)})
    with pytest.raises(ScenarioError, match=r"Unknown site 'shop'.*`split` picks"):
        StorageEnv(mixed()).reset(options={"site": "shop"})


def test_the_fingerprint_covers_names_roles_and_sites_in_any_order():
    a, b = site(5), site(6)
    portfolios = [
        Portfolio(train={"a": a, "b": b}),
        Portfolio(train={"a": b, "b": a}),
        Portfolio(train={"a": a}, test={"b": b}),
        Portfolio(train={"a": a, "b": site(6, 11)}),
    ]
    assert len({one.fingerprint for one in portfolios}) == 4
    assert Portfolio(train={"b": b, "a": a}).fingerprint == portfolios[0].fingerprint


def test_day_ahead_prices_are_for_all_sites_or_none():
    sites = {"a": site(1, foresight="none"), "b": site(2, foresight="none", day_ahead=50)}
    with pytest.raises(ScenarioError, match="day_ahead is absent at the site 'a' and given at 'b'"):
        Portfolio(sites)


def test_a_new_name_is_the_portfolios():
    renamed = load_scenario(mixed(), name="street")
    assert (renamed.name, renamed.fingerprint) == ("street", mixed().fingerprint)


def test_a_portfolio_has_no_one_layout():
    with pytest.raises(ScenarioError, match=r"env\.unwrapped\.layout"):
        Layout.of(mixed())


def test_likely_slips_name_what_was_meant(tmp_path):
    with pytest.raises(ScenarioError, match="did you mean 'SimBenchPeak-v0'"):
        load_scenario("SimbenchPeak")
    (tmp_path / "sites.toml").write_text('preset = "home"\n[[site]]\nname = "farm"\n')
    with pytest.raises(ScenarioError, match=r"\[\[sites\]\]"):
        load_scenario(tmp_path / "sites.toml")
