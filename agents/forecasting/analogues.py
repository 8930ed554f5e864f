"""An analogue ensemble: past forecast errors, from the days that were most like the present."""

import numpy as np

from ...envs import Outlook
from ...rbdp.arrays import Floats, Floats32
from ..contract import AgentError, Weights

_KEY_HOURS = 4


def keys_of(forecast: Floats, outlook: Outlook) -> Floats32:
    """What makes two moments alike: the present value, and the outline of the coming day."""
    day = min(outlook.usual_eur_per_mwh.shape[1], forecast.shape[1])
    width = max(day * _KEY_HOURS // 24, 1)
    outline = (
        forecast[:, : day // width * width].reshape(len(forecast), -1, width).sum(axis=2) / width
    )
    return np.column_stack([forecast[:, 0], outline]).astype(np.float32)


def _dates(outlook: Outlook) -> Floats32:
    """A number that no two days share, where the observation has a calendar."""
    if not outlook.calendar.size:
        return outlook.past_eur_per_mwh.sum(axis=1)  # type: ignore[no-any-return]
    return np.arctan2(*outlook.calendar[:, -2:].T)  # type: ignore[no-any-return]


def collect(name: str, outlook: Outlook, keys: Floats32, errors: Floats) -> Weights:
    """`errors` is (outlooks, steps, series). It is kept by the hour of the day."""
    hours = outlook.hour.astype(np.int64)
    present = np.unique(hours)
    by_hour = [
        np.flatnonzero(hours == present[np.abs(present - hour).argmin()]) for hour in range(24)
    ]
    rows = np.array([np.resize(own, max(map(len, by_hour))) for own in by_hour])
    return {
        f"{name}_keys": keys[rows],
        f"{name}_dates": _dates(outlook)[rows],
        f"{name}_errors": errors[rows].astype(np.float32),
    }


def draw(name: str, weights: Weights, outlook: Outlook, keys: Floats32, paths: int) -> Floats32:
    """(batch, paths, steps, series): the errors of the nearest days, but never of the day itself.

    A short history has few days of each kind. So with a radius among the weights, a day counts
    only within that many times the distance of the nearest quarter, and nearer days repeat.
    """
    hours, known = outlook.hour.astype(np.int64), weights[f"{name}_keys"]
    if known.shape[::2] != (24, keys.shape[1]):
        raise AgentError("The forecast was fitted to another scenario; train the agent again.")
    distances = np.square(known[hours] - keys[:, np.newaxis]).sum(axis=2)
    distances[weights[f"{name}_dates"][hours] == _dates(outlook)[:, np.newaxis]] = np.inf
    nearest = distances.argsort(axis=1, kind="stable")[:, : min(paths, max(known.shape[1] - 1, 1))]
    alike = np.full((len(nearest), 1), nearest.shape[1])
    if (radius := weights.get(f"{name}_radius")) is not None:
        squares = np.take_along_axis(distances, nearest, axis=1)
        quartile = squares[:, [nearest.shape[1] // 4]]
        alike = (squares <= radius**2 * quartile).sum(axis=1, keepdims=True).clip(1)
    nearest = np.take_along_axis(nearest, np.arange(paths) % alike, axis=1)
    return weights[f"{name}_errors"][hours[:, np.newaxis], nearest]  # type: ignore[no-any-return]
