"""The presets, and the ids of the tasks. A change to a task's numbers makes a new version of it."""

from pathlib import Path

PRESET_FOLDER = Path(__file__).parent / "presets"
PRESETS = tuple(sorted(path.stem for path in PRESET_FOLDER.glob("*.toml")))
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
    if not isinstance(name, str):
        return None
    word = name.strip().lower().removeprefix("storagegym.envs:")
    return next((task for task, preset in TASKS.items() if word in (task.lower(), preset)), None)


def preset_path(name: object) -> Path | None:
    task = task_id(name)
    return None if task is None else PRESET_FOLDER / f"{TASKS[task]}.toml"
