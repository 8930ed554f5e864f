"""adp's parts against independent answers, and that it learns."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from storagegym import agents
from storagegym.agents import AgentError, evaluate, load_agent, save_agent, train
from storagegym.agents.learners import networks
from storagegym.agents.learners.adp.cap_features import LEVEL_KNOTS, TIME_KNOTS
from storagegym.agents.learners.adp.ensemble import Ensemble
from storagegym.agents.learners.adp.inference import Perceptrons
from storagegym.agents.learners.adp.shaving import Run, shave
from storagegym.agents.learners.adp.trading import Sweep, flow_targets, order_targets
from storagegym.envs import Portfolio, load_scenario
from storagegym.envs.core.peaks import LinearBattery
from storagegym.rbdp import Market, Problem, Storage, solve
from storagegym.rbdp.model.continuous import continuous_model
from storagegym.rbdp.model.discrete import discrete_model
from tests.agents.conftest import QUICK, TOKEN
from tests.envs.helpers import price_series

FLAT = {
    "buy": {"market_factor": 0, "per_kwh": 0.15},
    "demand": [{"per_kw": 12, "every": "month"}],
}


def shaving_site(**changes):
    periods = {"period": "2024-01:2024-03", "test": "2024-03"}
    return load_scenario("peak", **{"tariff": FLAT} | periods | changes)


def hindsight(steps, cells, splits=1):
    believed = np.zeros((steps, cells), np.float32)
    sweep = Sweep(believed, np.zeros(steps), np.full(steps, np.inf), 0.0, 1.0, True, 0.0, splits)
    return sweep, np.empty_like(believed)


def exact_marginal_values(problem, cells):
    """After the first step, from the solver's optimum at each level."""
    rest, levels_kwh = problem.window(1, problem.steps), np.linspace(0, 100, cells + 1)
    costs_eur = [solve(replace(rest, initial_kwh=kwh)).cost_eur for kwh in levels_kwh]
    return -1000 * np.diff(costs_eur) / np.diff(levels_kwh)


def test_targets_in_hindsight_are_the_slopes_of_the_optimum_behind_a_meter():
    rng = np.random.default_rng(0)
    storage = Storage(100, 25, 0.8, max_discharge_kw=30, wear_eur_per_mwh=5)
    market = Market(lot_kw=None, min_purchase_kw=-np.inf, fee_eur_per_mwh=30)
    load_kw, sun_kw = 10.0 * rng.integers(0, 4, 12), 12.5 * rng.integers(0, 2, 12)
    load_kw[sun_kw > 0] = 0  # so that every corner lies on a cell's edge
    problem = Problem(
        storage, rng.uniform(20, 200, 12), load_kw, generation_kw=sun_kw, market=market
    )
    sweep, targets = hindsight(12, 10, splits=3)
    flow_targets(continuous_model(problem), sweep, targets)
    assert np.ptp(targets[0]) > 20
    assert targets[0] == pytest.approx(exact_marginal_values(problem, 10), abs=0.01)


def test_targets_in_hindsight_are_the_slopes_of_the_optimum_with_lots():
    prices = np.random.default_rng(0).uniform(20, 200, 12)
    problem = Problem(Storage(100, 40), prices, 20, market=Market(lot_kw=20))
    model, (sweep, targets) = discrete_model(problem), hindsight(12, 5)
    order_targets(model, 20.0 * np.arange(model.cost_eur.shape[1]), sweep, targets)
    assert targets[0] == pytest.approx(exact_marginal_values(problem, 5), abs=0.01)


def test_targets_follow_the_policy_and_hold_no_foresight():
    market = Market(lot_kw=None, min_purchase_kw=-np.inf)
    problem = Problem(Storage(100, 100, max_discharge_kw=100), [10, 60, 900], 0, market=market)
    sweep, targets = hindsight(3, 4)
    sweep.believed[:] = 50  # so it sells at 60, and misses the spike
    flow_targets(continuous_model(problem), sweep._replace(hindsight=False), targets)
    assert targets[:, 0] == pytest.approx([60, 900, 0], abs=0.01)


def test_the_gradient_of_the_peak_equals_its_finite_difference():
    rng, steps = np.random.default_rng(0), 200
    battery = LinearBattery(20.0, 15.0, 15.0, 0.24, 0.26)
    net_kw = 50 + 20 * np.sin(np.arange(steps) / 8) + rng.normal(0, 3, steps)
    rule_kw = np.tile(np.linspace(72, 56, LEVEL_KNOTS), (steps, 1))
    outputs, direction = rng.normal(0, 0.05, (2, steps, LEVEL_KNOTS * TIME_KNOTS))

    def peak_and_gradient(change):
        parts = net_kw, rule_kw, np.full(steps, 10), outputs + change * direction
        run = Run(*(part.astype(np.float32) for part in parts))
        gradient = np.zeros_like(run.outputs)
        return shave(battery, run, 0, steps, 0.0, np.inf, gradient)[-1], gradient

    gradient = peak_and_gradient(0)[1]
    slope_kw = (peak_and_gradient(1e-3)[0] - peak_and_gradient(-1e-3)[0]) / 2e-3
    assert gradient.any(axis=1).sum() > 3
    assert 10 * (gradient * direction).sum() == pytest.approx(slope_kw, rel=0.02)


def test_numpy_runs_the_ensemble_as_torch_does():
    sample = np.random.default_rng(0).normal(3, 2, (50, 6)).astype(np.float32)
    with networks.reproducible(0), torch.no_grad():
        ensemble = Ensemble(sample, 3, 8, 8, 4)
        ensemble.weights[-1].normal_()
        expected = ensemble(torch.from_numpy(sample).expand(3, -1, -1)).mean(0).numpy()
    assert Perceptrons(ensemble.export("own"), "own")(sample) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("preset", ["battery", "grid"])
def test_it_learns_what_its_untrained_start_does_not_know(preset):
    scenario = load_scenario(preset, prices=price_series(60), episode_hours=24, foresight="none")
    start = evaluate("adp-untrained", scenario)
    learnt = evaluate(train("adp", scenario, settings=QUICK["adp"]), scenario)
    assert learnt.savings_share > max(start.savings_share + 0.15, 0.8)
    assert learnt.corrected_orders == 0


def test_a_portfolio_teaches_a_site_of_another_size():
    def site(scale):
        powers = dict.fromkeys(["max_charge_kw", "max_discharge_kw"], 50 * scale)
        prices = {"prices": price_series(60), "episode_hours": 24}
        return load_scenario("grid", capacity_kwh=100 * scale, **powers, **prices)

    sites = Portfolio(train={"small": site(1), "medium": site(3)}, test={"large": site(500)})
    assert evaluate(train("adp", sites, settings=QUICK["adp"]), sites).savings_share > 0.9


@pytest.mark.parametrize("preset", ["auction", "home", "peak"])
def test_it_plays_other_presets_after_being_saved(preset, tmp_path):
    scenario = load_scenario(preset, period="2024-01:2024-03", test="2024-03", step_minutes=60)
    agent = train("adp", scenario, settings=TOKEN["adp"])
    save_agent(agent, tmp_path)
    score = evaluate([agent, load_agent(tmp_path)], scenario)
    assert np.array_equal(*(run.play.orders for run in score.runs))
    assert score.corrected_orders == 0


def test_it_names_what_it_cannot_play(tiny):
    agent = train("adp", tiny, settings=TOKEN["adp"])
    with pytest.raises(AgentError, match="ahead_steps was 36 and is 1"):
        agent.controller(load_scenario(tiny, foresight="none"))
    with pytest.raises(AgentError, match="trained with no demand charge"):
        agent.controller(shaving_site())
    with pytest.raises(AgentError, match="this site has no demand charge"):
        load_agent("pretrained:peak").controller(tiny)
    with pytest.raises(AgentError, match="pretrained:peak"):
        load_agent("pretrained:peek")


def test_the_pretrained_agent_shaves_alike_at_any_size_and_currency():
    small = shaving_site()
    sizes = {"capacity_kwh": 17_500, "initial_kwh": 8750, "final_kwh": 8750, "load_scale": 100}
    powers = dict.fromkeys(["max_charge_kw", "max_discharge_kw"], 10_500)
    large = shaving_site(currency="JPY", **sizes, **powers)
    share, same = (evaluate("pretrained:peak", site).savings_share for site in (small, large))
    assert share > evaluate("rule", small).savings_share
    assert same == pytest.approx(share, abs=0.01)


def test_with_lots_it_stores_what_it_buys():
    tariff = {"demand": {"per_kw": 12}}
    days = {"period": "2024-02:2024-03", "test": "2024-03", "step_minutes": 60}
    site = load_scenario("factory", tariff=tariff, generation=0.0, **days)
    plan = evaluate("pretrained:peak", site).plan(0)
    assert plan.curtailed_kwh.sum() < 0.01 * plan.purchase_kwh.sum()


def test_the_pretrained_agent_is_small_and_needs_no_torch():
    folder = Path(agents.__file__).parent / "pretrained" / "peak"
    assert sum(path.stat().st_size for path in folder.iterdir()) < 200_000
    program = (
        "import sys; from storagegym.agents import load_agent; load_agent('pretrained:peak'); "
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
