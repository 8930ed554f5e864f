"""The part of `learned` that forecasts hidden prices: an ensemble, by decision-focused learning.

A softmax over plans makes the profit differentiable in the forecast. With s(p) the expected sales
under it at the prices p, the regret of a forecast f of the prices y has the gradient

    (s(f) - s(f - h (f - y))) / h,   as h goes to 0,

so an error counts as far as it changes the plan. Prices are in units of their recent spread.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ...envs import Layout, Outlook
from ...envs.core.peaks import LinearBattery
from ...rbdp import Problem
from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.jit import kernel
from ..contract import Settings, Weights
from ..forecasting import day_shape
from ..forecasting import prices as forecast
from ..forecasting.samples import history, steps_to_midnight
from ..training_data import TrainingData
from . import networks, training

_DECAY_HOURS = (1, 3, 10)
# Under the auction, later hours than these are planned for but never learnt from.
_MAX_HIDDEN_HOURS = 36
_PREFIX = "price_network."
_MAX_SAMPLES = 40_000
_MAX_LEVELS = 7
# The setting `updates` holds for a year of hours, and grows with the square root of the data.
_YEAR_HOURS = 8760
# In spreads: the softmax's temperature, and the most that an error counts.
_TEMPERATURE = 0.3
_MAX_ERROR = 3.0
_FINITE_STEP = 0.2  # h above
# A little Huber loss, since a plan is blind to some of the error, such as its mean.
_HUBER_WEIGHT = 0.03
# A price that can still be reacted to counts the less, the later it comes.
_IMPORTANCE_HOURS = 8.0
# Under the auction, tomorrow bears only on the level that today ends with.
_TOMORROW_WEIGHT = 0.3
_MAX_EXPONENT = 40.0


class PriceFeatures(NamedTuple):
    """For a batch of outlooks, and some steps ahead of each: the leads."""

    by_step: Floats32  # (batch, leads, features)
    overall: Floats32  # (batch, features)
    hours: Ints  # (batch, leads): of the day
    baseline: Floats  # (batch, leads): the forecast that a network corrects
    hidden_hours: Floats  # (batch, leads): since the first hidden step; negative if known
    spread_eur_per_mwh: Floats32  # (batch, 1)


def price_features(outlook: Outlook, leads: Ints, euro: float) -> PriceFeatures:
    """`leads` count steps from now, in rising order. Saved weights depend on every column."""
    spread = forecast.spread_eur_per_mwh(outlook, euro)
    day_steps = outlook.usual_eur_per_mwh.shape[1]
    per_hour = forecast.steps_per_hour(outlook)
    first_hidden, profiles, summary = _daily_profiles(outlook, spread)
    places = leads - first_hidden[:, np.newaxis]
    hidden_hours = places * (24 / day_steps)
    clock = outlook.hour[:, np.newaxis] + leads * (24 / day_steps)
    decays = [np.exp(-hidden_hours.clip(0) / hours) for hours in _DECAY_HOURS]

    # How the last known day differed from the usual one, and above all how it ended.
    anomaly = profiles[..., 1] - profiles[..., 0]
    last = anomaly[:, -1:]
    by_hour = forecast.hourly(anomaly, per_hour)
    trend = np.diff(by_hour[:, -4:])
    ending = last, last - anomaly.mean(axis=1, keepdims=True), 2 * trend[:, -1:]
    outline = forecast.hourly(by_hour - by_hour.mean(axis=1, keepdims=True), 3)
    usual = forecast.known_or_usual(outlook, leads[-1] + 1)[:, leads] / spread

    # Each profile at the lead's time of day, its slope on either side, and its rise until then.
    rows = np.arange(len(spread))[:, np.newaxis]
    centred = profiles - profiles.mean(1, keepdims=True)
    before, here, after = (
        centred[rows, (places + shift) % day_steps] for shift in (-per_hour, 0, per_hour)
    )
    rise = profiles[rows, places % day_steps] - profiles[:, -1:]
    shapes = np.concatenate([here, 2 * (after - here), 2 * (here - before), rise[..., :2]], 2)
    timing = [
        *_harmonics(clock, 3),
        *decays,
        *(np.arcsinh(part) * decays[-1] for part in ending),
        hidden_hours.clip(0, _MAX_HIDDEN_HOURS) / 18 - 1,
        hidden_hours >= 24,
    ]
    overall = [summary, np.arcsinh(outline), np.arcsinh(2 * trend)]
    return PriceFeatures(
        by_step=np.concatenate([np.arcsinh(shapes), np.stack(timing, 2)], 2, dtype=np.float32),
        overall=np.column_stack(overall).astype(np.float32),
        hours=clock.astype(np.int64) % 24,
        baseline=usual + last * decays[-1] * (places >= 0),
        hidden_hours=hidden_hours,
        spread_eur_per_mwh=spread,
    )


def _daily_profiles(outlook: Outlook, spread: Floats32) -> tuple[Ints, Floats32, Floats32]:
    """The lead of the first hidden step, profiles of a day from there on, and a summary of them.

    The profiles are (batch, steps of a day, kinds): the usual day first, then the last known one.
    """
    usual = outlook.usual_eur_per_mwh
    day_steps = usual.shape[1]
    if outlook.monthly_eur_per_mwh.size:  # under the auction
        profiles = day_shape.courses(outlook, spread)
        summary = day_shape.facts(outlook, spread, profiles)
        return steps_to_midnight(outlook) - day_steps, profiles, summary
    first = outlook.known_steps
    steps = first[:, np.newaxis] + np.arange(day_steps)
    shown = np.column_stack([outlook.past_eur_per_mwh, outlook.ahead_eur_per_mwh])
    last_day = np.take_along_axis(shown, steps, 1)
    mean = usual.mean(axis=1, keepdims=True)
    profiles = np.stack([np.take_along_axis(usual, steps % day_steps, 1), last_day], axis=2)
    profiles = (profiles - mean[..., np.newaxis]) / spread[..., np.newaxis]
    hours = outlook.hour + first * (24 / day_steps)
    heights = [profiles[..., 1].mean(1), profiles[:, -1], profiles.std(1), mean / spread / 3]
    columns = [
        np.arcsinh(np.column_stack([*heights, last_day[:, -1:] / spread / 2])),
        np.eye(7)[(outlook.weekday + (hours // 24).astype(np.int64)) % 7],
        *_harmonics(hours, 1),
    ]
    return first, profiles, np.column_stack(columns).astype(np.float32)


def _harmonics(hours: Floats, count: int) -> list[Floats]:
    """Fourier terms of the time of day."""
    return [
        wave(hours * (cycles * np.pi / 12))
        for cycles in range(1, count + 1)
        for wave in (np.sin, np.cos)
    ]


class PriceNetwork(nn.Module):
    """Corrects the baseline at every lead with one set of weights. `like` gives the sizes."""

    def __init__(self, like: "PriceFeatures | _Dataset", width: int) -> None:
        super().__init__()
        self.by_step = nn.Linear(like.by_step.shape[2], width)
        self.hours = nn.Embedding(24, width)
        # Together these tell one day from all others, so without dropout it learns them by heart.
        self.overall = nn.Sequential(nn.Dropout(0.3), nn.Linear(like.overall.shape[1], width))
        self.layers = nn.Sequential(nn.SiLU(), *networks.mlp(width, width, 1))
        nn.init.normal_(self.hours.weight, std=0.1)

    def forward(self, by_step: Tensor, overall: Tensor, hours: Tensor) -> Tensor:
        """(batch, leads), in spreads."""
        first = self.by_step(by_step) + self.overall(overall)[:, None] + self.hours(hours)
        return torch.squeeze(self.layers(first), -1)


class _Dataset(NamedTuple):
    """The first four are as in `PriceFeatures`, and the others (samples, leads)."""

    by_step: Tensor
    overall: Tensor
    hours: Tensor
    baseline: Tensor
    prices: Tensor  # the true ones, in spreads
    importance: Tensor  # the weight in the loss; 0 where the price is known


def fit_prices(data: TrainingData, settings: Settings) -> Weights:
    """Train each member of the ensemble in turn."""
    layout = data.model.layout
    stride = max(round(layout.day_steps / 24), 1)
    dataset = _dataset(data, layout, stride)
    storage = _coarse_storage(data.model.problem, stride)
    # The samples of one day overlap, so the auction's one sample a day is worth two.
    hours = len(dataset.prices) * (2 if layout.foresight == "auction" else 1)
    schedule = training.Schedule(
        epochs=max(round(settings["updates"] * (hours / _YEAR_HOURS) ** 0.5), 1),
        learning_rate=settings["learning_rate"],
        weight_decay=settings["weight_decay"],
    )
    with networks.reproducible(data.seed):
        ensemble = _ensemble(dataset, settings)
        for done, network in enumerate(ensemble, 1):
            batches = training.resampled(dataset, settings["batch_size"])
            training.train(network, partial(_loss, network, *storage), batches, schedule)
            data.report("learning prices", done, len(ensemble))
    return networks.weights_of(ensemble, _PREFIX)


def has_prices(weights: Weights) -> bool:
    """Whether the weights hold what `fit_prices` gives."""
    return any(name.startswith(_PREFIX) for name in weights)


def price_forecaster(layout: Layout, settings: Settings, weights: Weights) -> forecast.Forecaster:
    """The mean of the ensemble and the ridge forecast, which is better than either."""
    like = price_features(
        layout.decode(np.zeros(layout.size, np.float32)), np.arange(1), layout.euro
    )
    ensemble = networks.restore(lambda: _ensemble(like, settings), weights, _PREFIX)
    ridge = forecast.ridge_forecaster(weights)

    def forecaster(outlook: Outlook, steps: int) -> Floats:
        features = price_features(outlook, np.arange(steps), layout.euro)
        inputs = [torch.from_numpy(x) for x in (features.by_step, features.overall, features.hours)]
        with networks.inference():
            correction = torch.stack([network(*inputs) for network in ensemble]).mean(0).numpy()
        own = (features.baseline + correction) * features.spread_eur_per_mwh
        return np.asarray((own + ridge(outlook, steps)) / 2)

    return forecaster


def _ensemble(like: PriceFeatures | _Dataset, settings: Settings) -> nn.ModuleList:
    return nn.ModuleList(PriceNetwork(like, settings["width"]) for _ in range(settings["networks"]))


def _dataset(data: TrainingData, layout: Layout, stride: int) -> _Dataset:
    """The latest samples, with one lead in every `stride` steps."""
    samples = history(data)
    is_auction = layout.foresight == "auction"
    hours = samples.outlook.hour
    # Under the auction, all outlooks of a day hold the same prices.
    rows = np.flatnonzero(hours == hours.min()) if is_auction else np.arange(hours.size)
    rows = rows[-_MAX_SAMPLES:]
    outlook = samples.outlook.rows(rows)
    leads = np.arange(0, samples.prices_eur_per_mwh.shape[1], stride)
    features = price_features(outlook, leads, layout.euro)

    open_steps = leads - forecast.settled_steps(outlook, layout)[:, np.newaxis]
    importance = np.exp(-open_steps.clip(0) * layout.step_hours / _IMPORTANCE_HOURS)
    importance[features.hidden_hours < 0] = 0.0
    if is_auction:
        importance[open_steps >= 0] *= _TOMORROW_WEIGHT
    prices = samples.prices_eur_per_mwh[rows][:, leads] / features.spread_eur_per_mwh
    return _Dataset(*map(torch.from_numpy, (*features[:4], prices, importance)))


def _coarse_storage(problem: Problem, stride: int) -> tuple[int, float]:
    """The storage as `expected_sales` takes it: its levels, and its efficiency each way."""
    battery = LinearBattery.of(problem)
    most_kwh = max(battery.max_in_kw, battery.max_out_kw) * problem.step_hours * stride
    moves = max(round(battery.usable_kwh / max(most_kwh, 1e-9)), 1)
    efficiency = (battery.stored_kwh_per_kw / battery.drawn_kwh_per_kw) ** 0.5
    return min(moves + 1, _MAX_LEVELS), efficiency


def _loss(network: nn.Module, levels: int, efficiency: float, batch: _Dataset) -> Tensor:
    """A surrogate that has the gradient of the regret. Its value means nothing."""
    correction: Tensor = network(batch.by_step, batch.overall, batch.hours)
    importance = batch.importance.numpy()
    guess = batch.baseline.numpy() + correction.detach().numpy() * (importance > 0)
    errors = (guess - batch.prices.numpy()).clip(-_MAX_ERROR, _MAX_ERROR)
    sales = expected_sales(guess, levels, efficiency, _TEMPERATURE)
    wiser = expected_sales(guess - _FINITE_STEP * errors, levels, efficiency, _TEMPERATURE)
    gradient = importance * ((sales - wiser) / _FINITE_STEP + _HUBER_WEIGHT * errors.clip(-1, 1))
    return (correction * torch.from_numpy(gradient / gradient.size).float()).sum()


@kernel
def expected_sales(prices: Floats, levels: int, efficiency: float, temperature: float) -> Floats:
    """(batch, steps), in levels, if a plan's chance is in proportion to exp(profit / temperature).

    The forward-backward algorithm sums over all plans, so it cannot use the exact physics. This
    storage starts empty, and moves by at most one level a step. `efficiency` holds each way, and
    what is left earns the mean price.
    """
    batch, steps = prices.shape
    sales = np.zeros((batch, steps))
    charge_odds = np.empty(steps)
    discharge_odds = np.empty(steps)
    # Levels count from 1. The places beyond either end stay 0, so no move needs a check.
    backward = np.zeros((steps + 1, levels + 2))
    backward[steps, 1:-1] = 1.0
    chances = np.zeros((steps + 1, levels + 2))
    chances[0, 1] = 1.0
    for row in range(batch):
        mean = prices[row].mean()
        chances[1:] = 0.0
        for step in range(steps - 1, -1, -1):
            charge_odds[step] = _odds((mean - prices[row, step] / efficiency) / temperature)
            discharge_odds[step] = _odds((prices[row, step] * efficiency - mean) / temperature)
            later = backward[step + 1]
            total = 0.0
            for level in range(1, levels + 1):
                up = charge_odds[step] * later[level + 1]
                down = discharge_odds[step] * later[level - 1]
                backward[step, level] = later[level] + (up + down)
                total += backward[step, level]
            for level in range(1, levels + 1):
                backward[step, level] = max(backward[step, level] / total, 1e-200)
        for step in range(steps):
            later = backward[step + 1]
            for level in range(1, levels + 1):
                up = charge_odds[step] * later[level + 1]
                down = discharge_odds[step] * later[level - 1]
                scale = chances[step, level] / (up + later[level] + down)
                chances[step + 1, level + 1] += scale * up
                chances[step + 1, level] += scale * later[level]
                chances[step + 1, level - 1] += scale * down
                sales[row, step] += scale * (down * efficiency - up / efficiency)
    return sales


@kernel
def _odds(exponent: float) -> float:
    return float(np.exp(min(max(exponent, -_MAX_EXPONENT), _MAX_EXPONENT)))
