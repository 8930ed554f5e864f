"""What stands where in an observation."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np

from ...rbdp.jit import Floats, Floats32, Ints
from ..scenario.definition import Scenario

PRICE_SCALE_EUR_PER_MWH = 100.0
# Fixed, since bounds taken from the data would tell of hidden prices.
LIMIT = 1e4
# From 13:00 to the end of a tomorrow of 25 hours.
PUBLISHED_HOURS = 36
LEVEL, TIME_LEFT, KNOWN, CLOCK, SCALARS = 0, 1, 2, 3, 7


class Outlook(NamedTuple):
    """Observations in their own units. The first axis is the batch.

    Attributes:
        level_kwh: The level at the start of the step.
        steps_left: To the end of the episode, this step included.
        hour: The time of day in market time, from 0 to below 24.
        weekday: Monday is 0.
        known_steps: How many of the prices ahead are real; at least the current one.
        ahead_eur_per_mwh: From the current step on. The usual price stands in for a hidden one.
        past_eur_per_mwh: The last 24 hours, oldest first.
        usual_eur_per_mwh: For the next 24 hours, the mean at that time over the last 7 days.
        net_load_kw: Load less generation from the current step on; empty if it is constant.
    """

    level_kwh: Floats
    steps_left: Ints
    hour: Floats
    weekday: Ints
    known_steps: Ints
    ahead_eur_per_mwh: Floats32
    past_eur_per_mwh: Floats32
    usual_eur_per_mwh: Floats32
    net_load_kw: Floats32


@dataclass(frozen=True)
class Layout:
    """Seven numbers, then the prices ahead, the past day, the usual day and the net load."""

    foresight: str | float
    step_hours: float
    episode_steps: int
    ahead_steps: int
    day_steps: int
    load_steps: int
    orders: int
    capacity_kwh: float
    lot_kw: float

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        hours, foresight = scenario.problem.step_hours, scenario.foresight

        def steps_in(span_hours: float) -> int:
            return max(int(span_hours / hours + 1e-9), 1)

        ahead_hours = {"published": PUBLISHED_HOURS, "none": 0}.get(str(foresight), foresight)
        return cls(
            foresight=foresight,
            step_hours=hours,
            episode_steps=scenario.episode_steps,
            ahead_steps=steps_in(float(ahead_hours)),
            day_steps=steps_in(24),
            load_steps=0 if scenario.has_constant_load else steps_in(PUBLISHED_HOURS),
            orders=scenario.physics.shift_kwh.shape[1],
            capacity_kwh=scenario.storage.capacity_kwh,
            lot_kw=scenario.market.lot_kw,
        )

    @property
    def size(self) -> int:
        return SCALARS + self.ahead_steps + 2 * self.day_steps + self.load_steps

    def observation_space(self) -> gymnasium.Space[Any]:
        high = np.full(self.size, LIMIT, np.float32)
        high[:SCALARS] = 1
        low = -high
        low[:CLOCK] = 0
        return gymnasium.spaces.Box(low, high)

    def decode(self, observations: Floats32) -> Outlook:
        """Name the parts of one observation or a batch; the result is always a batch."""
        rows = np.asarray(observations, np.float32).reshape(-1, self.size)
        scalars = rows[:, :SCALARS].astype(np.float64).T
        past, load = SCALARS + self.ahead_steps, self.size - self.load_steps
        prices = rows[:, :load] * np.float32(PRICE_SCALE_EUR_PER_MWH)
        day_turn, week_turn = np.arctan2(scalars[CLOCK::2], scalars[CLOCK + 1 :: 2]) / (2 * np.pi)
        return Outlook(
            level_kwh=scalars[LEVEL] * self.capacity_kwh,
            steps_left=np.rint(scalars[TIME_LEFT] * self.episode_steps).astype(np.int64),
            hour=np.rint(day_turn * 1440) % 1440 / 60,
            weekday=np.rint(week_turn * 7).astype(np.int64) % 7,
            known_steps=np.rint(scalars[KNOWN] * self.ahead_steps).astype(np.int64),
            ahead_eur_per_mwh=prices[:, SCALARS:past],
            past_eur_per_mwh=prices[:, past : past + self.day_steps],
            usual_eur_per_mwh=prices[:, past + self.day_steps :],
            net_load_kw=rows[:, load:] * np.float32(self.lot_kw),
        )
