"""Which episode comes next: the seed's choice, or the caller's."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ...data import MARKET_TIMEZONE
from ...data.errors import quoted
from ..errors import ScenarioError, unknown
from ..scenario.definition import Scenario
from ..scenario.files import ScenarioLike, load_scenario
from .episodes import whole_numbers

SPLITS = ("train", "test", "all")


def scenario_and_starts(
    scenario: ScenarioLike, split: str | None, changes: dict[str, Any]
) -> tuple[Scenario, range]:
    """An environment's scenario, and the steps at which a seed may start an episode."""
    loaded = load_scenario(scenario, **changes)
    if split is None:
        has_periods = loaded.train is not None or loaded.test is not None
        too_short = len(loaded.train_steps) < loaded.episode_steps
        is_own = changes.get("prices") is not None
        split = "all" if not has_periods and (is_own or too_short) else "train"
    if split not in SPLITS:
        raise ScenarioError(unknown("split", split, SPLITS))
    steps = range(loaded.problem.steps) if split == "all" else getattr(loaded, f"{split}_steps")
    starts = loaded.episode_starts(steps, split)
    return loaded, range(starts.start, starts.stop)


def draw(starts: range, random: np.random.Generator) -> int:
    # Several times as fast as `integers`, which counts with a thousand episodes.
    return starts[int(random.random() * len(starts))]


def requested_start(scenario: Scenario, options: dict[str, Any] | None) -> int | None:
    """The step that `options["start"]` names by its number or its time."""
    for key in (options or {}).keys() - {"start"}:
        raise ScenarioError(unknown("option", key, ["start"]))
    start = (options or {}).get("start")
    if start is None:
        return None
    if not isinstance(start, str | date | np.datetime64):
        return int(whole_numbers([start], "start").item())
    times = scenario.times
    try:
        time = pd.Timestamp(start)
        time = time.tz_localize(MARKET_TIMEZONE, ambiguous=True) if time.tz is None else time
        return int(np.flatnonzero(times == time)[0])
    except (ValueError, IndexError):
        raise ScenarioError(
            f"start is {quoted(start)}; give the number or the time of a step from {times[0]} "
            f"to {times[-1]}."
        ) from None
