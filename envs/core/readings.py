"""An observation from a site's readings up to now, with no episode around it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...rbdp import checks
from ...rbdp.arrays import Floats, Floats32
from ..errors import ScenarioError
from ..scenario.calendar import Calendar
from ..scenario.site import Site
from ..scenario.tariffs.pricing import demand_charges, rates_of
from ..scenario.task import Task
from .history import History, SiteData, share_left
from .layout import Layout, steps_in
from .observing import observations_at, pool_of

_NO_END_STEPS = 2**31
_YEAR, _MONTH = pd.Timedelta(days=367), pd.Timedelta(days=40)


def observe(
    site: Site,
    task: Task,
    now: pd.Timestamp,
    level_kwh: float,
    peak_kw: Sequence[float] = (),
    *,
    cycles_used: Sequence[float] | float = (),
    steps_left: int = _NO_END_STEPS,
    prices: pd.Series | None = None,
    sell_prices: pd.Series | float | None = None,
    price_forecast: pd.Series | None = None,
    day_ahead: pd.Series | None = None,
    load: pd.Series | None = None,
    generation: pd.Series | None = None,
    carbon: pd.Series | float | None = None,
    signals: Mapping[str, pd.Series | float] | None = None,
) -> Floats32:
    """What the environment would show in the step that starts `now`, in that state.

    The series are those of a `Scenario`, at the site's step. Each must reach as far as the task
    knows it, and whatever lies beyond changes nothing. History counts from where all have begun.
    `peak_kw` holds each demand charge's peak so far. `cycles_used` holds, for each of the site's
    `cycle_limits`, the cycles of the running period.
    """
    layout = Layout.for_task(site, task)
    if len(peak_kw) != layout.charges:
        raise ScenarioError(
            f"peak_kw has {len(peak_kw)} values; give {layout.charges}, one a demand charge."
        )
    left_kwh = np.ones(layout.budgets)
    left_kwh[: len(site.cycle_limits)] = budgets_left_kwh(site, cycles_used)
    now = now.tz_convert(site.timezone)
    shown = {name: (signals or {}).get(name) for name in task.signals}
    carbon = carbon if site.carbon_eur_per_t else None
    readings = prices, sell_prices, day_ahead, load, generation, carbon, *shown.values()
    began = [one.index[0] for one in readings if isinstance(one, pd.Series) and len(one)]
    first = min(max(began, default=now), now)
    ahead_hours = max((one.ahead_hours for one in task.signals.values()), default=0.0)
    calendar = _calendar_around(now, first, layout, ahead_hours)
    first_step = int(calendar.times.searchsorted(first))

    def on_grid(name: str, series: pd.Series | float | None) -> Floats:
        if series is None:
            raise ScenarioError(f"The site's {name} is missing; give it as a series.")
        if not isinstance(series, pd.Series):
            return np.full(calendar.steps, float(series))
        values = series.reindex(calendar.times).to_numpy(np.float64)
        # Only a forecast may have gaps.
        gaps = np.flatnonzero(np.diff(np.isnan(values[first_step:]).astype(int)) > 0)
        if gaps.size > 1 and series is not price_forecast:
            missing = calendar.label(first_step + int(gaps[0]) + 1)
            raise ScenarioError(f"The {name} lacks the step of {missing}; fill the gap.")
        return values

    market = on_grid("market price", prices if site.needs_market else 0.0)
    sales = on_grid("sell price", sell_prices) if site.has_own_sell_series else None
    rates = rates_of(
        site.tariff, calendar, market, sell_prices if isinstance(sell_prices, float) else sales
    )
    if site.carbon_eur_per_t:
        intensity = carbon if isinstance(carbon, float) else on_grid("carbon", carbon)
        rates = rates.with_carbon(intensity, site.carbon_eur_per_t)
    data = SiteData(
        calendar=calendar,
        rates=rates,
        forecast_eur_per_mwh=on_grid("forecast", price_forecast) if layout.shows_forecast else None,
        load_kw=on_grid("load", load if site.load_kw is None else site.load_kw),
        generation_kw=on_grid(
            "generation", generation if site.generation_kw is None else site.generation_kw
        ),
        periods=[one.numbered(calendar.steps) for one in demand_charges(site.tariff, calendar)],
        day_ahead_eur_per_mwh=on_grid("day-ahead price", day_ahead) if task.has_day_ahead else None,
        signals={name: on_grid(f"signal {name}", series) for name, series in shown.items()},
    )
    paid_kw = [rate.paid_kw for rate in site.tariff.demand]
    observation: Floats32 = observations_at(
        pool_of(History(site, task, data, first_step)),
        layout.size,
        steps=calendar.times.get_indexer(pd.DatetimeIndex([now])).astype(np.int64),
        steps_left=np.array([max(steps_left, 0)], np.int64),
        level_kwh=level_kwh,
        tallies_kwh=np.append(np.maximum(peak_kw, paid_kw) * site.step_hours, left_kwh),
    )[0]
    if site.tariff.demand:
        observation[layout.parts["period_left"]][: len(paid_kw)] = _periods_left(
            site, now, calendar.step
        )
    for name, place in layout.parts.items():
        if np.isnan(observation[place]).any():
            raise ScenarioError(
                f"The readings do not give {name} at {now:%Y-%m-%d %H:%M}. Give each series at "
                "the site's step, as far as it is known then."
            )
    return observation


def budgets_left_kwh(site: Site, cycles_used: Sequence[float] | float) -> Floats:
    """What is left of each of the site's cycle limits in its running period."""
    used = (
        list(cycles_used) if isinstance(cycles_used, list | tuple | np.ndarray) else [cycles_used]
    )
    if len(used) != len(site.cycle_limits):
        cure = "leave it out, as the site has no cycle limit"
        if budgets := ", ".join(map(str, site.cycle_limits)):
            cure = f"give the cycles so far in the running period of each limit: {budgets}"
        raise ScenarioError(f"cycles_used (--cycles-used) has {len(used)} values; {cure}.")
    left = [
        budget.cycles - checks.number("cycles_used", cycles, at_least=0)
        for budget, cycles in zip(site.cycle_limits, used, strict=True)
    ]
    return np.maximum(left, 0.0) * site.storage.usable_kwh


def _calendar_around(
    now: pd.Timestamp, first: pd.Timestamp, layout: Layout, ahead_hours: float
) -> Calendar:
    """Steps from `first` or earlier to beyond all that is shown. One of them starts `now`."""
    step = pd.Timedelta(hours=layout.step_hours).round("s")
    before = (now - first) // step
    after = (
        max(
            layout.ahead_steps,
            2 * layout.billed_steps,
            steps_in(ahead_hours, layout.step_hours),
        )
        + 1
    )
    return Calendar(pd.date_range(now - before * step, periods=before + after, freq=step), step)


def _periods_left(site: Site, now: pd.Timestamp, step: pd.Timedelta) -> list[float]:
    """On a calendar of its own, which holds all of the running billing period or of the next."""
    is_short = all(one.every in ("day", "month") and not one.months for one in site.tariff.demand)
    reach = (_MONTH if is_short else _YEAR) // step
    calendar = Calendar(pd.date_range(now - reach * step, periods=2 * reach, freq=step), step)
    charges = demand_charges(site.tariff, calendar)
    return [share_left(one.numbered(calendar.steps))[reach] for one in charges]
