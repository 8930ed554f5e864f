"""How a planner hedges against what it does not know."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from ..contract import Weights


@dataclass(frozen=True)
class RiskParameters:
    """`fit` tunes these on the training period.

    Attributes:
        spread: A factor on the past errors of the load's forecast.
        hedge: So many of their standard deviations are added to the forecast.
        mixing_per_hour: The probability that a sample path jumps to a random one.
        margin: The peak to come is taken to be this share above the needs of the last weeks.
        width: How uncertain that peak is, as a share of it.
        caution: The storage keeps what would hold the peak on every path, even with a load
            that is higher by this share.
    """

    spread: float = 1.0
    hedge: float = 0.0
    mixing_per_hour: float = 0.3
    margin: float = 0.0
    width: float = 0.05
    caution: float = 0.1

    @classmethod
    def of(cls, weights: Weights) -> Self:
        """The key is that of the released files."""
        return cls(*weights.get("stance", np.empty(0)).tolist())

    @property
    def weights(self) -> Weights:
        return {"stance": np.array(astuple(self))}

    def mixing(self, step_hours: float) -> float:
        """The probability of a jump in one step."""
        return float(1 - (1 - min(self.mixing_per_hour, 1.0)) ** step_hours)
