"""The day-ahead auction as its bidders meet it: one decision a day."""

from typing import Any

import gymnasium
import numpy as np

from ...rbdp.arrays import Bools, Floats32
from ..core.actions import real_numbers, whole_numbers
from ..core.layout import steps_in
from ..errors import ScenarioError
from .unwrapping import storage_env_in

LONGEST_DAY_HOURS = 25
_BY_STEP = "purchase_kwh", "storage_kwh", "corrected"


class DailyBids(
    gymnasium.Wrapper[Floats32, Any, Floats32, Any], gymnasium.utils.RecordConstructorArgs
):
    """One step is one local day, under `foresight="auction"`.

    Action: the environment's action for each step of the day, in order. It has room for 25
    hours; a shorter day uses the first `info["bid_steps"]` entries, and takes just those too.
    Each is corrected as it would be alone.

    Observation: that of the day's first step. Reward: the day's savings.

    Info: `bid_steps` of the coming day. Of the day played, `cost_eur`, the last `level_kwh`,
    and for each entry of the action `purchase_kwh`, `corrected` and, without lots,
    `storage_kwh`; these are zero beyond the day.
    """

    def __init__(self, env: gymnasium.Env[Floats32, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        inner = storage_env_in(env, "DailyBids")
        gymnasium.Wrapper.__init__(self, env)
        self._episodes, layout = inner.episodes, inner.layout
        if layout.foresight != "auction":
            raise ScenarioError(
                f"DailyBids needs foresight='auction', not {layout.foresight!r}; set it, or use "
                "the preset 'auction'."
            )
        if env.action_space != layout.action_space():
            raise ScenarioError("DailyBids needs the environment's own action; apply it first.")
        self._orders, self._size = layout.orders, steps_in(LONGEST_DAY_HOURS, layout.step_hours)
        self.action_space = (
            gymnasium.spaces.MultiDiscrete([layout.orders] * self._size)
            if layout.orders
            else gymnasium.spaces.Box(-1.0, 1.0, (self._size,), np.float32)
        )

    def action_masks(self) -> Bools:
        """Flat, as `MaskablePPO` takes it. What later steps allow depends on the bid itself."""
        first = self._episodes.masks[0]
        return np.append(first, np.ones((self._size - 1) * self._orders, np.bool_))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._info([info])

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not (steps := self._bid_steps()):
            raise ScenarioError("No episode is running; call reset() first.")
        bids = whole_numbers(action) if self._orders else real_numbers(action)
        if bids.shape not in ((max(self._size, steps),), (steps,)):
            raise ScenarioError(
                f"The action has shape {bids.shape}; give {self._size} entries, or the {steps} "
                "of this day."
            )
        saved_eur, infos = 0.0, []
        for bid in bids[:steps] if self._orders else bids[:steps, np.newaxis]:
            observation, reward_eur, terminated, truncated, info = self.env.step(bid)
            saved_eur += float(reward_eur)
            infos.append(info)
            if terminated or truncated:
                break
        return observation, saved_eur, terminated, truncated, self._info(infos)

    def _bid_steps(self) -> int:
        return self._episodes.steps_to_settle(0) if self._episodes.steps_left[0] else 0

    def _info(self, infos: list[dict[str, Any]]) -> dict[str, Any]:
        info = {key: value for key, value in infos[-1].items() if not key.startswith("action_")}
        for key in info.keys() & _BY_STEP:
            info[key] = np.pad([one[key] for one in infos], (0, max(self._size - len(infos), 0)))
        return info | {"bid_steps": self._bid_steps()}
