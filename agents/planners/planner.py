"""The one planner behind `mpc`, `sdp` and `smpc`. They differ in the futures that they weigh.

It values each level after the current step on a grid: a forecast is wrong by far more than
that, and the mask or the bounds keep the action feasible under the exact physics.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...envs import Outlook, Scenario
from ...envs.core.history import Shaver
from ...rbdp import checks
from ...rbdp.continuous.step_cost import room_for
from ...rbdp.jit import Floats, Floats32
from ..contract import Limits, Settings, Weights
from ..forecasting.futures import Forecaster, Futures
from ..forecasting.peaks import PeakForecaster
from ..site import Site
from . import values_flows
from .choices import Choices, Chooser
from .grid import read_off
from .peak_risk import Risk, assess, read_risk
from .values_lots import LotsValuer

MAX_LEVELS, MAX_PATHS = 100_000, 256
# Without lots the values are smooth, so these are enough.
_FLOW_LEVELS, _PATH_LEVELS, _PEAK_LEVELS = 201, 41, 32


@dataclass(frozen=True)
class Stance:
    """How a planner meets what it does not know. `fit` tunes this on the training period.

    Attributes:
        spread: A factor on the past errors of the load's forecast.
        hedge: So many of their standard deviations are added to the forecast.
        mixing_per_hour: The chance that a path goes on as any other.
        margin: The peak to come is taken to be this share above the needs of the last weeks.
        width: How uncertain that peak is, as a share of it.
        reserve: How many times its risk of a peak a stored kWh is worth in the plan.
    """

    spread: float = 1.0
    hedge: float = 0.0
    mixing_per_hour: float = 0.3
    margin: float = 0.0
    width: float = 0.03
    reserve: float = 1.0

    @classmethod
    def of(cls, weights: Weights) -> Self:
        return cls(*weights.get("stance", np.empty(0)).tolist())

    @property
    def weights(self) -> Weights:
        return {"stance": np.array(astuple(self))}


class Weighed(NamedTuple):
    outlook: Outlook
    futures: Futures
    choices: Choices
    values_eur: Floats  # (batch, nodes): the cost of energy from each level on
    later_eur: Floats  # (batch, choices): that, and the demand charges


# From an outlook to what is added to the prices on each path, and the chances between paths.
PriceModel = tuple[Callable[[Outlook], Floats], Floats | None]


class Planner:
    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        weights: Weights,
        paths: int = 1,
        prices: PriceModel | None = None,
    ) -> None:
        self.site, self.stance = Site(scenario), Stance.of(weights)
        self.forecaster, layout = Forecaster(self.site, settings, weights), self.site.layout
        self._paths = checks.count("paths", paths, at_most=MAX_PATHS)
        self._price_errors, chain = prices or (None, np.ones((1, 1)))
        self._mixing = 1 - (1 - min(self.stance.mixing_per_hour, 1.0)) ** layout.step_hours
        self._nodes = checks.count("levels", settings["levels"], at_least=2, at_most=MAX_LEVELS)
        if self.site.has_lots:
            chain = (
                (1 - self._mixing) * np.eye(paths) + self._mixing / paths
                if chain is None
                else chain
            )
            self._lots = LotsValuer(
                self.site, self._nodes, chain, int(weights.get("replan_steps", np.ones(1))[0])
            )
        else:
            self._nodes = (
                _PEAK_LEVELS
                if layout.charges
                else min(self._nodes, _PATH_LEVELS if paths > 1 else _FLOW_LEVELS)
            )
        self.chooser = Chooser(self.site, self._nodes)
        if layout.charges:
            self._peaks, self._shaver = (
                PeakForecaster(scenario, weights),
                Shaver.of(self.site.blank),
            )

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        weighed = self.weigh(observations, limits)
        return weighed.choices.best(weighed.later_eur)

    def weigh(self, observations: Floats32, limits: Limits) -> Weighed:
        outlook = self.site.layout.decode(observations)
        futures, risks, values_eur = self.look_ahead(outlook)
        peaks_kw = np.column_stack([outlook.peak_kw, *(risk.caps_kw for risk in risks)])
        choices = self.chooser.choices(
            outlook, limits, *(part[:, 0, 0] for part in futures[:2]), peaks_kw
        )
        later_eur = read_off(values_eur, choices.shares)
        for number, risk in enumerate(risks):
            bought_kw = (
                choices.purchase_kwh / self.site.layout.step_hours * outlook.billed[:, number, :1]
            )
            peak_kw = np.maximum(bought_kw, outlook.peak_kw[:, number, np.newaxis])
            later_eur += self._rates[number] * read_risk(risk, choices.shares, peak_kw)
        return Weighed(outlook, futures, choices, values_eur, later_eur)

    def look_ahead(self, outlook: Outlook) -> tuple[Futures, list[Risk], Floats]:
        """All that does not depend on the current level."""
        stance, layout = self.stance, self.site.layout
        errors = self._price_errors and self._price_errors(outlook)
        futures = self.forecaster.futures(outlook, self._paths, stance.spread, stance.hedge, errors)
        risks, caps_kw = [], np.full((outlook.hour.size, self.forecaster.steps), np.inf)
        if layout.charges:
            risks, caps_kw = self._risks(outlook, futures)
        if self.site.has_lots:
            settled = self.forecaster.settled_steps(outlook)
            return futures, risks, self._lots.values_after(outlook, futures, caps_kw, settled)
        # The risks hold what the spread of the load means for the peak.
        weighed, risks_eur = futures.mean() if risks else futures, np.empty((0, 0, 0))
        if risks:
            pairs = zip(self._rates, risks, strict=True)
            risks_eur = np.sum(
                [stance.reserve * rate * risk.course_kw for rate, risk in pairs],
                axis=0,
                dtype=np.float64,
            )
        chooser, values_eur = self.chooser, np.empty((outlook.hour.size, self._nodes))
        energies_kwh = weighed.net_kw * layout.step_hours, chooser.spare_kwh(weighed.generation_kw)
        buy, sell, need, spare = map(np.ascontiguousarray, (*weighed[:2], *energies_kwh))
        values_flows.values_after(
            chooser.flows,
            chooser.bends_kwh,
            (buy, sell, need, spare),
            caps_kw * layout.step_hours,
            risks_eur,
            outlook.steps_left,
            self._mixing,
            room_for(chooser.bends_kwh),
            values_eur,
        )
        return futures, risks, values_eur

    @property
    def _rates(self) -> list[float]:
        return [charge.eur_per_kw for charge in self.site.blank.demand_charges]

    def _risks(self, outlook: Outlook, futures: Futures) -> tuple[list[Risk], Floats]:
        """Each charge's risk, and for each step ahead the purchase that raises no charge."""
        stance, steps = self.stance, self.forecaster.steps
        day = min(self.site.layout.day_steps, steps)
        coming_kw = self._peaks.coming_kw(outlook, 1.0) * (1 + stance.margin)
        risks = [
            assess(
                self._shaver,
                futures.net_kw[:, :day],
                outlook.billed[:, number, :day],
                outlook.peak_kw[:, number],
                coming_kw[:, number],
                coming_kw[:, number] * stance.width,
                self._mixing,
                _PEAK_LEVELS,
            )
            for number in range(self.site.layout.charges)
        ]
        free_kw = np.maximum(outlook.peak_kw, coming_kw * (1 - 2 * stance.width))[..., np.newaxis]
        return risks, np.where(outlook.billed[..., :steps], free_kw, np.inf).min(axis=1)
