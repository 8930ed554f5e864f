"""An ensemble that forecasts hidden prices, trained on what its errors cost a storage.

Training is decision-focused. With s(p) the expected sales under a softmax over plans at the prices
p, the regret of a forecast f of the prices y has the gradient

    (s(f) - s(f - h (f - y))) / h,   as h goes to 0,

so an error counts as far as it changes the plan.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ....envs import Layout, Outlook
from ....envs.core.peaks import LinearBattery
from ....rbdp import Problem
from ....rbdp.arrays import Floats
from ...contract import Settings, Weights
from ...forecasting import prices as forecast
from ...forecasting.samples import history
from ...training_data import TrainingData
from .. import networks, training
from .features import PriceFeatures, price_features
from .soft_plan import expected_sales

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
_DECAY_HOURS = 8.0
# Under the auction, tomorrow bears only on the level that today ends with.
_TOMORROW_WEIGHT = 0.3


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
    layout = Layout.of(data.scenario)
    stride = max(round(layout.day_steps / 24), 1)
    dataset = _dataset(data, layout, stride)
    storage = _coarse_storage(data.scenario.problem, stride)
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
    like = price_features(layout.decode(np.zeros(layout.size, np.float32)), np.arange(1))
    ensemble = networks.restore(lambda: _ensemble(like, settings), weights, _PREFIX)
    ridge = forecast.ridge_forecaster(weights)

    def forecaster(outlook: Outlook, steps: int) -> Floats:
        features = price_features(outlook, np.arange(steps))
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
    features = price_features(outlook, leads)

    open_steps = leads - forecast.settled_steps(outlook, layout)[:, np.newaxis]
    importance = np.exp(-open_steps.clip(0) * layout.step_hours / _DECAY_HOURS)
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
