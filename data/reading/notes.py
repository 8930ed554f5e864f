"""The record of what the reader chose and changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..errors import quoted


@dataclass
class Notes:
    """Every note in order, and again those that could mean a wrong result."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, line: str, *, doubtful: bool = False) -> None:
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
