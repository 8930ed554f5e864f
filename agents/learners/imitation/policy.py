"""A network that corrects what a planner takes each level to be worth, and acts greedily on it."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from ....envs import Outlook
from ....rbdp.arrays import Floats, Floats32
from ...contract import Limits, Settings
from ...planners.grid import interpolate
from ...planners.planner import Lookahead, Planner
from .. import networks
from ..features import Features


class ValueNetwork(torch.nn.Module):
    def __init__(self, inputs: int, settings: Settings) -> None:
        super().__init__()
        width, knots = settings["width"], settings["knots"]
        linear, silu = torch.nn.Linear, torch.nn.SiLU
        self.layers = torch.nn.Sequential(
            linear(inputs, width), silu(), linear(width, width), silu(), linear(width, knots)
        )

    def forward(self, context: torch.Tensor) -> torch.Tensor:
        """The correction at even levels from empty to full. The layers give its slopes."""
        slopes = self.layers(context)
        return torch.nn.functional.pad(slopes.cumsum(1), (1, 0)) / slopes.shape[1]  # type: ignore[no-any-return]


class Moment(NamedTuple):
    """A batch of steps as the student met them."""

    outlook: Outlook
    ahead: Lookahead
    context: Floats32
    unit_eur: Floats  # (batch, 1): of the network's values


class GreedyPolicy:
    """Takes the choice that costs least by the corrected values.

    Attributes:
        rollout: If it is a list, each `Moment` is added to it.
    """

    def __init__(self, planner: Planner, features: Features, settings: Settings) -> None:
        self.planner, self._features = planner, features
        self.valuer = ValueNetwork(features.context_size, settings)
        self.rollout: list[Moment] | None = None

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        outlook, context, spread = self._features.see(observations)
        ahead, choices, later_eur = self.planner.weigh(outlook, limits)
        usable_mwh = max(self.planner.model.storage.usable_kwh, 1e-6) / 1000
        buy, sell = ahead.prices_eur_per_mwh
        unit_eur = usable_mwh * np.maximum(spread, np.abs(buy - sell) / 2)[:, np.newaxis]
        if self.rollout is not None:
            self.rollout.append(Moment(outlook, ahead, context, unit_eur))
        return choices.best(
            later_eur + interpolate(unit_eur * self._correction(context), choices.shares)
        )

    def _correction(self, context: Floats32) -> Floats:
        with networks.inference():
            return np.asarray(self.valuer(torch.from_numpy(context)).numpy(), np.float64)
