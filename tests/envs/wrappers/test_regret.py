import pickle

import numpy as np
import pytest

from storagegym.envs import DailyBids, RegretReward, ScenarioError, load_scenario
from storagegym.rbdp import CostToGo, DemandCharge, Effort, Market, Problem, Storage, solve
from tests.envs.helpers import make, price_series, short


def site(preset, **changes):
    return load_scenario(preset, prices=price_series(4, "2024-03-30"), episode_hours=48, **changes)


@pytest.mark.parametrize("preset", ["paper", "grid"])
def test_under_auction_a_days_regret_comes_with_its_last_step(preset):
    told, blind = (
        RegretReward(make(scenario=site(preset, foresight=foresight)), Effort(gap=0))
        for foresight in ("published", "auction")
    )
    blind.reset(options={"start": 0})
    blind.action_space.seed(0)
    steps = [blind.step(action := blind.action_space.sample()) + (action,) for _ in range(47)]  # noqa: RUF005
    rewards_eur = np.array([step[1] for step in steps])
    assert np.flatnonzero(rewards_eur).tolist() == [23, 46]
    lost_eur = sum(s[4]["cost_eur"] for s in steps) - solve(blind.unwrapped.problem).cost_eur
    assert -rewards_eur.sum() == pytest.approx(lost_eur, rel=1e-3)
    told.reset(options={"start": 0})
    assert rewards_eur[23] == pytest.approx(sum(told.step(s[5])[1] for s in steps[:24]), rel=0.02)


def test_it_goes_inside_or_outside_the_daily_bids():
    scenario = site("auction")
    envs = (
        RegretReward(DailyBids(make(scenario=scenario))),
        DailyBids(RegretReward(make(scenario=scenario))),
    )
    for env in envs:
        env.reset(options={"start": 0})
    for bid in np.random.default_rng(0).uniform(-1, 1, (2, 25)):
        assert envs[0].step(bid)[1] == envs[1].step(bid)[1] < 0


def test_a_demand_charge_is_refused_with_the_cure():
    with pytest.raises(ScenarioError, match="Train with Shaped"):
        RegretReward(make(scenario=short("peak")))


@pytest.mark.parametrize("preset", ["battery", "grid"])
def test_it_can_be_pickled_within_an_episode(preset):
    env = RegretReward(make(scenario=site(preset)))
    env.reset(seed=0)
    env.action_space.seed(0)
    env.step(env.action_space.sample())
    twin = pickle.loads(pickle.dumps(env))
    for action in (env.action_space.sample() for _ in range(47)):
        assert twin.step(action)[1] == env.step(action)[1]


@pytest.mark.parametrize("lot_kw", [100, None])
@pytest.mark.parametrize("charges", [(), (DemandCharge(1.0),)])
def test_a_cost_to_go_can_be_pickled_though_it_reported_progress(lot_kw, charges):
    storage, prices = Storage(1000, 500, 0.9, 0.95, 1e-4), price_series(7).to_numpy()
    problem = Problem(storage, prices, load_kw=200, market=Market(lot_kw), demand_charges=charges)
    ahead = CostToGo(problem, Effort(gap=0.01), progress=lambda *_: None)
    twin = pickle.loads(pickle.dumps(ahead))
    assert np.array_equal(twin.regrets_eur([ahead.plan]), ahead.regrets_eur([ahead.plan]))
