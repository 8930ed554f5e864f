"""The one planner behind `mpc`, `sdp` and `smpc`. They differ in the futures that they weigh.

It values each level after the current step on a grid: a forecast is wrong by far more than
that, and the mask or the bounds keep the action feasible under the exact physics.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook
from ...envs.site_model import SiteModel
from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32
from ...rbdp.continuous.step_cost import room_for
from ..contract import Limits, Settings, Weights
from ..forecasting.forecaster import PriceErrors, SamplePaths, SiteForecaster
from . import values_flows
from .candidates import ActionSet, Candidates
from .grid import interpolate
from .peak_guard import PeakCosts, PeakGuard, PeakState
from .risk_parameters import RiskParameters
from .values_lots import LotsValuer

MAX_LEVELS, MAX_PATHS = 100_000, 256
# Without lots the values are smooth, so these are enough for one path and for many.
_FLOW_LEVELS, _PATH_LEVELS = 201, 41
# What is added to an outlook's prices in each state, and the chances between the states.
Chain = tuple[PriceErrors, Floats]


class Lookahead(NamedTuple):
    prices_eur_per_mwh: Floats  # (2, batch): to buy and to sell in the current step
    values_eur: Floats  # (batch, nodes): the cost of energy from each level after it
    watch: PeakState | None = None
    risks: PeakCosts = PeakCosts(np.empty(0, np.int64), [])


class ActionValues(NamedTuple):
    ahead: Lookahead
    choices: Candidates
    later_eur: Floats  # (batch, choices): the cost of energy from there on, and demand charges


class Planner:
    """With a `chain`, that models the hidden prices. Else they vary by path, if `fit` kept any."""

    def __init__(
        self,
        model: SiteModel,
        settings: Settings,
        weights: Weights,
        paths: int = 1,
        chain: Chain | None = None,
    ) -> None:
        self.model, self.risk_parameters = model, RiskParameters.of(weights)
        self.forecaster, layout = SiteForecaster(self.model, settings, weights), self.model.layout
        self._paths = checks.count("paths", paths, at_most=MAX_PATHS)
        self._nodes = checks.count("levels", settings["levels"], at_least=2, at_most=MAX_LEVELS)
        self._mixing = self.risk_parameters.mixing(layout.step_hours)
        if "price_errors" in weights:
            chances = (1 - self._mixing) * np.eye(paths) + self._mixing / paths
            chain = partial(self.forecaster.price_errors, paths=paths), chances
        self._price_errors = chain[0] if chain else None
        if self.model.has_lots:
            replan_steps = int(weights["replan_steps"][0]) if "replan_steps" in weights else 1
            chances = chain[1] if chain else np.ones((1, 1))
            self._lots = LotsValuer(self.model, self._nodes, chances, replan_steps)
        else:
            self._nodes = min(
                self._nodes, _PATH_LEVELS if paths > 1 or layout.charges else _FLOW_LEVELS
            )
        self.action_set = ActionSet(self.model, self._nodes)
        self.guard = (
            PeakGuard(self.model, self.risk_parameters, weights) if layout.charges else None
        )

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        weighed = self.weigh(self.model.layout.decode(observations), limits)
        return weighed.choices.best(weighed.later_eur)

    def weigh(self, outlook: Outlook, limits: Limits) -> ActionValues:
        ahead, guard, tried_kw = self.look_ahead(outlook), self.guard, np.empty((len(limits), 0))
        if guard and ahead.watch:
            tried_kw = guard.purchases_to_try_kw(ahead.watch, ahead.risks)
        choices = self.action_set.choices(outlook, limits, ahead.prices_eur_per_mwh, tried_kw)
        later_eur = interpolate(ahead.values_eur, choices.shares)
        if guard and ahead.watch:
            later_eur += guard.charges_eur(outlook, ahead.watch, ahead.risks, choices)
        return ActionValues(ahead, choices, later_eur)

    def look_ahead(self, outlook: Outlook) -> Lookahead:
        futures = self.forecaster.futures(
            outlook,
            self._paths,
            self.risk_parameters.spread,
            self.risk_parameters.hedge,
            self._price_errors,
        )
        prices, shape = np.array([part[:, 0, 0] for part in futures[:2]]), futures.net_kw.shape[:2]
        if self.guard is None:
            return Lookahead(
                prices, self._values_eur(outlook, futures, np.full(shape, np.inf), np.zeros(shape))
            )
        watch = self.guard.watch(outlook, futures.net_kw.mean(axis=2))
        kept_kwh = self.guard.reserves_kwh(watch, futures.net_kw)
        risks = self.guard.risks(outlook, watch, futures.net_kw, kept_kwh[:, 0])
        # The risks and the reserve hold what the spread of the load means for the peak.
        futures = futures._replace(
            net_kw=watch.forecast_kw[..., np.newaxis],
            generation_kw=futures.generation_kw.mean(2, keepdims=True),
        )
        stored_kwh = np.linspace(0, self.model.storage.usable_kwh, self._nodes)
        short_eur = self.guard.shortfall_eur_per_kwh * np.maximum(kept_kwh[:, :1] - stored_kwh, 0.0)
        return Lookahead(
            prices,
            self._values_eur(outlook, futures, watch.caps_kw, kept_kwh) + short_eur,
            watch,
            risks,
        )

    def _values_eur(
        self, outlook: Outlook, futures: SamplePaths, caps_kw: Floats, kept_kwh: Floats
    ) -> Floats:
        if self.model.has_lots:
            return self._lots.values_after(
                outlook, futures, caps_kw, self.forecaster.settled_steps(outlook)
            )
        chooser, hours = self.action_set, self.model.layout.step_hours
        energies_kwh = futures.net_kw * hours, chooser.spare_kwh(futures.generation_kw)
        buy, sell, need, spare = map(np.ascontiguousarray, (*futures[:2], *energies_kwh))
        values_eur = np.empty((len(buy), self._nodes))
        values_flows.values_after(
            chooser.flows,
            chooser.bends_kwh,
            (buy, sell, need, spare),
            caps_kw * hours,
            kept_kwh,
            self.guard.shortfall_eur_per_kwh if self.guard else 0.0,
            outlook.steps_left,
            self._mixing,
            room_for(chooser.bends_kwh),
            values_eur,
        )
        return values_eur
