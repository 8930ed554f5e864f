"""A policy that is greedy on a learnt value of the stored energy.

    action = argmin  cost of the step + V(level after it)
    V(level) = -price * level + unit * network(context)(level)

The first term of V credits the energy at the current price. Under a demand charge the policy also
holds a cap, as `rule` does.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ....envs import Outlook
from ....envs.site_model import SiteModel
from ....rbdp.arrays import Floats, Floats32, Ints
from ...contract import Limits, Settings, Weights
from ...planners.planner import Lookahead, Planner
from ...planners.risk_parameters import RiskParameters
from .. import networks
from ..features import FeatureExtractor

# The policy cannot see a peak coming, so it approaches the cap from above.
_RISK = RiskParameters(margin=0.08, width=0.0)


class ValueNetwork(nn.Module):
    """From a context to the correction of V at even levels, from empty to full."""

    def __init__(self, inputs: int, settings: Settings) -> None:
        super().__init__()
        self.layers = networks.mlp(inputs, settings["width"], settings["width"], settings["knots"])

    def forward(self, context: Tensor) -> Tensor:
        """(batch, knots + 1). The layers give marginal values, which are summed."""
        slopes: Tensor = self.layers(context)
        return nn.functional.pad(slopes.cumsum(1), (1, 0)) / slopes.shape[1]


class MyopicPlanner(Planner):
    """The step's costs, the demand charge's cap, and the first term of V."""

    def __init__(self, model: SiteModel, settings: Settings, weights: Weights) -> None:
        super().__init__(model, {"levels": settings["knots"] + 1}, weights | _RISK.weights)

    def look_ahead(self, outlook: Outlook) -> Lookahead:
        model = self.model
        buy = sell = self.forecaster.buy_eur_per_mwh(outlook)[:, 0]
        if model.layout.shows_sell_price:
            shift = model.site.sell_slope * (buy - outlook.ahead_eur_per_mwh[:, 0])
            sell = outlook.sell_eur_per_mwh[:, 0] + shift
        values_eur = np.outer((buy + sell) / 2000, [0, -model.storage.usable_kwh])
        net_kw = model.net_kw(outlook, 1).repeat(self.forecaster.steps, axis=1)
        peak = self.guard.watch(outlook, net_kw) if self.guard else None
        return Lookahead(np.array([buy, sell]), values_eur, peak)


class Steps(NamedTuple):
    """What the policy knew at a batch of decisions. Every array has one row for each."""

    outlook: Outlook
    context: Floats32
    prices_eur_per_mwh: Floats  # (batch, 2): to buy and to sell; a forecast under the auction
    myopic_eur: Floats  # (batch, 2): the first term of V, empty and full
    free_kw: Floats  # (batch, charges): up to this, a purchase raises no demand charge
    unit_eur: Floats  # (batch, 1): of the network's output

    def rows(self, rows: Ints) -> "Steps":
        return Steps(self.outlook.rows(rows), *(part[rows] for part in self[1:]))


class GreedyPolicy:
    """The controller of `imitation`."""

    def __init__(
        self, planner: MyopicPlanner, features: FeatureExtractor, network: ValueNetwork
    ) -> None:
        self.planner = planner
        self._features = features
        self._network = network

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        return self.decide(observations, limits)[0]

    def decide(self, observations: Floats32, limits: Limits) -> tuple[NDArray[Any], Steps]:
        """The actions, and what they rest on."""
        outlook, context, spread = self._features(observations)
        ahead, candidates, later_eur = self.planner.weigh(outlook, limits)
        buy, sell = ahead.prices_eur_per_mwh
        usable_mwh = max(self.planner.model.storage.usable_kwh, 1e-6) / 1000
        steps = Steps(
            outlook=outlook,
            context=context,
            prices_eur_per_mwh=ahead.prices_eur_per_mwh.T,
            myopic_eur=ahead.values_eur,
            free_kw=ahead.watch.free_kw if ahead.watch else np.empty((len(buy), 0)),
            unit_eur=usable_mwh * np.maximum(spread, np.abs(buy - sell) / 2)[:, np.newaxis],
        )
        shares = torch.from_numpy(np.nan_to_num(candidates.shares).clip(0, 1))
        with networks.inference():
            corrections = self._network(torch.from_numpy(context)).double()
            correction = networks.interpolate(corrections, shares).numpy()
        return candidates.best(later_eur + steps.unit_eur * correction), steps
