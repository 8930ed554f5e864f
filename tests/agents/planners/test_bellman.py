import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from storagegym.agents import AgentError, benchmark, evaluate, load_agent, save_agent, train
from storagegym.agents.planners import bellman
from storagegym.agents.planners.bellman import Induction
from storagegym.agents.playing import play
from storagegym.data import PriceChain, markov_prices, price_chain
from storagegym.envs import FINGERPRINTS, ScenarioError, Synthetic, load_task
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.envs.site_model import SiteModel
from storagegym.rbdp import InfeasibleError, Market, Problem, ProblemError, Storage, simulate

TINY = PriceChain(
    np.array([[10.0, 90.0], [-20.0, 60.0]]),
    np.array([[[0.8, 0.2], [0.3, 0.7]], [[0.4, 0.6], [0.0, 1.0]]]),
)
STEPS = 4


def searched_eur(site, first_hour, states, purchases_kwh=()):
    """The least expected bill, over every order after every history. The simulator bills."""
    step = len(purchases_kwh)
    if step == STEPS:
        prices = [TINY.prices_eur_per_mwh[(first_hour + t) % 2, s] for t, s in enumerate(states)]
        try:
            return simulate(replace(site, prices_eur_per_mwh=prices), purchases_kwh).cost_eur
        except (InfeasibleError, ProblemError):
            return math.inf
    chances = TINY.chances[(first_hour + step) % 2, states[-1]]
    futures = [((*states, state), chance) for state, chance in enumerate(chances) if chance]
    if step == STEPS - 1:
        futures = [(states, 1)]
    return min(
        sum(p * searched_eur(site, first_hour, on, (*purchases_kwh, kwh)) for on, p in futures)
        for kwh in (0, 100, 200)
    )


@pytest.mark.parametrize(("initial_kwh", "final_kwh", "final_value"), [(0, 100, 0), (100, 0, 40)])
def test_it_equals_exhaustive_search_on_a_tiny_chain(initial_kwh, final_kwh, final_value):
    site = Problem(
        Storage(200, max_charge_kw=100, wear_eur_per_mwh=7),
        np.zeros(STEPS),
        100,
        market=Market(lot_kw=100, fee_eur_per_mwh=3),
        initial_kwh=initial_kwh,
        final_kwh=final_kwh,
        final_value_eur_per_mwh=final_value,
    )
    induction = Induction(site, TINY, STEPS)
    for hour, state in product(range(2), range(2)):
        situation = [STEPS], [hour], [TINY.prices_eur_per_mwh[hour, state]], [initial_kwh]
        value_eur = induction.order_values_eur(*map(np.array, situation)).min()
        assert value_eur == pytest.approx(searched_eur(site, hour, (state,)))


def test_its_mean_savings_agree_with_its_own_expected_value():
    steps = 48
    task = load_task("Markov-v0", episode_hours=steps)
    starts = np.arange(0, task.problem.steps - steps, steps + 1)  # at every hour of the day
    act = bellman.controller(SiteModel.of(task), {}, {}, 0)
    rollout = play(BatchSimulator(task, starts.size), act, starts)
    saved_eur = np.array([plan.no_storage_eur - plan.cost_eur for plan in rollout.plans(task)])

    def expected_eur(site, level_kwh):
        situations = starts * 0 + steps, starts % 24, site.prices_eur_per_mwh[starts]
        induction = Induction(site, price_chain(), steps)
        return induction.order_values_eur(*situations, starts * 0 + level_kwh).min(axis=1)

    bare = replace(task.problem, storage=Storage(0), initial_kwh=0, final_kwh=0)
    surprises_eur = saved_eur - (expected_eur(bare, 0) - expected_eur(task.problem, 100))
    error_eur = surprises_eur.std() / math.sqrt(starts.size)
    assert abs(surprises_eur.mean()) < 3 * error_eur < 0.1 * saved_eur.mean()
    assert rollout.corrected_orders == 0


def test_the_prices_follow_the_stated_chain():
    chain, prices = price_chain(), markov_prices(1).to_numpy()
    assert chain.chances.sum(axis=2) == pytest.approx(1)
    assert (np.diff(chain.prices_eur_per_mwh) > 0).all()
    hours = np.arange(prices.size) % 24
    steps, states = np.nonzero(chain.prices_eur_per_mwh[hours] == prices[:, np.newaxis])
    assert steps.size == prices.size
    chances = chain.chances[hours[:-1], states[:-1]]
    surprises = np.eye(36)[states[1:]] - chances
    for kept in [hours[:-1] == 16, hours[:-1] == 20, states[:-1] < 10, states[:-1] >= 30]:
        variances = (chances * (1 - chances))[kept].sum(axis=0)
        assert (np.abs(surprises[kept].sum(axis=0)) < 4 * np.sqrt(variances) + 1).all()


def test_the_task_keeps_its_numbers():
    task = load_task("Markov-v0")
    assert task.fingerprint == FINGERPRINTS["Markov-v0"]
    assert task.problem.prices_eur_per_mwh.sum() == 3897573.5
    assert "synthetic Markov chain" in task.provenance
    assert "Markov chain, seed 3" in load_task(task, prices=Synthetic(3)).provenance
    with pytest.raises(ScenarioError, match="markov"):
        Synthetic(process="brownian")


def test_the_attainable_share_is_of_the_savings_of_bellman(tmp_path):
    task = load_task("Markov-v0", period="2024", test="2024-11:2024-12")
    scores = benchmark(task, ["optimal", "bellman", "threshold", "idle"]).scores
    best, rule = scores["bellman"], scores["threshold"]
    assert best.attainable_share == pytest.approx(1)
    assert scores["idle"].attainable_share == pytest.approx(0, abs=1e-9)
    assert rule.attainable_share == pytest.approx(rule.savings_share / best.savings_share)
    assert rule.attainable_share < 1 < scores["optimal"].attainable_share
    assert rule.summary()["attainable_share"] == rule.attainable_share
    save_agent(train("bellman", task), tmp_path)
    assert evaluate(load_agent(tmp_path), task).cost_eur == best.cost_eur


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"prices": np.arange(24.0 * 60)}, "Markov-v0"),
        ({"foresight": "published"}, "foresight"),
        ({"lot_kw": "none"}, "lots"),
        ({"timezone": "Europe/Berlin"}, "UTC"),
        ({"tariff.buy.vat": 0.19}, "tariff"),
        ({"charge_efficiency": 0.9137}, "levels"),
    ],
)
def test_it_refuses_where_it_would_not_be_optimal(changes, cause):
    task = load_task("Markov-v0", period="2024-01:2024-02", **changes)
    with pytest.raises(AgentError, match=cause):
        evaluate("bellman", task)
    assert math.isnan(evaluate("idle", task).attainable_share)
