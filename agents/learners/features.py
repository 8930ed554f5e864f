"""The features of `imitation`: an observation with prices relative to their level and spread.

The ridge forecast fills in hidden prices. The `ppo` and `dqn` of release 0.1.0 saw the same, and
saved weights depend on the order and the scale of every column.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook
from ...envs.core.layout import CLOCK, SCALARS
from ...envs.site_model import SiteModel
from ...envs.wrappers.shaping import Shaper, Shaping
from ...rbdp.arrays import Bools, Floats32
from ...rbdp.model import curves
from ..contract import Weights
from ..forecasting import prices as forecast

_NEAR_STEPS = 4
_BEST_HOURS = 5
_LEVEL_BANDS = 24
_SPANS_HOURS = (2, 4, 8, 12, 24)
_USUAL_SPREAD_EUR_PER_MWH = 20


class Features(NamedTuple):
    """What is made of a batch of observations."""

    outlook: Outlook
    context: Floats32  # (batch, context_size): all but the storage's level
    spread_eur_per_mwh: Floats32  # (batch,)


class FeatureExtractor:
    """From observations to `Features`. `weights` hold the ridge forecast."""

    def __init__(self, model: SiteModel, weights: Weights) -> None:
        self.layout = layout = model.layout
        self._steps = forecast.horizon_steps(layout)
        # What self-discharge leaves of a kWh after each step.
        leads = np.arange(self._steps, dtype=np.float32)
        self._retained = np.float32(min(model.flows.retention, 1)) ** leads
        storage = model.storage
        power_kw = np.array([min(layout.power_scale_kw, storage.max_charge_kw)])
        self._round_trip = float(
            curves.CHARGE_EFFICIENCY.values(storage.charge_efficiency, power_kw)[0]
            * curves.DISCHARGE_EFFICIENCY.values(storage.discharge_efficiency, power_kw)[0]
        )
        self._shaper: Shaper | None = None
        if layout.lot_kw is None or layout.charges:
            self._shaper = Shaper(model, Shaping(plan_hours=0))
        self._forecaster = forecast.ridge_forecaster(weights)
        self.context_size: int = self(np.zeros((1, layout.size), np.float32)).context.shape[1]

    def __call__(self, observations: Floats32) -> Features:
        layout = self.layout
        outlook = layout.decode(observations)
        spread = forecast.spread_eur_per_mwh(outlook, layout.euro)
        steps_left = outlook.steps_left[:, np.newaxis]
        columns: list[NDArray[Any]] = [
            np.minimum(steps_left / self._steps, 1),
            np.minimum(steps_left * layout.step_hours / 6, 1),
            outlook.known_steps[:, np.newaxis] / self._steps,
            observations[:, CLOCK:SCALARS],
            *self._price_columns(outlook, spread),
            *self._load_columns(observations, outlook),
            # Fees and wear do not scale with the prices, so the spread itself matters.
            np.log(spread / (_USUAL_SPREAD_EUR_PER_MWH * layout.euro)) / 2,
        ]
        return Features(outlook, np.column_stack(columns).astype(np.float32), spread[:, 0])

    def with_level(self, observations: Floats32, masks: Bools) -> Floats32:
        """The input of a policy of release 0.1.0: the context, the level and the mask."""
        features = self(observations)
        share = features.outlook.level_kwh / (self.layout.capacity_kwh or 1.0)
        # One ramp for each band of levels: the best order changes sharply with the level.
        ramps = (_LEVEL_BANDS * np.sqrt(share)[:, np.newaxis] - np.arange(_LEVEL_BANDS)).clip(0, 1)
        columns: list[NDArray[Any]] = [features.context, 4 * share - 2, ramps - 0.5, masks]
        return np.column_stack(columns).astype(np.float32)

    @property
    def size_with_level(self) -> int:
        return self.context_size + 1 + _LEVEL_BANDS + self.layout.orders

    def _price_columns(self, outlook: Outlook, spread: Floats32) -> list[Floats32]:
        per_hour = forecast.steps_per_hour(outlook)
        prices = forecast.predict(self._forecaster, outlook, self._steps).astype(np.float32)
        now = prices[:, :1]
        in_episode = np.arange(self._steps) < outlook.steps_left[:, np.newaxis]
        rises = np.where(in_episode, (prices * self._retained - now) / spread, -2)
        # The arbitrage margin of a kWh that is bought now, in each of the next 12 hours.
        margins = self._round_trip * rises - (1 - self._round_trip) * now / spread
        coming = forecast.hourly(margins[:, 1 : 12 * per_hour + 1].astype(np.float32), per_hour)
        rises = np.arcsinh(rises)
        columns = [
            # Losses are a share of the price, so its height matters too.
            np.arcsinh(now / spread) - 1,
            np.arcsinh((outlook.past_eur_per_mwh[:, -2:] - now) / spread),
            forecast.hourly(rises, per_hour),
            np.arcsinh(4 * np.sort(coming)[:, ::-1][:, :_BEST_HOURS]),
            np.arcsinh(8 * rises[:, 1 : _NEAR_STEPS + 1]) / 2,
        ]
        for hours in _SPANS_HOURS:
            span = rises[:, : hours * per_hour + 1]
            columns += [span.min(axis=1), span.max(axis=1), 2 * (span < 0).mean(axis=1) - 1]
        if self.layout.shows_sell_price:
            columns.append(np.arcsinh((now - outlook.sell_eur_per_mwh[:, :1]) / spread))
        return columns

    def _load_columns(self, observations: Floats32, outlook: Outlook) -> list[Floats32]:
        layout = self.layout
        columns = [self._shaper.load_features(observations)] if self._shaper else []
        if layout.load_steps and layout.lot_kw is not None:
            load = outlook.net_load_kw * np.float32(2 / (layout.lot_kw * layout.orders))
            two_hourly = forecast.hourly(load, 2 * forecast.steps_per_hour(outlook))
            part_of_lot = outlook.net_load_kw[:, :1] / layout.lot_kw % 1
            columns += [load[:, :_NEAR_STEPS], two_hourly, part_of_lot]
        return columns
