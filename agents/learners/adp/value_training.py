"""Fitted policy iteration for the marginal value of stored energy.

The level is no input, so one backward sweep over an episode gives targets for every level: what
a further kWh earned later under the network's own decisions, as a lambda-return. Only the first
round's targets hold foresight.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....envs.core.peaks import LinearBattery
from ....envs.site_model import SiteModel
from ....rbdp.arrays import Floats, Floats32, Ints
from ....rbdp.model.continuous import ContinuousModel
from ...contract import Settings, Weights
from ...training_data import TrainingData
from .. import training
from .ensemble import Ensemble
from .inference import VALUE, Perceptrons
from .policy import marginal_values
from .trading import Sweep, flow_targets, order_targets
from .value_features import ValueFeatures, ValueInputs

_MAX_STEPS, _MAX_TARGETS = 1_500_000, 30_000_000
_CHUNK_ROWS = 512
_ROUNDS = 10
_MAX_UPDATES_AN_EPOCH = 50
_FLOW_CELLS, _LOT_CELLS = 20, 400
_FLOW_SPLITS, _LOT_SPLITS = 3, 1
_SPANS_A_BATCH = 96
# A kWh above the free purchase costs as if it raised the peak for so long.
_PEAK_HOURS = 2.0
# Errors count in full up to so many spreads. Less would undervalue the spikes.
_LINEAR_BEYOND = 25.0
# This much of the mean error is added to each row's priority.
_EVEN_SHARE = 0.5

# From a site's data and some steps that follow each other to the free purchase at each, in kW.
FreePurchase = Callable[[TrainingData, Ints], Floats]


class Batch(NamedTuple):
    """Each is (members, batch, ...). Money is in spreads from the centre."""

    features: Tensor
    targets: Tensor
    thresholds: Tensor  # the marginal values at which the step's decision changes
    weights: Tensor  # undo the priority by which the row was drawn


class _Episode(NamedTuple):
    site: TrainingData
    steps: range
    rows: slice
    surprise_eur_per_mwh: Floats
    free_kwh: Floats


class Experience:
    """The features of every step to fit on, and the targets of the last sweep."""

    def __init__(self, data: TrainingData, free: FreePurchase | None) -> None:
        self._episodes: list[_Episode] = []
        inputs: list[ValueInputs] = []
        thresholds, rows = [], 0
        most_steps = min(_MAX_STEPS, _MAX_TARGETS // cells_of(data.model))
        for done, site in enumerate(data.sites):
            data.report("adp: features", done, len(data.sites))
            simulator, features = site.episodes(1), ValueFeatures(site.model)
            layout, problem = site.model.layout, site.scenario.problem
            starts = site.fit_episodes(most_steps // len(data.sites))
            for start, stop in zip(starts.tolist(), site.stops_of(starts).tolist(), strict=True):
                steps = np.arange(start, stop)
                free_kw = free(site, steps) if free else np.full(steps.size, np.inf)
                seen = np.empty((steps.size, 2))
                for first in range(0, steps.size, _CHUNK_ROWS):
                    part = slice(first, first + _CHUNK_ROWS)
                    outlook = layout.decode(simulator.previews(steps[part], stop - steps[part]))
                    inputs.append(features(outlook, free_kw[part] if free else None))
                    seen[part] = outlook.ahead_eur_per_mwh[:, :1]
                    if layout.shows_sell_price:
                        seen[part, 1] = outlook.sell_eur_per_mwh[:, 0]
                thresholds.append(_thresholds(site.model, seen))
                surprise = problem.prices_eur_per_mwh[start:stop] - seen[:, 0]
                surprise *= layout.foresight == "auction"
                own = slice(rows, rows + steps.size)
                free_kwh = free_kw * layout.step_hours
                self._episodes.append(_Episode(site, range(start, stop), own, surprise, free_kwh))
                rows = own.stop
        self.inputs = ValueInputs(*map(np.concatenate, zip(*inputs, strict=True)))
        self.thresholds = self._in_spreads(np.concatenate(thresholds), slice(None))
        self.targets = np.zeros((rows, cells_of(data.model)), np.float32)
        self._priorities = np.ones(rows, np.float32)
        # Takes the mean over each fifth of the cells.
        cells = self.targets.shape[1]
        bands = np.eye(min(cells, 5), dtype=np.float32)[np.arange(cells) * min(cells, 5) // cells]
        self._bands = bands / bands.sum(axis=0)

    def sweep(self, network: Perceptrons | None, trace_hours: float) -> None:
        """Renew the targets for a network's decisions, or with none for perfect foresight."""
        for episode in self._episodes:
            site, rows, steps = episode.site, episode.rows, episode.steps
            model, targets = site.model, self.targets[rows]
            believed = targets
            if network:
                chunks = np.array_split(np.arange(rows.start, rows.stop), len(steps) // 1024 + 1)
                believed = np.concatenate([self._believed(network, model, at) for at in chunks])
            _, centre, spread = (part[rows.stop - 1] for part in self.inputs)
            rates = [rate.per_kw for rate in model.site.tariff.demand]
            sweep = Sweep(
                believed=believed,
                surprise=episode.surprise_eur_per_mwh,
                free_kwh=episode.free_kwh,
                overrun=1000 * max(rates, default=0.0) / _PEAK_HOURS,
                trace=float(np.exp(-model.layout.step_hours / trace_hours)) if network else 1.0,
                hindsight=network is None,
                shortfall=float(centre[0] + 2 * spread[0]) + model.site.market.fee_eur_per_mwh,
                splits=_LOT_SPLITS if model.has_lots else _FLOW_SPLITS,
            )
            physics = site.scenario.physics.window(steps.start, steps.stop)
            if isinstance(physics, ContinuousModel):
                flow_targets(physics, sweep, targets)
            else:
                order_targets(physics, model.purchases_kwh, sweep, targets)
            estimates = self._in_spreads(believed @ self._bands, rows) * bool(network)
            self.targets[rows] = self._in_spreads(targets, rows)
            errors = np.square(targets @ self._bands - estimates) / (1 + np.square(estimates))
            self._priorities[rows] = np.sqrt(errors.mean(axis=1)).clip(max=_LINEAR_BEYOND)
        self._priorities += _EVEN_SHARE * self._priorities.mean() + 1e-6

    def batches(self, count: int, *shape: int) -> Iterator[Batch]:
        """Rows with a large error are drawn more often and weigh less, as spikes are rare."""
        totals, draws = self._priorities.cumsum(dtype=np.float64), count * math.prod(shape)
        places = (np.arange(draws) + float(torch.rand(()))) * (totals[-1] / draws)
        drawn = np.searchsorted(totals[:-1], places)[torch.randperm(draws).numpy()]
        weights = self._priorities.mean() / self._priorities[:, np.newaxis]
        parts = self.inputs.features, self.targets, self.thresholds, weights
        for rows in drawn.reshape(count, *shape):
            yield Batch(*(torch.from_numpy(part.take(rows, axis=0)) for part in parts))

    def _believed(self, network: Perceptrons, model: SiteModel, at: Ints) -> Floats32:
        rows = slice(at[0], at[-1] + 1)
        inputs = ValueInputs(*(part[rows] for part in self.inputs))
        return marginal_values(network, inputs, model.has_lots)

    def _in_spreads(self, eur_per_mwh: Floats | Floats32, rows: slice) -> Floats32:
        _, centre, spread = self.inputs
        return ((eur_per_mwh - centre[rows]) / spread[rows]).astype(np.float32)


def cells_of(model: SiteModel) -> int:
    """Into how many parts the usable capacity is cut. Lots make the value bumpy."""
    if _is_on_lattice(model):
        return round(model.storage.usable_kwh / model.problem.lot_kwh)
    return _LOT_CELLS if model.has_lots else _FLOW_CELLS


def _is_on_lattice(model: SiteModel) -> bool:
    """Whether the level is always one of a few whole numbers of lots."""
    if not (model.has_lots and model.site.has_constant_load and model.flows.retention == 1):
        return False
    battery, problem = LinearBattery.of(model.site), model.problem
    need_kwh = (problem.load_kw[0] - problem.generation_kw[0]) * problem.step_hours
    start_kwh = problem.initial_kwh - model.storage.min_level_kwh
    lots = np.array([battery.usable_kwh, need_kwh, start_kwh]) / problem.lot_kwh
    is_lossless = battery.stored_kwh_per_kw == battery.drawn_kwh_per_kw
    return bool(is_lossless and 1 <= lots[0] <= _LOT_CELLS and not (lots % 1).any())


def _thresholds(model: SiteModel, prices: Floats) -> Floats:
    """(steps, 3): what a stored kWh costs to buy, saves in purchases, and fetches if sold."""
    battery, hours = LinearBattery.of(model.site), model.layout.step_hours
    buy, sell = prices[:, 0] + model.site.market.fee_eur_per_mwh, prices[:, 1]
    delivered = (np.array([buy, sell]) - model.storage.wear_eur_per_mwh) / battery.drawn_kwh_per_kw
    return np.column_stack([buy / battery.stored_kwh_per_kw, *delivered]) * hours


def train_values(
    data: TrainingData,
    settings: Settings,
    free: FreePurchase | None,
    offer: Callable[[int, Weights], None],
) -> None:
    """Train the value networks, and `offer` them before, halfway and at the end."""
    experience = Experience(data, free)
    features, cells = experience.inputs.features, experience.targets.shape[1]
    width, members = settings["width"], settings["networks"]
    sample = features[:: len(features) // 20_000 + 1]
    network = Ensemble(sample, members, *[width] * settings["layers"], cells)
    epochs_a_round = math.ceil(settings["updates"] / (_ROUNDS * _MAX_UPDATES_AN_EPOCH))
    updates_an_epoch = math.ceil(settings["updates"] / (_ROUNDS * epochs_a_round))
    spans = _span_means(data.model, cells)

    def epochs() -> Iterator[Iterator[Batch]]:
        for number in range(_ROUNDS):
            trained = Perceptrons(network.export(VALUE), VALUE) if number else None
            experience.sweep(trained, settings["trace_hours"])
            count = epochs_a_round * updates_an_epoch
            batches = experience.batches(count, members, settings["batch_size"])
            for _ in range(epochs_a_round):
                yield islice(batches, updates_an_epoch)

    schedule = training.Schedule(
        epochs=_ROUNDS * epochs_a_round if settings["learn"] else 0,
        learning_rate=settings["learning_rate"],
        weight_decay=settings["weight_decay"],
        max_gradient_norm=1.0,
        validate_every=_ROUNDS * epochs_a_round // 2,
    )
    training.train(
        network,
        lambda batch: _loss(network(batch.features), batch, spans, settings["focus"]),
        epochs(),
        schedule,
        validate=lambda samples: offer(samples * settings["batch_size"], network.export(VALUE)),
        report=lambda done, total: data.report("adp: values", done, total),
    )


def _span_means(model: SiteModel, cells: int) -> Tensor | None:
    """(cells, spans): takes the mean over each run of cells that one lot fills or empties."""
    if not model.has_lots:
        return None
    battery, spans = LinearBattery.of(model.site), []
    for kwh_per_kw in battery.stored_kwh_per_kw, battery.drawn_kwh_per_kw:
        share = model.site.market.whole_lot_kw * kwh_per_kw / max(battery.usable_kwh, 1e-9)
        length = min(max(share * cells, 1.0), cells)
        starts = torch.linspace(0, cells - length, round(cells - length) + 1)
        ends = torch.arange(1, cells + 1)[:, np.newaxis]
        covered = (ends - starts).clamp(0, 1) - (ends - starts - length).clamp(0, 1)
        spans.append(covered / length)
    return torch.cat(spans, dim=1)


def _loss(outputs: Tensor, batch: Batch, spans: Tensor | None, focus: float) -> Tensor:
    """A squared error that weighs most where it would change the step's decision.

    That is within about `focus` spreads of a threshold. The weights depend on the estimate alone,
    so the minimum stays at the mean of the targets.
    """
    if spans is None:
        values, targets = outputs.clamp(-10, 10).sinh(), batch.targets
    else:
        drawn = spans[:, torch.randperm(spans.shape[1])[:_SPANS_A_BATCH]]
        values, targets = outputs @ drawn, batch.targets @ drawn
    with torch.no_grad():
        slopes = (1 + values.square()).sqrt()
        gaps = (values - batch.thresholds[..., :1]).abs()
        for number in range(1, batch.thresholds.shape[-1]):
            gaps = gaps.minimum((values - batch.thresholds[..., number, np.newaxis]).abs())
        weights = focus / 2 + 1 / (1 + (gaps / (focus * slopes)).square())
        errors = ((values - targets) / slopes).clamp(-_LINEAR_BEYOND, _LINEAR_BEYOND)
        gradient = batch.weights * weights * errors / slopes
    return (values * gradient).mean()
