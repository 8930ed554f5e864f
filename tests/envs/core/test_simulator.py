import copy
import pickle
import tracemalloc

import numpy as np
import pytest

from storagegym.envs import Outlook, ScenarioError, StorageEnv, StorageVectorEnv, load_scenario
from storagegym.envs.core.observing import Window
from storagegym.envs.core.pool import pack, record_dtype
from storagegym.envs.core.simulator import BatchSimulator
from tests.envs.helpers import price_series, short

CURVE = [[0, 0.8], [30, 0.95]]
TABLES = {
    "lots": [("battery", {}), ("battery", {"period": "2024-04:2024-05", "initial_kwh": 500})],
    "homes": [
        ("home", {}),
        ("home", {"capacity_kwh": 30, "max_charge_kw": 9, "timezone": "Europe/Lisbon"}),
        ("home", {"period": "2024-04:2024-05", "spill": False, "self_discharge_per_hour": 0.01}),
    ],
    "peaks": [
        ("peak", {}),
        ("peak", {"charge_efficiency": CURVE, "tariff": {"demand": {"per_kw": 3, "paid_kw": 90}}}),
    ],
}


@pytest.mark.parametrize("name", TABLES)
def test_a_site_plays_in_a_table_as_it_does_alone(name):
    scenarios = [short(preset, **changes) for preset, changes in TABLES[name]]
    starts, rows = [one.test_steps.start for one in scenarios], np.arange(len(scenarios))[::-1]
    table = BatchSimulator(scenarios, len(rows))
    alone = [BatchSimulator(scenarios[row], 1) for row in rows]
    together = table.reset(range(len(rows)), np.take(starts, rows), sites=rows)
    apart = [own.reset([0], [starts[row]]) for own, row in zip(alone, rows, strict=True)]
    space = table.layout.action_space()
    space.seed(0)
    while table.steps_left.all():
        actions = np.array([space.sample() for _ in rows])
        for ours, *theirs in zip(together, *apart, strict=True):
            assert np.array_equal(ours, np.concatenate(theirs))
        assert np.array_equal(table.limits, np.concatenate([own.limits for own in alone]))
        together = table.step(actions)
        apart = [own.step(actions[[index]]) for index, own in enumerate(alone)]
    assert together.ended.all()
    assert table.problem(0).no_storage_eur == alone[0].problem(0).no_storage_eur


def test_a_table_refuses_sites_of_another_layout_and_rows_that_it_lacks():
    with pytest.raises(ScenarioError, match="must share"):
        BatchSimulator([short("grid"), short("home")], 2)
    with pytest.raises(ValueError, match="site"):
        BatchSimulator(short("grid"), 1).reset([0], [0], sites=[1])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_plays_on_by_itself(duplicate):
    env = StorageEnv(short("factory"))
    env.reset(seed=0)
    env.step(3)
    twin = duplicate(env)
    for action in 5, 0, 4:
        assert repr(twin.step(action)) == repr(env.step(action))
    assert twin.episodes.steps_left == env.episodes.steps_left
    assert np.array_equal(twin.action_masks(), env.action_masks())
    assert repr(twin.reset()) == repr(env.reset())


def test_an_outlook_pickles_with_its_fields():
    env = StorageEnv(short("peak"))
    outlook = env.layout.decode(env.reset(seed=0)[0])
    loaded = pickle.loads(pickle.dumps(outlook))
    assert all(
        np.array_equal(getattr(loaded, key), getattr(outlook, key)) for key in Outlook._fields
    )
    assert loaded.needed_peaks_kw.shape == (1, 1, 28)


def most_bytes_during(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_pool_keeps_equal_arrays_once_and_grows_for_longer_rows():
    sources = [np.arange(size, dtype=np.float32)[np.newaxis] for size in (3, 3, 999, 3, 5000)]
    pool = pack((Window(0, 0, 0, 1, source) for source in sources), len(sources))
    extents = np.frombuffer(pool, record_dtype(Window), len(sources))["source"]
    assert len(set(extents["start"])) == 3
    for (start, _, columns), source in zip(extents, sources, strict=True):
        assert np.array_equal(pool[start:].view(np.float32)[:columns], source[0])


def test_a_batch_too_large_is_refused_before_it_is_allocated():
    scenario = load_scenario("peak", period="2024-05:2024-06", train="2024-05", test="2024-06")

    def refused():
        with pytest.raises(ScenarioError, match="num_envs of at most"):
            StorageVectorEnv(2**20, scenario)

    assert most_bytes_during(refused) < 2**24


def test_a_batch_whose_viable_levels_are_too_large_is_refused():
    simulator = BatchSimulator(short("factory", episode_hours=720), 2**18)
    with pytest.raises(ScenarioError, match="num_envs of at most"):
        simulator.reset([0], [0])


def test_a_demand_charge_takes_little_memory_for_each_step():
    scenario = short("peak", tariff={"demand": [{"per_kw": 1 + n} for n in range(24)]})
    StorageEnv(scenario)  # what is imported and compiled once does not count
    assert most_bytes_during(lambda: StorageEnv(scenario)) < 150 * 24 * scenario.problem.steps


@pytest.mark.parametrize("make", [StorageEnv, lambda scenario: StorageVectorEnv(2, scenario)])
def test_a_test_period_that_comes_first_is_no_history_for_training(make):
    prices = price_series(20)
    periods = {"test": "2024-01-01:2024-01-10", "train": "2024-01-11:2024-01-20"}
    envs = [
        make(load_scenario("battery", prices=series, **periods))
        for series in (prices, prices.where(np.arange(480) >= 240, 999))
    ]
    assert np.array_equal(*(env.reset(seed=0)[0] for env in envs))
    # A test episode that is asked for has its own history.
    outlook = envs[0].layout.decode(envs[0].reset(options={"start": 24})[0])
    assert outlook.past_eur_per_mwh[0] == pytest.approx(prices[:24], abs=1e-3)


def test_both_forms_tell_the_steps_that_a_seed_may_draw():
    scenario = short("grid")
    assert StorageEnv(scenario).drawn_steps == scenario.train_steps
    batch = StorageVectorEnv(2, scenario, split="test")
    assert batch.get_attr("drawn_steps") == (scenario.test_steps,) * 2


def test_later_resets_open_and_refuse_as_the_first_does():
    scenario = short("battery")
    last = scenario.problem.steps - scenario.episode_steps
    used, fresh = BatchSimulator(scenario, 2), BatchSimulator(scenario, 2)
    used.reset([0, 1], [5, 9])
    used.step([7, 7])
    for start in -1, last + 1:
        with pytest.raises(ScenarioError, match="a whole episode fits"):
            used.reset([0, 1], [0, start])
    assert (used.start(0), used.start(1)) == (5, 9)
    first = fresh.reset([0, 1], [0, last])
    for ours, theirs in zip(used.reset([0, 1], [0, last]), first, strict=True):
        assert np.array_equal(ours, theirs)
    used.reset([1], [3], stops=[5])
    assert used.steps_left.tolist() == [scenario.episode_steps, 2]
    with pytest.raises(ScenarioError, match="as many starts"):
        used.reset([0, 1], [0])
