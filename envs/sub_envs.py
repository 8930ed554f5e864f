"""The sub-environments of a batch, as the vector interfaces of Gymnasium and SB3 both need them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from ..rbdp import Problem
from ..rbdp.arrays import Bools, Floats32, Ints
from .core.layout import Layout
from .core.simulator import BatchSimulator, Info
from .core.starts import Starts
from .core.stepping import Outcome
from .errors import ScenarioError
from .scenario.definition import Scenario


class SubEnvs:
    """Seeds and resets the sub-environments, each from its own generator, and counts their steps.

    Attributes:
        lengths: The steps that each episode has played.
        returns_eur: What each has earned.
        needs_reset: Where the owner has yet to start a new episode.
    """

    def __init__(self, owner: object, simulator: BatchSimulator, starts: Starts) -> None:
        self.owner = owner
        self.simulator = simulator
        self.starts = starts
        self.each = [SubEnv(self, index) for index in range(simulator.num_envs)]
        self.lengths = np.zeros(simulator.num_envs, np.int64)
        self.returns_eur = np.zeros(simulator.num_envs)
        self.needs_reset = np.zeros(simulator.num_envs, np.bool_)
        self._never_reset = set(range(simulator.num_envs))

    def reset(
        self,
        indices: Ints,
        seeds: Sequence[int | None] = (),
        options: Sequence[dict[str, Any] | None] = (),
    ) -> Outcome:
        """Reset some of them. `seeds` and `options` are empty, or hold one for each."""
        envs = [self.each[index] for index in indices.tolist()]
        asked = [self.starts.requested(own) for own in options]
        for env, seed in zip(envs, seeds, strict=False):
            if seed is not None:
                env.seed(seed)
        randoms = [env.np_random for env in envs]
        if asked:
            drawn = [self.starts.draw(one, *own) for one, own in zip(randoms, asked, strict=True)]
            sites = np.array([site for site, _ in drawn]) if self.simulator.sites else None
            starts = np.array([start for _, start in drawn])
        else:
            sites, starts = self.starts.draw_each(randoms)
        outcome = self.simulator.reset(indices, starts, self.starts.stops(sites, starts), sites)
        self.lengths[indices] = 0
        self.returns_eur[indices] = 0.0
        self.needs_reset[indices] = False
        if self._never_reset:
            self._never_reset.difference_update(indices.tolist())
        return outcome

    def step(self, actions: Any) -> Outcome:
        if self._never_reset:
            raise ScenarioError("Not every episode has begun; call reset() first.")
        outcome = self.simulator.step(actions)
        self.lengths += 1
        self.returns_eur += outcome.reward_eur
        return outcome


class SubEnv:
    """One of a batch, seen as a `StorageEnv`. Any other attribute is the batch's, until set."""

    def __init__(self, envs: SubEnvs, index: int) -> None:
        self._envs, self._index = envs, index

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("np_random", "np_random_seed"):  # made on first use, as most are then seeded
            self.seed(None)
            return getattr(self, name)
        simulator = self._envs.simulator
        if name in ("observation_space", "action_space"):
            return getattr(simulator.layout, name)()
        if name == "scenario":
            return simulator.scenario_at(self._index)
        if name == "layout":
            return Layout.of(self.scenario) if simulator.sites else simulator.layout
        return getattr(simulator if name == "sites" else self._envs.owner, name)

    @property
    def problem(self) -> Problem:
        return self._envs.simulator.problem(self._index)

    @property
    def drawn_steps(self) -> range:
        return self.drawn_by_site[self._envs.simulator.scenario_at(self._index)]

    @property
    def drawn_by_site(self) -> dict[Scenario, range]:
        return self._envs.starts.drawn

    def action_masks(self) -> Bools:
        return self._envs.simulator.masks[self._index]  # type: ignore[no-any-return]

    def seed(self, seed: int | None) -> None:
        self.np_random, self.np_random_seed = seeding.np_random(seed if seed is None else int(seed))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        indices = np.array([self._index])
        outcome = self._envs.reset(indices, [seed], [options])
        return outcome.observations[0], rows_of(self._envs.simulator.info(outcome, indices))[0]

    def step(self, action: Any) -> None:
        raise ScenarioError("The sub-environments step together; call the batch's own step().")


def rows_of(info: Info) -> list[Info]:
    """A batch's dict of arrays as a dict for each sub-environment, with plain numbers."""
    columns = [column.tolist() if column.ndim == 1 else column for column in info.values()]
    return [dict(zip(info, row, strict=True)) for row in zip(*columns, strict=True)]
