"""Fills observations: each part is a window on a series that was worked out beforehand."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import borrowing, copy, inlined, prefetch
from . import parts
from .history import FIXED, FORECAST, MOMENT, PRICE, USUAL, History
from .layout import CLOCK, KNOWN, LEVEL, LIMIT, TIME_LEFT
from .outlook import PARTS
from .pool import pack, record_at, record_dtype, table, vector

NO_STEP = -1


class Window(NamedTuple):
    """Fills `size` values of an observation from `place` on."""

    kind: int
    place: int
    size: int
    stride: int
    source: Floats32  # (rows, columns), in the observation's units


class Observer(NamedTuple):
    """All that one site's observations are made from, but for the state."""

    moments: NDArray[np.void]
    windows: list[Window]
    episode_steps: int
    ahead_steps: int
    day_steps: int
    day_ahead_size: int
    capacity_kwh: float
    peak_unit_kwh: float
    has_fixed_prices: bool
    sells_on_forecast: bool


_LINE_VALUES = 16  # of float32, in a line of the processor's cache
_WINDOW, _OBSERVER = record_dtype(Window), record_dtype(Observer)


def observer_of(history: History) -> Observer:
    layout, windows = history.layout, []
    # Parts with one source share its copy, and so the processor's cache. An id is unique only
    # while its object lives, so the source is kept too.
    scaled: dict[tuple[int, float, int], tuple[Floats, Floats32]] = {}
    for name, part in PARTS.items():
        place, unit = layout.parts[name], part.unit(layout)
        if place.start == place.stop:
            continue
        found = part.source(history) if part.source else np.empty(0)
        sources = found if isinstance(found, list) else [found]
        start, share = place.start, (place.stop - place.start) // len(sources)
        for one in sources:
            source, size, stride = (
                one if isinstance(one, parts.Samples) else (one, share, part.stride(layout))
            )
            if (key := (id(source), unit, stride)) not in scaled:
                values = np.atleast_2d(source / unit).clip(-LIMIT, LIMIT).astype(np.float32)
                scaled[key] = source, values if stride == 1 else _dealt(values[0], stride)
            windows.append(Window(part.window, start, size, stride, scaled[key][1]))
            start += size
    return Observer(
        moments=history.moments,
        windows=windows,
        episode_steps=layout.episode_steps,
        ahead_steps=layout.ahead_steps,
        day_steps=layout.day_steps,
        day_ahead_size=layout.day_ahead_size,
        capacity_kwh=layout.capacity_kwh,
        peak_unit_kwh=layout.power_scale_kw * layout.step_hours,
        has_fixed_prices=history.has_fixed_prices,
        sells_on_forecast=not history.site.has_own_sell_series,
    )


def _dealt(series: Floats32, stride: int) -> Floats32:
    """(stride, columns), so that the values of a window lie side by side in one row."""
    return np.pad(series, (0, -series.size % stride)).reshape(-1, stride).T.copy()


def observations_at(
    pool: Ints, size: int, steps: Ints, steps_left: Ints, level_kwh: float, tallies_kwh: Floats
) -> Floats32:
    """One state's observations at some steps, from a pool that begins with an `Observer`."""
    observations = np.empty((steps.size, size), np.float32)
    _observe_all(pool, steps, steps_left, float(level_kwh), tallies_kwh, observations)
    return observations


def pool_of(history: History) -> Ints:
    """For `observations_at`."""
    return pack([observer_of(history)])


@borrowing
def _observe_all(
    pool: Ints, steps: Ints, steps_left: Ints, level_kwh: float, tallies_kwh: Floats, into: Floats32
) -> None:
    observer = record_at(pool, 0, _OBSERVER)
    for row in range(steps.size):
        step, left = steps[row], steps_left[row]
        fill(pool, observer, step, left, level_kwh, tallies_kwh, into[row], observer, NO_STEP)


@inlined
def _prefetch_window(pool: Ints, observer: Observer, number: int, step: int) -> None:
    """Ask for a window on a site's load or generation. Sites mostly share the other series."""
    window = vector(pool, observer.windows, _WINDOW)[number]
    source, start = table(pool, window.source, np.float32), step
    if window.kind == parts.BY_DAY:
        start = vector(pool, observer.moments, MOMENT)[step].day * window.size
    elif window.kind != parts.PAST_DAY:
        start += observer.day_steps
    for lead in range(0, window.size, _LINE_VALUES):
        prefetch(source, start + lead)
    prefetch(source, start + window.size - 1)


@inlined
def fill(
    pool: Ints,
    observer: Observer,
    step: int,
    steps_left: int,
    level_kwh: float,
    tallies_kwh: Floats,
    into: Floats32,
    coming: Observer,
    coming_step: int,
) -> None:
    """Write one whole observation. The tallies are the peaks, and then the budgets left.

    The series of many sites do not stay in the cache. So while it copies a window, it asks for
    the same one of a `coming` observation, unless that is at `NO_STEP`. To ask for all of them
    at once would stall the processor.
    """
    moment = vector(pool, observer.moments, MOMENT)[step]
    known = min(moment.known_steps, steps_left)
    forecast = max(min(moment.forecast_steps, steps_left), known)
    share = level_kwh / observer.capacity_kwh if observer.capacity_kwh else 0.0
    into[LEVEL] = min(max(share, 0.0), 1.0)
    into[TIME_LEFT] = min(steps_left / observer.episode_steps, 1.0)
    into[KNOWN] = known / observer.ahead_steps
    copy(into, CLOCK, moment.waves, 0, moment.waves.size)

    now = step + observer.day_steps  # a source begins a day before step 0
    windows = vector(pool, observer.windows, _WINDOW)
    for number in range(windows.size):
        window = windows[number]
        kind, place, size = window.kind, window.place, window.size
        source = table(pool, window.source, np.float32)
        if coming_step != NO_STEP and (kind <= parts.PAST_DAY or kind == parts.BY_DAY):
            _prefetch_window(pool, coming, number, coming_step)
        if kind == parts.AHEAD:
            copy(into, place, source, now, size)
        elif kind == parts.IN_EPISODE:
            copy(into, place, source, now, size)
            for lead in range(steps_left, size):
                into[place + lead] = 0.0
        elif kind == parts.PAST_DAY:
            copy(into, place, source, step, size)
        elif kind == parts.TODAY:
            copy(into, place, source, now - moment.since_midnight, size)
        elif kind == parts.YESTERDAY:
            copy(into, place, source, step - moment.since_midnight, size)
        elif kind == parts.BY_DAY:
            copy(into, place, source[moment.day], 0, size)
        elif kind == parts.CONSTANT:
            copy(into, place, source, 0, size)
        elif kind == parts.FORECAST_STEPS:
            into[place] = forecast / observer.ahead_steps
        elif kind == parts.PEAKS:
            for charge in range(size):
                into[place + charge] = min(tallies_kwh[charge] / observer.peak_unit_kwh, LIMIT)
        elif kind >= parts.DAY_AHEAD:
            values = into[place : place + size]
            if kind == parts.BUDGETS:
                for budget in range(size):
                    left_kwh = max(tallies_kwh[tallies_kwh.size - size + budget], 0.0)
                    values[budget] = left_kwh * source[0, budget]
            elif kind == parts.BUDGET_TIME:
                values[0] = min(source[0, now], steps_left * source[1, now])
            else:
                _fill_strided(observer, window, moment, source, now, steps_left, values)
        else:
            given = 0
            if kind != parts.USUAL_PRICES:
                given = (
                    forecast if kind == parts.BUY_PRICES or observer.sells_on_forecast else known
                )
                copy(into, place, source[PRICE], now, known)
                if given > known:
                    copy(into, place + known, source[FORECAST], now + known, given - known)
            _fill_usual(observer, moment, source, now, given, into[place : place + size])


@inlined
def _fill_strided(
    observer: Observer,
    window: Window,
    moment: Any,
    source: Floats32,
    now: int,
    steps_left: int,
    into: Floats32,
) -> None:
    kind, stride, size = window.kind, window.stride, into.size
    at, row = divmod(now, stride)
    if kind == parts.PAST_SAMPLES:
        copy(into, 0, source[row], at - size, size)
        return
    reach = steps_left if kind == parts.SAMPLES else min(moment.day_ahead_steps, steps_left)
    known = (reach + stride - 1) // stride
    if kind == parts.DAY_AHEAD_KNOWN:
        into[0] = min(known / observer.day_ahead_size, 1.0)
        return
    copy(into, 0, source[row], at, min(known, size))
    day = observer.day_steps // stride
    for place in range(known, size):
        if kind == parts.SAMPLES:
            into[place] = 0.0
        else:
            into[place] = into[place - day] if place >= day else source[row, at + place - day]


@inlined
def _fill_usual(
    observer: Observer, moment: Any, prices: Floats32, now: int, start: int, into: Floats32
) -> None:
    """The usual prices from `start` steps ahead on."""
    day, since_midnight = observer.day_steps, moment.since_midnight
    lead = start
    while lead < into.size:
        # The day repeats: beyond it, the usual price would be a mean over hidden ones.
        within = lead + since_midnight
        while within >= day:
            within -= day
        count = min(day - within, into.size - lead)
        first = now - since_midnight + within
        if observer.has_fixed_prices:
            sums, usual, fixed = into[lead:], prices[USUAL, first:], prices[FIXED, now + lead :]
            for place in range(count):
                sums[place] = usual[place] + fixed[place]
        else:
            copy(into, lead, prices[USUAL], first, count)
        lead += count
