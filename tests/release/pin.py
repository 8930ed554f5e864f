"""Pins the installed release in a folder named after its version.

Run `python -m tests.release.pin` on the release's own code, with the names of some `PARTS` to make
only those. All data is synthetic. The files in `scenarios/` are its input: add to them, and never
edit one.
"""

import json
import sys
import tarfile
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from storagegym.agents import benchmark, evaluate, load_agent, record, save_agent, train
from storagegym.envs import TASKS, load_scenario, load_task
from tests.release import paths, surface
from tests.release.stored_files import HERE, RECORD_ID, SCENARIOS, facts_of, run_command

# A forecaster's weights grow with the steps of a day, so most sites take steps of two hours.
_SUMMER = {"step_minutes": 120, "episode_hours": 48}
_SUMMER |= {"period": "2024-05-07:2024-06-20", "test": "2024-06-13:2024-06-20"}
_WINTER = {"step_minutes": 120, "period": "2023-11:2024-02", "test": "2024-02"}
_ANY_SITE = "idle random rule mpc sdp smpc ppo dqn imitation learned"
# Each site's preset, changes and agents. At home, `threshold` would never act.
SITES = {
    "lots": ("factory", _SUMMER | {"foresight": "none"}, f"{_ANY_SITE} threshold"),
    "home": ("home", _SUMMER, f"{_ANY_SITE} sac"),
    "grid": ("grid", _SUMMER | {"step_minutes": 15, "foresight": "none"}, "threshold ppo learned"),
    "peak": ("peak", _WINTER, "rule mpc sdp smpc ppo imitation learned"),
    "caps": ("peak", _WINTER | {"period": "2023-09:2024-03", "test": "2024-01:2024-03"}, "learned"),
}
_SMALL = {"checkpoints": 2, "num_envs": 64, "policy_kwargs": {"net_arch": [16]}}
_OFF_POLICY = _SMALL | {"learning_starts": 1000, "batch_size": 64, "learning_rate": 5e-3}
SETTINGS = {
    "mpc": {"levels": 101},
    "sdp": {"levels": 51, "states": 3, "paths": 4, "tune": False},
    "smpc": {"levels": 51, "paths": 4, "tune": False},
    "ppo": _SMALL | {"steps": 40_000, "batch_size": 256},
    "dqn": _OFF_POLICY | {"steps": 40_000, "target_update_interval": 2000},
    "sac": _OFF_POLICY | {"steps": 30_000},
    "imitation": {"rounds": 2, "epochs": 10, "width": 16, "knots": 21, "learning_rate": 1e-2},
    "learned": {"networks": 1, "width": 8, "updates": 200, "levels": 101, "paths": 4}
    | {"tune": False, "cap_updates": 150, "remixed_steps": 20_000},
}
# By site and agent. It takes this long, and three test months, for the cap's network to show.
SETTINGS["caps-learned"] = SETTINGS["learned"] | {"cap_updates": 400}
RUNS = {"plant": "threshold", "trader": "random"}
COMMANDS = {
    "plan.json": "solve --scenario peak --period 2024-02 --step-minutes 60 --gap 0",
    "sizes.json": "size --scenario home --period 2024-06-01:2024-06-03 --gap 0 "
    "--capacities 5,10 --powers 2,5 --investment 300 --investment-per-kw 100 --fade 0.02",
    "scores.json": "benchmark --scenario trader.toml --agents optimal,idle,rule,mpc",
    "suite.json": "benchmark --suite --tasks plant.toml,trader.toml --agents rule,threshold",
}


def write_json(path, values):
    path.write_text(json.dumps(values, indent=1) + "\n")


def pin_tasks(folder):
    write_json(folder / "fingerprints.json", {task: load_task(task).fingerprint for task in TASKS})
    for task in TASKS:
        for form in paths.FORMS:
            env = paths.make(task, form)
            path = paths.walk(env, paths.drawn_actions(env))
            compact = {k: v.astype(np.float32) if v.dtype == float else v for k, v in path.items()}
            np.savez_compressed(folder / f"{task}-{form}.npz", **compact)


def pin_surface(folder):
    (folder / "surface.json").write_text(surface.as_json())


def pin_scenarios(folder):
    files = sorted(SCENARIOS.glob("*.toml"))
    write_json(folder / "facts.json", {file.name: facts_of(load_scenario(file)) for file in files})


def pin_agents(folder):
    """A site's agents share most of their weights, so one archive holds them in little room."""
    shares = {}
    for site, (preset, changes, names) in SITES.items():
        scenario = load_scenario(preset, **changes)
        with (
            TemporaryDirectory() as out,
            tarfile.open(folder / f"{site}.tar.xz", "w:xz") as archive,
        ):
            for name in names.split():
                saved = Path(out, f"{site}-{name}")
                settings = SETTINGS.get(saved.name, SETTINGS.get(name))
                save_agent(train(name, scenario, settings=settings), saved)
                archive.add(saved, saved.name, filter=_anonymous)
                agent = load_agent(saved)
                shares[saved.name] = evaluate(agent, agent.scenario()).savings_share
    write_json(folder / "shares.json", shares)


def _anonymous(member):
    return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)


def pin_runs(folder):
    costs_eur = {}
    for site, name in RUNS.items():
        board = benchmark(SCENARIOS / f"{site}.toml", [name], runs_folder=folder / site)
        costs_eur[site] = board.scores[name].cost_eur
    write_json(folder / "costs_eur.json", costs_eur)


def pin_results(folder):
    write_json(folder / "commands.json", COMMANDS)
    for name, line in COMMANDS.items():
        with TemporaryDirectory() as out:
            run_command(line, out)
            (folder / name).write_bytes(Path(out, name).read_bytes())


def pin_records(folder):
    record("threshold", SCENARIOS / "plant.toml", RECORD_ID, episodes=2, folder=folder)


PARTS = {
    "tasks": pin_tasks,
    "surface": pin_surface,
    "scenarios": pin_scenarios,
    "agents": pin_agents,
    "runs": pin_runs,
    "results": pin_results,
    "records": pin_records,
}

if __name__ == "__main__":
    release = HERE / metadata.version("storagegym")
    for part in sys.argv[1:] or PARTS:
        (release / part).mkdir(parents=True)  # fails rather than overwrite a pin
        PARTS[part](release / part)
