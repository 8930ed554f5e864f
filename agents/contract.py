"""What every agent's module provides, and what it is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from ..envs import Scenario
from ..rbdp.jit import Bools, Floats32, Ints
from .task import Task

# From a batch of observations and masks to actions. It is given nothing else, so it cannot
# know a price that the foresight hides.
Controller = Callable[[Floats32, Bools], Ints]
Weights = dict[str, NDArray[Any]]
Settings = Mapping[str, Any]


class AgentError(ValueError):
    """An agent's name, settings or files are wrong. The message names the cause and the cure."""


class LeakWarning(UserWarning):
    """An agent is scored on prices that it was trained on."""


class Checkpoint(NamedTuple):
    """A point of a learning curve. The share is NaN where the optimum saves nothing."""

    samples: int
    validation_share: float


@dataclass(frozen=True)
class Fit:
    weights: Weights = field(default_factory=dict)
    curve: tuple[Checkpoint, ...] = ()


class Method(Protocol):
    """A module with these three names is an agent."""

    # Every setting and its default. A value in its place must be of the same kind.
    DEFAULTS: Settings

    def fit(self, task: Task, settings: Settings) -> Fit: ...

    def controller(
        self, scenario: Scenario, settings: Settings, weights: Weights, seed: int
    ) -> Controller: ...
