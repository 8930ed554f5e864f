"""A wrapper that tells a learner what each of its decisions lost."""

from typing import Any, SupportsFloat

import gymnasium

from ...rbdp import CostToGo, Effort
from ...rbdp.arrays import Floats32
from ..errors import ScenarioError
from .unwrapping import storage_env_in


class RegretReward(
    gymnasium.Wrapper[Floats32, Any, Floats32, Any], gymnasium.utils.RecordConstructorArgs
):
    """Rewards each step with minus its regret, and adds `regret_eur` to `info`.

    An episode's rewards add up to its lower bound less its cost. Every reset solves the
    episode with all of its prices, so this is for training: the reward knows the future.
    Under `auction`, a day's regret comes with its last step, as its cost does.
    While a policy is scored, it changes nothing.
    """

    def __init__(self, env: gymnasium.Env[Floats32, Any], effort: Effort | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, effort=effort)
        self._inner, self._effort = storage_env_in(env, "RegretReward"), effort or Effort(gap=0.01)
        gymnasium.Wrapper.__init__(self, env)
        sites = self._inner.sites.values() or [self._inner.scenario]
        if any(site.tariff.demand for site in sites):
            raise ScenarioError(
                "Under a demand charge a step's regret depends on the peaks to come, so "
                "RegretReward cannot pay it. Train with Shaped, and see the regrets of a whole "
                "episode in evaluate(...).decisions()."
            )
        if any(site.cycle_limits for site in sites):
            raise ScenarioError(
                "Under a cycle limit a step's regret depends on the cycles to come, so "
                "RegretReward cannot pay it. Train with Shaped."
            )

    def action_masks(self) -> Any:
        return self._inner.action_masks()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if self._inner.is_scored:
            return observation, info
        self._cost_to_go = CostToGo(self._inner.problem, self._effort)
        self._ahead_eur = float(self._cost_to_go.cost_eur(0, info["level_kwh"]))
        return observation, info | {"regret_eur": 0.0}

    def step(self, action: Any) -> tuple[Floats32, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._inner.is_scored:
            return self.env.step(action)
        episodes = self._inner.episodes
        left_when_settled = episodes.steps_left[0] - episodes.steps_to_settle(0)
        observation, _, terminated, truncated, info = self.env.step(action)
        if (left := episodes.steps_left[0]) > left_when_settled:
            return observation, 0.0, terminated, truncated, info | {"regret_eur": 0.0}
        # The last step's cost already holds the final value.
        step = self._cost_to_go.problem.steps - left
        ahead_eur = float(self._cost_to_go.cost_eur(step, info["level_kwh"])) if left else 0.0
        regret_eur = max(info["cost_eur"] + ahead_eur - self._ahead_eur, 0.0)
        self._ahead_eur = ahead_eur
        return observation, -regret_eur, terminated, truncated, info | {"regret_eur": regret_eur}
