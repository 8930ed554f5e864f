"""The presets as registered tasks. A change to a task's numbers makes a new version of it."""

from typing import Any

import gymnasium

from .scenario.definition import Scenario
from .scenario.files import ScenarioLike, load_scenario

# Each id and its preset. To change a preset, keep the old one in a file for the old id.
TASKS = {
    "Paper-v0": "paper",
    "Battery-v0": "battery",
    "Factory-v0": "factory",
    "Grid-v0": "grid",
    "Auction-v0": "auction",
    "Home-v0": "home",
    "Peak-v0": "peak",
}


def task_id(name: object) -> str | None:
    """The id of the task that an id or a preset's name stands for, in any case."""
    word = name.strip().lower().removeprefix("storagegym.envs:") if isinstance(name, str) else None
    return next((task for task, preset in TASKS.items() if word in (task.lower(), preset)), None)


def load_task(task: ScenarioLike, **changes: Any) -> Scenario:
    """Like `load_scenario`, and it takes a task's id too."""
    known = task_id(task)
    return load_scenario(task if known is None else TASKS[known], **changes)


def register() -> None:
    for name in "Storage-v0", *TASKS:
        gymnasium.register(
            name,
            entry_point="storagegym.envs.single:StorageEnv",
            vector_entry_point="storagegym.envs.vector:StorageVectorEnv",
            kwargs={"scenario": TASKS[name]} if name in TASKS else {},
        )
