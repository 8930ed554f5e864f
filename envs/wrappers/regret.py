"""A wrapper that tells a learner what each of its decisions lost."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from ...rbdp import CostToGo, Effort
from ...rbdp.jit import Floats32
from ..errors import ScenarioError
from ..single import StorageEnv


class RegretReward(
    gymnasium.Wrapper[Floats32, np.int64, Floats32, np.int64], gymnasium.utils.RecordConstructorArgs
):
    """Rewards each step with minus its regret, and adds `regret_eur` to `info`.

    An episode's rewards add up to its lower bound less its cost. Every reset solves the
    episode with all of its prices, so this is for training: the reward knows the future.
    """

    def __init__(
        self, env: gymnasium.Env[Floats32, np.int64], effort: Effort | None = None
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, effort=effort)
        gymnasium.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, StorageEnv):
            raise ScenarioError(
                "RegretReward wraps one Storage-v0; give gymnasium.make(...) of it."
            )
        self._inner, self._effort = env.unwrapped, effort or Effort(gap=0.01)

    def action_masks(self) -> Any:
        return self._inner.action_masks()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._cost_to_go, self._step = CostToGo(self._inner.problem, self._effort), 0
        self._ahead_eur = float(self._cost_to_go.cost_eur(0, info["level_kwh"]))
        return observation, info | {"regret_eur": 0.0}

    def step(self, action: np.int64) -> tuple[Floats32, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        self._step += 1
        # The last step's cost already holds the final value.
        ahead_eur = (
            0.0 if terminated else float(self._cost_to_go.cost_eur(self._step, info["level_kwh"]))
        )
        regret_eur = max(info["cost_eur"] + ahead_eur - self._ahead_eur, 0.0)
        self._ahead_eur = ahead_eur
        return observation, -regret_eur, terminated, truncated, info | {"regret_eur": regret_eur}
