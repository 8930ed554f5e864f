"""`Shaped` for the vector environments of Stable-Baselines3."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
    VecEnvWrapper,
)

from ..envs import Shaping
from ..envs.wrappers.quick_plan import MENU
from ..envs.wrappers.shaped import CHANGE_OBSERVATIONS, CHANGE_REWARDS, check_order, wrong_order
from ..envs.wrappers.shaping import Shaper
from ..envs.wrappers.unwrapping import layers_of, sites_in
from ..rbdp.arrays import Floats, Floats32

_UNPAID = {"reward_eur": 0.0}


class ShapedVecEnv(VecEnvWrapper):
    """`Shaped` for any `VecEnv` of `Storage-v0`, with the whole batch worked out at once.

    Episode statistics stay in euros.
    """

    def __init__(self, venv: VecEnv, **options: Any) -> None:
        model, constants_kw = sites_in(venv, "ShapedVecEnv")
        shaping = Shaping.of(options)
        self._shaper = shaper = Shaper(model, shaping, constants_kw)
        shaper.check_wraps(venv.observation_space, venv.action_space)
        _check_order(venv, shaping)
        super().__init__(venv, shaper.observation_space, shaper.action_space)
        self._bounds: Floats | None = None

    def reset(self) -> Floats32:
        observations = np.asarray(self.venv.reset())
        self.reset_infos = [info | _UNPAID for info in self.unwrapped.reset_infos]
        shown = self._shaper.begin(observations, sites=_sites_in(self.reset_infos))
        self._bounds = self._taken_bounds(self.reset_infos)
        return shown

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._shaper.actions(actions, self._bounds))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards_eur, ended, infos = self.venv.step_wait()
        slots, last = np.flatnonzero(ended), np.array(observations)
        firsts = last[slots]
        for slot in slots:
            last[slot] = infos[slot]["terminal_observation"]
        purchase_kwh = np.array([info["purchase_kwh"] for info in infos])
        shown, rewards = self._shaper.step(last, rewards_eur, purchase_kwh)
        self._bounds = self._taken_bounds(infos)
        for info, reward_eur in zip(infos, rewards_eur.tolist(), strict=True):
            info["reward_eur"] = reward_eur
        if slots.size:
            for slot in slots:
                infos[slot]["terminal_observation"] = shown[slot].copy()
                self.reset_infos[slot] = self.unwrapped.reset_infos[slot] | _UNPAID
            begun = [self.reset_infos[slot] for slot in slots]
            shown[slots] = self._shaper.begin(firsts, slots, _sites_in(begun))
            if self._bounds is not None:
                self._bounds[slots] = self._taken_bounds(begun)
        return shown, rewards.astype(np.float32), ended, infos

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **named: Any
    ) -> list[Any]:
        if method_name == "action_masks" and self._shaper.has_menu:
            return list(np.ones((len(list(self._get_indices(indices))), len(MENU)), np.bool_))
        answers = self.venv.env_method(method_name, *arguments, indices=indices, **named)
        if method_name != "reset":
            return answers
        slots, infos = np.array(self._get_indices(indices)), [info | _UNPAID for _, info in answers]
        shown = self._shaper.begin(
            np.array([first for first, _ in answers]), slots, _sites_in(infos)
        )
        if self._bounds is not None:
            self._bounds[slots] = self._taken_bounds(infos)
        return list(zip(shown, infos, strict=True))

    def _taken_bounds(self, infos: list[dict[str, Any]]) -> Floats | None:
        """The bounds of the environment's action, which the infos give up for the learner's."""
        if "action_bounds" not in infos[0]:
            return None
        bounds = np.array([info.pop("action_bounds") for info in infos])
        for key, rows in self._shaper.limits(bounds.copy()).items():
            for info, row in zip(infos, rows, strict=True):
                info[key] = row
        return bounds


def _sites_in(infos: list[dict[str, Any]]) -> list[str] | None:
    return [info["site"] for info in infos] if "site" in infos[0] else None


def _check_order(venv: VecEnv, shaping: Shaping) -> None:
    for layer in layers_of(venv):
        if isinstance(layer, VecNormalize) and layer.norm_obs:
            raise wrong_order("ShapedVecEnv", "VecNormalize", "observations")
        changes_rewards = isinstance(layer, ShapedVecEnv) or (
            isinstance(layer, VecNormalize) and layer.norm_reward
        )
        if changes_rewards and shaping.potential:
            raise wrong_order("ShapedVecEnv", type(layer).__name__, "rewards")
    kinds: list[type] = [type(layer) for layer in layers_of(venv)]
    # Copies in other processes can only be asked.
    asked: tuple[type, ...] = CHANGE_OBSERVATIONS + CHANGE_REWARDS
    kinds += [kind for kind in asked if any(venv.env_is_wrapped(kind))]
    check_order("ShapedVecEnv", kinds, shaping)
