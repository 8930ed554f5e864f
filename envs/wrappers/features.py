"""An observation as a learner needs it: free of the price level, and valued by a quick plan.

All of it is a function of one observation and of the scenario's rules, so it can show nothing
that is hidden.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32, Ints
from ..core.layout import CLOCK, LEVEL, PUBLISHED_HOURS, SCALARS, steps_in
from ..core.outlook import Outlook
from ..errors import ScenarioError
from ..site_model import SiteModel
from . import valuing
from .valuing import BUY, CAP_KWH, GENERATION_KWH, NEED_KWH, SELL

# From an outlook and a number of steps to buy prices in EUR/MWh, of the shape (batch, steps).
PriceGuess = Callable[[Outlook, int], Floats | Floats32]

LIMIT = 10.0
# Without lots. Under a demand charge, each gives way to holding the cap.
MENU = ("discharge", "meter at 0", "idle", "charge", "plan")
_NODES_WITH_LOTS, _NODES = 64, 24
_SPANS_HOURS = (1, 3, 6, 12, 24)
_FADING_HOURS = 2.0
# Under a demand charge, a hidden load is planned for at this many times its usual course.
_HEDGE = 1.2
# A plan pays this share of the demand charge in each step above the cap.
_CHARGE_SHARE = 0.1


class Seen(NamedTuple):
    """The first axis is the batch. Prices and energies are those of the current step."""

    features: Floats32
    choices_kwh: Floats  # for the storage: of each discrete action, or of the `MENU`
    losses_eur: Floats  # of each choice, against the plan
    worth_eur: Floats  # of the level, against a half-full storage
    drift_eur: Floats  # what a half-full storage would gain in this step
    idle_eur: Floats  # the step's cost with no storage
    unit_eur: Floats  # the size of a usual gain in a step
    level_kwh: Floats
    steps_left: Ints
    need_kwh: Floats  # load less generation
    buy_eur_per_mwh: Floats
    sell_eur_per_mwh: Floats
    caps_kwh: Floats  # (batch, charges); infinite for a charge that does not count this step


class FeatureMap:
    """Holds a scenario's storage and market, and none of its series."""

    def __init__(
        self,
        model: SiteModel,
        plan_hours: float = PUBLISHED_HOURS,
        forecaster: PriceGuess | None = None,
    ) -> None:
        self.layout = layout = model.layout
        problem, site, hours = model.problem, model.site, layout.step_hours
        longest = layout.day_steps if layout.hides_load else steps_in(PUBLISHED_HOURS, hours)
        self._steps, self._forecaster = min(longest, layout.episode_steps), forecaster
        self._plan_steps = steps_in(checks.number("plan_hours", plan_hours, at_least=0), hours)
        self._load_kw = float(problem.load_kw[0])
        self._generation_kw = float(problem.generation_kw[0])
        self.flows = model.flows._replace(site=np.zeros((0, 5)))
        self.eur_per_kwh = np.array([one.eur_per_kw / hours for one in problem.demand_charges])
        self._period_days = 365 if site.tariff.billing_period == "year" else 30
        self._sell_slope = site.sell_slope
        has_lots = site.market.has_lots
        self._rules = valuing.Rules(
            nodes=_NODES_WITH_LOTS if has_lots else _NODES,
            orders=layout.orders * has_lots,
            min_lots=int(site.market.min_lots) if has_lots else 0,
            lot_kwh=float(problem.lot_kwh) if has_lots else 0.0,
            highest_kwh=float(site.market.hard_limit_kw * hours),
            spill=bool(problem.spill),
            above_cap_eur_per_kwh=_CHARGE_SHARE * float(self.eur_per_kwh.sum()),
        )
        self._unit_kwh = max(self.flows.max_in_kwh, self._rules.lot_kwh) or 1.0
        self.size: int = self.see(np.zeros((1, layout.size), np.float32)).features.shape[1]

    def see(self, observations: Floats32) -> Seen:
        rows = np.asarray(observations, np.float32).reshape(-1, self.layout.size)
        outlook = self.layout.decode(rows)
        caps_kwh = self._caps_kwh(outlook)
        ahead = self._forecast(outlook, caps_kwh)
        need_kwh, _, buy, sell, cap_kwh = ahead[:, :, 0].astype(np.float64)
        choices_kwh = self._wishes_kwh(need_kwh, cap_kwh)
        losses_eur, plan = valuing.value_levels(
            self.flows,
            self._rules,
            np.ascontiguousarray(ahead[:, :, : self._plan_steps]),
            outlook.steps_left,
            outlook.level_kwh,
            choices_kwh,
        )
        if not self.layout.orders:
            best_kwh = plan[valuing.BEST_KWH].clip(choices_kwh[:, 0], choices_kwh[:, -1])
            choices_kwh = np.column_stack([choices_kwh, best_kwh])
            losses_eur = np.column_stack([losses_eur, np.zeros(len(rows))])
        spread = self._spread_eur_per_mwh(outlook, ahead)
        stake_eur = spread.astype(np.float64) * self._unit_kwh / 1000
        parts = [
            2 * rows[:, LEVEL] - 1,
            rows[:, CLOCK:SCALARS],
            np.minimum(outlook.steps_left[:, np.newaxis] / [self._steps, self._steps / 6], 1),
            np.minimum(outlook.known_steps / self._steps, 1),
            *self._price_features(outlook, ahead, spread[:, np.newaxis]),
            *self._load_features(outlook, ahead),
            np.arcsinh(2 * (1000 * plan[[valuing.BELOW, valuing.ABOVE]] - buy) / spread).T,
            plan[valuing.BEST_KWH] / self._unit_kwh,
            # Steep near zero, where the best choices differ by little.
            2 / (1 + 20 * np.maximum(losses_eur, 0) / stake_eur[:, np.newaxis]) - 1,
        ]
        if not self.layout.orders:
            parts.append(choices_kwh[:, [0, 1, 3]] / self._unit_kwh)
        billed = outlook.billed[:, :, 0] > 0 if self.layout.charges else np.zeros(caps_kwh.shape)
        return Seen(
            np.column_stack(parts).astype(np.float32).clip(-LIMIT, LIMIT),
            choices_kwh,
            losses_eur,
            plan[valuing.WORTH],
            plan[valuing.DRIFT],
            plan[valuing.IDLE],
            stake_eur + 0.005 * self.eur_per_kwh.sum() * self._unit_kwh,
            outlook.level_kwh,
            outlook.steps_left,
            need_kwh,
            buy,
            sell,
            np.where(billed, caps_kwh, np.inf),
        )

    def load_features(self, outlook: Outlook) -> list[Floats32]:
        """Those of the load and the cap alone, which do not depend on the level."""
        return self._load_features(outlook, self._forecast(outlook, self._caps_kwh(outlook)))

    def _spread_eur_per_mwh(self, outlook: Outlook, ahead: Floats32) -> Floats32:
        """How much prices differ within a day, and between buying and selling. Never near 0."""
        buy, sell = ahead[BUY : SELL + 1, :, : self.layout.day_steps]
        spread = np.concatenate([outlook.past_eur_per_mwh, buy], axis=1).std(axis=1)
        return np.asarray(spread + np.abs(buy[:, 0]) / 20 + np.abs(buy - sell).mean(axis=1) / 4 + 1)

    def _caps_kwh(self, outlook: Outlook) -> Floats:
        """The peak so far, or the most that as many past days needed as the period has left."""
        if not (layout := self.layout).charges:
            return np.empty((len(outlook.hour), 0))
        needed_kw = np.sort(outlook.needed_peaks_kw, axis=2)
        known = (needed_kw > 0).sum(axis=2)
        from_top = (known / (1 + outlook.period_left * self._period_days)).astype(np.int64)
        places = np.maximum(needed_kw.shape[2] - 1 - from_top, 0)[..., np.newaxis]
        likely_kw = np.take_along_axis(needed_kw, places, axis=2)[..., 0]
        # Those days may end empty. A cap below the mean load would keep the storage so.
        need_kw = np.broadcast_to(self._powers_kw(outlook)[0], (len(known), self._steps))
        need_kw = need_kw[:, : layout.day_steps]
        likely_kw = np.maximum(likely_kw, need_kw.mean(axis=1, keepdims=True))
        return np.asarray(np.maximum(likely_kw, outlook.peak_kw), np.float64) * layout.step_hours

    def _forecast(self, outlook: Outlook, caps_kwh: Floats) -> Floats32:
        layout, steps = self.layout, self._steps
        ahead = np.empty((5, len(caps_kwh), steps), np.float32)
        shown = min(layout.ahead_steps, steps)
        ahead[BUY, :, :shown] = outlook.ahead_eur_per_mwh[:, :shown]
        ahead[BUY, :, shown:] = outlook.usual_eur_per_mwh[
            :, np.arange(shown, steps) % layout.day_steps
        ]
        if self._forecaster is not None:
            guess = np.asarray(self._forecaster(outlook, steps))
            if guess.shape != ahead[BUY].shape or not np.isfinite(guess).all():
                raise ScenarioError(
                    f"The forecaster gave the shape {guess.shape}; it must give finite prices of "
                    f"the shape {ahead[BUY].shape}, which is (observations, steps)."
                )
            told = outlook.forecast_steps if layout.shows_forecast else outlook.known_steps
            is_hidden = np.arange(steps) >= told.reshape(-1, 1)
            np.copyto(ahead[BUY], guess, where=is_hidden, casting="unsafe")
        ahead[SELL] = ahead[BUY]
        if layout.shows_sell_price:
            last = np.arange(steps).clip(max=shown - 1)
            change = ahead[BUY] - outlook.ahead_eur_per_mwh[:, last]
            ahead[SELL] = outlook.sell_eur_per_mwh[:, last] + self._sell_slope * change
        ahead[NEED_KWH], ahead[GENERATION_KWH] = self._powers_kw(outlook)
        ahead[: GENERATION_KWH + 1] *= layout.step_hours
        ahead[CAP_KWH] = np.inf
        for charge in range(layout.charges):
            counts, cap_kwh = outlook.billed[:, charge, :steps] > 0, caps_kwh[:, charge, np.newaxis]
            ahead[CAP_KWH] = np.minimum(ahead[CAP_KWH], np.where(counts, cap_kwh, np.inf))
        return ahead

    def _powers_kw(self, outlook: Outlook) -> tuple[Floats32 | float, Floats32 | float]:
        """Load less generation, and generation. Hidden, they return to their usual course."""
        layout, steps = self.layout, self._steps
        generation_kw: Floats32 | float = self._generation_kw
        if not layout.load_steps:
            return self._load_kw - generation_kw, generation_kw
        if not layout.hides_load:
            if layout.shows_generation:
                generation_kw = outlook.generation_kw[:, :steps]
            return outlook.net_load_kw[:, :steps], generation_kw
        fading = np.exp(-np.arange(steps, dtype=np.float32) * layout.step_hours / _FADING_HOURS)

        def from_now(usual_kw: Floats32, now_kw: Floats32) -> Floats32:
            return np.asarray(usual_kw[:, :steps] + (now_kw - usual_kw[:, :1]) * fading)

        load_kw = outlook.weekday_load_kw * _HEDGE
        if not layout.charges:
            load_kw = (outlook.weekday_load_kw + outlook.usual_load_kw) / 2
        now_kw = outlook.generation_kw if layout.shows_generation else generation_kw
        if layout.shows_generation:
            generation_kw = from_now(outlook.usual_generation_kw, outlook.generation_kw).clip(0)
        return from_now(load_kw, outlook.net_load_kw + now_kw) - generation_kw, generation_kw

    def _wishes_kwh(self, need_kwh: Floats, cap_kwh: Floats) -> Floats:
        layout = self.layout
        if layout.lot_kw is not None:
            return np.zeros((need_kwh.size, layout.orders))
        if layout.orders:
            need_kw = need_kwh[:, np.newaxis] / layout.step_hours
            return layout.storage_kwh_for(np.linspace(-1, 1, layout.orders), need_kw)
        wishes_kwh = np.tile([-np.inf, 0.0, 0.0, np.inf], (need_kwh.size, 1))
        wishes_kwh[:, 1] = -need_kwh
        return wishes_kwh.clip(max=(cap_kwh - need_kwh)[:, np.newaxis])

    def _price_features(
        self, outlook: Outlook, ahead: Floats32, spread: Floats32
    ) -> list[Floats32]:
        now = ahead[BUY, :, :1]
        rises = (ahead[BUY] - now) / spread
        # Losses are a share of the price and fees are not, so its height and spread matter too.
        parts: list[Any] = [np.arcsinh(now / spread) - 1, np.log(spread / 20) / 2]
        parts.append(np.arcsinh((outlook.past_eur_per_mwh[:, -2:] - now) / spread))
        parts += [np.arcsinh(4 * rises[:, 1:4]) / 2, (now - ahead[SELL, :, :1]) / spread / 2]
        for hours in _SPANS_HOURS[1:]:
            span = rises[:, : steps_in(hours, self.layout.step_hours) + 1]
            parts += [np.arcsinh(span.min(axis=1)), np.arcsinh(span.max(axis=1))]
            parts.append(2 * (span < 0).mean(axis=1, dtype=np.float32) - 1)
        return parts

    def _load_features(self, outlook: Outlook, ahead: Floats32) -> list[Floats32]:
        layout, parts = self.layout, []
        spans = [steps_in(hours, layout.step_hours) for hours in (0, *_SPANS_HOURS)]
        if layout.load_steps:
            needs = ahead[NEED_KWH] / self._unit_kwh
            parts += [np.arcsinh(2 * needs[:, :span].mean(axis=1)) for span in spans]
        if layout.hides_load:
            hour = spans[1]
            surprise_kw = outlook.past_load_kw[:, -hour:].mean(1) - outlook.weekday_load_kw[:, 0]
            parts.append(np.arcsinh(4 * surprise_kw / layout.power_scale_kw))
        if layout.charges:
            excess = ((ahead[NEED_KWH] - ahead[CAP_KWH]) / self._unit_kwh).clip(-3)
            parts += [np.arcsinh(2 * excess[:, :span].max(axis=1)) for span in spans[:-1]]
            parts.append(2 * outlook.period_left - 1)
        return parts
