"""A day-ahead price forecast, judged by its errors and by the money that `mpc` makes with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...envs import Scenario, load_scenario
from ...envs.core.simulator import BatchSimulator
from ...rbdp import Progress
from ...rbdp.arrays import Bools, Floats
from ..contract import Settings, Weights
from ..forecasting.forecaster import fitted_prices
from ..forecasting.prices import horizon_steps, predict
from ..trained import train
from .evaluation import run_agent
from .score import Estimate, Score

FORECASTS = ("given", "built_in")


class ForecastErrors(NamedTuple):
    """The errors of a forecast, each being the forecast less the market price.

    Attributes:
        rank_correlation: Spearman's between forecast and price within a day, as a mean over the
            days. A day on which either is flat has none, and is left out.
    """

    mae_eur_per_mwh: float
    rmse_eur_per_mwh: float
    bias_eur_per_mwh: float
    rank_correlation: float


@dataclass(frozen=True, eq=False, repr=False)
class ForecastScore:
    """The given forecast beside the built-in one, on the same days and with the same planner.

    Attributes:
        given: The score of `mpc` with the given forecast.
        built_in: Its score without.
        prices: `market`, `given` and `built_in` for a MWh, at each scored step whose price was
            hidden at the midnight before it. `built_in` is what it said at that midnight.
        fingerprint: Of the scenario without a forecast. Forecasts compare where it is the same.
    """

    given: Score
    built_in: Score
    prices: pd.DataFrame
    fingerprint: str

    @classmethod
    def of(cls, given: Score, settings: Settings, progress: Progress | None = None) -> Self:
        """From the score of `mpc`, with these settings, on a scenario that has a forecast."""
        yardstick = given.yardstick
        scenario = yardstick.site
        without = load_scenario(scenario, price_forecast="none")
        agent = train("mpc", without, settings=settings, progress=progress)
        # A forecast changes neither the bill nor the optimum, so one optimum serves both.
        built_in = Score(given.name, yardstick, (run_agent(agent, without, progress),))
        steps = range(yardstick.starts[0], yardstick.stops[-1])
        said, is_hidden = _said_at_midnight(without, agent.weights, steps)
        columns = {
            "market": scenario.rates.market_eur_per_mwh,
            "given": scenario.forecast_eur_per_mwh,
            "built_in": said,
        }
        prices = pd.DataFrame(columns, index=scenario.times.rename("time"))
        return cls(given, built_in, prices[is_hidden], without.fingerprint)

    @property
    def scores(self) -> Mapping[str, Score]:
        """Of `given` and of `built_in`."""
        return dict(zip(FORECASTS, (self.given, self.built_in), strict=True))

    @cached_property
    def errors(self) -> Mapping[str, ForecastErrors]:
        """Of `given` and of `built_in`."""
        return {name: _errors(self.prices[name], self.prices["market"]) for name in FORECASTS}

    @property
    def gain(self) -> Estimate:
        """The given forecast's lead in share, with its paired interval."""
        return self.given.minus(self.built_in)

    def table(self) -> pd.DataFrame:
        """A row for each forecast, with its errors and what `mpc` earns with it."""
        rows = [
            {"forecast": name}
            | self.errors[name]._asdict()
            | {
                "savings_share": score.savings_share,
                "share_low": score.share_estimate.low,
                "share_high": score.share_estimate.high,
                "cost_eur": score.cost_eur,
                "fingerprint": self.fingerprint,
            }
            for name, score in self.scores.items()
        ]
        return pd.DataFrame(rows)

    def summary(self) -> dict[str, Any]:
        """The figures as plain values."""
        return {
            name: self.errors[name]._asdict()
            | {
                "savings_share": score.savings_share,
                "savings_share_interval": score.share_estimate[1:],
                "cost_eur": score.cost_eur,
            }
            for name, score in self.scores.items()
        } | {
            "share_difference": self.gain.value,
            "share_difference_interval": self.gain[1:],
            "gain_eur": self.built_in.cost_eur - self.given.cost_eur,
            "steps": len(self.prices),
            "fingerprint": self.fingerprint,
        }

    def __repr__(self) -> str:
        parts = [
            f"{name} MAE {self.errors[name].mae_eur_per_mwh:,.2f}, share {score.savings_share:.1%}"
            for name, score in self.scores.items()
        ]
        data = ", on synthetic data" if self.given.yardstick.scenario.is_synthetic else ""
        return f"<ForecastScore: {'; '.join(parts)}{data}>"


def _said_at_midnight(scenario: Scenario, weights: Weights, steps: range) -> tuple[Floats, Bools]:
    """For all of the data: the built-in forecast of the market price, and where it is judged."""
    episodes = BatchSimulator(scenario, 1)
    total = scenario.problem.steps
    rates = scenario.rates
    edges = np.union1d(scenario.calendar.edges("day"), [0, total])
    scored = np.arange(steps.start, steps.stop)
    midnights, day = np.unique(edges[edges.searchsorted(scored, "right") - 1], return_inverse=True)
    outlook = episodes.layout.decode(episodes.previews(midnights, total - midnights))
    buy = predict(fitted_prices(episodes.layout, weights), outlook, horizon_steps(episodes.layout))
    lead = scored - midnights[day]
    counts = (lead >= outlook.known_steps[day]) & (lead < buy.shape[1])
    judged = scored[counts]
    is_hidden = np.isin(np.arange(total), judged)
    said = np.full(total, np.nan)
    # It forecasts what the site pays, which tells nothing of the market if that is fixed.
    if rates.buy_factor:
        varying = buy[day[counts], lead[counts]] - rates.buy_fixed_eur_per_mwh[judged]
        said[judged] = varying / rates.buy_factor
    return said, is_hidden


def _errors(forecast: pd.Series, market: pd.Series) -> ForecastErrors:
    misses = forecast - market
    days = pd.DatetimeIndex(market.index).date
    ranks = pd.DataFrame({"own": forecast, "true": market}).groupby(days).rank()
    ranks -= ranks.groupby(days).transform("mean")
    spreads = (ranks**2).groupby(days).sum().prod(axis=1) ** 0.5
    correlations = (ranks["own"] * ranks["true"]).groupby(days).sum() / spreads.where(spreads > 0)
    return ForecastErrors(
        mae_eur_per_mwh=float(misses.abs().mean()),
        rmse_eur_per_mwh=math.sqrt((misses**2).mean()),
        bias_eur_per_mwh=float(misses.mean()),
        rank_correlation=float(correlations.mean()),
    )
