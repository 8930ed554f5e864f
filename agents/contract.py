"""What agents take and give."""

import inspect
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..rbdp.arrays import Floats32

# Masks of the shape (batch, actions), or for a continuous action its bounds: (batch, 2).
Limits = NDArray[Any]
# From a batch of observations and limits to actions. It is given nothing else, so it cannot
# know a price or a load that is hidden.
Controller = Callable[[Floats32, Limits], NDArray[Any]]
Weights = dict[str, NDArray[Any]]
Settings = Mapping[str, Any]
_FOLDER = str(Path(__file__).parent)


class AgentError(ValueError):
    """An agent's name, settings or files are wrong. The message names the cause and the cure."""


class LeakWarning(UserWarning):
    """An agent is scored on hidden data that it was trained on."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the caller's line that led into this package, however deep that is."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    inside = takewhile(lambda frame: frame.f_code.co_filename.startswith(_FOLDER), frames)
    warnings.warn(message, category, stacklevel=len(list(inside)) + 1)


class Checkpoint(NamedTuple):
    """A point of a learning curve.

    Attributes:
        samples: The steps trained on so far.
        validation_share: Of the optimal savings on the validation episodes. NaN where the
            optimum saves nothing.
    """

    samples: int
    validation_share: float


@dataclass(frozen=True)
class Fit:
    """What training gives."""

    weights: Weights = field(default_factory=dict)
    curve: tuple[Checkpoint, ...] = ()
