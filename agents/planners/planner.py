"""The one planner behind `mpc`, `sdp` and `smpc`. They differ in the futures that they weigh.

It values each level after the current step on a grid: a forecast is wrong by far more than
that, and the mask or the bounds keep the action feasible under the exact physics.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook, Scenario
from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32
from ...rbdp.continuous.step_cost import room_for
from ..contract import Limits, Settings, Weights
from ..forecasting.futures import Futures, PriceErrors, SiteForecaster
from ..site import Site
from . import values_flows
from .choices import Choices, Chooser
from .grid import read_off
from .peak_guard import PeakGuard, Risks, Watch
from .stance import Stance
from .values_lots import LotsValuer

MAX_LEVELS, MAX_PATHS = 100_000, 256
# Without lots the values are smooth, so these are enough for one path and for many.
_FLOW_LEVELS, _PATH_LEVELS = 201, 41
# What is added to an outlook's prices in each state, and the chances between the states.
Chain = tuple[PriceErrors, Floats]


class Ahead(NamedTuple):
    prices_eur_per_mwh: Floats  # (2, batch): to buy and to sell in the current step
    values_eur: Floats  # (batch, nodes): the cost of energy from each level after it
    watch: Watch | None = None
    risks: Risks = Risks(np.empty(0, np.int64), [])


class Weighed(NamedTuple):
    ahead: Ahead
    choices: Choices
    later_eur: Floats  # (batch, choices): the cost of energy from there on, and demand charges


class Planner:
    """With a `chain`, that models the hidden prices. Else they vary by path, if `fit` kept any."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        weights: Weights,
        paths: int = 1,
        chain: Chain | None = None,
    ) -> None:
        self.site, self.stance = Site(scenario), Stance.of(weights)
        self.forecaster, layout = SiteForecaster(self.site, settings, weights), self.site.layout
        self._paths = checks.count("paths", paths, at_most=MAX_PATHS)
        self._nodes = checks.count("levels", settings["levels"], at_least=2, at_most=MAX_LEVELS)
        self._mixing = self.stance.mixing(layout.step_hours)
        if "price_errors" in weights:
            chances = (1 - self._mixing) * np.eye(paths) + self._mixing / paths
            chain = partial(self.forecaster.price_errors, paths=paths), chances
        self._price_errors = chain[0] if chain else None
        if self.site.has_lots:
            replan_steps = int(weights["replan_steps"][0]) if "replan_steps" in weights else 1
            chances = chain[1] if chain else np.ones((1, 1))
            self._lots = LotsValuer(self.site, self._nodes, chances, replan_steps)
        else:
            self._nodes = min(
                self._nodes, _PATH_LEVELS if paths > 1 or layout.charges else _FLOW_LEVELS
            )
        self.chooser = Chooser(self.site, self._nodes)
        self.guard = (
            PeakGuard(scenario, self.site, self.stance, weights) if layout.charges else None
        )

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        weighed = self.weigh(self.site.layout.decode(observations), limits)
        return weighed.choices.best(weighed.later_eur)

    def weigh(self, outlook: Outlook, limits: Limits) -> Weighed:
        ahead, guard, tried_kw = self.look_ahead(outlook), self.guard, np.empty((len(limits), 0))
        if guard and ahead.watch:
            tried_kw = guard.purchases_to_try_kw(ahead.watch, ahead.risks)
        choices = self.chooser.choices(outlook, limits, ahead.prices_eur_per_mwh, tried_kw)
        later_eur = read_off(ahead.values_eur, choices.shares)
        if guard and ahead.watch:
            later_eur += guard.charges_eur(outlook, ahead.watch, ahead.risks, choices)
        return Weighed(ahead, choices, later_eur)

    def look_ahead(self, outlook: Outlook) -> Ahead:
        futures = self.forecaster.futures(
            outlook, self._paths, self.stance.spread, self.stance.hedge, self._price_errors
        )
        prices, shape = np.array([part[:, 0, 0] for part in futures[:2]]), futures.net_kw.shape[:2]
        if self.guard is None:
            return Ahead(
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
        stored_kwh = np.linspace(0, self.site.blank.storage.usable_kwh, self._nodes)
        short_eur = self.guard.shortfall_eur_per_kwh * np.maximum(kept_kwh[:, :1] - stored_kwh, 0.0)
        return Ahead(
            prices,
            self._values_eur(outlook, futures, watch.caps_kw, kept_kwh) + short_eur,
            watch,
            risks,
        )

    def _values_eur(
        self, outlook: Outlook, futures: Futures, caps_kw: Floats, kept_kwh: Floats
    ) -> Floats:
        if self.site.has_lots:
            return self._lots.values_after(
                outlook, futures, caps_kw, self.forecaster.settled_steps(outlook)
            )
        chooser, hours = self.chooser, self.site.layout.step_hours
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
