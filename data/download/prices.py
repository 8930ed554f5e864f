"""Day-ahead prices of a bidding zone from Energy-Charts."""

import contextlib
import logging
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ..errors import DataError, DataWarning, printable, quoted
from ..files import decode
from ..period import Period
from ..reading.cells.units import unit_in
from ..reading.formats.json_grids import parse_json
from ..reading.notes import Notes
from ..reading.options import SERIES_NAMES, ReadOptions
from ..reading.times.records import Samples
from ..reading.times.regular import regular_series
from ..series import MARKET_TIMEZONE, Floats, Ints, describe_span, span_of, zone_named
from .cache import cached_replies, store_reply

_FIRST_MARKET_YEAR = 2000
_JOINT_ZONE = "DE-AT-LU"
_JOINT_ZONE_SUCCESSORS = ("DE-LU", "AT")
_JOINT_ZONE_LAST_DAY = date(2018, 9, 30)
_COUNTRIES_OFF_MARKET_TIME = ("BG", "EE", "FI", "GR", "IE", "LT", "LV", "PT", "RO", "UA")
_ZONE = re.compile(r"[A-Z]{2}[A-Z0-9-]{0,20}")
_IRELAND = re.compile(r"IE|(IE|I)?[- ]*\(?SEM\)?")
# What is missing a week after delivery seldom arrives, so it is asked for only once a month.
_SETTLED_AFTER_DAYS = 7
_GAPS_KEPT_DAYS = 30
_log = logging.getLogger("storagegym.data")


@dataclass(frozen=True, eq=False)
class Download:
    """Prices and the terms that they come under.

    Attributes:
        series: EUR/MWh at one fixed step, indexed by interval starts in market time.
        licence: The publisher's licence line, to be shown and kept with the prices.
    """

    series: pd.Series
    licence: str


@dataclass(frozen=True, eq=False)
class _Reply:
    utc_s: Ints
    prices_eur_per_mwh: Floats
    licence: str


def _log_progress(line: str) -> None:
    _log.info(line)


def download_prices(
    zone: str,
    period: Period,
    *,
    fill_gaps: str | None = None,
    progress: Callable[[str], object] = _log_progress,
) -> Download:
    """The day-ahead prices of a bidding zone, such as `DE-LU`, from the cache or the service.

    Before October 2018, `DE-LU` and `AT` mean their joint zone `DE-AT-LU`. If prices are
    missing at either end of the period, the rest is returned with a `DataWarning`. A gap
    within it is an error, unless `fill_gaps` is `linear`, `previous` or `zero`.
    `progress` is given a line for each request and each wait. Without it, the lines go to the
    logger `storagegym.data`, where a wait is a warning and so shows by default.
    """
    options = ReadOptions(fill_gaps=fill_gaps)
    zone = zone_spelling(zone)
    replies = [_reply_for(*request, progress) for request in _requests(zone, period)]
    replies = [reply for reply in replies if not np.isnan(reply.prices_eur_per_mwh).all()]
    if not replies:
        raise DataError(
            f"The price service has no prices for {zone} in {period}. "
            "Check the period and the zone, which is written like DE-LU, FR or DK1."
        )
    notes = Notes()
    try:
        series = _series_of(replies, options, notes)
    except DataError as error:
        raise DataError(f"The prices of {zone}: {error}") from error
    if span_of(series) != period.bounds():
        covered = describe_span(*span_of(series))
        notes.warn(f"Of {period}, the service has only {covered}.")
    for warning in notes.warnings:
        warnings.warn(f"The prices of {zone}: {warning}", DataWarning, stacklevel=2)
    return Download(series, "; ".join(dict.fromkeys(reply.licence for reply in replies)))


def zone_spelling(zone: str) -> str:
    """A bidding zone as the service writes it."""
    name = str(zone).strip().upper().replace("_", "-").replace("/", "-")
    if _IRELAND.fullmatch(name):
        return "IE(SEM)"
    if not _ZONE.fullmatch(name):
        raise DataError(f"{quoted(zone)} is not a bidding zone. Write it like DE-LU, FR or DK1.")
    if name.startswith("IT-") and not name.startswith("IT-SACO"):
        return "-".join(part.title() if len(part) > 2 else part for part in name.split("-"))
    return "DE-LU" if name in ("DE", "LU") else name


def _requests(zone: str, period: Period) -> list[tuple[str, Period]]:
    """The period in parts of one calendar year and one zone, without days not yet traded."""
    tomorrow = pd.Timestamp.now(MARKET_TIMEZONE).date() + timedelta(days=1)
    day = max(period.first_day, date(_FIRST_MARKET_YEAR, 1, 1))
    requests = []
    while day <= min(period.last_day, tomorrow):
        is_joint = zone in _JOINT_ZONE_SUCCESSORS and day <= _JOINT_ZONE_LAST_DAY
        last_day = min(period.last_day, date(day.year, 12, 31))
        if is_joint:
            last_day = min(last_day, _JOINT_ZONE_LAST_DAY)
        requests.append((_JOINT_ZONE if is_joint else zone, Period(day, last_day)))
        day = last_day + timedelta(days=1)
    return requests


def _reply_for(zone: str, period: Period, progress: Callable[[str], object]) -> _Reply:
    # Late, so that work with files starts without the HTTP client.
    from .service import fetch_prices, service_address

    address = service_address()
    outdated = None
    for stored, age_days in cached_replies(address, zone, period):
        with contextlib.suppress(DataError):
            reply = _parsed(stored, period)
            if age_days < _GAPS_KEPT_DAYS or _is_complete(reply, period):
                return reply
            outdated = reply
    progress(f"Downloading {zone} for {period}")
    on_wait = _log.warning if progress is _log_progress else progress
    try:
        body = fetch_prices(zone, *_query_times(zone, period), on_wait) or b'{"price": null}'
    except DataError:
        if outdated is None:
            raise
        return outdated
    reply = _parsed(body, period)
    if _is_complete(reply, period) or _has_lasting_gaps(reply, period):
        store_reply(address, zone, period, body)
    return reply


def _query_times(zone: str, period: Period) -> tuple[str, str]:
    """The service takes plain dates for the zone's local days, and includes the end."""
    if not zone.startswith(_COUNTRIES_OFF_MARKET_TIME):
        return str(period.first_day), str(period.last_day)
    start, end = period.bounds()
    last = end - pd.Timedelta(minutes=1)
    return start.isoformat(timespec="minutes"), last.isoformat(timespec="minutes")


def _parsed(body: bytes, period: Period) -> _Reply:
    """The part of a reply that lies in the period."""
    try:
        reply = parse_json(decode(body))
        prices = np.array(reply["price"] or [], dtype=np.float64)
        times_s = np.array(reply["unix_seconds"] or [] if prices.size else [], dtype=np.float64)
        if prices.ndim != 1 or prices.shape != times_s.shape or np.isinf(prices).any():
            raise ValueError("times and prices do not pair up")
    except (ValueError, TypeError, KeyError) as error:
        raise DataError(
            f"The price service's reply is not a list of times and prices: "
            f"{quoted(body[:100].decode(errors='replace'))}. Try again later, and check any proxy."
        ) from error
    unit = str(reply.get("unit") or "EUR/MWh")
    # The service has sent its usual prices with the unit "No Unit".
    if unit.strip().lower() != "no unit" and str(unit_in(unit)) != "EUR/MWh":
        raise DataError(
            f"The service gives this zone's prices in {quoted(unit)}, not in EUR/MWh. "
            "Convert them yourself, and use them as a file."
        )
    start, end = period.bounds()
    inside = np.flatnonzero((times_s >= start.timestamp()) & (times_s < end.timestamp()))
    inside = inside[np.argsort(times_s[inside], kind="stable")]
    licence = printable(str(reply.get("license_info") or "The service stated no licence."))
    return _Reply(times_s[inside].astype(np.int64), prices[inside], licence)


def _is_complete(reply: _Reply, period: Period) -> bool:
    if np.isnan(reply.prices_eur_per_mwh).any():
        return False
    try:
        return span_of(_series_of([reply], ReadOptions(), Notes())) == period.bounds()
    except DataError:
        return False


def _has_lasting_gaps(reply: _Reply, period: Period) -> bool:
    """Whether a past period lacks prices here and there, and the reply was not just cut short."""
    start, end = period.bounds()
    if pd.Timestamp.now(MARKET_TIMEZONE) - end < pd.Timedelta(days=_SETTLED_AFTER_DAYS):
        return False
    try:
        first, last = span_of(_series_of([reply], ReadOptions(fill_gaps="zero"), Notes()))
    except DataError:
        return False
    return last - first >= 0.95 * (end - start)


def _series_of(replies: list[_Reply], options: ReadOptions, notes: Notes) -> pd.Series:
    utc_s = np.concatenate([reply.utc_s for reply in replies])
    samples = Samples(
        utc_s=utc_s,
        exact_s=utc_s.astype(np.float64),
        length_s=np.zeros_like(utc_s),
        values=np.concatenate([reply.prices_eur_per_mwh for reply in replies]),
        rows=np.arange(len(utc_s)),
        place_of_row=lambda row: f"entry {row + 1}",
        at_ends=False,
        zone=zone_named(MARKET_TIMEZONE),
    )
    series, _ = regular_series(samples, lambda prices, _: prices, options, notes)
    return series.rename(SERIES_NAMES["prices"])
