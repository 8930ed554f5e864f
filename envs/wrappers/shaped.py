"""Features, a potential and scaled rewards, for Gymnasium's single and vector environments."""

from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ...rbdp.arrays import Bools, Floats, Floats32
from ..errors import ScenarioError
from ..site_model import SiteModel
from .quick_plan import MENU
from .regret import RegretReward
from .shaping import Shaper, Shaping
from .unwrapping import layers_of, models_of, sites_in, storage_env_in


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
        self.shaping = shaping = Shaping.of(options)
        model = models_of(self._inner.sites) or SiteModel.of(self._inner.scenario)
        self._shaper = shaper = Shaper(model, shaping)
        shaper.check_wraps(env.observation_space, env.action_space)
        check_order("Shaped", map(type, layers_of(env)), shaping)
        self.observation_space = shaper.observation_space
        self.action_space = shaper.action_space
        self._bounds: Floats | None = None

    def action_masks(self) -> Bools:
        """For each discrete action, whether it is allowed now. All of the menu is."""
        return np.ones(len(MENU), np.bool_) if self._shaper.has_menu else self._inner.action_masks()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        shown = self._shaper.begin(observation, sites=[info["site"]] if "site" in info else None)
        return shown[0], self._info(info, 0.0)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._bounds is not None:
            action = self._shaper.actions(action, self._bounds)
        observation, reward_eur, terminated, truncated, info = self.env.step(action)
        shown, reward = self._shaper.step_one(observation, reward_eur, info["purchase_kwh"])
        return shown, reward, terminated, truncated, self._info(info, reward_eur)

    def _info(self, info: dict[str, Any], reward_eur: Any) -> dict[str, Any]:
        info["reward_eur"] = reward_eur
        if (bounds := info.pop("action_bounds", None)) is not None:
            self._bounds = bounds[np.newaxis].copy()
            info.update(self._shaper.limits(bounds))
        return info


class ShapedVector(VectorWrapper):
    """`Shaped` for `gymnasium.make_vec`, with the whole batch worked out at once."""

    def __init__(self, env: VectorEnv[Any, Any, Any], **options: Any) -> None:
        model, constants_kw = sites_in(env, "ShapedVector")
        super().__init__(env)
        if env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise ScenarioError(
                "ShapedVector cannot follow resets in the same step; leave autoreset_mode at its "
                "default, or wrap each copy in Shaped."
            )
        shaping = Shaping.of(options)
        self._shaper = shaper = Shaper(model, shaping, constants_kw)
        shaper.check_wraps(env.single_observation_space, env.single_action_space)
        check_order("ShapedVector", map(type, layers_of(env)), shaping)
        self.single_observation_space = shaper.observation_space
        self.single_action_space = shaper.action_space
        self.observation_space = batch_space(shaper.observation_space, env.num_envs)
        self.action_space = batch_space(shaper.action_space, env.num_envs)
        self._bounds: Floats | None = None
        self._ended = np.zeros(env.num_envs, np.bool_)

    def action_masks(self) -> Bools:
        """(environments, actions): as in `Shaped`."""
        if self._shaper.has_menu:
            return np.ones((self.num_envs, len(MENU)), np.bool_)
        return np.array(self.unwrapped.call("action_masks"))  # type: ignore[attr-defined]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask")
        observations, info = self.env.reset(seed=seed, options=options)
        if chosen is None or np.all(chosen):
            self._shown = self._shaper.begin(observations, sites=info.get("site"))
            self._ended[:] = False
        else:
            slots = np.flatnonzero(chosen)
            self._shown = self._shown.copy()
            sites = info["site"][slots] if "site" in info else None
            self._shown[slots] = self._shaper.begin(observations[slots], slots, sites)
            self._ended[slots] = False
        return self._shown.copy(), self._info(info, np.zeros(self.num_envs))

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        observations, rewards_eur, terminated, truncated, info = self.env.step(
            self._shaper.actions(actions, self._bounds)
        )
        if "site" in info and self._ended.any():
            self._shaper.move(np.flatnonzero(self._ended), info["site"][self._ended])
        self._shown, rewards = self._shaper.step(observations, rewards_eur, info["purchase_kwh"])
        if self._ended.any():
            self._shaper.forget_advances(np.flatnonzero(self._ended))
            rewards[self._ended] = 0.0
        self._ended = terminated | truncated
        return self._shown.copy(), rewards, terminated, truncated, self._info(info, rewards_eur)

    def _info(self, info: dict[str, Any], rewards_eur: Floats) -> dict[str, Any]:
        present, added = info["_purchase_kwh"], {"reward_eur": rewards_eur}
        kept = {key: value for key, value in info.items() if not key.endswith("action_bounds")}
        if (bounds := info.get("action_bounds")) is not None:
            before = bounds if self._bounds is None else self._bounds
            self._bounds = np.where(present[:, np.newaxis], bounds, before)
            added |= self._shaper.limits(bounds)
        return kept | added | {f"_{key}": present.copy() for key in added}


CHANGE_OBSERVATIONS = (
    gymnasium.ObservationWrapper,
    gymnasium.wrappers.MaxAndSkipObservation,
    gymnasium.vector.VectorObservationWrapper,
)
CHANGE_REWARDS = (
    gymnasium.RewardWrapper,
    gymnasium.wrappers.NormalizeReward,
    gymnasium.vector.VectorRewardWrapper,
    gymnasium.wrappers.vector.NormalizeReward,
    RegretReward,
    Shaped,
    ShapedVector,
)


def check_order(wrapper: str, inner_kinds: Iterable[type], shaping: Shaping) -> None:
    """The shaping reads prices off the observation, and adds its potential to a reward in euros."""
    for kind in inner_kinds:
        if issubclass(kind, CHANGE_OBSERVATIONS):
            raise wrong_order(wrapper, kind.__name__, "observations")
        if shaping.potential and issubclass(kind, CHANGE_REWARDS):
            raise wrong_order(wrapper, kind.__name__, "rewards")


def wrong_order(wrapper: str, inner: str, changed: str) -> ScenarioError:
    return ScenarioError(
        f"{wrapper} needs the environment's own {changed}, which {inner} changes; apply {wrapper} "
        f"first, as in {inner}({wrapper}(...))."
    )
