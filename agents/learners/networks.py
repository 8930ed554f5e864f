"""What the learners share in their use of torch."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from ..contract import AgentError, Weights

_PREFIX = "network."
_one_at_a_time = threading.RLock()


@contextmanager
def reproducible(seed: int) -> Iterator[None]:
    """One thread and seeded generators, all put back afterwards.

    Stable-Baselines3 draws from the global generators, so two trainings in one process take
    turns. Networks this small run no faster on more threads, and would sum in another order.
    """
    with _one_at_a_time, torch.random.fork_rng(devices=[]), _one_thread():
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        torch.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


def weights_of(network: torch.nn.Module, prefix: str = _PREFIX) -> Weights:
    return {prefix + name: value.cpu().numpy() for name, value in network.state_dict().items()}


def restore(network: torch.nn.Module, weights: Weights, prefix: str = _PREFIX) -> None:
    own = {
        name.removeprefix(prefix): torch.tensor(value)
        for name, value in weights.items()
        if name.startswith(prefix)
    }
    try:
        network.load_state_dict(own)
    except RuntimeError:
        raise AgentError(
            "The weights do not fit the network that the settings describe; train the agent again."
        ) from None
    network.eval()


@contextmanager
def inference() -> Iterator[None]:
    """No gradients, and one thread, so that a score does not depend on the machine's cores."""
    with _one_thread(), torch.no_grad():
        yield


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
