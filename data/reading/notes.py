"""The record of what the reader chose and changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import quoted


@dataclass
class Notes:
    """What the reader has to tell."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # The lines that could mean a wrong result.
    # An error of the times gives the known causes before its own cure, and mere hints after it.
    causes: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)

    def add(self, line: str, *, doubtful: bool = False, is_cause: bool = False) -> None:
        if line in self.lines:
            return
        self.lines.append(line)
        if doubtful:
            self.warnings.append(line)
        if is_cause:
            self.causes.append(line)

    def warn(self, line: str, *, is_cause: bool = False) -> None:
        self.add(line, doubtful=True, is_cause=is_cause)


def counted(count: int | np.integer, noun: str) -> str:
    """`1 row` or `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 25) -> str:
    """Names from a file, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest
