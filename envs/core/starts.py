"""Which episode comes next: the seed's choice, or the caller's."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import quoted
from ..errors import ScenarioError, unknown
from ..scenario.definition import Scenario
from ..scenario.files import ScenarioLike, load_scenario
from .actions import whole_numbers
from .simulator import BatchSimulator

SPLITS = ("train", "test", "all")


def make_simulator(
    scenario: ScenarioLike, num_envs: int, split: str | None, changes: dict[str, Any]
) -> tuple[BatchSimulator, Sequence[int]]:
    """An environment's simulator, and the steps at which a seed may start an episode."""
    loaded = load_scenario(scenario, **changes)
    if split is None:
        has_periods = loaded.train is not None or loaded.test is not None
        is_own = changes.get("prices") is not None
        split = "train" if has_periods or (not is_own and _can_train(loaded)) else "all"
    if split not in SPLITS:
        raise ScenarioError(unknown("split", split, SPLITS))
    everything = range(loaded.problem.steps)
    steps = everything if split == "all" else getattr(loaded, f"{split}_steps")
    starts = loaded.draw_starts(steps, split)
    if split == "train" and loaded.test_steps.start < steps.start:
        # Test data is no history for training. The second row serves an earlier start by request.
        return BatchSimulator([loaded, loaded], num_envs, [steps.start, 0]), starts
    return BatchSimulator(loaded, num_envs, within=everything if split == "all" else None), starts


def _can_train(scenario: Scenario) -> bool:
    try:
        return bool(scenario.episode_starts(scenario.train_steps, "train"))
    except ScenarioError:
        return False


def draw(starts: Sequence[int], random: np.random.Generator) -> int:
    # Several times as fast as `integers`, which counts with a thousand episodes.
    return starts[int(random.random() * len(starts))]


def requested_start(scenario: Scenario, options: dict[str, Any] | None) -> int | None:
    """The step that `options["start"]` names by its number or its time."""
    if not options:
        return None
    if others := [key for key in options if key != "start"]:
        raise ScenarioError(unknown("option", others[0], ["start"]))
    if (start := options["start"]) is None:
        return None
    if not isinstance(start, str | date | np.datetime64):
        return int(whole_numbers([start], "start").item())
    times = scenario.times
    try:
        time = pd.Timestamp(start)
        time = time.tz_localize(scenario.timezone, ambiguous=True) if time.tz is None else time
        return int(np.flatnonzero(times == time)[0])
    except (ValueError, IndexError):
        raise ScenarioError(
            f"start is {quoted(start)}; give the number or the time of a step from {times[0]} "
            f"to {times[-1]}."
        ) from None
