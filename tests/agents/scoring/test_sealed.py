"""While it is scored, a wrapper can read the site's rules and nothing of the future."""

import copy
import pickle

import gymnasium
import pytest

from storagegym.agents import AgentError, evaluate
from storagegym.envs import DailyBids, Layout, Portfolio, RegretReward, Scenario, load_scenario
from storagegym.rbdp import solve
from tests.envs.helpers import price_series

AUCTION = load_scenario("auction", prices=price_series(15), episode_hours=24)


def rest(observation, bounds):
    return 0.0


def at_reset(read):
    class Reader(gymnasium.Wrapper):
        def reset(self, **arguments):
            result = self.env.reset(**arguments)
            read(self.env)
            return result

    return Reader


PEEKS = {
    "solve": lambda env: solve(env.unwrapped.problem),
    "prices": lambda env: env.unwrapped.problem.prices_eur_per_mwh,
    "by name": lambda env: env.get_wrapper_attr("problem").load_kw,
    "frame": lambda env: env.unwrapped.scenario.frame,
    "source": lambda env: env.unwrapped.scenario.prices,
    "all steps": lambda env: env.unwrapped.scenario.problem,
    "episode": lambda env: env.unwrapped.scenario.episode(0),
    "simulator": lambda env: env.unwrapped.episodes.problem(0),
    "its scenario": lambda env: env.unwrapped.episodes.scenario,
    "another scenario": lambda env: load_scenario(env.unwrapped.scenario, foresight=24),
    "copy": copy.deepcopy,
    "pickle": pickle.dumps,
    "copied problem": lambda env: copy.copy(env.unwrapped.problem),
}


@pytest.mark.parametrize("peek", PEEKS.values(), ids=PEEKS)
def test_the_future_is_refused(peek):
    with pytest.raises(AgentError, match=r"future.*layout\.decode"):
        evaluate(rest, AUCTION, wrappers=at_reset(peek))


def test_an_episode_cannot_be_rehearsed():
    class Rehearsal(gymnasium.Wrapper):
        def reset(self, **arguments):
            self.env.reset(**arguments)
            self.env.step([0.0])
            return self.env.reset(**arguments)

    with pytest.raises(AgentError, match="twice"):
        evaluate(rest, AUCTION, wrappers=Rehearsal)


def test_the_rules_stay_open():
    seen = []

    def read(env):
        inner = env.unwrapped
        assert isinstance(inner.scenario, Scenario)
        assert Layout.of(inner.scenario) == inner.layout
        seen.append((inner.scenario.storage, inner.problem.market, inner.problem.steps))

    evaluate(rest, AUCTION, wrappers=at_reset(read))
    assert set(seen) == {(AUCTION.storage, AUCTION.market, 24)}


def test_a_wrapper_is_told_the_site_as_in_training():
    sites = set()

    class Noting(gymnasium.Wrapper):
        def step(self, action):
            result = self.env.step(action)
            sites.add(result[4]["site"])
            return result

    evaluate(rest, Portfolio({"a": AUCTION}, {"b": AUCTION, "c": AUCTION}), wrappers=Noting)
    assert sites == {"b", "c"}


def test_our_own_wrappers_still_play():
    assert evaluate(rest, AUCTION, wrappers=RegretReward).savings_share == 0
    assert evaluate(lambda seen, _: [0.0] * 25, AUCTION, wrappers=DailyBids).savings_share == 0
