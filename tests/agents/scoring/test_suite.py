import math

import numpy as np
import pytest

from storagegym.agents import AgentError, benchmark, benchmark_suite
from storagegym.agents.catalog import AGENTS, settings_of
from storagegym.agents.scoring import experiment, suite
from storagegym.envs import TASKS, load_scenario, load_task
from tests.agents.scoring.test_experiment import trained  # noqa: F401 (a fixture)
from tests.envs.helpers import price_series, short

SMALL = {"prices": price_series(40), "episode_hours": 24}
THREE = ["Battery-v0", "Grid-v0", "Auction-v0"]
NAMES = ["optimal", "rbdp", "threshold", "random"]


def rest(observation, bounds):
    return 0


@pytest.fixture(scope="module")
def standings():
    return benchmark_suite(THREE, NAMES, seeds=3, **SMALL)


def test_each_task_is_scored_as_a_plain_benchmark_scores_it(standings):
    plain = benchmark(load_scenario("auction", **SMALL), ["threshold", "random"], seeds=3)
    board = standings.boards["Auction-v0"]
    for name, score in plain.scores.items():
        assert np.array_equal(board.scores[name].costs_eur, score.costs_eur)
    assert board.summary()["fingerprint"] == load_scenario("auction", **SMALL).fingerprint
    assert len(standings.table()) == 3 * 3 + 1


def test_the_aggregates_are_those_of_the_tasks_shares(standings):
    low, mid, high = sorted(b.scores["threshold"].savings_share for b in standings.boards.values())
    assert standings.iqm("threshold").value == pytest.approx((low + 4 * mid + high) / 6)
    assert standings.mean("threshold").value == pytest.approx((low + mid + high) / 3)
    assert standings.iqm("optimal") == pytest.approx((1, 1, 1))
    assert standings.improvement("optimal", "random") == (1, 1, 1)
    assert standings.improvement("threshold", "threshold") == (0.5, 0.5, 0.5)
    profile = standings.profiles([low - 0.01, (mid + high) / 2]).query("agent == 'threshold'")
    assert profile["fraction"].tolist() == pytest.approx([1, 1 / 3])


def test_one_deterministic_run_has_the_interval_of_its_episodes(standings):
    alone = standings.on(["Grid-v0"])
    expected = standings.boards["Grid-v0"].scores["threshold"].share_estimate
    assert expected.low < expected.value < expected.high
    assert alone.iqm("threshold") == pytest.approx(expected)


def test_seeds_are_drawn_anew_apart_for_each_task():
    whole = benchmark_suite(THREE[1:], ["random"], seeds=8, prices=price_series(9), episode="all")
    grid, auction = (board.scores["random"] for board in whole.boards.values())
    assert set(grid.resampled_runs().ravel().round(9)) == set(grid.shares_by_seed.round(9))
    # The two have the same shares, so only draws of their own can narrow the interval.
    assert grid.shares_by_seed == pytest.approx(auction.shares_by_seed)
    widths = [np.ptp(one.mean("random")[1:]) for one in (whole, whole.on(["Grid-v0"]))]
    assert widths[0] / widths[1] == pytest.approx(0.5**0.5, abs=0.1)


def test_an_agent_that_missed_a_task_has_no_aggregate(standings):
    assert list(standings.skipped) == ["rbdp"]
    assert "needs lots" in standings.skipped["rbdp"]["Grid-v0"]
    assert math.isnan(standings.iqm("rbdp").value)
    assert standings.agents == ["optimal", "threshold", "random", "rbdp"]
    assert "rbdp" not in set(standings.profiles([0.5])["agent"])
    both = standings.on(standings.tasks_of("rbdp"))
    lead = both.iqm("rbdp").value - both.iqm("threshold").value
    assert standings.iqm_difference("rbdp", "threshold").value == pytest.approx(lead)
    assert both.fingerprint != standings.fingerprint == standings.on(THREE[::-1]).fingerprint


def test_a_task_where_nothing_can_be_saved_is_left_out_of_the_aggregates(standings):
    flat = load_scenario("grid", name="flat", **SMALL | {"prices": price_series(40) * 0 + 50})
    result = benchmark_suite([load_scenario("grid", **SMALL), flat], ["threshold"])
    assert result.counted == ["grid"]
    assert result.iqm("threshold") == standings.on(["Grid-v0"]).iqm("threshold")
    assert result.on(["flat"]).ranked == []


def test_policies_play_every_task_or_those_they_are_for(tmp_path):
    (file := tmp_path / "mine.toml").write_text('preset = "grid"\n[storage]\ncapacity_kwh = 500')
    policies = {"all": rest, "some": {"mine": [rest, rest], "Home-v0": rest}}
    result = benchmark_suite(["grid", file], [], policies=policies, **SMALL)
    assert result.table()[["task", "agent", "runs"]].to_numpy().tolist() == [
        ["Grid-v0", "all", 1],
        ["mine", "all", 1],
        ["mine", "some", 2],
    ]
    assert (result.ranked, list(result.skipped["some"])) == (["all"], ["Grid-v0"])


def test_a_suite_resumes_and_shares_its_runs_with_a_plain_benchmark(trained, tmp_path):  # noqa: F811
    benchmark(load_scenario("grid", **SMALL), ["random"], runs_folder=tmp_path)
    first = benchmark_suite(THREE, ["random"], runs_folder=tmp_path, **SMALL)
    again = benchmark_suite(THREE, ["random"], runs_folder=tmp_path, **SMALL)
    assert len(trained) == 3
    assert again.table().equals(first.table())


@pytest.mark.parametrize("task", ["Auction-v0", "Peak-v0"])
def test_a_quick_task_keeps_off_the_test_period(task):
    full = load_task(task)
    quick = suite.shortened(full)
    assert (str(quick.train), str(quick.test)) == ("2022-10-01:2023-06-30", "2023-07-01:2023-09-30")
    assert quick.times[-1] < full.times[full.test_steps.start]
    assert (quick.rules, quick.fingerprint != full.fingerprint) == (full.rules, True)


def test_quick_settings_are_valid_and_give_way_to_ones_own(monkeypatch):
    for name, changes in suite.QUICK_SETTINGS.items():
        assert settings_of(name, changes) != settings_of(name, None)
    seen = []
    monkeypatch.setattr(
        suite, "run_experiments", lambda experiments, *_: seen.extend(experiments) or [0]
    )
    own = {"ppo": {"gamma": 0.5}, "dqn": {"steps": 5}}
    assert benchmark_suite("Grid-v0", ["ppo", "dqn"], quick=True, settings=own).is_quick
    assert seen[0].settings["ppo"] == {**suite.QUICK_SETTINGS["ppo"], "gamma": 0.5}
    assert seen[0].settings["dqn"]["steps"] == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": ["Grid-v1"]}, "did you mean 'Grid-v0'"),
        ({"tasks": ["grid", "Grid-v0"]}, "each task once"),
        ({"tasks": []}, "no tasks"),
        ({"agents": ["rbdp"]}, "None of these agents can play Grid-v0"),
        ({"policies": {"mine": {"Gird": rest}}}, "did you mean 'Grid-v0'"),
        ({"policies": {"mine": {"Home-v0": rest}}}, "none of the tasks"),
        ({"policies": {"idle": rest}}, "rename yours"),
        ({"policies": {"mine": lambda observation, mask: 0.5}}, "Battery-v0: The action must"),
        ({"quick": True}, "Battery-v0: A quick run needs two whole months"),
        ({"tasks": TASKS}, "Peak-v0: "),
    ],
)
def test_bad_arguments_fail_before_any_training(arguments, message, trained):  # noqa: F811
    with pytest.raises(ValueError, match=message):
        benchmark_suite(**{"tasks": THREE, "agents": ["idle"]} | SMALL | arguments)
    assert trained == []


def test_an_unknown_agent_has_no_standing(standings):
    with pytest.raises(AgentError, match="did you mean 'random'"):
        standings.iqm("randon")


def test_the_default_agents_suit_the_scenario():
    released = ["optimal", "rbdp", "idle", "random", "threshold", "mpc", "sdp", "ppo"]
    assert experiment.default_agents(short("battery")) == released
    assert {"rule", "smpc"} <= set(experiment.default_agents(short("home"))) <= set(AGENTS)
    assert "rbdp" not in experiment.default_agents(short("home"))
    assert experiment.default_agents(short("auction", price_forecast=50)) == ["optimal", "mpc"]
