"""The shared dynamic program against the exact physics, and against plain search."""

import numpy as np
import pytest

from storagegym.envs import load_scenario
from storagegym.envs.planning.moves import COST, SHIFT, SPILLS, list_orders, rules_of
from storagegym.envs.planning.value_grid import make_grid, step_back
from storagegym.envs.site_model import SiteModel
from storagegym.rbdp.model.discrete import discrete_model
from storagegym.rbdp.model.meter import plain_step, step_at


@pytest.mark.parametrize(
    "changes",
    [{}, {"spill": False, "generation": 0}, {"charge_efficiency": [(0, 0.8), (400, 0.95)]}],
)
def test_the_orders_of_a_plan_are_those_of_the_exact_model(changes):
    scenario = load_scenario("factory", period="2024-06", step_minutes=60, **changes)
    problem = scenario.problem.window(48, 72)
    rules = rules_of(SiteModel.of(scenario), 0.0)._replace(tie_eur_per_kwh=0.0)
    exact, moves = discrete_model(problem, rules.orders), np.zeros((rules.orders, 4))
    for at in range(problem.steps):
        list_orders(rules, step_at(problem.site, at), np.inf, moves)
        fits = np.isfinite(moves[:, COST])
        assert fits.tolist() == np.isfinite(exact.shift_kwh[at]).tolist()
        assert moves[fits, SHIFT] == pytest.approx(exact.shift_kwh[at, fits], abs=1e-4)
        assert moves[fits, COST] == pytest.approx(exact.cost_eur[at, fits])
        assert moves[:, SPILLS].sum() == exact.spill_orders[at]


@pytest.mark.parametrize("nodes", [11, 41, 101])
@pytest.mark.parametrize(("need_kwh", "buy", "sell"), [(0, 80, 80), (333, 300, 50), (-70, -90, 20)])
def test_a_backup_finds_the_best_move_on_values_that_are_not_convex(nodes, need_kwh, buy, sell):
    scenario = load_scenario("grid", period="2024-06", self_discharge_per_hour=0)
    rules = rules_of(SiteModel.of(scenario), 0.0)._replace(tie_eur_per_kwh=0.0)
    grid, levels_kwh = make_grid(rules, nodes, decays_below=True), np.linspace(0, 2000, nodes)
    later_eur = np.random.default_rng(nodes).normal(0, 30, nodes)
    values = np.pad(later_eur, grid.margin)
    step = plain_step(float(need_kwh), 0.0, float(buy), float(sell), np.inf)
    step_back(rules, grid, step, np.inf, 1e6, values)

    for level_kwh, value_eur in zip(levels_kwh, values[grid.margin : -grid.margin], strict=True):
        shifts_kwh = levels_kwh - level_kwh
        to_nodes_kwh = np.where(shifts_kwh > 0, shifts_kwh / 0.95, shifts_kwh * 0.95)
        stored_kwh = np.append(to_nodes_kwh, -need_kwh).clip(-1000, 1000)
        after_kwh = level_kwh + np.where(stored_kwh > 0, stored_kwh * 0.95, stored_kwh / 0.95)
        bought_kwh = need_kwh + stored_kwh
        costs_eur = bought_kwh * np.where(bought_kwh > 0, buy, sell) / 1000
        costs_eur += np.interp(after_kwh, levels_kwh, later_eur)
        assert value_eur == pytest.approx(
            costs_eur[np.abs(after_kwh - 1000) < 1000.001].min(), abs=1e-4
        )
