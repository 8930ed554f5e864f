"""What demand charges mean for a plan: a cap to stay under, a reserve, and when to give way."""

from typing import NamedTuple

import numpy as np

from ...envs import Outlook
from ...envs.core.peaks import LinearBattery
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats, Ints
from ..contract import Weights
from ..forecasting.peaks import PeakForecaster
from .candidates import Candidates
from .peak_risk import CAPS, PeakCost, assess, read_risk, refilling_caps_kw, reserves_kwh
from .risk_parameters import RiskParameters

# What a missing kWh of the reserve costs, as a share of a kW's charge: more than trading earns,
# and less than a higher peak.
_SHORTFALL_SHARE = 0.01


class PeakState(NamedTuple):
    sure_kw: Floats  # (batch, charges): the peak so far, or what the final level will need
    coming_kw: Floats  # (batch, charges): the peak that the period will need anyway
    free_kw: Floats  # (batch, charges): up to this, a purchase raises no charge
    caps_kw: Floats  # (batch, steps): the same for each step ahead, over all charges
    forecast_kw: Floats  # (batch, steps): the net load that all this rests on


class PeakCosts(NamedTuple):
    rows: Ints  # of the batch
    of_charges: list[PeakCost]


class PeakGuard:
    def __init__(self, model: SiteModel, stance: RiskParameters, weights: Weights) -> None:
        self._model, self._stance, self._shaver = model, stance, LinearBattery.of(model.problem)
        self._forecaster = PeakForecaster(model, weights)
        self.rates = np.array([charge.eur_per_kw for charge in model.problem.demand_charges])
        self.shortfall_eur_per_kwh = _SHORTFALL_SHARE * float(self.rates.sum())

    def watch(self, outlook: Outlook, net_kw: Floats) -> PeakState:
        """`net_kw` is the forecast, (batch, steps)."""
        blank, steps, width = self._model.problem, net_kw.shape[1], self._stance.width
        coming_kw = (1 + self._stance.margin) * np.minimum(
            self._forecaster.coming_kw(outlook, 0.5), self._forecaster.credible_kw(outlook)
        )
        # Left to the last step, the final level would set a peak of its own.
        low_kwh = blank.storage.min_level_kwh
        levels_kwh = outlook.level_kwh - low_kwh, blank.final_kwh - low_kwh
        ending_kw = refilling_caps_kw(self._shaver, net_kw, outlook.steps_left, *levels_kwh)
        sure_kw = np.maximum(outlook.peak_kw, ending_kw[:, np.newaxis])
        free_kw = np.maximum(sure_kw, coming_kw * (1 - 2 * width))
        caps_kw = np.where(outlook.billed[..., :steps], free_kw[..., np.newaxis], np.inf)
        return PeakState(sure_kw, coming_kw, free_kw, caps_kw.min(axis=1), net_kw)

    def reserves_kwh(self, watch: PeakState, net_kw: Floats) -> Floats:
        """(batch, steps): what to keep after each step."""
        factor = 1 + self._stance.caution * self._model.layout.hides_load
        return reserves_kwh(self._shaver, np.ascontiguousarray(factor * net_kw), watch.caps_kw)

    def risks(
        self, outlook: Outlook, watch: PeakState, net_kw: Floats, reserve_kwh: Floats
    ) -> PeakCosts:
        """For the rows where a higher peak may pay: over the cap, or unable to refill."""
        layout, room_kw = self._model.layout, watch.caps_kw[:, 0] - net_kw[:, 0, 0]
        stored_kwh = outlook.level_kwh - self._model.storage.min_level_kwh
        is_short = (stored_kwh < 0.99 * reserve_kwh) & (room_kw < self._shaver.max_in_kw)
        rows = np.flatnonzero(is_short | (room_kw < (layout.lot_kw or 0.0)))
        if not rows.size:
            return PeakCosts(rows, [])
        own = outlook.rows(rows), PeakState(*(part[rows] for part in watch)), net_kw[rows]
        return PeakCosts(rows, [self.risk(*own, charge) for charge in range(layout.charges)])

    def risk(self, outlook: Outlook, watch: PeakState, net_kw: Floats, charge: int) -> PeakCost:
        layout, coming_kw = self._model.layout, watch.coming_kw[:, charge]
        day = min(layout.day_steps, net_kw.shape[1])
        return assess(
            self._shaver,
            net_kw[:, :day],
            outlook.billed[:, charge, :day],
            watch.sure_kw[:, charge],
            coming_kw,
            coming_kw * self._stance.width,
            self._stance.mixing(layout.step_hours),
        )

    def purchases_to_try_kw(self, watch: PeakState, risks: PeakCosts) -> Floats:
        caps_kw = np.zeros((len(watch.free_kw), len(risks.of_charges), CAPS))
        for number, risk in enumerate(risks.of_charges):
            caps_kw[risks.rows, number] = risk.caps_kw
        return np.column_stack([watch.sure_kw, watch.free_kw, caps_kw.reshape(len(caps_kw), -1)])

    def above_kw(self, outlook: Outlook, levels_kw: Floats, choices: Candidates) -> Floats:
        """(batch, charges, choices): how far each choice's billed purchase passes a level."""
        bought_kw = choices.purchase_kwh[:, np.newaxis] / self._model.layout.step_hours
        return np.asarray(
            np.maximum(bought_kw - levels_kw[..., np.newaxis], 0.0) * outlook.billed[..., :1]
        )

    def charges_eur(
        self, outlook: Outlook, watch: PeakState, risks: PeakCosts, choices: Candidates
    ) -> Floats:
        """(batch, choices): what the charges will come to, but for a constant in each row."""
        raised_kw, rows = self.above_kw(outlook, watch.free_kw, choices), risks.rows
        peaks_kw = watch.sure_kw[..., np.newaxis] + self.above_kw(outlook, watch.sure_kw, choices)
        for number, risk in enumerate(risks.of_charges):
            raised_kw[rows, number] = read_risk(risk, choices.shares[rows], peaks_kw[rows, number])
        return np.asarray(self.rates @ raised_kw)
