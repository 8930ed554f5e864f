"""A task's id stands for its numbers. To change them, register a new version of the task."""

import numpy as np
import pytest

from storagegym.envs import load_task
from tests.release import paths
from tests.release.stored_files import pinned

TASKS = pinned("tasks", "fingerprints.json")


@pytest.mark.parametrize(("folder", "task", "fingerprint"), TASKS)
def test_a_task_has_its_released_fingerprint(folder, task, fingerprint):
    assert load_task(task).fingerprint == fingerprint


@pytest.mark.parametrize("form", paths.FORMS)
@pytest.mark.parametrize(("folder", "task", "fingerprint"), TASKS)
def test_a_task_shows_and_pays_what_it_did(folder, task, fingerprint, form):
    with np.load(folder / f"{task}-{form}.npz") as file:
        released = dict(file)
    current = paths.walk(paths.make(task, form), released["actions"].item)
    assert current["observation"].dtype == np.float32
    # Features are differences of float32 values, so their last digits depend on the processor.
    tolerance = 1e-4 if form == "shaped" else 1e-5
    for key, then in released.items():
        assert current[key].shape == then.shape, key
        if then.dtype.kind == "f":
            np.testing.assert_allclose(current[key], then, tolerance, tolerance, err_msg=key)
        else:
            np.testing.assert_array_equal(current[key], then, err_msg=key, strict=True)
