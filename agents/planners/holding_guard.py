"""Peak shaving at a new site: hold the lowest cap that the coming hours are likely to allow.

`PeakGuard` weighs the tail of the sample paths, and raises the peak early where a bad path would
force that later. A few weeks of errors hold too little of that tail, and much of it is holidays, so
it buys peaks that never come. This guard goes by the median path.
"""

import numpy as np

from ...envs import Outlook
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats
from ..contract import Settings, Weights
from ..forecasting.holdable_peak import holdable_kw, usual_net_kw
from ..training_data import TrainingData
from .peak_guard import PeakCosts, PeakGuard, PeakState
from .risk_parameters import RiskParameters

HOLDING_KEY, _FULL_KEY = "holding_profile_share", "holding_stays_full"
_NEW_SITE_DAYS = 85
# These were chosen on the training sites of SimBench.
HOLDING_RISK = RiskParameters(caution=0.6)
_PROFILE_SHARE = 0.5  # of the weekday's profile in the forecast
# A high load is often a blip. So the forecast raises the cap in full only once this share of the
# storage is spent, and less before.
_SPENT_SHARE = 0.4


def fit_holding(data: TrainingData, settings: Settings) -> Weights:
    """Nothing, unless a demand charge meets a hidden load with a short history."""
    layout, period = data.model.layout, data.scenario.train_steps
    is_new = len(period) * layout.step_hours < 24 * _NEW_SITE_DAYS
    if not (is_new and layout.charges and layout.hides_load):
        return {}
    problem, steps = data.scenario.problem, slice(period.start, period.stop)
    has_surplus = (problem.generation_kw[steps] > problem.load_kw[steps]).any()
    may_trade = has_surplus or np.ptp(problem.prices_eur_per_mwh[steps]) > 0
    return {
        HOLDING_KEY: np.array([0.0 if settings.get("load_forecaster") else _PROFILE_SHARE]),
        _FULL_KEY: np.array([0.0 if may_trade else 1.0]),
    }


class HoldingGuard(PeakGuard):
    """The cap is the peak to come, raised towards what the present level can hold."""

    def __init__(self, model: SiteModel, risk: RiskParameters, weights: Weights) -> None:
        super().__init__(model, risk, weights)
        self._profile_share = float(weights[HOLDING_KEY][0])
        self._stays_full = bool(weights[_FULL_KEY][0])

    def likely_free_kw(self, outlook: Outlook, needed_kw: Floats, net_kw: Floats) -> Floats:
        usual_kw = usual_net_kw(outlook)[:, : net_kw.shape[1], np.newaxis]
        net_kw = net_kw[:, : usual_kw.shape[1]]
        batch, steps, paths = net_kw.shape
        forecast_kw = net_kw.mean(axis=2, keepdims=True)
        # Around their mean, one day off among the paths would lift all the others.
        errors_kw = net_kw - np.sort(net_kw, axis=2)[..., [paths // 2]]
        net_kw = forecast_kw + self._profile_share * (usual_kw - forecast_kw) + errors_kw
        by_path_kw = net_kw.transpose(0, 2, 1).reshape(-1, steps)
        stored_kwh = np.maximum(outlook.level_kwh - self._model.storage.min_level_kwh, 0.0)
        stored_kwh = stored_kwh[:, np.newaxis]
        held_kw = np.empty(needed_kw.shape)
        for charge in range(needed_kw.shape[1]):
            billed = outlook.billed[:, charge, :steps].repeat(paths, axis=0)
            caps_kw = holdable_kw(self._battery, by_path_kw, billed, stored_kwh.repeat(paths, 0))
            held_kw[:, charge] = np.sort(caps_kw.reshape(batch, paths))[:, paths // 2]
        spent = 1 - stored_kwh / max(self._battery.usable_kwh, 1e-9)
        base_kw = np.maximum(needed_kw, outlook.peak_kw - self._headroom_kw)
        raised_kw = np.maximum(held_kw - base_kw, 0.0) * np.clip(spent / _SPENT_SHARE, 0, 1)
        return np.asarray(base_kw + raised_kw)

    def reserves_kwh(self, peak: PeakState, net_kw: Floats) -> Floats:
        """Where trading earns nothing, all that fits, until the last hour of the episode."""
        if not self._stays_full:
            return super().reserves_kwh(peak, net_kw)
        left_after = peak.steps_left[:, np.newaxis] - 1 - np.arange(net_kw.shape[1])
        return np.where(left_after < self._model.layout.hour_steps, 0.0, self._battery.usable_kwh)

    def peak_costs(
        self, outlook: Outlook, peak: PeakState, net_kw: Floats, reserve_kwh: Floats
    ) -> PeakCosts:
        """None: the cap has risen already where it could not be held."""
        return PeakCosts(np.empty(0, np.int64), [])
