import subprocess
import sys

import joblib
import numpy as np
import pytest

from storagegym.agents import AgentError, benchmark, benchmark_suite
from storagegym.agents.scoring import experiment, run_store, workers
from storagegym.envs import load_scenario
from tests.agents.conftest import TOKEN
from tests.envs.helpers import price_series

NAMES = ["random", "mpc", "ppo"]


def purchases(board):
    return {name: score.purchases_kwh.tolist() for name, score in board.scores.items()}


@pytest.fixture(scope="module")
def expected(tiny):
    return purchases(benchmark(tiny, NAMES, seeds=2, settings=TOKEN))


@pytest.fixture
def trained(monkeypatch):
    """The runs that were really done, as (agent, seed)."""
    runs, train = [], experiment.train

    def record(name, *arguments, **options):
        runs.append((name, options["seed"]))
        return train(name, *arguments, **options)

    monkeypatch.setattr(experiment, "train", record)
    return runs


def test_the_score_does_not_depend_on_the_jobs(tiny, expected):
    assert purchases(benchmark(tiny, NAMES, seeds=2, settings=TOKEN, jobs=2)) == expected
    assert [len(runs) for runs in expected.values()] == [2, 1, 2]
    assert not np.array_equal(*expected["random"])


@pytest.mark.parametrize("jobs", [1, 2])
def test_it_runs_inside_a_backend_that_gives_no_generators(tiny, expected, jobs):
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        board = benchmark(tiny, ["random"], seeds=2, jobs=jobs)
    assert purchases(board)["random"] == expected["random"]


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler in a process of its own, on loopback."""
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    command += ["--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        try:
            yield next(line.split()[-1] for line in process.stderr if "Scheduler at:" in line)
        finally:
            process.kill()


def test_a_cluster_does_the_work_and_gives_the_same_score(
    tiny, expected, scheduler, trained, tmp_path, monkeypatch
):
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 120)
    monkeypatch.setattr(workers, "_WORKER_TIMEOUT_S", 2)
    with pytest.raises(AgentError, match="has no workers"):
        benchmark(tiny, NAMES, cluster=scheduler)
    monkeypatch.setattr(workers, "_WORKER_TIMEOUT_S", 120)
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler, "--no-nanny"]
    command += ["--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    started = [subprocess.Popen([*command, "--nthreads", "1"], cwd=tmp_path)]
    try:
        tasks = [load_scenario(tiny, name="small", capacity_kwh=500), tiny]
        boards = benchmark_suite(tasks, ["random"], seeds=2, cluster=scheduler).boards
        started.append(subprocess.Popen([*command, "--nthreads", "2"], cwd=tmp_path))
        board = benchmark(tiny, NAMES, seeds=2, settings=TOKEN, cluster=scheduler)
    finally:
        for worker in started:
            worker.kill()
            worker.wait()
    assert trained == []
    assert purchases(board) == expected
    assert purchases(boards["battery"])["random"] == expected["random"]
    assert purchases(boards["small"]) == purchases(benchmark(tasks[0], ["random"], seeds=2))


def test_after_an_interrupt_the_same_call_resumes(tiny, expected, trained, tmp_path):
    def interrupt(label, done, _total):
        if (label, done) == ("runs", 3):
            raise KeyboardInterrupt

    arguments = {"seeds": 2, "settings": TOKEN, "runs_folder": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        benchmark(tiny, NAMES, progress=interrupt, **arguments)
    assert len(list(tmp_path.iterdir())) == 3
    trained.clear()
    assert purchases(benchmark(tiny, NAMES, **arguments)) == expected
    assert trained == [("ppo", 0), ("ppo", 1)]


def test_a_run_is_reused_only_if_it_is_the_same_and_whole(tiny, trained, tmp_path):
    def runs_again(scenario=tiny, **settings):
        trained.clear()
        benchmark(scenario, ["mpc"], settings={"mpc": settings}, runs_folder=tmp_path)
        return bool(trained)

    assert runs_again()
    assert not runs_again()
    (path,) = tmp_path.iterdir()
    whole = path.read_text()
    for damaged in whole[:-9], whole.replace("2, ", "3, ", 9), "[" * 100_000:
        path.write_text(damaged)
        assert runs_again()
    assert runs_again(levels=301)
    assert runs_again(load_scenario(tiny, prices=price_series(60, seed=1)))
    assert runs_again(load_scenario(tiny, foresight=3))
    for _ in range(2):
        assert runs_again(forecaster=lambda outlook, steps: np.zeros((len(outlook.hour), steps)))


@pytest.mark.parametrize("changed", ["rbdp", "data", "envs", "agents", "holidays", "dateutil"])
def test_a_run_is_done_again_after_its_software_changed(
    changed, tiny, trained, tmp_path, monkeypatch
):
    monkeypatch.setattr(run_store, "_software", run_store._software.__wrapped__)
    monkeypatch.setattr(run_store, "_ROOT", tmp_path)
    for _ in range(2):
        benchmark(tiny, ["idle"], runs_folder=tmp_path / "runs")
    assert len(trained) == 1
    if changed in ("holidays", "dateutil"):
        version = run_store.metadata.version
        monkeypatch.setattr(
            run_store.metadata, "version", lambda name: "0" if changed in name else version(name)
        )
    else:
        (tmp_path / changed).mkdir()
        (tmp_path / changed / "new.py").write_text("edited = True")
    benchmark(tiny, ["idle"], runs_folder=tmp_path / "runs")
    assert len(trained) == 2


def test_a_policy_may_not_share_its_name_with_an_agent_that_plays(tiny, trained):
    with pytest.raises(AgentError, match="both called ppo; rename yours"):
        benchmark(tiny, policies={"ppo": lambda *_: 2})
    assert trained == []
    assert list(benchmark(tiny, ["idle"], policies={"ppo": lambda *_: 2}).scores) == ["ppo", "idle"]
