"""A scenario's series as one table."""

import pandas as pd

from ...rbdp import Problem
from .data import ScenarioData
from .sources import is_side

# A signal's column is its role, such as `signals.temperature`.
_COLUMNS = {
    "price_forecast": "price_forecast_eur_per_mwh",
    "day_ahead": "day_ahead_eur_per_mwh",
    "carbon": "carbon_kg_per_mwh",
}


def frame_of(problem: Problem, data: ScenarioData, needs_market: bool) -> pd.DataFrame:
    columns = {
        "price_eur_per_mwh": problem.prices_eur_per_mwh,
        "load_kw": problem.load_kw,
        "generation_kw": problem.generation_kw,
    }
    if problem.sell_prices_eur_per_mwh is not None:
        columns["sell_price_eur_per_mwh"] = problem.sell_prices_eur_per_mwh
    if needs_market and (data.values_of("prices") != problem.prices_eur_per_mwh).any():
        columns["market_price_eur_per_mwh"] = data.values_of("prices")
    for role in filter(is_side, data.settings.given_sources):
        columns[_COLUMNS.get(role, role)] = data.values_of(role)
    return pd.DataFrame(columns, index=data.calendar.times)
