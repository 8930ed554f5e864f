"""The coming hours as a planner takes them: a forecast, and paths around it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...envs import Layout, Outlook
from ...envs.site_model import SiteModel
from ...rbdp.arrays import Floats, Floats32, Ints
from ..contract import AgentError, Settings, Weights
from ..training_data import TrainingData
from . import analogues, prices, real_time
from .peaks import fit_peaks
from .power import fit_power, predict_kw
from .samples import history, horizon_steps, require_days
from .stages import Stages

# A user's own functions take the place of the fitted forecasts.
FORECASTERS: Settings = {"forecaster": None, "load_forecaster": None, "generation_forecaster": None}
_POWER_DAYS, _PRICE_DAYS, _LEAST_DAYS = 400, 120, 14
_LEAST_FIT_SHARE = 0.75
_SPREAD_PATHS = 16
_COARSE_KEY = "hourly_stages"
# See `analogues.draw`. The errors of a day off, added to a day of full load, are no likely path.
_POWER_RADIUS = 3.0
# From an outlook and its price forecast to what is added on each path: (batch, stages, paths).
PriceErrors = Callable[[Outlook, Floats], Floats]


class SamplePaths(NamedTuple):
    """Each array is (batch, stages, paths). One that is the same on all paths has only one."""

    buy_eur_per_mwh: Floats
    sell_eur_per_mwh: Floats
    net_kw: Floats
    generation_kw: Floats


class SiteForecaster:
    """Holds what `fit_forecasts` found. It sees only observations.

    Forecasts are for each of `steps`, and sample paths for each of `stages`.
    """

    def __init__(self, model: SiteModel, settings: Settings, weights: Weights) -> None:
        for name in FORECASTERS:
            if not (settings.get(name) is None or callable(settings[name])):
                raise AgentError(f"{name} must be a function of an outlook and a number of steps.")
        self._model, self._settings, self._weights = model, settings, weights
        self._prices = settings.get("forecaster") or fitted_prices(model.layout, weights)
        if not (model.site.needs_market or settings.get("forecaster")):
            self._prices = prices.known_or_usual  # a fixed tariff hides nothing
        self.steps = horizon_steps(model.layout)
        self.stages = Stages(self.steps, 1)
        if _COARSE_KEY in weights:
            self.stages = real_time.stages_of(model.layout)

    def buy_eur_per_mwh(self, outlook: Outlook) -> Floats:
        """(batch, steps)."""
        return prices.predict(self._prices, outlook, self.steps)

    def power_kw(self, outlook: Outlook) -> tuple[Floats, Floats]:
        """Load and generation, each (batch, steps)."""
        model, steps = self._model, self.steps
        generation_kw = model.generation_kw(outlook, steps)
        if not model.layout.hides_load:
            return model.net_kw(outlook, steps) + generation_kw, generation_kw
        load_kw = model.net_kw(outlook, 1)[:, 0] + generation_kw[:, 0]
        own = self._settings.get("load_forecaster"), self._settings.get("generation_forecaster")
        if model.layout.shows_generation:
            now_kw = generation_kw[:, 0]
            generation_kw = predict_kw(own[1], self._weights, "generation", outlook, now_kw, steps)
        return predict_kw(own[0], self._weights, "load", outlook, load_kw, steps), generation_kw

    def paths(
        self,
        outlook: Outlook,
        paths: int,
        spread: float,
        hedge: float,
        price_errors: PriceErrors | None = None,
    ) -> SamplePaths:
        """`spread` scales the load's errors, and `hedge` adds so many of their deviations."""
        model, means = self._model, self.stages.means
        guess = self.buy_eur_per_mwh(outlook)
        buy = sell = means(guess)[..., np.newaxis]
        if model.layout.shows_sell_price:
            sell = means(model.sell_eur_per_mwh(outlook, guess[..., np.newaxis]))
        if price_errors:
            changes = price_errors(outlook, guess)
            slope = model.site.sell_slope if model.layout.shows_sell_price else 1.0
            buy, sell = buy + changes, sell + slope * changes
        load_kw, generation_kw = self.power_kw(outlook)
        powers_kw = np.stack([means(load_kw), means(generation_kw)], axis=2)[:, np.newaxis]
        if model.layout.hides_load and (paths > 1 or hedge):
            keys = analogues.keys_of(load_kw - generation_kw, outlook)
            drawn = paths if paths > 1 else _SPREAD_PATHS
            errors = analogues.draw("power", self._weights, outlook, keys, drawn)
            errors -= errors.mean(axis=1, keepdims=True)
            powers_kw[:, 0, :, 0] += hedge * (errors[..., 0] - errors[..., 1]).std(axis=1)
            if paths > 1:
                powers_kw = np.maximum(powers_kw + spread * errors, np.minimum(powers_kw, 0.0))
        load_kw, generation_kw = powers_kw.transpose(3, 0, 2, 1)
        return SamplePaths(buy, sell, load_kw - generation_kw, generation_kw)

    def price_errors(self, outlook: Outlook, guess: Floats, paths: int) -> Floats:
        """(batch, stages, paths): past misses, where a price can still be reacted to."""
        spread = prices.spread_eur_per_mwh(outlook, self._model.layout.euro)
        keys = _price_keys(guess, spread, outlook)
        errors = analogues.draw("price", self._weights, outlook, keys, paths)[..., 0]
        errors = errors.transpose(0, 2, 1)
        errors = (errors - errors.mean(axis=2, keepdims=True)) * spread[..., np.newaxis]
        is_open = self.stages.starts >= self.settled_steps(outlook)[:, np.newaxis]
        return np.asarray(errors * is_open[..., np.newaxis], np.float64)

    def settled_steps(self, outlook: Outlook) -> Ints:
        """The steps ahead that are decided before any further price is learnt."""
        return prices.settled_steps(outlook, self._model.layout)


def fit_forecasts(
    data: TrainingData, settings: Settings, with_price_paths: bool = False
) -> Weights:
    """The regressions for what is hidden, and their past errors for sample paths."""
    model, problem = data.model, data.scenario.problem
    weights = {} if settings.get("forecaster") else _fit_prices(data)
    # A peak is set by one step, and an order is for one: neither can be averaged over an hour.
    is_fine = model.layout.step_hours < real_time.FINE_STEP_HOURS
    if is_fine and not (model.has_lots or model.layout.charges):
        weights[_COARSE_KEY] = np.ones(1)
    if model.layout.charges:
        weights |= fit_peaks(data)
    if model.layout.hides_load:
        require_days(data, _LEAST_DAYS, "a forecast of the load")
        # Of two months, validation would take the one that is most like the next.
        is_scarce = data.fit_steps.sum() < _LEAST_FIT_SHARE * len(data.scenario.train_steps)
        past = history(data, _POWER_DAYS, with_validation=bool(is_scarce))
        weights |= fit_power(past, "load", problem.load_kw)
        if model.layout.shows_generation:
            weights |= fit_power(past, "generation", problem.generation_kw)
        forecaster = SiteForecaster(model, settings, weights)
        load_kw, generation_kw = forecaster.power_kw(past.outlook)
        errors = (
            past.after(problem.load_kw) - load_kw,
            past.after(problem.generation_kw) - generation_kw,
        )
        keys = analogues.keys_of(load_kw - generation_kw, past.outlook)
        by_stage = forecaster.stages.means(np.stack(errors, axis=2))
        weights |= analogues.collect("power", past.outlook, keys, by_stage)
        weights["power_radius"] = np.array([_POWER_RADIUS])
    if with_price_paths:
        past = history(data, _PRICE_DAYS)
        forecaster = SiteForecaster(model, settings, weights)
        guess = forecaster.buy_eur_per_mwh(past.outlook)
        spread = prices.spread_eur_per_mwh(past.outlook, past.euro)
        misses = forecaster.stages.means((past.prices_eur_per_mwh - guess) / spread)
        keys = _price_keys(guess, spread, past.outlook)
        weights |= analogues.collect("price", past.outlook, keys, misses[..., np.newaxis])
    return weights


def _fit_prices(data: TrainingData) -> Weights:
    layout = data.model.layout
    if real_time.suits(layout) and data.model.site.needs_market:
        return real_time.fit(layout, history(data, most_values=real_time.SAMPLE_VALUES))
    return prices.fit_ridge(history(data))


def fitted_prices(layout: Layout, weights: Weights) -> prices.Forecaster:
    """The price forecaster that `fit_forecasts` found."""
    if real_time.KEY in weights:
        return real_time.forecaster(layout, weights)
    return prices.ridge_forecaster(weights)


def _price_keys(guess: Floats, spread: Floats32, outlook: Outlook) -> Floats32:
    return analogues.keys_of((guess - guess.mean(axis=1, keepdims=True)) / spread, outlook)
