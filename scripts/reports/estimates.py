"""Intervals as tables show them."""

import math

from ...agents import Estimate, Yardstick


def interval(estimate: Estimate, spec: str, *yardsticks: Yardstick) -> str:
    """In percentage points. `yardsticks` hold the episodes that were drawn."""
    _, low, high = estimate
    if all(len(yardstick.plans) == 1 for yardstick in yardsticks) and high - low < 1e-12:
        return "one episode"  # drawing it again and again says nothing of its luck
    return "undefined" if math.isnan(low) else f"{100 * low:{spec}} to {100 * high:{spec}}"
