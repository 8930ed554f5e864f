"""What a result was computed with."""

import contextlib
import platform
from importlib import metadata
from pathlib import Path

from ...agents.trained import LEARNING_LIBRARIES, LIBRARIES


def machine() -> dict[str, str]:
    """The processor, and the versions of Python and the libraries."""
    versions = {name: metadata.version(name) for name in (*LIBRARIES, *LEARNING_LIBRARIES)}
    return {"processor": _processor(), "python": platform.python_version()} | versions


def _processor() -> str:
    with contextlib.suppress(OSError):  # on Linux, `platform` gives only the architecture
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
