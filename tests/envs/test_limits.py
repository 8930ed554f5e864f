"""No episode breaks a limit, and the environment shows what a controller needs to keep them."""

import numpy as np
import pandas as pd
import pytest

from storagegym.agents.playing import play
from storagegym.envs import Portfolio, Scenario, StorageEnv, StorageVectorEnv, load_scenario
from storagegym.envs.core.readings import observe
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.rbdp import InfeasibleError, Market, Storage, solve

STEPS = 72
PRICES = np.random.default_rng(0).normal(60, 50, 2 * STEPS)


def small(**changes):
    base = Scenario(
        storage=Storage(10, max_charge_kw=5, max_discharge_kw=5),
        market=Market(lot_kw=None, min_purchase_kw=-np.inf),
        prices=PRICES,
        episode_hours=STEPS,
    )
    return load_scenario(base, **changes)


def drawn_scenario(random, has_lots):
    def sometimes(value, otherwise=None, chance=0.4):
        return value if random.random() < chance else otherwise

    def window(**limit):
        first = random.integers(0, 20)
        return {"hours": f"{first:02}:00-{first + random.integers(1, 5):02}:00", **limit}

    limits = [
        sometimes(window(max_charge_kw=0, max_discharge_kw=0)),
        sometimes(window(min_level_kwh=random.uniform(1, 4))),
        sometimes(window(max_level_kwh=random.uniform(4, 8)), chance=0.7),
        sometimes(window(max_purchase_kw=random.uniform(1, 3))),
        sometimes(window(min_purchase_kw=random.uniform(-1, 2))),
    ]
    budgets = [
        sometimes({"cycles": random.uniform(0.2, 1.2), "every": "day"}, chance=0.7),
        sometimes({"cycles": random.uniform(1, 6), "every": "week"}),
        sometimes({"cycles": random.uniform(0.5, 3), "every": "episode"}),
    ]
    sun = np.sin(np.arange(PRICES.size) * np.pi / 12 - 1.5).clip(0)
    return small(
        lot_kw=1.0 if has_lots else None,
        min_purchase_kw=-6.0,
        min_level_kwh=sometimes(1.0),
        initial_kwh=sometimes(random.uniform(0, 10)),
        final_kwh=sometimes(3.0),
        charge_efficiency=sometimes(0.9),
        discharge_efficiency=sometimes(0.92),
        self_discharge_per_hour=sometimes(0.002),
        load=sometimes(random.uniform(0, 3, PRICES.size), 2.0, 0.6),
        generation=sometimes(6 * sun * random.random(PRICES.size), chance=0.6),
        spill=random.random() < 0.6,
        inverter_kw=sometimes(4.0),
        grid_charging=sometimes(False, chance=0.2),
        storage_export=sometimes(False, chance=0.3),
        limits=[one for one in limits if one],
        cycle_limits=[one for one in budgets if one],
    )


def wild_controller(random, count):
    """Each sub-environment leans its own way, so that some live on their bounds."""
    lean = np.linspace(-1.5, 1.5, count)

    def act(_observations, limits):
        turn = lean + random.normal(0, 1.0, count)
        if limits.dtype != bool:
            return turn.clip(limits[:, 0], limits[:, 1])
        wishes = np.abs(np.linspace(-1, 1, limits.shape[1]) - turn[:, np.newaxis])
        return np.where(limits, wishes, np.inf).argmin(axis=1)

    return act


def has_plan(problem):
    try:
        return solve(problem, method="milp") is not None
    except InfeasibleError:
        return False


@pytest.mark.parametrize("has_lots", [False, True])
def test_random_agents_never_break_a_limit_or_beat_the_bound(has_lots):
    played = 0
    for seed in range(40):
        random = np.random.default_rng([seed, has_lots])
        scenario, start = drawn_scenario(random, has_lots), int(random.integers(0, 48))
        try:
            rollout = play(BatchSimulator(scenario, 8), wild_controller(random, 8), [start] * 8)
        except InfeasibleError:
            assert has_lots or not has_plan(scenario.episode(start)), seed
            continue
        plans = rollout.plans(scenario)  # the simulator refuses any broken limit
        assert rollout.corrected_orders == 0, seed
        bound_eur = solve(scenario.episode(start), method="lp").lower_bound_eur
        assert min(plan.cost_eur for plan in plans) >= bound_eur - 1e-6, seed
        played += 1
    assert played >= 15


@pytest.mark.parametrize("lot_kw", [None, 1.0])
def test_the_optimum_can_be_played_under_a_budget_and_a_level_that_forces_cycles(lot_kw):
    scenario = small(
        lot_kw=lot_kw,
        min_purchase_kw=-5.0,
        limits=[{"hours": "20:00-22:00", "max_level_kwh": 3}],
        cycle_limits=[{"cycles": 0.6, "every": "day"}, {"cycles": 1.5, "every": "episode"}],
    )
    env = StorageEnv(scenario, split="all")
    env.reset(options={"start": 0})
    plan = solve(env.problem)
    actions = plan.purchase_kwh.round().astype(int) + 5 if lot_kw else plan.storage_kwh / 5
    steps = [env.step(action) for action in actions]
    assert not any(step[4]["corrected"] for step in steps)
    assert sum(step[1] for step in steps) == pytest.approx(plan.savings_eur, abs=1e-5)


def test_the_bounds_keep_a_storage_from_charging_what_the_budget_could_not_draw():
    scenario = small(
        limits=[{"hours": "03:00-04:00", "max_level_kwh": 1}],
        cycle_limits=[{"cycles": 0.2, "every": "day"}],
    )
    _, info = StorageEnv(scenario, split="all").reset(options={"start": 0})
    assert info["action_bounds"][1] == pytest.approx((1 + 2) / 5)


def test_the_limits_ahead_and_the_budget_left_are_observed():
    scenario = small(
        initial_kwh=10,
        limits=[
            {"from": "2024-01-01 14:00", "to": "2024-01-01 16:00", "max_charge_kw": 0},
            {"hours": "13:00-14:00", "min_level_kwh": 4, "max_purchase_kw": 2},
        ],
        cycle_limits=[{"cycles": 1, "every": "day"}],
    )
    env = StorageEnv(scenario, split="all")
    first, _ = env.reset(options={"start": 12})
    seen = env.layout.decode(first)
    assert seen.max_charge_kw[0, :5] == pytest.approx([5, 5, 0, 0, 5])
    assert seen.min_level_kwh[0, :3] == pytest.approx([0, 4, 0])
    assert seen.max_purchase_kw[0, :3] == pytest.approx([0, 2, 0])
    assert seen.has_max_purchase[0, :3].tolist() == [0, 1, 0]
    assert seen.budget_left.item() == 0.5  # of half a day
    assert seen.budget_time_left.item() == pytest.approx(12 / 25)

    shown = env.step(-0.4)[0]
    assert env.layout.decode(shown).budget_left.item() == pytest.approx(0.3)
    prices = pd.Series(PRICES, scenario.times)
    live = observe(
        scenario.site, scenario.task, scenario.times[13], 8.0,
        cycles_used=[0.7], steps_left=STEPS - 1, prices=prices,
    )  # fmt: skip
    assert live == pytest.approx(shown)
    for _ in range(11):
        shown = env.step(0.0)[0]
    assert env.layout.decode(shown).budget_left.item() == pytest.approx(1)


@pytest.mark.parametrize("lot_kw", [None, 1.0])
def test_an_infeasible_episode_names_the_step_and_the_limit(lot_kw):
    swing = [
        {"hours": "02:00-03:00", "min_level_kwh": 8},
        {"hours": "08:00-09:00", "max_level_kwh": 2},
    ]
    swing = [one | {"from": "2024-01-02"} for one in swing]
    changes = {"lot_kw": lot_kw, "min_purchase_kw": -5.0, "split": "all"}
    env = StorageEnv(small(limits=swing, cycle_limits={"cycles": 0.5, "every": "day"}), **changes)
    with pytest.raises(InfeasibleError, match=r"step 24 \(2024-01-02 00:00\).*0.5 cycles a day"):
        env.reset(options={"start": 0})
    outage = {"to": "2024-01-02", "max_charge_kw": 0}
    with pytest.raises(InfeasibleError, match=r"(?i)step 26.*min_level_kwh"):
        StorageEnv(small(limits=[*swing, outage]), **changes).reset(options={"start": 0})


@pytest.mark.parametrize("lot_kw", [None, 1.0])
def test_a_start_below_the_levels_only_moves_towards_them_in_every_episode(lot_kw):
    scenario = small(lot_kw=lot_kw, min_purchase_kw=-5.0, min_level_kwh=7, initial_kwh=1)
    env = StorageEnv(scenario, split="all")
    for start in 0, 30:
        assert env.reset(options={"start": start})[1]["level_kwh"] == 1
        steps = [env.step(kw + 5 if lot_kw else kw / 5) for kw in (-5, 3, -5, 5, -5, -5)]
        assert [step[4]["level_kwh"] for step in steps] == pytest.approx([1, 4, 4, 9, 7, 7])


@pytest.mark.parametrize("has_lots", [False, True])
def test_random_agents_keep_to_the_way_back(has_lots):
    played = 0
    for seed in range(30):
        random = np.random.default_rng([seed, has_lots, 1])
        scenario, start = drawn_scenario(random, has_lots), int(random.integers(0, 48))
        limit, initial_kwh = [({"min_level_kwh": 3.5}, 1.2), ({"max_level_kwh": 6}, 9.5)][seed % 2]
        limits = [*scenario.limits, limit]
        scenario = load_scenario(scenario, limits=limits, initial_kwh=initial_kwh, episode_hours=24)
        try:
            rollout = play(BatchSimulator(scenario, 8), wild_controller(random, 8), [start] * 8)
        except InfeasibleError:
            assert has_lots or not has_plan(scenario.episode(start)), seed
            continue
        plans = rollout.plans(scenario)  # the simulator refuses any broken limit
        assert rollout.corrected_orders == 0, seed
        bound_eur = solve(scenario.episode(start), method="lp").lower_bound_eur
        assert min(plan.cost_eur for plan in plans) >= bound_eur - 1e-6, seed
        played += 1
    assert played >= 10


def test_hidden_generation_does_not_show_in_the_bounds():
    def first_bounds(sun_kw):
        generation = np.where(np.arange(PRICES.size) >= 1, sun_kw, 0.0)
        scenario = small(
            generation=generation, spill=True, load_foresight="none", inverter_kw=2, initial_kwh=4,
            limits={"hours": "01:00-02:00", "min_level_kwh": 5},
        )  # fmt: skip
        return StorageEnv(scenario, split="all").reset(options={"start": 0})[1]["action_bounds"]

    assert first_bounds(0.5).tolist() == first_bounds(3.0).tolist() == [-0.2, 0.4]


def test_a_level_that_only_hidden_generation_could_reach_is_refused():
    changes = {"spill": True, "load_foresight": "none", "grid_charging": False, "final_kwh": 5}
    env = StorageEnv(small(generation=PRICES.clip(0) / 20, **changes), split="all")
    with pytest.raises(InfeasibleError, match=r'hidden.*load_foresight = "known"'):
        env.reset(options={"start": 0})


def test_sites_with_and_without_limits_share_a_batch():
    budget = {"cycles": 0.5, "every": "day"}
    limited = small(cycle_limits=budget, limits={"days": "tue", "max_discharge_kw": 0})
    envs = StorageVectorEnv(16, Portfolio({"free": small(), "limited": limited}, {"free": small()}))
    _, info = envs.reset(seed=0)
    is_limited, drawn_kwh = info["site"] == "limited", np.zeros(16)
    for step in range(STEPS):
        drawn_kwh -= envs.step(np.full(16, (-1.0) ** step))[4]["storage_kwh"].clip(max=0)
    assert 0 < drawn_kwh[is_limited].max() <= 15 + 1e-9 < drawn_kwh[~is_limited].min()
