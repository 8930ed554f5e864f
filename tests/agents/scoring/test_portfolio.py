"""Training and scoring on a portfolio."""

import sys
from types import SimpleNamespace

import gymnasium
import numpy as np
import pandas as pd
import pytest

from storagegym.agents import (
    AgentError,
    LeakWarning,
    Wrapped,
    benchmark,
    evaluate,
    load_agent,
    record,
    save_agent,
    train,
)
from storagegym.agents.catalog import METHODS, Entry
from storagegym.agents.contract import Fit
from storagegym.agents.scoring import experiment
from storagegym.envs import Portfolio, ScenarioError, Synthetic
from tests.envs.helpers import price_series
from tests.envs.portfolios import mixed, site


def by_the_clock(observation, bounds):
    """Charges in the first half of the day, whatever else an observation holds."""
    return np.clip([observation[3]], *bounds)


@pytest.fixture
def pooling(monkeypatch):
    """An agent that notes the data that it is given."""
    calls = []

    def fit(data, settings):
        calls.append([one.scenario.fingerprint for one in data.sites])
        return Fit({"share": np.array([0.0])})

    def adapt(data, settings, weights):
        calls.append(data.scenario.fingerprint)
        return {"share": np.array([0.5])}

    def controller(model, settings, weights, seed):
        return lambda observations, bounds: weights["share"].clip(*bounds.T)

    module = SimpleNamespace(DEFAULTS={}, fit=fit, adapt=adapt, controller=controller)
    monkeypatch.setitem(sys.modules, "pooling", module)
    monkeypatch.setitem(METHODS, "pooling", Entry("pooling", pools=True))
    monkeypatch.setattr(experiment, "NAMES", (*experiment.NAMES, "pooling"))
    return calls


@pytest.mark.parametrize("policy", ["threshold", "optimal", by_the_clock])
def test_a_site_scores_the_same_inside_a_portfolio_as_alone(policy):
    score = evaluate(policy, mixed())
    assert list(score.by_site.index) == ["home", "shop", "pump"]
    for name, scenario in mixed().test.items():
        alone = evaluate(policy, scenario)
        assert alone.by_site.iloc[0].tolist() == score.by_site.loc[name].tolist()
        np.testing.assert_array_equal(alone.costs_eur, score.sites[name].costs_eur)


def test_sites_weigh_the_same_in_the_share_and_money_adds_up():
    score = evaluate(by_the_clock, mixed())
    table = score.by_site
    assert score.savings_share == pytest.approx(table["savings_share"].mean())
    assert score.regret_eur == pytest.approx(table["regret_eur"].sum())
    assert score.savings_eur == pytest.approx(table["savings_eur"].sum())
    decisions = score.decisions()
    assert decisions["episode"].nunique() == len(score.yardstick.plans)
    for name, own in score.sites.items():
        lost_eur = decisions.loc[decisions["site"] == name, "regret_eur"].sum()
        assert lost_eur == pytest.approx(own.cost_eur - own.yardstick.lower_bound_eur, abs=1e-4)


def test_a_site_where_nothing_can_be_saved_is_left_out_of_the_share():
    flat = site(5, tariff={"buy": {"per_kwh": 0.3, "market_factor": 0}})
    score = evaluate("idle", Portfolio(test={"flat": flat, "pump": mixed().test["pump"]}))
    assert np.isnan(score.by_site.loc["flat", "savings_share"])
    assert score.savings_share == score.by_site.loc["pump", "savings_share"]


def test_intervals_draw_sites_and_pair_agents():
    """With one episode a site, all of the spread comes from drawing the sites."""
    sites = {f"site {seed}": site(seed, episode="month") for seed in range(5, 9)}
    score = evaluate(by_the_clock, Portfolio(test=sites))
    shares = score.by_site["savings_share"]
    _, low, high = score.share_estimate
    assert shares.min() <= low < score.savings_share < high <= shares.max()
    backwards = evaluate(by_the_clock, Portfolio(test=dict(reversed(sites.items()))), name="twin")
    assert score.minus(backwards) == pytest.approx((0, 0, 0), abs=1e-12)


def test_a_learner_trains_once_and_adapts_on_each_history(pooling, tmp_path):
    portfolio = mixed()
    agent = train("pooling", portfolio)
    assert pooling == [[one.fingerprint for one in portfolio.train.values()]]
    save_agent(agent, tmp_path)
    score = evaluate(load_agent(tmp_path), portfolio)
    assert pooling[1:] == [one.fingerprint for one in portfolio.test.values()]
    assert score.cycles > 0 or score.savings_eur < 0  # unadapted, it idles
    alone = evaluate(agent, portfolio.test["shop"])
    assert alone.cost_eur == score.sites["shop"].cost_eur
    with pytest.raises(AgentError, match="load_foresight was none and is known"):
        evaluate(agent, portfolio, load_foresight="known")


def test_benchmark_equals_evaluate_and_resumes(pooling, tmp_path):
    board = benchmark(mixed(), ["optimal", "threshold", "pooling"], runs_folder=tmp_path)
    pd.testing.assert_frame_equal(
        board.scores["threshold"].by_site, evaluate("threshold", mixed()).by_site
    )
    assert board.scores["optimal"].savings_share == pytest.approx(1)
    assert len(board.by_site()) == 9
    assert board.summary()["scenario"]["test_sites"] == ["home", "shop", "pump"]
    pooling.clear()
    benchmark(mixed(), ["pooling"], runs_folder=tmp_path)
    assert not pooling
    other = Portfolio(train={"home": mixed().train["home"]}, test=mixed().test)
    benchmark(other, ["pooling"], runs_folder=tmp_path)
    assert pooling


@pytest.mark.parametrize("series", ["prices", "load"])
def test_a_series_that_another_site_taught_is_a_leak(pooling, series):
    shared = {series: Synthetic(seed=6, profile="household" if series == "load" else None)}
    teacher = site(7, train="2024-02:2024-04", test=None, **shared)
    leaky = Portfolio(train={"teacher": teacher}, test={"pupil": site(6)})
    with pytest.warns(LeakWarning, match=f"site pupil: it has seen the {series} of 28 of"):
        evaluate(train("pooling", leaky), leaky)
    with pytest.warns(LeakWarning, match=f"site pupil: it has seen the {series}"):
        benchmark(leaky, ["pooling"])
    evaluate("threshold", leaky)  # it sees only the pupil's history, and warnings are errors


def test_errors_name_the_site():
    new = Portfolio(test={"old": site(5), "new": site(6, test="2024-02:2024-04")})
    with pytest.raises(ScenarioError, match="Site new: "):
        train("threshold", new)
    with pytest.raises(ScenarioError, match="no site with the role test"):
        evaluate("idle", Portfolio(train={"old": site(5)}))


def test_ppo_trains_on_all_training_sites_and_plays_unseen_ones(tmp_path):
    settings = {"steps": 64, "num_envs": 4, "n_steps": 8, "batch_size": 32, "checkpoints": 1}
    agent = train("ppo", mixed(), settings=settings)
    save_agent(agent, tmp_path)
    score = evaluate(load_agent(tmp_path), mixed())
    assert np.isfinite(score.by_site.to_numpy()).all()
    assert evaluate(agent, mixed().test["pump"]).cost_eur == score.sites["pump"].cost_eur


@pytest.mark.parametrize("policy", ["threshold", by_the_clock])
def test_a_record_replays_each_site(policy, tmp_path):
    pytest.importorskip("minari")
    dataset = record(policy, mixed(), split="test", folder=tmp_path)
    saved_eur = sum(episode.rewards.sum() for episode in dataset)
    assert saved_eur == pytest.approx(evaluate(policy, mixed()).savings_eur, rel=1e-4)
    last = dataset.total_episodes - 1
    options = next(iter(dataset.storage.get_episode_metadata([last])))["options"]
    observation, info = dataset.recover_environment().reset(options=options)
    np.testing.assert_array_equal(observation, dataset[last].observations[0])
    assert (info["site"], info["time"].timestamp()) == ("pump", dataset[last].infos["time_s"][0])


def test_prices_that_a_site_in_another_zone_taught_are_a_leak(pooling):
    prices = price_series(120, "2024-01-15")
    teacher = site(7, prices=prices, train="2024-02:2024-04", test=None, timezone="Europe/London")
    leaky = Portfolio(train={"teacher": teacher}, test={"pupil": site(6, prices=prices)})
    with pytest.warns(LeakWarning, match="site pupil: it has seen the prices of 27 of"):
        evaluate(train("pooling", leaky), leaky)
    fair = Portfolio({"teacher": site(7, prices=prices, timezone="Europe/London")}, leaky.test)
    evaluate(train("pooling", fair), fair)  # warnings are errors


def test_a_recorded_wrapper_is_told_the_site_and_can_look_it_up(tmp_path):
    pytest.importorskip("minari")
    sizes_kwh = {}

    class Noting(gymnasium.Wrapper):
        def reset(self, **arguments):
            observation, info = self.env.reset(**arguments)
            sizes_kwh[info["site"]] = self.unwrapped.sites[info["site"]].storage.capacity_kwh
            return observation, info

    policy = Wrapped(lambda *_: 0.0, Noting)
    record(policy, mixed(), "sites/own-v0", split="test", episodes=1, folder=tmp_path)
    assert sizes_kwh == {"home": 10, "shop": 40, "pump": 400}


def test_a_model_of_a_portfolio_is_told_how_to_play_one_site():
    spaces = gymnasium.make("storagegym.envs:Storage-v0", scenario=mixed())
    model = SimpleNamespace(predict=lambda: None, observation_space=spaces.observation_space)
    with pytest.raises(AgentError, match=r"Portfolio\(train=sites.train"):
        evaluate(model, mixed().test["home"])
