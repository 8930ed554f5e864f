"""A rate of OpenEI's Utility Rate Database (URDB) as a tariff.

Its prices stand in *structures*: for each period a list of tiers, which cost `rate + adj`. A
*schedule* gives the period of each hour of each month, for weekdays and for weekends.
"""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....data import DataWarning
from ....data.errors import quoted
from ....rbdp import ProblemError, checks
from ....rbdp.arrays import Bools, Floats, Ints
from ...errors import ScenarioError, unknown
from .terms import DemandRate, Rate, RateWindow, StandingCharge, Tariff, Timed
from .urdb_file import Record, record_in, tiers_in

# What a tariff cannot state, and what ignoring it means.
UNSTATED = {
    "tiers": "the first tier's price holds for any amount",
    "ratchet": "each month is billed on its own peak",
    "minimum_charge": "a bill may be lower than it",
    "coincident_demand": "that charge is left out",
    "reactive_power": "that charge is left out",
    "kva": "a kVA counts as a kW",
    "demand_unit": "that charge is left out",
    "demand_credit": "that credit is left out",
    "metering": "purchases and sales are netted in each step",
    "no_energy_price": "energy is free",
}
# A value other than 0 in one of these fields is such a term.
_UNSTATED_FIELDS = {
    **dict.fromkeys(("demandratchetpercentage", "lookbackpercent"), "ratchet"),
    **dict.fromkeys(("mincharge", "minmonthlycharge", "annualmincharge"), "minimum_charge"),
    "demandreactivepowercharge": "reactive_power",
}
# Fields that are read, or that bill nothing by themselves. Any other gets a warning.
_KNOWN = re.compile(
    r"(energy|demand)(ratestructure|week(day|end)schedule)|flatdemand(structure|months|unit)"
    r"|demand(rateunit|window|units|min|max)|coincident(rate)?(structure|schedule|unit)"
    r"|fixed(monthlycharge|charge(firstmeter|eaaddl|units))|minchargeunits|lookback(range|months)"
    r"|fueladjustmentsmonthly|dgrules|usenetmetering|servicetype|country|energy(min|max)"
    r"|label|name|utility|eiaid|uri|source\w*|sector|description|approved|is_?default|revisions"
    r"|(start|end|effective)date|latest_update|super[sc]edes|peakkw\w+|voltage\w+|phasewiring"
    r"|basicinformationcomments|\w+labels"
)
_TIER_KEYS = {"rate", "adj", "sell", "max", "unit"}
_SCHEDULE = (2, 12, 24)  # weekdays and weekends, months, hours


class UrdbRate(NamedTuple):
    """`currency` is None where the rate is from outside the United States."""

    tariff: Tariff
    currency: str | None


def read_urdb(
    source: str | os.PathLike[str] | Mapping[str, Any],
    label: str | None = None,
    ignore: str | Sequence[str] = (),
) -> Tariff:
    """The tariff of a rate in OpenEI's Utility Rate Database.

    Args:
        source: A JSON file, or what it holds: one rate, or the API's `{"items": [...]}`.
        label: Which of several rates.
        ignore: Terms to go without, such as `tiers` or `ratchet`. Each gets a `DataWarning`.

    Raises:
        ScenarioError: The rate has terms that a tariff cannot state. The message names them all.
    """
    return urdb_rate(source, label, ignore).tariff


def urdb_rate(source: Any, label: str | None = None, ignore: Any = ()) -> UrdbRate:
    where = source if isinstance(source, str | os.PathLike) else "The URDB rate"
    try:
        ignored = _terms_in(ignore)
        reader = _Reader(record_in(source, label))
        tariff = reader.tariff()
        if refused := [term for term in reader.unstated if term not in ignored]:
            raise ScenarioError(_refusal(reader.unstated, refused))
    except (ScenarioError, ProblemError) as error:
        raise ScenarioError(f"{where}: {error}") from None
    for term, place in reader.unstated.items():
        text = f"{where}: Ignored {term} ({place}), so {UNSTATED[term]}."
        warnings.warn(text, DataWarning, stacklevel=3)
    for doubt in reader.doubts():
        warnings.warn(f"{where}: {doubt}", DataWarning, stacklevel=3)
    is_american = str(reader.record.get("country", "USA")).upper() in ("USA", "US")
    return UrdbRate(tariff, "USD" if is_american else None)


def _terms_in(ignore: object) -> list[str]:
    entries = ignore if isinstance(ignore, list | tuple) else [ignore]
    terms = re.findall(r"[^,\s]+", ",".join(map(str, entries)).lower().replace("-", "_"))
    if strange := [term for term in terms if term not in UNSTATED]:
        raise ScenarioError(unknown("term to ignore", strange[0], UNSTATED))
    return terms


def _refusal(unstated: dict[str, str], refused: list[str]) -> str:
    terms = "; ".join(
        f"{term} ({unstated[term]}; if ignored, {UNSTATED[term]})" for term in refused
    )
    return (
        f"A tariff cannot state these terms of the rate: {terms}. To go without them, set "
        f"ignore = {list(unstated)} (--urdb-ignore {','.join(unstated)})."
    )


class _Reader:
    """Makes the tariff, and collects in `unstated` each term that is not in it, with its place."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.unstated: dict[str, str] = {}
        self._unpriced: list[str] = []
        rules = str(record.get("dgrules", "")).strip().lower()
        self._rules = rules or ("net metering" if record.get("usenetmetering") is True else "")

    def tariff(self) -> Tariff:
        if not any(name.endswith("structure") for name in self.record):
            raise ScenarioError(
                "It has no prices, such as energyratestructure; download the rate with detail=full."
            )
        for name, term in _UNSTATED_FIELDS.items():
            if self._numbers(name).any():
                self._note(term, name)
        coincident = self._structure("coincidentratestructure")
        if any(_price(tier) for tiers in coincident for tier in tiers):
            self._note("coincident_demand", "coincidentratestructure")
        buy, sell = self._energy()
        demand = (*self._demand("flatdemand"), *self._demand("demandrate"))
        return Tariff(buy=buy, sell=sell, demand=demand, standing=self._standing())

    def doubts(self) -> Iterator[str]:
        """What may change the bill, and cannot be told from the numbers."""
        if self._rules == "net metering":
            yield (
                "Under net metering, a sale is taken to earn the buy price of its hour. A lower "
                "price for a month's or a year's surplus is not billed; [tariff.sell] sets another."
            )
        if self._unpriced:
            yield f"There is no rate in {', '.join(self._unpriced)}, so it counts as 0."
        service = self.record.get("servicetype", "Bundled")
        if str(service).lower() in ("delivery", "energy"):
            yield f"Its servicetype is {service}, so it is only a part of a site's bill."
        known = _UNSTATED_FIELDS
        if unread := [
            name for name in self.record if not (_KNOWN.fullmatch(name) or name in known)
        ]:
            yield (
                f"These fields were not read, and may state further terms: "
                f"{', '.join(map(quoted, unread[:20]))}. Check them against the tariff."
            )

    def _note(self, term: str, place: str) -> None:
        places = self.unstated.setdefault(term, place)
        if place not in places:
            self.unstated[term] = f"{places}, {place}"

    def _energy(self) -> tuple[Rate, Rate | None]:
        name = "energyratestructure"
        if name not in self.record:
            self._note("no_energy_price", f"no {name}")
        structure = self._structure(name) or [[{}]]
        periods = self._schedule("energy", len(structure))
        firsts = self._first_tiers(name, structure, periods)
        fuel = self._numbers("fueladjustmentsmonthly", 12)[:, np.newaxis]
        buy = _rate(np.array([_price(tier) for tier in firsts])[periods] + fuel)
        if self._rules == "net metering":
            return buy, buy
        if self._rules not in ("", "net billing instantaneous"):
            self._note("metering", f"dgrules is {quoted(self.record['dgrules'])}")
        sales = np.array([_number("sell", tier.get("sell", 0)) for tier in firsts])[periods]
        return buy, _rate(sales) if self._rules or sales.any() else None

    def _demand(self, kind: str) -> Iterator[DemandRate]:
        """A period's peak is the month's highest purchase in all of that period's hours."""
        name = f"{kind}structure"
        if not (structure := self._structure(name)):
            return
        if kind == "demandrate":
            periods = self._schedule("demand", len(structure))
        else:
            months = self._periods("flatdemandmonths", (12,), len(structure))
            periods = np.broadcast_to(months[:, np.newaxis], _SCHEDULE)
        firsts = self._first_tiers(name, structure, periods)
        minutes = float(self._numbers("demandwindow", 1)[0]) or None
        for period in np.unique(periods):
            if not (per_kw := _price(firsts[period])):
                continue
            units = firsts[period].get("unit", "kW"), self.record.get(f"{kind}unit", "kW")
            unit = next((one for one in units if str(one).strip().lower() != "kw"), None)
            if unit is not None:
                term = "kva" if str(unit).strip().lower() == "kva" else "demand_unit"
                self._note(term, f"{name} is in {quoted(unit)}")
                if term == "demand_unit":
                    continue
            if per_kw < 0:
                self._note("demand_credit", f"{name} has {per_kw:g} a kW")
                continue
            first, *others = _times(periods == period)
            also = tuple(Timed(**times) for times in others)
            yield DemandRate(per_kw=per_kw, interval_minutes=minutes, also=also, **first)

    def _standing(self) -> StandingCharge:
        if "fixedchargefirstmeter" not in self.record:  # as up to version 3 of the API
            return StandingCharge(per_month=self._numbers("fixedmonthlycharge", 1)[0])
        unit = self.record.get("fixedchargeunits", "$/month")
        period = str(unit).rpartition("/")[2].strip().lower()
        if period not in ("day", "month", "year"):
            raise ScenarioError(
                f"fixedchargeunits is {quoted(unit)}; give $/day, $/month or $/year."
            )
        return StandingCharge(**{f"per_{period}": self._numbers("fixedchargefirstmeter", 1)[0]})

    def _structure(self, name: str) -> list[list[Record]]:
        given = self.record.get(name, [])
        periods = [tiers_in(period) for period in given] if isinstance(given, list) else [None]
        if None in periods:
            raise ScenarioError(
                f'{name} must list the tiers of each period, like [[{{"rate": 0.1}}]].'
            )
        return [tiers or [] for tiers in periods]

    def _first_tiers(self, name: str, structure: list[list[Record]], used: Ints) -> list[Record]:
        for period in np.unique(used):
            tiers = structure[period]
            if not tiers:
                raise ScenarioError(f"Period {period} of {name} is used and has no price; add one.")
            if strange := {key for tier in tiers for key in tier} - _TIER_KEYS:
                raise ScenarioError(unknown(f"key in {name}:", min(strange), sorted(_TIER_KEYS)))
            if "rate" not in tiers[0] and name in self.record:
                self._unpriced.append(f"period {period} of {name}")
            if len({(_price(tier), _number("sell", tier.get("sell", 0))) for tier in tiers}) > 1:
                self._note("tiers", name)
        return [tiers[0] if tiers else {} for tiers in structure]

    def _schedule(self, kind: str, count: int) -> Ints:
        names = f"{kind}weekdayschedule", f"{kind}weekendschedule"
        return np.array([self._periods(name, _SCHEDULE[1:], count) for name in names])

    def _periods(self, name: str, shape: tuple[int, ...], count: int) -> Ints:
        if name not in self.record and count == 1:
            return np.zeros(shape, np.int64)
        try:
            periods = np.array(self.record.get(name), np.float64)
        except (ValueError, TypeError, OverflowError):
            periods = np.empty(0)
        if periods.shape != shape or not np.isin(periods, range(count)).all():
            size = " rows of ".join(map(str, shape))
            raise ScenarioError(f"{name} must be {size} periods, each from 0 to {count - 1}.")
        return periods.astype(np.int64)

    def _numbers(self, name: str, size: int | None = None) -> Floats:
        """Zeros where the field is absent."""
        given = self.record.get(name, [0] * (size or 1))
        values = given if isinstance(given, list) else [given]
        if size not in (None, len(values)):
            raise ScenarioError(f"{name} has {len(values):,} values; give {size}.")
        return np.array([_number(name, value or 0) for value in values])


def _number(name: str, given: Any) -> float:
    is_text = isinstance(given, str) and re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*", given)
    return checks.number(name, float(given) if is_text else given)


def _price(tier: Record) -> float:
    return round(sum(_number(key, tier.get(key, 0)) for key in ("rate", "adj")), 10)


def _rate(per_kwh: Floats) -> Rate:
    """The commonest price of a schedule, and windows for the others."""
    per_kwh = per_kwh.round(10)
    prices, counts = np.unique(per_kwh, return_counts=True)
    usual = prices[counts.argmax()]
    windows = [
        RateWindow(per_kwh=price, **times)
        for price in prices[prices != usual]
        for times in _times(per_kwh == price)
    ]
    return Rate(market_factor=0, per_kwh=usual, window=tuple(windows))


def _times(chosen: Bools) -> list[dict[str, Any]]:
    """The chosen hours of a schedule, as the arguments of a few `Timed`."""
    months: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
    for month, (weekday, weekend) in enumerate(chosen.swapaxes(0, 1), 1):
        is_daily = (weekday == weekend).all()
        rows = [(None, weekday)] if is_daily else [("mon-fri", weekday), ("sat-sun", weekend)]
        for days, hours in rows:
            if hours.any():
                months[days, _hours(hours)].append(month)
    return [
        {"hours": hours, "days": days, "months": None if len(own) == 12 else own}
        for (days, hours), own in months.items()
    ]


def _hours(chosen: Bools) -> str | None:
    if chosen.all():
        return None
    ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(f"{start:02}:00-{stop:02}:00" for start, stop in ends)
