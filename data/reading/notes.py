"""The record of what the reader chose and changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..errors import quoted


@dataclass
class Notes:
    """What the reader has to tell.

    Attributes:
        lines: Every note in order.
        warnings: Those that could mean a wrong result.
        causes: What to add to the error if the times then have a gap or a repeat.
    """

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)

    def add(self, line: str, *, doubtful: bool = False, is_cause: bool = False) -> None:
        if is_cause:
            self.causes.append(line)
        self.lines.append(line)
        if doubtful:
            self.warnings.append(line)


def counted(count: int, noun: str) -> str:
    """`1 row` or `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 25) -> str:
    """Names from a file, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest
