"""The receding-horizon planner behind `mpc`, `sdp` and `smpc`, which differ in their paths.

It values each level after the current step on a grid: a forecast is wrong by far more than
that, and the mask or the bounds keep the action feasible under the exact physics.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook
from ...envs.planning.limits import no_limits
from ...envs.site_model import SiteModel
from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32
from ..contract import Limits, Settings, Weights
from ..forecasting.forecaster import PriceErrors, SiteForecaster
from .candidates import ActionSet, Candidates
from .holding_guard import HOLDING_KEY, HoldingGuard
from .peak_guard import PeakCosts, PeakGuard, PeakState
from .risk_parameters import RiskParameters
from .value_function import ValueFunction, interpolate

MAX_LEVELS, MAX_PATHS = 100_000, 256
# Without lots the values are smooth, so these are enough for one path and for many.
_ONE_PATH_LEVELS, _MANY_PATHS_LEVELS = 201, 41


class MarkovChain(NamedTuple):
    """A model of hidden prices."""

    errors: PriceErrors  # what is added to the forecast in each state
    transitions: Floats  # [a, b] is the probability of state b after a


class Lookahead(NamedTuple):
    prices_eur_per_mwh: Floats  # (2, batch): to buy and to sell in the current step
    values_eur: Floats  # (batch, nodes): the cost of energy from each level after it
    peak: PeakState | None = None
    peak_costs: PeakCosts = PeakCosts(np.empty(0, np.int64), [])
    limits: Floats = no_limits(0)  # as in `planning.limits`


class ActionValues(NamedTuple):
    ahead: Lookahead
    choices: Candidates
    later_eur: Floats  # (batch, choices): the cost of energy from there on, and demand charges


class Planner:
    """Hidden prices follow the `chain`, or else vary by path if `fit` kept their errors."""

    def __init__(
        self,
        model: SiteModel,
        settings: Settings,
        weights: Weights,
        paths: int = 1,
        chain: MarkovChain | None = None,
    ) -> None:
        layout = model.layout
        self.model = model
        self.risk_parameters = RiskParameters.of(weights)
        self.forecaster = SiteForecaster(model, settings, weights)
        self.paths = checks.count("paths", paths, at_most=MAX_PATHS)
        self._price_errors = chain.errors if chain else None
        if "price_errors" in weights:
            self._price_errors = partial(self.forecaster.price_errors, paths=paths)

        nodes = checks.count("levels", settings["levels"], at_least=2, at_most=MAX_LEVELS)
        replan_steps = 1
        block_steps = self.forecaster.stages.width
        if not model.has_lots:
            is_rough = paths > 1 or chain or layout.charges or block_steps > 1
            nodes = min(nodes, _MANY_PATHS_LEVELS if is_rough else _ONE_PATH_LEVELS)
        elif "replan_steps" in weights:
            replan_steps = min(int(weights["replan_steps"][0]), self.forecaster.steps)
        mixing = self.risk_parameters.mixing(layout.step_hours)
        transitions = chain.transitions if chain else None
        self._values = ValueFunction(model, nodes, mixing, transitions, replan_steps, block_steps)
        self.action_set = ActionSet(model, nodes)
        guard = HoldingGuard if HOLDING_KEY in weights else PeakGuard
        self.guard = guard(model, self.risk_parameters, weights) if layout.charges else None

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        weighed = self.weigh(self.model.layout.decode(observations), limits)
        return weighed.choices.best(weighed.later_eur)

    def weigh(self, outlook: Outlook, limits: Limits) -> ActionValues:
        """The candidate actions of the current step, and what each costs later."""
        ahead, guard = self.look_ahead(outlook), self.guard
        tried_kw = np.empty((len(limits), 0))
        if guard and ahead.peak:
            tried_kw = guard.purchases_to_try_kw(ahead.peak, ahead.peak_costs)
        choices = self.action_set.choices(outlook, limits, ahead.prices_eur_per_mwh, tried_kw)
        later_eur = interpolate(ahead.values_eur, choices.shares)
        later_eur += self.action_set.cycles_eur(outlook, choices, ahead.limits)
        if guard and ahead.peak:
            later_eur += guard.charges_eur(outlook, ahead.peak, ahead.peak_costs, choices)
        return ActionValues(ahead, choices, later_eur)

    def look_ahead(self, outlook: Outlook) -> Lookahead:
        """Forecast, and value the levels after the current step."""
        risk, forecaster = self.risk_parameters, self.forecaster
        paths = forecaster.paths(outlook, self.paths, risk.spread, risk.hedge, self._price_errors)
        prices = np.array([paths.buy_eur_per_mwh[:, 0, 0], paths.sell_eur_per_mwh[:, 0, 0]])
        stages, settled_steps = forecaster.stages, forecaster.settled_steps(outlook)
        if self.guard is None:
            limits = self._values.limits_ahead(outlook, paths, stages)
            values_eur = self._values.after_step(
                outlook, paths, stages, settled_steps, limits=limits
            )
            return Lookahead(prices, values_eur, limits=limits)
        peak = self.guard.peak_state(outlook, paths.net_kw)
        reserves_kwh = self.guard.reserves_kwh(peak, paths.net_kw)
        peak_costs = self.guard.peak_costs(outlook, peak, paths.net_kw, reserves_kwh[:, 0])
        # Those two hold what the spread of the load means for the peak, so energy needs the mean.
        mean = paths._replace(
            net_kw=peak.forecast_kw[..., np.newaxis],
            generation_kw=paths.generation_kw.mean(axis=2, keepdims=True),
        )
        limits = self._values.limits_ahead(outlook, mean, stages, peak.caps_kw)
        values_eur = self._values.after_step(
            outlook, mean, stages, settled_steps, peak.caps_kw, reserves_kwh, limits
        )
        return Lookahead(prices, values_eur, peak, peak_costs, limits)
