"""Pins the installed release. Run `python -m tests.release.pin` on the release's own code."""

import json
import sys
from importlib import metadata
from pathlib import Path

import numpy as np

from storagegym.envs import TASKS, load_task
from tests.release import paths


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


PARTS = {"tasks": pin_tasks}

if __name__ == "__main__":
    release = Path(__file__).parent / metadata.version("storagegym")
    for part in sys.argv[1:] or PARTS:
        (release / part).mkdir(parents=True)  # fails rather than overwrite a pin
        PARTS[part](release / part)
