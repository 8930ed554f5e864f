"""Trains the cap network on the gradient of a billing period's peak, through all of its steps."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....envs.core.history import SiteData, coming_periods
from ....rbdp.arrays import Floats, Floats32, Ints
from ...contract import Settings, Weights
from ...training_data import TrainingData
from .. import training
from .cap_features import LEVEL_KNOTS, TIME_KNOTS
from .ensemble import Ensemble
from .inference import CAP, Perceptrons
from .policy import NO_LIMIT_KW, free_kw
from .remix import Case, case_of, remixed
from .shaving import Run, shave

_WIDTH = 32
_POOL = 40
# An update takes so many stretches of sites, and in each so many periods that start on some day.
_STRETCHES, _PERIODS = 8, 6
_START_DAYS = 18
_NOISE = 0.05
_MAX_NORM = 20.0
_LEARNING_RATE, _WEIGHT_DECAY = 7e-3, 0.05


class Batch(NamedTuple):
    """The steps on which a peak depends, (members, steps, ...), padded with zeros."""

    features: Tensor
    gradient: Tensor


def train_caps(
    data: TrainingData, settings: Settings, offer: Callable[[int, Weights], None]
) -> None:
    """Train the cap networks, and `offer` them before and at the end."""
    rng = np.random.default_rng(data.seed)
    sites = [site for site in data.sites if site.model.site.tariff.demand]
    updates, members = settings["cap_updates"], settings["cap_networks"]
    remixes = settings["remixes"] if settings["learn"] else 1
    cases = (
        remixed(sites, n % len(sites), settings["storage_spread"], rng) for n in range(remixes)
    )
    pool = deque((next(cases) for _ in range(min(_POOL, remixes))), _POOL)
    sample = np.concatenate([case.inputs.features[::37] for case in pool])
    network = Ensemble(sample, members, _WIDTH, _WIDTH, TIME_KNOTS * LEVEL_KNOTS)

    def epochs() -> Iterator[list[Batch]]:
        drawn = len(pool)
        for update in range(updates):
            while drawn < remixes * update / updates + _POOL / 2 and drawn < remixes:
                pool.append(next(cases))
                drawn += 1
            parts = []
            for member in range(members):
                own = Perceptrons(network.export(CAP, slice(member, member + 1)), CAP)
                chosen = rng.integers(len(pool), size=_STRETCHES)
                found = [_gradient(own, pool[number], rng) for number in chosen]
                parts.append([torch.from_numpy(np.vstack(one)) for one in zip(*found, strict=True)])
            padded = (
                torch.nn.utils.rnn.pad_sequence(list(one), True) for one in zip(*parts, strict=True)
            )
            yield [Batch(*padded)]

    schedule = training.Schedule(
        epochs=updates if settings["learn"] else 0,
        learning_rate=_LEARNING_RATE,
        weight_decay=_WEIGHT_DECAY,
        max_gradient_norm=1.0,
        validate_every=updates,
    )
    periods = _STRETCHES * _PERIODS
    training.train(
        network,
        lambda batch: (network(batch.features) * batch.gradient).sum() / periods,
        epochs(),
        schedule,
        validate=lambda count: offer(count * periods * pool[0].period_steps, network.export(CAP)),
        report=lambda done, total: data.report("adp: caps", done, total),
    )


def _gradient(
    network: Perceptrons, case: Case, rng: np.random.Generator
) -> tuple[Floats32, Floats32]:
    """The features of the steps that some periods' peaks depend on, and the gradient there."""
    length = min(case.period_steps + _START_DAYS * case.day_steps, case.net_kw.size)
    first = case.day_steps * rng.integers((case.net_kw.size - length) // case.day_steps + 1)
    rows = slice(first, first + length)
    run = _run(network, case, rows)
    gradient = np.zeros_like(run.outputs)
    days = max(length - case.period_steps, 0) // case.day_steps + 1
    for start in (case.day_steps * rng.integers(days, size=_PERIODS)).tolist():
        offset_kw = rng.normal(0, _NOISE) * float(run.unit_kw[start])
        shave(case.battery, run, start, case.period_steps, offset_kw, _MAX_NORM, gradient)
    used = np.flatnonzero(np.abs(gradient) @ np.ones(gradient.shape[1], np.float32))
    return case.inputs.features[rows][used], gradient[used]


def _run(network: Perceptrons, case: Case, rows: slice) -> Run:
    inputs = case.inputs
    outputs = network(inputs.features[rows])
    return Run(case.net_kw[rows], inputs.rule_kw[rows], inputs.unit_kw[rows], outputs)


def free_purchase_kw(weights: Weights, site: TrainingData, steps: Ints) -> Floats:
    """`policy.free_kw` along an episode in which the storage only shaves peaks."""
    network, least_kw = Perceptrons(weights, CAP), np.full(steps.size, NO_LIMIT_KW)
    for charge, rate in enumerate(site.model.site.tariff.demand):
        case = case_of(site, steps, charge)
        run = _run(network, case, slice(None))
        unused = np.zeros_like(run.outputs)
        periods = coming_periods(SiteData.of(site.scenario).periods[charge])[steps]
        edges = [0, *(np.flatnonzero(np.diff(periods)) + 1).tolist(), steps.size]
        before_kw = np.zeros(steps.size)
        for start, stop in pairwise(edges):
            peaks_kw = shave(case.battery, run, start, stop - start, 0.0, _MAX_NORM, unused)
            before_kw[start + 1 : stop] = peaks_kw[:-1]
        before_kw = np.maximum(before_kw, rate.paid_kw)
        least_kw = np.minimum(least_kw, free_kw(case.inputs, before_kw, case.net_kw > -np.inf))
    return least_kw
