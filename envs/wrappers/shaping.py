"""The one batched implementation behind `Shaped`, `ShapedVector` and `ShapedVecEnv`."""

from dataclasses import dataclass, fields
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...rbdp.arrays import Floats, Floats32, Ints
from ...rbdp.model.meter import bills_eur
from ..core.actions import real_numbers, whole_numbers
from ..core.layout import PUBLISHED_HOURS
from ..errors import ScenarioError, unknown
from ..site_model import SiteModel
from .features import LIMIT, MENU, FeatureMap, PriceGuess, Seen

ACTIONS = ("dial", "menu", "own")
# The dial rests on each of its four stops for a stretch, so that a noisy policy can hit them.
_DIAL = np.array([-0.8, -0.35, -0.05, 0.05, 0.35, 0.8])
_DIAL_STOPS = np.array([0, 1, 1, 2, 2, 3])


@dataclass(frozen=True)
class Shaping:
    """The options of the wrappers.

    Attributes:
        features: Show prices relative to the current one and to their spread, the load in
            units of the storage's power, and what a quick plan makes of each action.
        potential: Add the change in what the plan thinks the stored energy is worth, so that
            a purchase is no loss and a mistake costs at once.
        scale: Divide rewards by the spread of prices times a step's energy, so that a calm
            week teaches as much as a wild one.
        actions: What a continuous action means; a discrete one stays as it is. `dial` turns
            from discharging fully, past idling and holding the meter at 0, to charging fully.
            `menu` is `Discrete(5)`: those four, and the plan's own choice. Both hold the cap
            under a demand charge. `own` leaves the action alone.
        plan_hours: How far the plan looks, at most 36 hours. With 0 there is none, and stored
            energy is valued at the current price.
        forecaster: Guesses hidden prices for the plan. By default they are the usual ones.
    """

    features: bool = True
    potential: bool = True
    scale: bool = True
    actions: str = "dial"
    plan_hours: float = PUBLISHED_HOURS
    forecaster: PriceGuess | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        names = [one.name for one in fields(cls)]
        for name in options.keys() - names:
            raise ScenarioError(unknown("option", name, names))
        if options.get("actions", "own") not in ACTIONS:
            raise ScenarioError(unknown("kind of actions", options["actions"], ACTIONS))
        return cls(**options)


class Shaper:
    """Follows a batch of episodes: `begin`, and then `actions` and `step` in turn."""

    def __init__(self, model: SiteModel, options: Shaping) -> None:
        self.view, self._options = (
            FeatureMap(model, options.plan_hours, options.forecaster),
            options,
        )
        layout = self.view.layout
        self._kind = "own" if layout.orders else options.actions
        self.has_menu, self.changes_actions = self._kind == "menu", self._kind != "own"
        self.observation_space, self.action_space = (
            gymnasium.spaces.Box(-LIMIT, LIMIT, (self.view.size,))
            if options.features
            else layout.observation_space(),
            gymnasium.spaces.Discrete(len(MENU)) if self.has_menu else layout.action_space(),
        )
        self._seen: Seen | None = None

    @property
    def seen(self) -> Seen:
        if self._seen is None:
            raise ScenarioError("No episode is running; call reset() first.")
        return self._seen

    def check_wraps(self, observation_space: object, action_space: object) -> None:
        layout = self.view.layout
        if (observation_space, action_space) != (layout.observation_space(), layout.action_space()):
            raise ScenarioError(
                "The shaping needs the environment's own observations and actions; apply it "
                "before any wrapper that changes them."
            )

    def begin(self, observations: Floats32, slots: Ints | None = None) -> Floats32:
        """Start anew in some slots or in all, and return what the learner sees there."""
        seen = self.view.see(observations)
        if slots is None:
            self._seen, self._advanced_eur = seen, np.zeros(seen.level_kwh.size)
        else:
            for kept, new in zip(self.seen[1:], seen[1:], strict=True):
                kept[slots] = new
            self._advanced_eur[slots] = 0.0
        return seen.features if self._options.features else observations

    def actions(self, chosen: ArrayLike, bounds: Floats | None) -> Any:
        """The environment's actions for the learner's, within (batch, 2) bounds."""
        if not self.changes_actions or bounds is None:
            return chosen
        seen, layout = self.seen, self.view.layout
        values = (whole_numbers(chosen) if self.has_menu else real_numbers(chosen)).ravel()
        if values.size != len(bounds):
            raise ScenarioError(f"There are {values.size} actions; give {len(bounds)}.")
        rows = np.arange(values.size)
        if self.has_menu:
            for wrong in values[(values < 0) | (values >= len(MENU))][:1]:
                raise ScenarioError(f"The action is {wrong}; the menu has 0 to {len(MENU) - 1}.")
            stored_kwh = seen.choices_kwh[rows, values.astype(np.int64)]
        else:
            stops_kwh, place = (
                np.sort(seen.choices_kwh[:, :4]),
                np.interp(values, _DIAL, _DIAL_STOPS),
            )
            below = np.minimum(place.astype(np.int64), 2)
            low_kwh, high_kwh = stops_kwh[rows, below], stops_kwh[rows, below + 1]
            stored_kwh = low_kwh + (place - below) * (high_kwh - low_kwh)
        own = layout.action_for(stored_kwh, seen.need_kwh / layout.step_hours)
        return own.clip(bounds[:, 0], bounds[:, 1])[:, np.newaxis]

    def limits(self, bounds: Floats) -> dict[str, NDArray[Any]]:
        """What takes the place of `action_bounds` in `info`. Every shaped action is allowed."""
        if self.has_menu:
            return {"action_mask": np.ones((*bounds.shape[:-1], len(MENU)), np.int8)}
        whole = np.tile([-1.0, 1.0], (*bounds.shape[:-1], 1))
        return {"action_bounds": whole if self.changes_actions else bounds}

    def step(
        self, observations: Floats32, reward_eur: Floats, purchase_kwh: Floats
    ) -> tuple[Floats32, Floats]:
        """What the learner sees and is paid after a step."""
        before, after = self.seen, self.view.see(observations)
        self._seen, rewards = after, np.array(reward_eur, np.float64)
        if self._options.potential:
            rewards = self._gain_eur(before, after, rewards, purchase_kwh) - before.drift_eur
            rewards += after.worth_eur - before.worth_eur
        if self._options.scale:
            rewards /= before.unit_eur
        return after.features if self._options.features else observations, rewards

    def _gain_eur(
        self, before: Seen, after: Seen, reward_eur: Floats, purchase_kwh: Floats
    ) -> Floats:
        """The saving, moved to the step that earns it."""
        layout, flows = self.view.layout, self.view.flows
        if layout.foresight != "auction" and not layout.charges:
            return reward_eur
        prices = before.buy_eur_per_mwh, before.sell_eur_per_mwh
        delivered_kwh = np.maximum(before.need_kwh - purchase_kwh, 0.0)
        guess_eur = before.idle_eur - bills_eur(flows.terms, *prices, purchase_kwh, delivered_kwh)
        if layout.charges:
            # A rise of the peak up to the cap would come anyway, so only the excess is charged.
            excess_kwh = np.maximum(purchase_kwh[:, np.newaxis] - before.caps_kwh, 0.0)
            left_kwh = np.maximum(after.level_kwh - flows.final_kwh, 0.0) * (after.steps_left == 0)
            guess_eur += flows.final_value_eur_per_kwh * left_kwh
            return np.asarray(guess_eur - excess_kwh @ self.view.eur_per_kwh)
        # A bid is paid an advance at the forecast price, and the rest when the day settles.
        settles = (reward_eur != 0) | (after.steps_left == 0)
        gain_eur = np.where(settles, reward_eur - self._advanced_eur, guess_eur)
        self._advanced_eur = np.where(settles, 0.0, self._advanced_eur + guess_eur)
        return gain_eur
