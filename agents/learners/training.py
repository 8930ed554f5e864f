"""The training loop of every network that Stable-Baselines3 does not train.

A data set is a named tuple of tensors with one row for each sample, and so is a batch. Build the
network and train it within `networks.reproducible`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import torch
from torch import Tensor, nn

Batch = TypeVar("Batch", bound=tuple[Tensor, ...])


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The settings of AdamW, and how long it runs.

    Attributes:
        decay_share: The learning rate falls linearly to zero over this last share of the epochs.
        validate_every: In epochs.
    """

    epochs: int
    learning_rate: float
    weight_decay: float
    decay_share: float = 1.0
    max_gradient_norm: float | None = None
    validate_every: int = 1

    def learning_rate_in(self, epoch: int) -> float:
        """Epochs count from 0."""
        return self.learning_rate * min((1 - epoch / self.epochs) / self.decay_share, 1.0)


def train(
    network: nn.Module,
    loss: Callable[[Batch], Tensor],
    epochs: Iterable[Iterable[Batch]],
    schedule: Schedule,
    *,
    validate: Callable[[int], None] | None = None,
    report: Callable[[int, int], None] | None = None,
) -> None:
    """Minimise `loss` by one update for each batch, and leave the network in evaluation mode.

    Args:
        epochs: The batches of each epoch. They are drawn one epoch at a time, with the network in
            evaluation mode, so a generator may collect them with the network as it then is.
        validate: Called with the number of samples so far: before the first epoch, as the
            schedule says, and after the last. It offers the network to a `Validator`.
        report: Called after each epoch with the epochs done and their total.
    """
    optimizer = torch.optim.AdamW(
        network.parameters(), weight_decay=schedule.weight_decay, foreach=True
    )
    samples = 0
    network.eval()
    if validate:
        validate(samples)
    for done, batches in enumerate(islice(epochs, schedule.epochs), 1):
        optimizer.param_groups[0]["lr"] = schedule.learning_rate_in(done - 1)
        network.train()
        for batch in batches:
            optimizer.zero_grad()
            torch.autograd.backward(loss(batch))
            if schedule.max_gradient_norm is not None:
                nn.utils.clip_grad_norm_(network.parameters(), schedule.max_gradient_norm)
            optimizer.step()
            samples += len(batch[0])
        network.eval()
        if validate and (done % schedule.validate_every == 0 or done == schedule.epochs):
            validate(samples)
        if report:
            report(done, schedule.epochs)


def shuffled(dataset: Batch, batch_size: int) -> Iterator[Batch]:
    """One epoch that holds every row once, in random order."""
    for rows in torch.split(torch.randperm(len(dataset[0])), batch_size):
        yield _take(dataset, rows)


def resampled(dataset: Batch, *shape: int) -> Iterator[list[Batch]]:
    """Endless epochs of one batch each, whose rows are drawn with replacement in that shape."""
    while True:
        yield [_take(dataset, torch.randint(len(dataset[0]), shape))]


def _take(dataset: Batch, rows: Tensor) -> Batch:
    return type(dataset)(*(part[rows] for part in dataset))
