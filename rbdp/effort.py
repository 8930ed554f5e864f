"""When an exact solver has proved enough, and what it says if it cannot."""

import math
import time
import warnings
from dataclasses import dataclass

from . import checks
from .checkpoints import Progress
from .errors import GapWarning
from .model.plan import Plan

MAX_PIECES = 2**20


@dataclass(frozen=True)
class Effort:
    """When to stop refining.

    Attributes:
        gap: The proven gap that is enough, as a share of the savings.
        gap_floor_eur: A gap this small is enough, however little is saved.
        time_limit_s: No round but the first runs past this time.
        max_pieces: The most pieces in one step's cost-to-go.
    """

    gap: float = 1e-3
    gap_floor_eur: float = 0.01
    time_limit_s: float | None = None
    max_pieces: int = MAX_PIECES

    def __post_init__(self) -> None:
        checks.number("gap", self.gap, at_least=0)
        checks.number("gap_floor_eur", self.gap_floor_eur, at_least=0)
        checks.number("time_limit_s", self.time_limit_s, above=0, unlimited=True)
        checks.count("max_pieces", self.max_pieces, at_most=MAX_PIECES)

    def allowed_eur(self, plan: Plan) -> float:
        """The widest gap that is enough for this plan."""
        return max(self.gap * abs(plan.savings_eur), self.gap_floor_eur if self.gap else 0.0)

    def watching(self, progress: Progress | None) -> Progress:
        """`progress`, but raising `OutOfTimeError` once the time from now has run out."""
        deadline_s = time.monotonic() + (self.time_limit_s or math.inf)

        def watch(label: str, done: int, total: int) -> None:
            if time.monotonic() > deadline_s:
                raise OutOfTimeError
            if progress:
                progress(label, done, total)

        return watch

    def warn_short(self, plan: Plan, currency: str, limit: str) -> None:
        """Warn that the setting `limit` ended the search with too wide a gap."""
        warnings.warn(
            f"The proven gap is {plan.gap_eur:.4g} {currency}, more than the "
            f"{self.allowed_eur(plan):.4g} {currency} asked for; the search stopped at its limit "
            f"({limit}).",
            GapWarning,
            stacklevel=5,
        )


class OutOfTimeError(Exception):
    """Ends a round of refining. It never reaches the caller."""
