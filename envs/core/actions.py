"""Checks on actions, and their meaning without lots: from -1 to 1, to the storage's energy.

With `control="storage"` the action is a share of the storage's power. With `"grid"` it is a
target at the meter, in units of that power: `2 * action` up to a half, and `0.5 / (1 - action)`
beyond. So every target can be set, on a scale that no data enters.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import borrowing, kernel
from ..errors import ScenarioError


class Controls(NamedTuple):
    sets_meter: bool
    in_kwh: float  # a step at full power, and above zero
    out_kwh: float
    levels: int  # of a discrete action; 0 for a continuous one


@borrowing
def storage_kwh_of(controls: Controls, action: float, need_kwh: float) -> float:
    """`need_kwh` is the step's load less its generation."""
    if not controls.sets_meter:
        return action * (controls.in_kwh if action > 0 else controls.out_kwh)
    size = min(abs(action), 1.0)
    target_kwh = max(controls.in_kwh, controls.out_kwh) * (
        2 * size if size <= 0.5 else 0.5 / (1 - size)
    )
    return (target_kwh if action > 0 else -target_kwh) - need_kwh


@borrowing
def action_of(controls: Controls, storage_kwh: float, need_kwh: float) -> float:
    """The inverse of `storage_kwh_of`."""
    if not controls.sets_meter:
        share = storage_kwh / (controls.in_kwh if storage_kwh > 0 else controls.out_kwh)
        return min(max(share, -1.0), 1.0)
    target = (need_kwh + storage_kwh) / max(controls.in_kwh, controls.out_kwh)
    size = abs(target) / 2 if abs(target) <= 1 else 1 - 0.5 / abs(target)
    return size if target > 0 else 0.0 - size


@kernel
def convert(controls: Controls, values: Floats, need_kwh: Floats, to_action: bool) -> Floats:
    results = np.empty(values.size)
    for place in range(values.size):
        if to_action:
            results[place] = action_of(controls, values[place], need_kwh[place])
        else:
            results[place] = storage_kwh_of(controls, values[place], need_kwh[place])
    return results


def whole_numbers(given: ArrayLike, name: str = "action") -> Ints:
    values = np.asarray(given)
    if values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and not (values % 1).any():
        return values.astype(np.int64)
    if values.dtype.kind not in "iu":
        raise ScenarioError(f"The {name} must be a whole number, not {_shown(values)}.")
    return np.array(values, np.int64)


def real_numbers(given: ArrayLike) -> Floats:
    values = np.asarray(given)
    if values.dtype.kind not in "fiu" or np.isnan(values).any():
        wrong = values[np.isnan(values)] if values.dtype.kind == "f" else values
        raise ScenarioError(
            f"The action must be a number from -1 to 1, not {_shown(wrong)}; check the policy's "
            "output. The step was not played."
        )
    return np.array(values, np.float64)


def one_whole(action: Any) -> int:
    """`whole_numbers` for one action, with a short cut for what policies usually give."""
    if type(action) is np.int64 or (type(action) is int and abs(action) < 2**62):
        return action.__index__()
    return int(_only(whole_numbers(action), "whole number"))


def one_real(action: Any) -> float:
    """Likewise for `real_numbers`. Only NaN differs from itself."""
    value = action.item() if type(action) is np.ndarray and action.size == 1 else action
    if type(value) is float and value == value:
        return value
    return float(_only(real_numbers(action), "number"))


def _only(values: NDArray[Any], kind: str) -> Any:
    if values.size != 1:
        raise ScenarioError(f"The action has shape {values.shape}; give one {kind}.")
    return values.item()


def _shown(values: NDArray[Any]) -> str:
    return str(values.ravel()[:3].tolist())[1:-1][:60]
