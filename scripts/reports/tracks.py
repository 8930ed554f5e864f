"""What every report of scores says about tracks, and about what learning added."""

from collections.abc import Iterable, Mapping

from ...agents import Scoreboard
from ...agents.tracks import TRACKS
from ..console import Table, figure
from .common import interval

LEARNING = (
    "A learner's untrained start is what it is before training: the follower of the shaping's "
    "plan, a starting rule, or the planner without its networks. The difference is paired."
)


def legend(shown: Iterable[str]) -> str:
    """What the tracks of a table mean."""
    present = set(shown)
    meanings = [f"{track} {meaning}" for track, meaning in TRACKS.items() if track in present]
    return f"Tracks: {'; '.join(meanings)}."


def learning_table(boards: Mapping[str, Scoreboard]) -> Table:
    """Each learner beside its untrained start, where both played. The keys name the tasks."""
    rows = []
    for task, board in boards.items():
        for score in board.ranked:
            if start := board.scores.get(score.start or ""):
                lead = score.minus(start)
                row = {
                    "Learner": f"{score.name} on {task}" if len(boards) > 1 else score.name,
                    "Share": figure(score.savings_share, ".1%"),
                    "Untrained start": start.name,
                    "Its share": figure(start.savings_share, ".1%"),
                    "Points added": figure(100 * lead.value, "+.2f"),
                    "95% interval": interval(lead, board, spec="+z.2f"),
                }
                rows.append(row)
    return Table.of(rows)


def missing_starts(boards: Iterable[Scoreboard]) -> list[str]:
    """A line for the learners whose untrained start did not play."""
    missing = {
        score.name: score.start
        for board in boards
        for score in board.ranked
        if score.start and score.start not in board.scores
    }
    if not missing:
        return []
    starts = ",".join(dict.fromkeys(missing.values()))
    return [f"To see what learning added to {', '.join(missing)}, add {starts} to the agents."]
