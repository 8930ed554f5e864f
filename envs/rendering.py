"""An episode so far, as a line of text or as a picture. Neither shows a future price."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..rbdp import Problem

_WIDTH, _PANEL_HEIGHT, _GAP = 672, 100, 8
_COLOURS = (0, 114, 178), (230, 159, 0), (0, 158, 115)


class Played(NamedTuple):
    purchase_kwh: float
    level_kwh: float
    reward_eur: float


def as_text(problem: Problem, times: pd.DatetimeIndex, played: Sequence[Played], known: int) -> str:
    """The last step played. Only the first `known` prices may be shown."""
    capacity_kwh = problem.storage.capacity_kwh
    level_kwh = played[-1].level_kwh if played else problem.initial_kwh
    step = max(len(played) - 1, 0)
    bar = "#" * round(20 * level_kwh / (capacity_kwh or 1))
    price = f"{problem.prices_eur_per_mwh[step]:8.2f}" if step < known else "  hidden"
    return (
        f"{times[step]:%Y-%m-%d %H:%M}  {price} {problem.currency}/MWh  "
        f"bought {played[-1].purchase_kwh if played else 0:5g} kWh  [{bar:.<20}] "
        f"{level_kwh:6.1f} kWh  saved {sum(step.reward_eur for step in played):.2f} "
        f"{problem.currency}"
    )


def as_pixels(problem: Problem, played: Sequence[Played], known: int) -> NDArray[np.uint8]:
    """Bars of price, purchase and level, from the top down. The episode fills the width."""
    purchases_kwh, levels_kwh, _ = np.reshape(played, (-1, 3)).T
    panels = (
        (problem.prices_eur_per_mwh[: min(len(played), known)], 1.0),
        (purchases_kwh, (problem.market.lot_kw or 1e-3) * problem.step_hours),
        (levels_kwh, problem.storage.capacity_kwh or 1.0),
    )
    image = np.full((3, _PANEL_HEIGHT + _GAP, _WIDTH, 3), 255, np.uint8)
    steps = np.arange(_WIDTH) * problem.steps // _WIDTH
    for panel, (values, least_top), colour in zip(image, panels, _COLOURS, strict=True):
        shown = np.pad(values, (0, problem.steps - values.size))[steps]
        heights = np.linspace(values.max(initial=least_top), values.min(initial=0), _PANEL_HEIGHT)
        rows = heights[:, np.newaxis]
        filled = (np.minimum(shown, 0) <= rows) & (rows <= np.maximum(shown, 0))
        panel[_GAP:] = np.where(filled[..., np.newaxis], colour, 244)
    return image.reshape(-1, _WIDTH, 3)
