"""The slots of a batch as separate environments, as both libraries' vector interfaces ask."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from ..rbdp import Problem
from ..rbdp.arrays import Bools, Floats32, Ints
from .core.simulator import BatchSimulator, Outcome
from .core.starts import draw, requested_start
from .errors import ScenarioError


class Copies:
    """Starts the episodes of a batch, each from its own generator, and counts their steps.

    Attributes:
        each: One `Copy` a slot.
        lengths: The steps that each episode has played.
        rewards_eur: What each has earned.
        over: Where the owner has yet to start a new episode.
    """

    def __init__(
        self,
        owner: object,
        episodes: BatchSimulator,
        starts: Sequence[int] | Ints,
        stops_of: Callable[[Ints], Ints] | None = None,
    ) -> None:
        self.owner, self.episodes, self._stops_of = owner, episodes, stops_of
        self._starts: Any = starts
        self.each = [Copy(self, slot) for slot in range(episodes.slots)]
        self.lengths, self.rewards_eur = (
            np.zeros(len(self.each), np.int64),
            np.zeros(len(self.each)),
        )
        self.over, self._waiting = np.zeros(len(self.each), np.bool_), set(range(len(self.each)))

    def begin(self, slots: Ints, starts: Sequence[int | None] | None = None) -> Floats32:
        """A start that is not given is drawn."""
        given = zip(slots.tolist(), starts or [None] * slots.size, strict=True)
        steps = np.array(
            [draw(self._starts, self.each[s].np_random) if at is None else at for s, at in given]
        )
        stops = None if self._stops_of is None else self._stops_of(steps)
        observations = self.episodes.begin(slots, steps, stops)
        self.lengths[slots], self.rewards_eur[slots], self.over[slots] = 0, 0.0, False
        self._waiting.difference_update(slots.tolist() if self._waiting else ())
        return observations

    def step(self, actions: Any) -> Outcome:
        if self._waiting:
            raise ScenarioError("Not every episode has begun; call reset() first.")
        outcome = self.episodes.step(actions)
        self.lengths += 1
        self.rewards_eur += outcome.reward_eur
        return outcome

    def first_infos(self, slots: Ints) -> list[dict[str, Any]]:
        """What `StorageEnv.reset` tells of episodes that have just begun."""
        rest, limits = self.episodes.at_rest(np.empty(0, np.float32)), self.episodes.limits_info()
        info = {key: getattr(rest, key)[0].item() for key in self.episodes.info_keys}
        return [info | {key: rows[slot] for key, rows in limits.items()} for slot in slots]


class Copy:
    """What one slot has of `StorageEnv`. Any other attribute is the batch's, until it is set."""

    def __init__(self, copies: Copies, slot: int) -> None:
        self._copies, self._slot = copies, slot

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("np_random", "np_random_seed"):  # made on first use, as most are then seeded
            self.seed(None)
            return getattr(self, name)
        episodes = self._copies.episodes
        if name in ("observation_space", "action_space"):
            return getattr(episodes.layout, name)()
        return getattr(episodes if name in ("scenario", "layout") else self._copies.owner, name)

    @property
    def problem(self) -> Problem:
        return self._copies.episodes.problem(self._slot)

    def action_masks(self) -> Bools:
        return self._copies.episodes.masks[self._slot]  # type: ignore[no-any-return]

    def seed(self, seed: int | None) -> None:
        self.np_random, self.np_random_seed = seeding.np_random(seed if seed is None else int(seed))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        if seed is not None:
            self.seed(seed)
        slots, start = np.array([self._slot]), requested_start(self.scenario, options)
        return self._copies.begin(slots, [start])[0], self._copies.first_infos(slots)[0]

    def step(self, action: Any) -> None:
        raise ScenarioError("The copies of a batch step together; call the batch's own step().")
