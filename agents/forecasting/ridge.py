"""Ridge regression by its normal equations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Floats


def ridge(
    inputs: NDArray[Any], targets: NDArray[Any], penalty: float, weights: NDArray[Any] | None = None
) -> Floats:
    """The b that minimises  sum(weights * (targets - inputs @ b)**2) + penalty * |b|**2.

    `inputs` are (samples, features). `targets` are (samples,), or unweighted (samples, outputs).
    """
    if weights is not None:
        roots = np.sqrt(weights)
        inputs, targets = inputs * roots[:, np.newaxis], targets * roots
    gram = inputs.T @ inputs + penalty * np.eye(inputs.shape[1])
    return np.asarray(np.linalg.solve(gram, inputs.T @ targets), np.float64)
