"""Price forecasts from an observation: the seasonal mean, or a forecaster's checked answer."""

from collections.abc import Callable

import numpy as np

from ...rbdp.arrays import Floats, Floats32
from ..core.outlook import Outlook

# From an outlook and a number of steps to prices in EUR/MWh, of the shape (batch, steps).
Forecaster = Callable[[Outlook, int], Floats | Floats32]


def known_or_usual(outlook: Outlook, steps: int) -> Floats32:
    """The simplest forecaster: each hidden price is the last week's mean at its time of day."""
    ahead, usual = outlook.ahead_eur_per_mwh[:, :steps], outlook.usual_eur_per_mwh
    beyond = np.arange(ahead.shape[1], steps) % usual.shape[1]
    return np.concatenate([ahead, usual[:, beyond]], axis=1)


def buy_prices(
    forecaster: Forecaster, outlook: Outlook, steps: int, error: type[Exception]
) -> Floats32 | Floats:
    """A forecaster's answer, with known prices and a given forecast in their places."""
    known = known_or_usual(outlook, steps)
    guess = checked(forecaster(outlook, steps), known.shape, "forecaster", error)
    told_steps = outlook.forecast_steps
    if not told_steps.size:
        told_steps = outlook.known_steps[:, np.newaxis].astype(np.float32)
    return np.where(np.arange(steps) < told_steps, known, guess)


def checked(answer: object, shape: tuple[int, ...], who: str, error: type[Exception]) -> Floats:
    """A forecast as an array. Raises `error` unless it is finite and has the shape."""
    guess = np.asarray(answer)
    if guess.shape != shape or guess.dtype.kind not in "fiu" or not np.isfinite(guess).all():
        raise error(
            f"The {who} gave the shape {guess.shape}; it must give finite numbers of the shape "
            f"{shape}, which is (observations, steps)."
        )
    return guess
