"""Timing for comparisons within one run."""

import math
import re
import time
from collections.abc import Callable
from pathlib import Path

Measurement = tuple[str, float, str]  # what, the figure, its target


def best_s(*calls: Callable[[], object], rounds: int) -> list[float]:
    """Each call's best time. They take turns, so that other load on the machine hits all."""
    times_s = [[_seconds(call) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times_s, strict=True)]


def peak_memory_mb() -> float:
    """Of this process, on Linux. getrusage would count the parent's too, which a child inherits."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text() if status.exists() else "")
    return int(peak[1]) * 1024 / 1e6 if peak else math.nan


def _seconds(call: Callable[[], object]) -> float:
    began_s = time.perf_counter()
    call()
    return time.perf_counter() - began_s
