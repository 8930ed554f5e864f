"""What `imitation` sees: an observation, free of the price level and its spread.

Hidden prices are filled in by the ridge forecast, which is fitted on the training period. The
`ppo` and `dqn` of release 0.1.0 saw this too, so it must not change on the sites of that release.
"""

from typing import NamedTuple

import numpy as np

from ...envs import Outlook
from ...envs.core.layout import CLOCK, SCALARS
from ...envs.site_model import SiteModel
from ...envs.wrappers.features import FeatureMap
from ...rbdp.arrays import Bools, Floats32
from ...rbdp.model import curves
from ..contract import Weights
from ..forecasting import prices as forecast

_NEAR_STEPS = 4
_BEST_HOURS = 5
_LEVEL_BANDS = 24
_SPANS_HOURS = (2, 4, 8, 12, 24)


class Seen(NamedTuple):
    outlook: Outlook
    context: Floats32  # all but the level
    spread_eur_per_mwh: Floats32


class Features:
    def __init__(self, model: SiteModel, weights: Weights) -> None:
        self.layout = layout = model.layout
        self._steps = forecast.horizon_steps(layout)
        # A later price counts only for the part of a stored kWh that is left by then.
        self._kept = np.float32(min(model.flows.retention, 1)) ** np.arange(
            self._steps, dtype=np.float32
        )
        storage = model.storage
        power_kw = np.array([min(layout.power_scale_kw, storage.max_charge_kw)])
        self._round_trip = float(
            curves.CHARGE_EFFICIENCY.values(storage.charge_efficiency, power_kw)[0]
            * curves.DISCHARGE_EFFICIENCY.values(storage.discharge_efficiency, power_kw)[0]
        )
        self._view = FeatureMap(model) if layout.lot_kw is None or layout.charges else None
        self._forecaster = forecast.ridge_forecaster(weights)
        self.context_size: int = self.see(np.zeros((1, layout.size), np.float32)).context.shape[1]

    def see(self, observations: Floats32) -> Seen:
        layout, outlook = self.layout, self.layout.decode(observations)
        per_hour, spread = forecast.steps_per_hour(outlook), forecast.spread_eur_per_mwh(outlook)
        prices = forecast.predict(self._forecaster, outlook, self._steps).astype(np.float32)
        left = outlook.steps_left[:, np.newaxis]
        rises = np.where(
            np.arange(self._steps) < left, (prices * self._kept - prices[:, :1]) / spread, -2
        )
        # What a kWh that is bought now would earn in each later step, the best first.
        gains = self._round_trip * rises - (1 - self._round_trip) * prices[:, :1] / spread
        coming = gains[:, 1 : 12 * per_hour + 1].astype(np.float32)
        best_gains = np.sort(forecast.hourly(coming, per_hour))[:, ::-1]
        rises = np.arcsinh(rises)
        parts = [
            np.minimum(left / self._steps, 1),
            np.minimum(left * layout.step_hours / 6, 1),
            outlook.known_steps[:, np.newaxis] / self._steps,
            observations[:, CLOCK:SCALARS],
            # The losses are a share of the price, so its height matters too.
            np.arcsinh(prices[:, :1] / spread) - 1,
            np.arcsinh((outlook.past_eur_per_mwh[:, -2:] - prices[:, :1]) / spread),
            forecast.hourly(rises, per_hour),
            np.arcsinh(4 * best_gains[:, :_BEST_HOURS]),
            np.arcsinh(8 * rises[:, 1 : _NEAR_STEPS + 1]) / 2,
        ]
        for hours in _SPANS_HOURS:
            span = rises[:, : hours * per_hour + 1]
            parts += [span.min(axis=1), span.max(axis=1), 2 * (span < 0).mean(axis=1) - 1]
        if layout.shows_sell_price:
            parts.append(np.arcsinh((prices[:, :1] - outlook.sell_eur_per_mwh[:, :1]) / spread))
        if self._view is not None:
            parts += self._view.load_features(outlook)
        if layout.load_steps and layout.lot_kw is not None:
            load = outlook.net_load_kw * np.float32(2 / (layout.lot_kw * layout.orders))
            lots = outlook.net_load_kw[:, :1] / layout.lot_kw
            parts += [load[:, :_NEAR_STEPS], forecast.hourly(load, 2 * per_hour), lots % 1]
        # Fees and wear do not scale with the prices.
        parts.append(np.log(spread / 20) / 2)
        return Seen(outlook, np.column_stack(parts).astype(np.float32), spread[:, 0])

    def with_level(self, seen: Seen, masks: Bools) -> Floats32:
        """The context, the level, and the mask, which tells how many lots still fit."""
        share = seen.outlook.level_kwh / (self.layout.capacity_kwh or 1.0)
        # One ramp for each band of levels: the best order changes sharply with the level.
        ramps = (_LEVEL_BANDS * np.sqrt(share)[:, np.newaxis] - np.arange(_LEVEL_BANDS)).clip(0, 1)
        return np.column_stack([seen.context, 4 * share - 2, ramps - 0.5, masks]).astype(np.float32)

    @property
    def size(self) -> int:
        return self.context_size + 1 + _LEVEL_BANDS + self.layout.orders
