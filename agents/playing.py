"""Rollouts: a controller plays a batch of episodes, and what it executed is kept."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..envs import Scenario
from ..envs.core.simulator import BatchSimulator
from ..rbdp import Plan, Progress
from ..rbdp.arrays import Floats, Ints
from ..rbdp.model.continuous import ContinuousModel
from ..rbdp.model.simulation import replay, replay_continuous
from .contract import Controller

_REPORT_EVERY_STEPS = 512


@dataclass(frozen=True, eq=False)
class Rollout:
    """What was executed in some episodes, from which their plans and bills follow.

    Attributes:
        starts: The step of the data at which each episode began.
        orders: (episodes, steps). With lots the number of each order, and without them the
            storage's energy in kWh. A shorter episode's row ends in NaN.
        corrected_orders: The actions that the environment replaced.
        deciding_s: The time spent in the policy.
    """

    starts: Ints
    orders: Floats | Ints
    corrected_orders: int
    deciding_s: float

    @classmethod
    def joined(cls, parts: Sequence["Rollout"]) -> "Rollout":
        """The episodes of several sites in turn."""
        return cls(
            np.concatenate([part.starts for part in parts]),
            padded([row for part in parts for row in part.orders]),
            sum(part.corrected_orders for part in parts),
            sum(part.deciding_s for part in parts),
        )

    @property
    def lengths(self) -> Ints:
        return np.asarray((~np.isnan(self.orders)).sum(axis=1))

    def plans(self, scenario: Scenario) -> list[Plan]:
        """Each episode, checked and billed by the simulator."""
        plans = []
        for start, length, row in zip(self.starts, self.lengths, self.orders, strict=True):
            problem = scenario.window(start, start + length)
            physics = scenario.episode_physics(start, start + length)
            if isinstance(physics, ContinuousModel):
                plans.append(replay_continuous(problem, physics, row[:length].astype(np.float64)))
            else:
                plans.append(replay(problem, physics, row[:length].astype(np.int64)))
        return plans

    def episode_costs_eur(self, scenario: Scenario) -> Floats:
        return np.array([plan.cost_eur for plan in self.plans(scenario)])


def play(
    episodes: BatchSimulator,
    controller: Controller,
    starts: Sequence[int] | Ints,
    progress: Progress | None = None,
    stops: Ints | None = None,
) -> Rollout:
    """Play the episodes in order, as many at once as `episodes` has slots."""
    scenario = episodes.scenario
    has_lots = scenario.market.has_lots
    slots = np.arange(episodes.num_envs)
    batches = np.reshape(starts, (-1, slots.size))
    rows: list[Floats] = []
    corrected = 0
    deciding_s = 0.0
    for done, batch in enumerate(batches):
        ends = None if stops is None else stops.reshape(batches.shape)[done]
        observations = episodes.begin(slots, batch, ends)
        limits = episodes.limits
        lengths = episodes.steps_left
        longest = int(lengths.max())
        executed_kwh = np.empty((slots.size, longest))
        for step in range(1, longest + 1):
            began_s = time.perf_counter()
            actions = controller(observations, limits)
            deciding_s += time.perf_counter() - began_s
            outcome = episodes.step(actions)
            executed_kwh[:, step - 1] = outcome.purchase_kwh if has_lots else outcome.storage_kwh
            corrected += int(outcome.corrected.sum())
            # An episode that has ended waits at its last decision, which is then ignored.
            is_running = (lengths > step)[:, np.newaxis]
            observations = np.where(is_running, outcome.observations, observations)
            limits = np.where(is_running, episodes.limits, limits)
            if progress and (step == longest or step % _REPORT_EVERY_STEPS == 0):
                progress("steps played", done * longest + step, len(batches) * longest)
        rows += [row[:length] for row, length in zip(executed_kwh, lengths, strict=True)]
    return Rollout(batches.ravel(), orders_for(scenario, rows), corrected, deciding_s)


def schedule_kwh(scenario: Scenario, plan: Plan) -> Floats:
    """What is decided: the purchases with lots, and the storage's energy without."""
    return plan.purchase_kwh if scenario.market.has_lots else plan.storage_kwh


def orders_for(scenario: Scenario, schedules_kwh: Sequence[Floats]) -> Floats:
    """`Rollout.orders` from each episode's `schedule_kwh`."""
    table = padded(schedules_kwh)
    if not scenario.market.has_lots:
        return table
    return np.rint(table / scenario.problem.lot_kwh) - scenario.market.min_lots


def padded(rows: Sequence[Floats]) -> Floats:
    """Rows of unequal length as one array, with NaN after the shorter ones."""
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for into, row in zip(table, rows, strict=True):
        into[: len(row)] = row
    return table
