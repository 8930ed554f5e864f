"""Building, storing and running torch networks, with the same result on every run."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ..contract import AgentError, Weights

Network = TypeVar("Network", bound=nn.Module)

_PREFIX = "network."
_global_generators = threading.RLock()


def mlp(*sizes: int) -> nn.Sequential:
    """A multilayer perceptron with SiLU activations, from the input's size to the output's.

    The last layer starts at zero, so an untrained network leaves the baseline that it corrects.
    """
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        layers += [nn.Linear(inputs, outputs), nn.SiLU()]
    for parameter in layers[-2].parameters():
        nn.init.zeros_(parameter)
    return nn.Sequential(*layers[:-1])


def interpolate(values: Tensor, shares: Tensor) -> Tensor:
    """Values at even knots from 0 to 1, (..., knots), linearly interpolated at (..., any)."""
    segments = values.shape[-1] - 1
    places = shares * segments
    below = places.long().clamp(0, segments - 1)
    return values.gather(-1, below).lerp(values.gather(-1, below + 1), places - below)


def weights_of(network: nn.Module, prefix: str = _PREFIX) -> Weights:
    """A copy of the network's state, under the names that a saved agent holds it by."""
    state = network.state_dict()
    return {prefix + name: value.cpu().numpy().copy() for name, value in state.items()}


def restore(build: Callable[[], Network], weights: Weights, prefix: str = _PREFIX) -> Network:
    """The inverse of `weights_of`: a new network with those weights, in evaluation mode."""
    with reproducible(0):
        network = build()
    state = {
        name.removeprefix(prefix): torch.tensor(value)
        for name, value in weights.items()
        if name.startswith(prefix)
    }
    try:
        network.load_state_dict(state)
    except RuntimeError:
        raise AgentError(
            "The weights do not fit the network that the settings describe; train the agent again."
        ) from None
    return network.eval()


@contextmanager
def reproducible(seed: int) -> Iterator[None]:
    """Seed torch and run it on one thread; restore the global generators afterwards.

    Stable-Baselines3 draws from those, so two trainings in one process take turns.
    """
    with _global_generators, torch.random.fork_rng(devices=[]), _one_thread():
        python_state = random.getstate()
        numpy_state = np.random.get_state()  # noqa: NPY002
        torch.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002


@contextmanager
def inference() -> Iterator[None]:
    """Run torch on one thread, without gradients."""
    with _one_thread(), torch.no_grad():
        yield


@contextmanager
def _one_thread() -> Iterator[None]:
    # Networks this small run no faster on more, and their sums would depend on the machine.
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
