"""A few small networks, each of which serves all steps ahead with one set of weights."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch

from ....rbdp.arrays import Floats, Floats32, Ints
from ...contract import Settings, Weights
from ...training_data import TrainingData
from .. import networks

_PREFIX = "price_network."
# From some rows of the inputs and a network's outputs for them, to the slope of the loss there.
Slope = Callable[[Ints, Floats32], Floats]


class Inputs(NamedTuple):
    by_step: Floats32  # (batch, steps, inputs)
    overall: Floats32  # (batch, inputs)
    hours: Ints  # (batch, steps): of the day


class _Member(torch.nn.Module):
    def __init__(self, like: Inputs, settings: Settings) -> None:
        super().__init__()
        nn, width = torch.nn, settings["width"]
        self.by_step, self.hours = nn.Linear(like.by_step.shape[2], width), nn.Embedding(24, width)
        # Together these tell one day from all others, so without dropout it learns them by heart.
        self.overall = nn.Sequential(nn.Dropout(0.3), nn.Linear(like.overall.shape[1], width))
        last = nn.Linear(width, 1)
        self.layers = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU(), last)
        nn.init.normal_(self.hours.weight, std=0.1)
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)

    def forward(
        self, by_step: torch.Tensor, overall: torch.Tensor, hours: torch.Tensor
    ) -> torch.Tensor:
        first = self.by_step(by_step) + self.overall(overall)[:, None] + self.hours(hours)
        return self.layers(first)[..., 0]  # type: ignore[no-any-return]


class Ensemble:
    """`like` gives the sizes of the inputs."""

    def __init__(self, like: Inputs, settings: Settings) -> None:
        self._settings = settings
        self._members = torch.nn.ModuleList(
            _Member(like, settings) for _ in range(settings["networks"])
        )

    def __call__(self, inputs: Inputs) -> Floats32:
        """(batch, steps): the members' mean."""
        tensors = [torch.from_numpy(part) for part in inputs]
        with networks.inference():
            return torch.stack([member(*tensors) for member in self._members]).mean(0).numpy()

    def fit(self, data: TrainingData, inputs: Inputs, slope: Slope, updates: int) -> Weights:
        settings, rows = self._settings, len(inputs.overall)
        for done, member in enumerate(self._members, 1):
            optimizer = torch.optim.AdamW(
                member.parameters(), weight_decay=settings["weight_decay"], foreach=True
            )
            for update in range(updates):
                optimizer.param_groups[0]["lr"] = settings["learning_rate"] * (1 - update / updates)
                chosen = torch.randint(rows, (settings["batch_size"],)).numpy()
                outputs = member(*(torch.from_numpy(part[chosen]) for part in inputs))
                slopes = slope(chosen, outputs.detach().numpy()) / outputs.numel()
                optimizer.zero_grad()
                outputs.backward(torch.from_numpy(slopes.astype(np.float32)))
                optimizer.step()
            data.report("learning prices", done, len(self._members))
        return networks.weights_of(self._members, _PREFIX)

    def restore(self, weights: Weights) -> None:
        networks.restore(self._members, weights, _PREFIX)


def is_fitted(weights: Weights) -> bool:
    return any(name.startswith(_PREFIX) for name in weights)


def clock_waves(hours: Floats) -> list[Floats]:
    return [
        wave(hours * (cycles * np.pi / 12)) for cycles in (1, 2, 3) for wave in (np.sin, np.cos)
    ]
