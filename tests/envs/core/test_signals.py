import numpy as np
import pytest

from storagegym.agents import AgentError, evaluate, load_agent, save_agent, train
from storagegym.data import DataError, DataWarning
from storagegym.envs import ScenarioError, Shaped, Signal, StorageEnv, load_scenario
from storagegym.envs.packing import pack, unpack
from storagegym.rbdp import solve
from tests.envs.helpers import price_series

PRICES = price_series(12)
WIND = price_series(12, seed=1)
CARBON = 300 + price_series(12, seed=2)
START = 9 * 24
FIXED = {"buy": {"market_factor": 0, "per_kwh": 0.3}}


def site(**changes):
    settings = {"prices": PRICES, "test": "2024-01-10:2024-01-12", "episode_hours": 72}
    return load_scenario("grid", **settings | changes)


def run(scenario, steps):
    """All that an agent gets in the first steps of the test period, trading at random."""
    env = StorageEnv(scenario, split="test")
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, 1)).astype(np.float32)
    return [env.reset(seed=0), *map(env.step, actions)]


def raised_from(series, step):
    return series + 50 * (np.arange(series.size) >= step)


@pytest.mark.parametrize(
    ("rule", "leads"),
    [
        ({}, [0]),
        ({"ahead_hours": 3, "scale": 50}, [0, 1, 2, 3]),
        ({"ahead_hours": 60.5, "every_minutes": 1200}, [0, 20, 40, 60]),
        ({"ahead_hours": -0.5}, [-1]),
        ({"ahead_hours": -48}, [-48]),
    ],
)
def test_a_signal_shows_what_its_rule_says_and_nothing_later(rule, leads):
    def windy(series):
        return site(signals={"wind": Signal(series, **rule), "a constant": 7})

    got, layout = run(windy(WIND), 5), StorageEnv(windy(WIND)).layout
    outlook, steps = layout.decode(got[-1][0]), START + 5 + np.array(leads)
    np.testing.assert_allclose(layout.signal(outlook, "wind")[0], WIND.iloc[steps], rtol=1e-6)
    assert layout.signal(outlook, "a constant") == 7
    np.testing.assert_equal(run(windy(raised_from(WIND, steps[-1] + 1)), 5), got)
    assert not np.array_equal(run(windy(raised_from(WIND, steps[-1])), 5)[-1][0], got[-1][0])


def test_the_learners_features_end_with_the_signals():
    env = Shaped(StorageEnv(site(signals={"wind": Signal(WIND, 1, scale=100)}), split="test"))
    np.testing.assert_allclose(env.reset(seed=0)[0][-2:], WIND[START : START + 2] / 100, rtol=1e-6)


def test_a_signal_tells_nothing_of_the_time_after_the_episode_or_before_the_data():
    signals = {"ahead": Signal(WIND, 24), "late": Signal(WIND, -2)}
    env = StorageEnv(site(signals=signals, train="2024-01-01", episode_hours=24), split="train")
    outlook = env.layout.decode(env.reset(seed=0)[0])
    np.testing.assert_allclose(outlook.signals[0], [*WIND[:24], 0, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "known_steps"),
    [
        ({"foresight": "none"}, 1),
        ({"foresight": 6, "tariff": FIXED}, 6),
        ({"foresight": "published"}, 19),
        ({"foresight": "auction"}, -5),
    ],
)
def test_priced_carbon_is_as_hidden_as_the_prices(changes, known_steps):
    def got(carbon):
        return run(site(carbon=carbon, carbon_eur_per_t=100, **changes), 5)

    hidden_from = START + 5 + known_steps
    np.testing.assert_equal(got(raised_from(CARBON, hidden_from)), got(CARBON))
    assert not np.array_equal(got(raised_from(CARBON, hidden_from - 1))[-1][0], got(CARBON)[-1][0])


def test_carbon_with_no_price_changes_nothing_but_the_report():
    np.testing.assert_equal(run(site(carbon=CARBON), 30), run(site(), 30))
    plan, plain = (solve(one.problem) for one in (site(carbon=CARBON), site()))
    assert (plan.bill, plain.emissions_kg) == (plain.bill, None)
    assert plan.emissions_kg == pytest.approx(plan.purchase_kwh.clip(0) @ CARBON / 1000)


@pytest.mark.parametrize("carbon", [CARBON, 350.0])
def test_carbon_is_a_part_of_the_bill_that_only_purchases_pay(carbon):
    scenario = site(carbon=carbon, carbon_eur_per_t=40, load=50, tariff={"buy": {"vat": 0.2}})
    score = evaluate("mpc", scenario)
    plan, test = score.plan(0), slice(START, None)
    bought_mwh, sold_mwh = plan.purchase_kwh.clip(0) / 1000, plan.purchase_kwh.clip(max=0) / 1000
    emissions_kg = bought_mwh @ (carbon + 0 * CARBON)[test]
    assert sold_mwh.any()
    assert plan.bill["carbon"] == pytest.approx(emissions_kg * 0.04)
    assert plan.bill["purchases"] == pytest.approx(1.2 * bought_mwh @ PRICES[test])
    assert plan.bill["sales"] == pytest.approx(1.2 * sold_mwh @ PRICES[test])
    assert sum(plan.bill.values()) == pytest.approx(plan.cost_eur)
    assert score.emissions_kg == score.summary()["emissions_kg"] == pytest.approx(emissions_kg)


def test_a_price_on_carbon_lowers_the_optimums_emissions():
    free, dear = (solve(site(carbon=CARBON, carbon_eur_per_t=eur).problem) for eur in (0, 100))
    assert dear.emissions_kg < free.emissions_kg


def test_series_and_rules_are_fingerprinted_and_packed():
    full = {"carbon": CARBON, "carbon_eur_per_t": 5, "signals": {"b": Signal(WIND, 2), "a": 1.5}}
    others = [
        {},
        {"carbon": CARBON + 1},
        {"carbon_eur_per_t": 6},
        {"signals": {"b": Signal(WIND, 3), "a": 1.5}},
        {"signals": {"b": Signal(WIND + 1, 2), "a": 1.5}},
    ]
    assert len({site(**full | other).fingerprint for other in others}) == len(others)
    np.testing.assert_equal(run(unpack(pack(site(**full))), 3), run(site(**full), 3))
    assert site(signals={}).fingerprint == site().fingerprint


def test_a_saved_agent_remembers_its_signals(tmp_path):
    signals = {"wind": Signal(WIND, 2, scale=10)}
    save_agent(train("idle", site(signals=signals)), tmp_path)
    agent = load_agent(tmp_path)
    agent.controller(agent.scenario(prices=PRICES, signals=signals))
    with pytest.raises(ScenarioError, match=r"name it again \(--signal\)"):
        agent.scenario(prices=PRICES)
    with pytest.raises(AgentError, match="signals was"):
        agent.controller(site())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signals": WIND}, "give them by name"),
        ({"signals": {"<b>": WIND}}, "use up to 64 letters"),
        ({"signals": {"demand": WIND * 1000}}, "usual size as scale"),
        ({"signals": {"wind": WIND[5:]}}, "signals.wind covers only"),
        ({"carbon_eur_per_t": 50}, "no emissions to pay for"),
        (
            {"carbon": CARBON, "carbon_eur_per_t": 5, "price_forecast": 50, "foresight": 0},
            "forecast",
        ),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises((ScenarioError, DataError), match=message):
        site(**changes)


def test_carbon_for_a_kwh_is_warned_of():
    with pytest.warns(DataWarning, match="give 400"):
        site(carbon=0.4)
