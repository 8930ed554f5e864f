"""The training loop, and the choice among its checkpoints."""

from typing import NamedTuple

import numpy as np
import pytest
import torch

from storagegym.agents import AgentError
from storagegym.agents.learners import networks
from storagegym.agents.learners.training import Schedule, resampled, shuffled, train
from storagegym.agents.learners.validation import Validator
from storagegym.agents.training_data import TrainingData


class Points(NamedTuple):
    x: torch.Tensor
    y: torch.Tensor


X = torch.linspace(-1, 1, 50)[:, None]
PARABOLA = Points(X, X**2)


def squared_error(network):
    return lambda batch: (network(batch.x) - batch.y).square().mean()


def test_a_network_starts_at_zero_learns_and_is_restored():
    with networks.reproducible(0):
        network = networks.mlp(1, 16, 1)
        untrained = networks.weights_of(network)
        schedule = Schedule(epochs=150, learning_rate=0.05, weight_decay=0)
        train(network, squared_error(network), resampled(PARABOLA, 32), schedule)
    start, end = (
        networks.restore(lambda: networks.mlp(1, 16, 1), weights)
        for weights in (untrained, networks.weights_of(network))
    )
    assert not start(X).any()
    assert squared_error(end)(PARABOLA) < 1e-3
    with pytest.raises(AgentError, match="do not fit the network"):
        networks.restore(lambda: networks.mlp(1, 8, 1), untrained)


@pytest.mark.parametrize(
    ("decay_share", "rates"), [(1, [1, 0.75, 0.5, 0.25]), (0.5, [1, 1, 1, 0.5])]
)
def test_the_learning_rate_follows_the_schedule(decay_share, rates):
    # Under a constant gradient, each of Adam's steps is the learning rate.
    network, biases = networks.mlp(1, 1), []
    train(
        network,
        lambda _: -network[0].bias.sum(),
        resampled(PARABOLA, 1),
        Schedule(epochs=4, learning_rate=1, weight_decay=0, decay_share=decay_share),
        validate=lambda _: biases.append(network[0].bias.item()),
    )
    assert np.diff(biases) == pytest.approx(rates, abs=1e-5)


def test_only_updates_run_in_training_mode_and_the_last_epoch_is_validated():
    network, events = networks.mlp(1, 1), []

    def epochs():
        while True:
            events.append(("collect", network.training))
            yield shuffled(PARABOLA, 50)

    def loss(batch):
        events.append(("update", network.training))
        return squared_error(network)(batch)

    schedule = Schedule(epochs=3, learning_rate=0.1, weight_decay=0, validate_every=2)
    train(
        network, loss, epochs(), schedule, validate=lambda n: events.append((n, network.training))
    )
    epoch = [("collect", False), ("update", True)]
    assert events == [(0, False), *epoch, *epoch, (100, False), *epoch, (150, False)]


def test_a_shuffled_epoch_holds_each_row_once():
    with networks.reproducible(0):
        x, y = map(torch.cat, zip(*shuffled(PARABOLA, 16), strict=True))
    assert not x.equal(X)
    assert x.sort(0).values.equal(X)
    assert y.equal(x**2)


@pytest.mark.parametrize(
    ("losses_eur", "standard_errors", "kept"),
    [
        ([-3, 2, -3, 2], 0, 1),
        ([3, -2, 3, -2], 2, 1),
        ([3, -2, 3, -2], 0, 0),
        ([1, 1, 1, 2], 2, 0),
        ([3.9, -0.1, 3.9, -0.1], 2, 1),  # 1.9 standard errors
        ([4.1, 0.1, 4.1, 0.1], 2, 0),  # 2.1
    ],
)
def test_a_checkpoint_may_lose_by_so_many_standard_errors(
    tiny, monkeypatch, losses_eur, standard_errors, kept
):
    monkeypatch.setattr(TrainingData, "trial", lambda *_: lambda costs: np.array(costs()))
    validator = Validator(TrainingData(tiny))
    validator.offer(0, lambda: [0, 0, 0, 0], {"which": np.array(0)})
    validator.offer(1, lambda: losses_eur, {"which": np.array(1)}, standard_errors)
    assert validator.best().weights["which"] == kept
