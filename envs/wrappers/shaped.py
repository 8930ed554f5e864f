"""Features, a potential and scaled rewards, for Gymnasium's single and vector environments."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ...rbdp.arrays import Bools, Floats, Floats32
from ..errors import ScenarioError
from ..site_model import SiteModel
from .features import MENU
from .shaping import Shaper, Shaping
from .unwrapping import scenario_in, storage_env_in


class Shaped(
    gymnasium.Wrapper[Floats32, Any, Floats32, Any], gymnasium.utils.RecordConstructorArgs
):
    """Makes a task easy to learn, from nothing but what the environment shows.

    `options` are those of `Shaping`. `info["reward_eur"]` keeps the environment's own reward.
    """

    def __init__(self, env: gymnasium.Env[Floats32, Any], **options: Any) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, **options)
        self._inner = storage_env_in(env, "Shaped")
        gymnasium.Wrapper.__init__(self, env)
        self._shaper = shaper = Shaper(SiteModel.of(self._inner.scenario), Shaping.of(options))
        shaper.check_wraps(env.observation_space, env.action_space)
        self.observation_space, self.action_space = shaper.observation_space, shaper.action_space
        self._bounds: Floats | None = None

    def action_masks(self) -> Bools:
        return np.ones(len(MENU), np.bool_) if self._shaper.has_menu else self._inner.action_masks()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._shaper.begin(observation[np.newaxis])[0], self._info(info, 0.0)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        observation, reward_eur, terminated, truncated, info = self.env.step(
            self._shaper.actions(action, self._bounds)
        )
        shown, rewards = self._shaper.step(
            observation[np.newaxis], np.array([reward_eur]), np.array([info["purchase_kwh"]])
        )
        return shown[0], float(rewards[0]), terminated, truncated, self._info(info, reward_eur)

    def _info(self, info: dict[str, Any], reward_eur: Any) -> dict[str, Any]:
        info = info | {"reward_eur": reward_eur}
        if (bounds := info.pop("action_bounds", None)) is None:
            return info
        self._bounds = bounds[np.newaxis].copy()
        return info | self._shaper.limits(bounds)


class ShapedVector(VectorWrapper):
    """`Shaped` for `gymnasium.make_vec`, with the whole batch worked out at once."""

    def __init__(self, env: VectorEnv[Any, Any, Any], **options: Any) -> None:
        scenario = scenario_in(env, "ShapedVector")
        super().__init__(env)
        if env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise ScenarioError(
                "ShapedVector cannot follow resets in the same step; leave autoreset_mode at its "
                "default, or wrap each copy in Shaped."
            )
        self._shaper = shaper = Shaper(SiteModel.of(scenario), Shaping.of(options))
        shaper.check_wraps(env.single_observation_space, env.single_action_space)
        self.single_observation_space = shaper.observation_space
        self.single_action_space = shaper.action_space
        self.observation_space = batch_space(shaper.observation_space, env.num_envs)
        self.action_space = batch_space(shaper.action_space, env.num_envs)
        self._bounds: Floats | None = None
        self._ended = np.zeros(env.num_envs, np.bool_)

    def action_masks(self) -> Bools:
        if self._shaper.has_menu:
            return np.ones((self.num_envs, len(MENU)), np.bool_)
        return np.array(self.unwrapped.call("action_masks"))  # type: ignore[attr-defined]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask")
        observations, info = self.env.reset(seed=seed, options=options)
        if chosen is None or np.all(chosen):
            self._shown, self._ended[:] = self._shaper.begin(observations), False
        else:
            self._restart(observations, np.asarray(chosen, np.bool_))
            self._ended[np.flatnonzero(chosen)] = False
        return self._shown.copy(), self._info(info, np.zeros(self.num_envs))

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        observations, rewards_eur, terminated, truncated, info = self.env.step(
            self._shaper.actions(actions, self._bounds)
        )
        self._shown, rewards = self._shaper.step(observations, rewards_eur, info["purchase_kwh"])
        if self._ended.any():
            self._restart(observations, self._ended)
            rewards[self._ended] = 0.0
        self._ended = terminated | truncated
        return self._shown.copy(), rewards, terminated, truncated, self._info(info, rewards_eur)

    def _restart(self, observations: Floats32, chosen: Bools) -> None:
        shown = self._shaper.begin(observations[chosen], np.flatnonzero(chosen))
        self._shown = self._shown.copy()
        self._shown[chosen] = shown

    def _info(self, info: dict[str, Any], rewards_eur: Floats) -> dict[str, Any]:
        present, added = info["_purchase_kwh"], {"reward_eur": rewards_eur}
        kept = {key: value for key, value in info.items() if not key.endswith("action_bounds")}
        if (bounds := info.get("action_bounds")) is not None:
            before = bounds if self._bounds is None else self._bounds
            self._bounds = np.where(present[:, np.newaxis], bounds, before)
            added |= self._shaper.limits(bounds)
        return kept | added | {f"_{key}": present.copy() for key in added}
