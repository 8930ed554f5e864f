"""`Storage-v0` as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ..rbdp import Problem, checks
from ..rbdp.arrays import Bools, Floats, Floats32
from .core.starts import make_simulator
from .errors import ScenarioError
from .scenario.files import ScenarioLike
from .sub_envs import SubEnvs


class StorageVectorEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` of `StorageEnv` in one kernel, with its arguments but no rendering.

    It equals `SyncVectorEnv` step for step: sub-environment `i` is seeded with `seed + i`, and the
    step after an ending ignores its action and returns the first observation of a new episode.
    `max_episode_steps` truncates as `TimeLimit` does. `np_random_seed` is the batch's seed, and
    `get_attr("np_random_seed")` each sub-environment's. Likewise, in a portfolio, `scenario` and
    `layout` are the first site's, and `get_attr` gives those of each current episode.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "battery",
        *,
        split: str | None = None,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **changes: Any,
    ) -> None:
        if render_mode is not None:
            raise ScenarioError("The batched form does not render; use vectorization_mode='sync'.")
        self.episodes, starts = make_simulator(scenario, num_envs, split, changes)
        self.num_envs = num_envs
        self.scenario, self.layout = self.episodes.scenario, self.episodes.layout
        self.sites = self.episodes.sites
        self.single_observation_space = self.layout.observation_space()
        self.single_action_space = self.layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._everywhere = np.ones(num_envs, np.bool_)
        self._envs = SubEnvs(self, self.episodes, starts)
        self._most_steps = np.iinfo(np.int64).max
        if max_episode_steps not in (None, -1):
            self._most_steps = checks.count("max_episode_steps", max_episode_steps)

    @property
    def problems(self) -> list[Problem]:
        """Each sub-environment's current episode, for `solve`."""
        return [self.episodes.problem(index) for index in range(self.num_envs)]

    def call(self, name: str, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        """Each sub-environment's attribute, or what its method of that name returns."""
        found = (getattr(env, name) for env in self._envs.each)
        return tuple(one(*arguments, **named) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ScenarioError(f"There are {len(values)} values; give one or {self.num_envs}.")
        for env, value in zip(self._envs.each, values, strict=True):
            setattr(env, name, value)

    def action_masks(self) -> Bools:
        """(num_envs, actions), as `StorageEnv.action_masks`."""
        return self.episodes.masks

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", self._everywhere), np.bool_)
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else seed + index for index in range(self.num_envs)]
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,) or not chosen.any():
            raise ScenarioError(
                f"A list of seeds and a reset_mask need {self.num_envs} entries, and the mask one "
                "that is true."
            )
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        indices = np.flatnonzero(chosen)
        self._envs.reset(indices, [seeds[index] for index in indices], [options] * indices.size)
        outcome = self.episodes.observe(np.arange(self.num_envs))
        return outcome.observations, _with_masks(self.episodes.info(outcome), chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        envs = self._envs
        outcome = envs.step(actions)
        if np.count_nonzero(envs.needs_reset):
            indices = np.flatnonzero(envs.needs_reset)
            columns: Sequence[NDArray[Any]] = outcome
            for column, fresh in zip(columns, envs.reset(indices), strict=True):
                column[indices] = fresh
        truncated = envs.lengths >= self._most_steps
        envs.needs_reset = outcome.ended | truncated
        info = _with_masks(self.episodes.info(outcome), self._everywhere)
        return outcome.observations, outcome.reward_eur, outcome.ended, truncated, info


def _with_masks(info: dict[str, Any], present: Bools) -> dict[str, Any]:
    """Gymnasium's `_key` says which sub-environments have a `key`."""
    return info | {f"_{key}": present.copy() for key in info}
