"""Under the auction: how a day's course will differ from the usual one, but for its mean.

A regression for each hour has one sample a day. This one serves all hours of a day: it weighs
the recent courses and waves of the clock, by the season, the kind of day and the last prices.
It is fitted to the changes from hour to hour, since those decide which hours are picked.
"""

import numpy as np

from ...envs import Outlook
from ...rbdp.arrays import Floats32, Ints
from ..contract import Weights
from .ridge import ridge
from .samples import steps_to_midnight

_RIDGE = 10.0
# A change that is missed by more spreads than this counts by its size, not its square.
_HUBER = 0.3
_CLIP = 5.0
_WAVES, _MOST_DAYS = 10, 2000
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6


def courses(outlook: Outlook, spread: Floats32) -> Floats32:
    """(batch, steps of a day, 4) from midnight on, in spreads above the usual day's mean.

    They are the usual day, yesterday, the last month and the last such weekdays.
    """
    day = outlook.usual_eur_per_mwh.shape[1]
    since_now = (np.arange(day) + steps_to_midnight(outlook)[:, np.newaxis]) % day
    usual = np.take_along_axis(outlook.usual_eur_per_mwh, since_now, 1)
    others = outlook.past_eur_per_mwh, outlook.monthly_eur_per_mwh, outlook.weekday_eur_per_mwh
    above = np.stack([usual, *others], axis=2) - usual.mean(axis=1)[:, np.newaxis, np.newaxis]
    return np.asarray(above / spread[..., np.newaxis])


def facts(outlook: Outlook, spread: Floats32, recent: Floats32) -> Floats32:
    """(batch, facts): what holds for the whole day. `recent` are its `courses`."""
    past, hour = recent[..., 1], max(recent.shape[1] // 24, 1)
    surprise = past - recent[..., 0]
    weekdays = (outlook.weekday[:, np.newaxis] + np.arange(-1, 2)) % 7
    kinds = np.where(outlook.calendar[:, :3] > 0, _SUNDAY, weekdays)
    sine, cosine = outlook.calendar[:, 3:].T
    columns = [
        recent[..., 1:].mean(axis=1),
        recent.std(axis=1) - 0.8,
        surprise[:, -1],
        surprise[:, -1] - surprise[:, max(-1 - 2 * hour, -past.shape[1])],
        past[:, -1] - past[:, 0],
        np.arcsinh(outlook.usual_eur_per_mwh.mean(axis=1) / spread[:, 0]) - 2,
        *(kinds == _SATURDAY, kinds == _SUNDAY, kinds[:, 1] == _FRIDAY),
        *(sine, cosine, 2 * sine * cosine, cosine**2 - sine**2),
        *((kinds[:, 1] == kind) * cosine for kind in (_SATURDAY, _SUNDAY)),
    ]
    return np.column_stack(columns).clip(-_CLIP, _CLIP).astype(np.float32)


def _factors(outlook: Outlook, spread: Floats32) -> tuple[Floats32, Floats32, Floats32]:
    """Two sets of curves over the day, and the facts by which the second is multiplied."""
    recent = courses(outlook, spread)
    by = np.column_stack([facts(outlook, spread, recent), np.full(len(recent), 2, np.float32)])
    recent = np.arcsinh(recent - recent.mean(axis=1, keepdims=True))
    recent[..., 1:] -= recent[..., :1]
    batch, day, _ = recent.shape
    hour, turn = max(day // 24, 1), np.arange(day)[:, np.newaxis] / day
    cycles, night = np.arange(1, _WAVES + 1), np.exp(-8 * turn).astype(np.float32)
    waves = [wave(2 * np.pi * cycles * turn) * 0.8 / cycles**0.75 for wave in (np.sin, np.cos)]
    clock = np.column_stack([*waves, night, turn]).astype(np.float32)
    plain = [recent, night * recent, *(np.roll(recent, by, axis=1) for by in (hour, -hour))]
    varied = [0.3 * recent, np.broadcast_to(clock, (batch, *clock.shape))]
    return np.concatenate(plain, axis=2), np.concatenate(varied, axis=2), by


def fit(outlook: Outlook, misses: Floats32, spread: Floats32) -> Weights:
    """`misses` are the prices less the usual ones, in units of `spread`."""
    # All outlooks of a day hold the same, and its first reaches over the whole of it.
    rows = np.flatnonzero(outlook.hour <= outlook.hour.min() + 0.5)[-_MOST_DAYS:]
    outlook, misses = outlook.rows(rows), misses[rows]
    plain, varied, by = _factors(outlook, spread[rows])
    day, places = plain.shape[1], _places(outlook, misses.shape[1])
    hour = max(day // 24, 1)
    coefficients = np.zeros((2, plain.shape[2] + varied.shape[2] * by.shape[1]), np.float32)
    for is_later, own in enumerate(coefficients):
        before, after = places[:, :-hour], places[:, hour:]
        counts = (before // day == is_later) & (after // day == is_later)
        # One change an hour, from another of its steps on each day.
        row, lead = np.nonzero(
            counts & ((before + np.arange(rows.size)[:, np.newaxis]) % hour == 0)
        )
        if not row.size:
            continue
        start, stop = before[row, lead] % day, after[row, lead] % day
        first, second = (part[row, stop] - part[row, start] for part in (plain, varied))
        products = second[..., np.newaxis] * by[row, np.newaxis]
        inputs = np.column_stack([first, products.reshape(row.size, -1)])
        changes = misses[row, lead + hour] - misses[row, lead]
        for _ in range(2):  # the Huber loss, by reweighted least squares
            weights = _HUBER / np.maximum(np.abs(changes - inputs @ own), _HUBER)
            own[:] = ridge(inputs, changes, _RIDGE, weights)
    return {"day_shape": coefficients}


def predict(weights: Weights, outlook: Outlook, spread: Floats32, steps: int) -> Floats32:
    """(batch, steps), in units of `spread`."""
    plain, varied, by = _factors(outlook, spread)
    first, second = np.split(weights["day_shape"], [plain.shape[2]], axis=1)
    second = np.einsum("dcf,bf->bcd", second.reshape(2, varied.shape[2], -1), by)
    shapes = plain @ first.T + varied @ second
    shapes -= shapes.mean(axis=1, keepdims=True)
    days, within = np.divmod(_places(outlook, steps), plain.shape[1])
    return np.asarray(shapes[np.arange(len(by))[:, np.newaxis], within, days.clip(0, 1)])


def _places(outlook: Outlook, steps: int) -> Ints:
    """(batch, steps): the steps ahead, counted from today's midnight."""
    since = outlook.usual_eur_per_mwh.shape[1] - steps_to_midnight(outlook)
    return np.asarray(since[:, np.newaxis] + np.arange(steps))
