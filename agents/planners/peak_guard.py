"""What demand charges mean for a plan: a cap to stay under, a reserve, and when to give way."""

from typing import NamedTuple

import numpy as np

from ...envs import Outlook
from ...envs.core.peaks import LinearBattery
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats, Floats32, Ints
from ..contract import Weights
from ..forecasting.peaks import PeakForecaster
from .candidates import Candidates
from .peak_risk import CAPS, PeakCost, cost_at, expected_cost, refilling_caps_kw, reserves_kwh
from .risk_parameters import RiskParameters
from .trading_peak import HEADROOM_KEY


class PeakState(NamedTuple):
    sure_kw: Floats  # (batch, charges): the peak so far, or what the final level will need
    coming_kw: Floats  # (batch, charges): the peak that the period will have anyway
    free_kw: Floats  # (batch, charges): up to this, a purchase raises no charge
    caps_kw: Floats  # (batch, steps): the same for each step ahead, over all charges
    forecast_kw: Floats  # (batch, steps): the net load that all this rests on
    steps_left: Ints


class PeakCosts(NamedTuple):
    rows: Ints  # of the batch
    of_charges: list[PeakCost]


class PeakGuard:
    """A planner's peak shaving. Paths of the net load are (batch, steps, paths)."""

    def __init__(self, model: SiteModel, risk: RiskParameters, weights: Weights) -> None:
        self._model = model
        self._risk = risk
        self._battery = LinearBattery.of(model.site)
        self._forecaster = PeakForecaster(model, weights)
        self._headroom_kw = weights.get(HEADROOM_KEY, 0.0)
        self.rates = np.array([charge.eur_per_kw for charge in model.problem.demand_charges])

    def peak_state(self, outlook: Outlook, net_kw: Floats) -> PeakState:
        """`net_kw` is the forecast, (batch, steps), or its paths."""
        paths_kw = np.atleast_3d(net_kw)
        net_kw = paths_kw.mean(axis=2)
        needed_kw = (1 + self._risk.margin) * np.minimum(
            self._forecaster.coming_kw(outlook, 0.5), self._forecaster.credible_kw(outlook)
        )
        # Left to the last step, the final level would set a peak of its own.
        low_kwh = self._model.storage.min_level_kwh
        levels_kwh = outlook.level_kwh - low_kwh, self._model.site.final_kwh - low_kwh
        ending_kw = refilling_caps_kw(self._battery, net_kw, outlook.steps_left, *levels_kwh)
        sure_kw = np.maximum(outlook.peak_kw, ending_kw[:, np.newaxis])
        likely_kw = self.likely_free_kw(outlook, needed_kw, paths_kw)
        free_kw = np.maximum(sure_kw, likely_kw + self._headroom_kw)
        billed = self._billed(outlook, net_kw.shape[1])
        return PeakState(
            sure_kw=sure_kw,
            coming_kw=needed_kw + self._headroom_kw,
            free_kw=free_kw,
            caps_kw=np.where(billed, free_kw[..., np.newaxis], np.inf).min(axis=1),
            forecast_kw=net_kw,
            steps_left=outlook.steps_left,
        )

    def likely_free_kw(self, outlook: Outlook, needed_kw: Floats, net_kw: Floats) -> Floats:
        """(batch, charges): the purchase that the period's peak will all but surely pass."""
        return needed_kw * (1 - 2 * self._risk.width)

    def _billed(self, outlook: Outlook, steps: int) -> Floats32:
        """(batch, charges, steps). Beyond what is shown, the last day repeats."""
        shown, day = outlook.billed.shape[2], self._model.layout.day_steps
        leads = np.arange(steps)
        return outlook.billed[
            ..., np.where(leads < shown, leads, shown - day + (leads - shown) % day)
        ]

    def reserves_kwh(self, peak: PeakState, net_kw: Floats) -> Floats:
        """(batch, steps): what to keep after each step."""
        if self._model.layout.hides_load:
            net_kw = (1 + self._risk.caution) * net_kw
        return reserves_kwh(self._battery, net_kw, peak.caps_kw)

    def peak_costs(
        self, outlook: Outlook, peak: PeakState, net_kw: Floats, reserve_kwh: Floats
    ) -> PeakCosts:
        """For the rows where a higher peak may pay: over the cap, or unable to refill."""
        layout = self._model.layout
        room_kw = peak.caps_kw[:, 0] - net_kw[:, 0, 0]
        stored_kwh = outlook.level_kwh - self._model.storage.min_level_kwh
        is_short = (stored_kwh < 0.99 * reserve_kwh) & (room_kw < self._battery.max_in_kw)
        rows = np.flatnonzero(is_short | (room_kw < (layout.lot_kw or 0.0)))
        if not rows.size:
            return PeakCosts(rows, [])
        own = outlook.rows(rows), PeakState._make(part[rows] for part in peak), net_kw[rows]
        return PeakCosts(rows, [self.peak_cost(*own, charge) for charge in range(layout.charges)])

    def peak_cost(self, outlook: Outlook, peak: PeakState, net_kw: Floats, charge: int) -> PeakCost:
        """What one charge will come to, by the level and the peak that this step leaves."""
        layout, coming_kw = self._model.layout, peak.coming_kw[:, charge]
        day = min(layout.day_steps, net_kw.shape[1])
        return expected_cost(
            self._battery,
            net_kw[:, :day],
            outlook.billed[:, charge, :day],
            peak_kw=peak.sure_kw[:, charge],
            coming_kw=coming_kw,
            width_kw=coming_kw * self._risk.width,
            mixing=self._risk.mixing(layout.step_hours),
        )

    def purchases_to_try_kw(self, peak: PeakState, costs: PeakCosts) -> Floats:
        """(batch, purchases): where the charges' cost bends."""
        caps_kw = np.zeros((len(peak.free_kw), len(costs.of_charges), CAPS))
        for charge, cost in enumerate(costs.of_charges):
            caps_kw[costs.rows, charge] = cost.caps_kw
        return np.column_stack([peak.sure_kw, peak.free_kw, caps_kw.reshape(len(caps_kw), -1)])

    def above_kw(self, outlook: Outlook, levels_kw: Floats, choices: Candidates) -> Floats:
        """(batch, charges, choices): how far each choice's billed purchase passes a level."""
        bought_kw = choices.purchase_kwh[:, np.newaxis] / self._model.layout.step_hours
        above_kw = np.maximum(bought_kw - levels_kw[..., np.newaxis], 0.0)
        return np.asarray(above_kw * outlook.billed[..., :1])

    def charges_eur(
        self, outlook: Outlook, peak: PeakState, costs: PeakCosts, choices: Candidates
    ) -> Floats:
        """(batch, choices): what the charges will come to, but for a constant in each row."""
        rows = costs.rows
        raised_kw = self.above_kw(outlook, peak.free_kw, choices)
        peaks_kw = peak.sure_kw[..., np.newaxis] + self.above_kw(outlook, peak.sure_kw, choices)
        for charge, cost in enumerate(costs.of_charges):
            raised_kw[rows, charge] = cost_at(cost, choices.shares[rows], peaks_kw[rows, charge])
        return np.asarray(self.rates @ raised_kw)
