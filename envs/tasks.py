"""The tasks as registered Gymnasium environments."""

from typing import Any

import gymnasium

from .scenario.catalog import FINGERPRINTS, TASKS
from .scenario.files import ScenarioLike, load_scenario


def load_task(task: ScenarioLike, **changes: Any) -> Any:
    """The scenario or portfolio of a task such as `Grid-v0`, as `load_scenario` gives it."""
    return load_scenario(task, **changes)


def register() -> None:
    """No data is touched until an environment is made."""
    for name in "Storage-v0", *FINGERPRINTS:
        gymnasium.register(
            name,
            entry_point="storagegym.envs.single:StorageEnv",
            vector_entry_point="storagegym.envs.vector:StorageVectorEnv",
            kwargs={"scenario": TASKS.get(name, name)} if name in FINGERPRINTS else {},
        )
