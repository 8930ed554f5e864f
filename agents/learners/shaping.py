"""The shaping that `ppo`, `dqn` and `sac` learn under: the public one, on a fitted forecast."""

from typing import Any

import numpy as np

from ...envs import Layout, Outlook
from ...rbdp.arrays import Floats
from ..contract import AgentError, Settings, Weights
from ..forecasting import prices as forecast

# Saved with the weights. A change to what a network sees, or to what its action means, needs a
# new one. Agents of release 0.1.0 have none, and see `Features`.
VERSION_KEY, VERSION = "shaping_version", 1


def shaping_options(
    layout: Layout, settings: Settings, weights: Weights, actions: str
) -> dict[str, Any]:
    if (version := int(weights[VERSION_KEY].item())) != VERSION:
        raise AgentError(
            f"The agent's shaping has version {version}, and this release knows {VERSION}; "
            "upgrade storagegym."
        )
    ridge, horizon = forecast.ridge_forecaster(weights), forecast.horizon_steps(layout)

    def forecaster(outlook: Outlook, steps: int) -> Floats:
        return np.asarray(ridge(outlook, horizon)[:, :steps])

    return {"actions": actions, "plan_hours": settings["plan_hours"], "forecaster": forecaster}
