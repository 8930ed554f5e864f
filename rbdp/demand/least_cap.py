"""The lowest cap under which a site without lots has a plan. The optimum often lies there.

A bisection on backward reachability. That is restated from `viable_range_kwh`, on the same
transition, so that it can take a cap, stop early and keep no rows.
"""

import math

from ..arrays import Bools, Floats
from ..jit import borrowing
from ..model.continuous import ContinuousModel, power_range_kwh, shift_of
from ..model.levels import level_range_kwh
from ..model.losses import undo_decay
from ..model.meter import step_at


@borrowing
def _walk_back(
    model: ContinuousModel, capped: Bools, cap_kwh: float, start: int, stop: int, edges_kwh: Floats
) -> tuple[bool, int, int, float]:
    """Take the viable levels at `stop` back to `start`, where one must be at most `edges_kwh[2]`.

    Returns whether that works and the step reached; then the earliest step at which an empty
    storage would do, or `stop`, and the highest viable level there.
    """
    low_kwh, high_kwh = edges_kwh[0], edges_kwh[1]
    rest, rest_high_kwh = stop, high_kwh
    slack_kwh = model.tolerance_kwh / 8
    for at in range(stop - 1, start - 1, -1):
        step = step_at(model.site, at)
        least_kwh, most_kwh = power_range_kwh(model, step)
        if capped[at]:
            most_kwh = min(most_kwh, cap_kwh - step.need_kwh)
        low_kwh = undo_decay(model, low_kwh - shift_of(model, most_kwh))
        floor_kwh, top_kwh = level_range_kwh(model, at)
        high_kwh = min(undo_decay(model, high_kwh - shift_of(model, least_kwh)), top_kwh)
        if least_kwh > most_kwh + slack_kwh or low_kwh > high_kwh + slack_kwh:
            return False, at, rest, rest_high_kwh
        if low_kwh <= floor_kwh:
            low_kwh = floor_kwh
            rest, rest_high_kwh = at, high_kwh
    return start > 0 or low_kwh <= edges_kwh[2] + slack_kwh, start, rest, rest_high_kwh


@borrowing
def least_cap_kwh(
    model: ContinuousModel, capped: Bools, least_kwh: float, most_kwh: float, edges_kwh: Floats
) -> float:
    """The lowest cap on the steps in `capped`, from `least_kwh` up, or else `most_kwh`.

    `edges_kwh` holds the least and most last level and the most first level, and is overwritten.
    A higher cap cannot spoil steps that an empty storage can finish, so each bisection takes only
    the stretch before those.
    """
    cap_kwh = least_kwh
    stop = capped.size
    while cap_kwh < most_kwh:
        works, at, rest, edges_kwh[1] = _walk_back(model, capped, cap_kwh, 0, stop, edges_kwh)
        if works:
            break
        if rest < stop:
            stop = rest
            edges_kwh[0] = level_range_kwh(model, rest)[0]
        start = max(at - (stop - at) - 16, 0)
        high_kwh = most_kwh
        while high_kwh - cap_kwh > max(model.tolerance_kwh / 64, 1e-15 * math.fabs(high_kwh)):
            middle_kwh = (cap_kwh + high_kwh) / 2
            if _walk_back(model, capped, middle_kwh, start, stop, edges_kwh)[0]:
                high_kwh = middle_kwh
            else:
                cap_kwh = middle_kwh
        cap_kwh = high_kwh
    return cap_kwh
