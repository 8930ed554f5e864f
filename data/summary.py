"""A series as the commands hand it out: a clean CSV text, and a summary."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .errors import DataError, printable
from .reading.options import SERIES_NAMES
from .series import (
    MARKET_TIMEZONE,
    describe_span,
    describe_step,
    index_of,
    span_of,
    step_of,
    zone_named,
)


def clean_csv(series: pd.Series, currency: str = "EUR") -> str:
    """UTC interval starts and values, under a header that carries the unit."""
    starts = index_of(series).tz_convert(None).to_numpy()
    times = np.datetime_as_string(starts, unit="s", timezone="UTC")
    name = str(series.name).replace("_eur_", f"_{currency.lower()}_")
    frame = pd.DataFrame({"start_utc": times, name: series.to_numpy()})
    return frame.to_csv(index=False, lineterminator="\n")


def summary_text(
    series: pd.Series, facts: Mapping[str, object], as_json: bool, currency: str = "EUR"
) -> str:
    """The facts with the series' step, period and range. Only JSON has facts that are lists."""
    is_price = series.name == SERIES_NAMES["prices"]
    kind, unit = ("prices", f"{currency}/MWh") if is_price else ("power", "kW")
    (start, end), step = span_of(series), step_of(series)
    lowest, mean, highest = float(series.min()), float(series.mean()), float(series.max())
    if as_json:
        figures = {
            "kind": kind,
            "step_minutes": step.total_seconds() / 60,
            "steps": len(series),
            "start": start.isoformat(),
            "end": end.isoformat(),
            "values_unit": unit,
            "lowest": lowest,
            "mean": mean,
            "highest": highest,
        }
        return json.dumps({**facts, **figures}, indent=2)
    zone = _clock_of(facts)
    lines = {
        **{name: fact for name, fact in facts.items() if isinstance(fact, str)},
        "kind": kind,
        "step": describe_step(step),
        "period": f"{describe_span(start, end, zone)} in {zone}, {len(series):,} steps",
        "range": f"{lowest:,.2f} to {highest:,.2f} {unit}, mean {mean:,.2f}",
    }
    if not is_price:
        lines["energy"] = f"{mean * (end - start).total_seconds() / 3600:,.1f} kWh"
    return "\n".join(
        f"{name.replace('_', ' ').capitalize():<14}{printable(text)}"
        for name, text in lines.items()
    )


def _clock_of(facts: Mapping[str, object]) -> str:
    """The zone that the file was read in, so that the period can be checked against its rows."""
    zone = str(facts.get("timezone", MARKET_TIMEZONE))
    try:
        zone_named(zone)
    except DataError:  # the times carry their own offsets
        return MARKET_TIMEZONE
    return zone
