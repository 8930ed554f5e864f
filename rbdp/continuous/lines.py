"""Kernels for continuous piecewise-linear functions on one interval.

A function is an array of the shape (corners, 2), each row a point and the value there, with
the points rising. Kernels take the array and the number of corners in use.
"""

import math

from ..arrays import Floats
from ..jit import borrowing, inlined

X, Y = 0, 1
# Returned in place of a count, where an array is too short.
NO_ROOM = -1


@inlined
def value_at(line: Floats, right: int, x: float) -> float:
    """The value at `x`, on the segment that ends at the corner `right`."""
    x0, y0 = line[right - 1, X], line[right - 1, Y]
    return float(y0 + (x - x0) * (line[right, Y] - y0) / (line[right, X] - x0))


@inlined
def put(line: Floats, corner: int, x: float, y: float) -> None:
    line[corner, X], line[corner, Y] = x, y


@borrowing
def simplify(line: Floats, count: int, error: float, into: Floats) -> int:
    """Drop corners while no value changes by more than `error`. `into` may be `line`."""
    from_x, from_y = last_x, last_y = line[0, X], line[0, Y]
    put(into, 0, from_x, from_y)
    # The slopes from the last kept corner that pass close enough to all corners since.
    kept, low, high = 1, -math.inf, math.inf
    for corner in range(1, count):
        x, y = line[corner, X], line[corner, Y]
        if x <= last_x:
            continue
        per_x = 1 / (x - from_x)
        if not low <= (y - from_y) * per_x <= high:
            from_x, from_y = last_x, last_y
            low, high = -math.inf, math.inf
            put(into, kept, from_x, from_y)
            kept, per_x = kept + 1, 1 / (x - from_x)
        low, high = max(low, (y - from_y - error) * per_x), min(high, (y - from_y + error) * per_x)
        last_x, last_y = x, y
    if last_x > from_x:
        put(into, kept, last_x, last_y)
        kept += 1
    return kept


@borrowing
def lower_envelope(best: Floats, count: int, other: Floats, others: int, spare: Floats) -> int:
    """Make `best` the minimum of itself and `other`, which starts within it.

    The minimum must be continuous. Only the part from `other`'s start on is touched.
    """
    i = count
    while i > 0 and best[i - 1, X] >= other[0, X]:
        i -= 1
    start = i
    j, made = 0, 0
    if start + 2 * (count - start + others) > min(len(best), len(spare)):
        return NO_ROOM
    last_x = last_y = last_lead = 0.0
    while i < count and j < others:
        x = min(best[i, X], other[j, X])
        is_own, is_others = best[i, X] <= x, other[j, X] <= x
        own = best[i, Y] if is_own else value_at(best, i, x)
        new = other[j, Y] if is_others else value_at(other, j, x)
        lead = new - own
        if lead * last_lead < 0:
            share = last_lead / (last_lead - lead)
            put(spare, made, min(last_x + share * (x - last_x), x), last_y + share * (own - last_y))
            made += 1
        if (is_own and lead >= 0) or (is_others and lead <= 0) or lead == 0:
            put(spare, made, x, min(own, new))
            made += 1
        last_x, last_y, last_lead = x, own, lead
        i, j = i + is_own, j + is_others
    for corner in range(i, count):
        put(spare, made + corner - i, best[corner, X], best[corner, Y])
    made += count - i
    for corner in range(made):
        put(best, start + corner, spare[corner, X], spare[corner, Y])
    for corner in range(j, others):
        put(best, start + made + corner - j, other[corner, X], other[corner, Y])
    return start + made + others - j


@inlined
def _is_steeper(one: Floats, i: int, other: Floats, j: int) -> bool:
    """Compares the segments that start at two corners."""
    rise = (one[i + 1, Y] - one[i, Y]) * (other[j + 1, X] - other[j, X])
    return bool(rise > (other[j + 1, Y] - other[j, Y]) * (one[i + 1, X] - one[i, X]))


@inlined
def _convex_until(line: Floats, corner: int, count: int) -> int:
    """The last corner of the convex run that starts at `corner`."""
    corner = min(corner + 1, count - 1)
    while corner < count - 1 and not _is_steeper(line, corner - 1, line, corner):
        corner += 1
    return corner


@inlined
def _merge_slopes(
    one: Floats, i: int, last_i: int, other: Floats, j: int, last_j: int, into: Floats
) -> int:
    """The infimal convolution of two convex runs: their segments, by rising slope."""
    count = last_i - i + last_j - j + 1
    put(into, 0, one[i, X] + other[j, X], one[i, Y] + other[j, Y])
    for corner in range(1, count):
        if i == last_i or (j < last_j and _is_steeper(one, i, other, j)):
            j += 1
        else:
            i += 1
        put(into, corner, one[i, X] + other[j, X], one[i, Y] + other[j, Y])
    return count


@inlined
def convolve_within(
    one: Floats, ones: int, other: Floats, others: int, low: float, high: float, into: Floats
) -> int:
    """`convolve`, cut to `low` and `high`, in one pass.

    No corners unless both functions are convex and the result has some width.
    """
    if _convex_until(one, 0, ones) < ones - 1 or _convex_until(other, 0, others) < others - 1:
        return 0
    i, j = 0, 0
    x, y = one[0, X] + other[0, X], one[0, Y] + other[0, Y]
    put(into, 0, x, y)
    made = 1
    while x < high and i + j < ones + others - 2:
        takes_other = i == ones - 1 or (j < others - 1 and _is_steeper(one, i, other, j))
        i, j = i + (not takes_other), j + takes_other
        next_x, next_y = one[i, X] + other[j, X], one[i, Y] + other[j, Y]
        if next_x > max(x, low):
            if x <= low:
                put(into, 0, low, y + (low - x) * (next_y - y) / (next_x - x))
            put(into, made, next_x, next_y)
            if next_x > high:
                put(into, made, high, y + (high - x) * (next_y - y) / (next_x - x))
            made += 1
        x, y = next_x, next_y
    return made if made > 1 and low < high else 0


@borrowing
def convolve(one: Floats, ones: int, other: Floats, others: int, work: Floats) -> int:
    """The infimal convolution `min over u of one(x - u) + other(u)`, into `work[0]`.

    Two convex functions give a merge of their slopes. Any others are split into convex runs,
    and the result is the lower envelope over all pairs. Taken in this order, each partial
    envelope is itself a convolution of continuous functions, and so is continuous.
    `work` is (4, room, 2).
    """
    if ones + others > work.shape[1]:
        return NO_ROOM
    total, j = 0, 0
    while True:
        last_j = _convex_until(other, j, others)
        part = work[int(total > 0)]
        count, i = 0, 0
        while True:
            last_i = _convex_until(one, i, ones)
            made = _merge_slopes(one, i, last_i, other, j, last_j, work[2] if count else part)
            count = lower_envelope(part, count, work[2], made, work[3]) if count else made
            i = last_i
            if count == NO_ROOM or i == ones - 1:
                break
        if count == NO_ROOM:
            return NO_ROOM
        total = lower_envelope(work[0], total, part, count, work[3]) if total else count
        j = last_j
        if total == NO_ROOM or j == others - 1:
            return total
