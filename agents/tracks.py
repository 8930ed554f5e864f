"""Tracks: what stood between the observation and the action."""

from collections.abc import Iterable

from ..envs.errors import unknown
from .contract import AgentError

ORACLE = "oracle"
PLANNER = "planner"
MODEL_BASED = "model-based"
MODEL_FREE = "model-free"
BASELINE = "baseline"
UNDECLARED = "undeclared"

# From the most that an agent may use to the least.
TRACKS = {
    ORACLE: "knows the future, so it is no controller",
    UNDECLARED: "is a policy whose track was not stated",
    PLANNER: "uses a forecast and a search when it decides",
    MODEL_BASED: "uses the site's physics, but no search through time when it decides",
    MODEL_FREE: "learns from observations and rewards alone",
    BASELINE: "follows a fixed rule",
}
_DECLARABLE = PLANNER, MODEL_BASED, MODEL_FREE, BASELINE


def checked_track(declared: object) -> str:
    """A track as a user states it."""
    track = str(declared).strip().lower().replace("_", "-").replace(" ", "-")
    if track not in _DECLARABLE:
        raise AgentError(unknown("track", declared, _DECLARABLE))
    return track


def widest(tracks: Iterable[str]) -> str:
    """The track of several runs together: that of the one which may use the most."""
    return min(tracks, key=list(TRACKS).index)
