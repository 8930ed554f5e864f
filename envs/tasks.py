"""The tasks as registered Gymnasium environments."""

from typing import Any

import gymnasium

from .scenario.catalog import TASKS
from .scenario.definition import Scenario
from .scenario.files import ScenarioLike, load_scenario


def load_task(task: ScenarioLike, **changes: Any) -> Scenario:
    """The scenario of a task such as `Grid-v0`. It takes all that `load_scenario` does."""
    return load_scenario(task, **changes)


def register() -> None:
    for name in "Storage-v0", *TASKS:
        gymnasium.register(
            name,
            entry_point="storagegym.envs.single:StorageEnv",
            vector_entry_point="storagegym.envs.vector:StorageVectorEnv",
            kwargs={"scenario": TASKS[name]} if name in TASKS else {},
        )
