"""Units: what a file says they are, and the way to prices per MWh and to kW."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...errors import DataError, quoted
from ...series import Floats
from ..notes import Notes
from ..options import Kind, ReadOptions
from . import words
from .money import Money, money_in

KILOWATTS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
_SIZES = {name.lower(): name for name in KILOWATTS}
# Currencies in which wholesale prices are of about the same size as in euros.
_LIKE_EUROS = ("EUR", "USD", "GBP", "CHF", "AUD", "CAD", "NZD")
_SPELLED_OUT = (
    (r"\b(kilo|mega|giga)?watts?[- ]?(hours?|stunden?)\b", r"\1wh"),
    (r"\b(kilo|mega|giga)?watts?\b", r"\1w"),
    (r"\b(?:(k)ilo|(m)ega|(g)iga)(?=wh?\b)", r"\1\2\3"),
    (r"\b([kmg]?w)h ?/ ?h\b", r"\1"),
    (r"\b([kmg]wh)rs?\b", r"\1"),
    (r"\b([kmg]) (wh?)\b", r"\1\2"),
    (r"\b([kmg]w)[ *·-]h\b", r"\1h"),
    (r"(eur|ct|cents?)(?:per)?([km]wh)\b", r"\1/\2"),
    (r"(price|preis)(?=[a-z]{3}\b)", r"\1 "),
    (r"a‚¬", "€"),  # noqa: RUF001 (a euro sign saved as UTF-8 and opened as Windows-1252)
)
_ENERGY = re.compile(r"(?<![a-z])([kmg]?w)h\b(?! ?/ ?(?:m2|a|y|year|d|day|kwp)\b)")
_POWER = re.compile(r"(?<![a-z])([kmg]w|(?:(?<=[ (\[])|^)w(?=$|[)\]]))(?:el?|ac)?\b(?! ?/ ?m)")
_PER = re.compile(r"(?:/|\bper|\bpro|\bje) ?[kmg]wh\b")
_OTHER_QUANTITY = r"\b[km]?va(r|rh|h)?\b|/ ?m2|%|°|/ ?t(co2)?\b|[(\[](a|v|hz|m/s)[)\]]"
_BRACKETS = re.compile(r"[(\[].*[)\]]|(in )?\S{1,4}( ?/ ?\S{1,4})?")
_STATES_A_UNIT = r"(\bin |[(\[])[kmg]?wh?\b[^\d]*$"


@dataclass(frozen=True)
class Unit:
    """As much of a unit as a text gives away."""

    money: Money | None = None  # What a price is counted in.
    size: str = ""  # `W`, `kW`, `MW` or `GW`.
    hours: bool = False  # Whether the size is that of an energy, such as kWh.
    is_price: bool = False  # Whether it is money, or something per energy.

    def __str__(self) -> str:
        amount = self.size + ("h" if self.hours else "")
        return f"{self.money.name}/{amount}".strip("/") if self.money else amount

    @property
    def kind(self) -> Kind | None:
        return "prices" if self.is_price else "power" if self.size else None

    def is_foreign_to(self, currency: str) -> bool:
        return self.money is not None and currency not in self.money.codes


@lru_cache(maxsize=4096)
def unit_in(text: str) -> Unit:
    """The unit that a header or a note names."""
    line = words.plain(text)
    for pattern, short in _SPELLED_OUT:
        line = re.sub(pattern, short, line)
    money = money_in(text, line)
    energy, power = list(_ENERGY.finditer(line)), list(_POWER.finditer(line))
    if money or _PER.search(line):
        return Unit(money, _SIZES[energy[-1][1]] if energy else "", bool(energy), is_price=True)
    last = max(energy + power, key=lambda match: match.start(), default=None)
    return Unit(size=_SIZES[last[1]], hours=last in energy) if last else Unit()


def kind_named(header: str) -> Kind | None:
    """What a header's unit, or else its wording, says that the values are."""
    if kind := unit_in(header).kind:
        return kind
    if words.says(words.PRICE, header):
        return "prices"
    return "power" if words.says(words.POWER, header) else None


def is_only_a_unit(text: str) -> bool:
    """Whether a header cell holds a unit and no name."""
    return unit_in(text).kind is not None and bool(_BRACKETS.fullmatch(text))


def without_unit(text: str) -> str:
    """A header without the brackets that hold its unit, and without what follows them."""
    for bracket in re.finditer(r"[(\[][^)\]]{1,30}[)\]]", text):
        if unit_in(bracket[0]).kind:
            return text[: bracket.start()].strip()
    return text


def is_other_quantity(text: str) -> bool:
    """Whether a header names a unit that is neither a price of energy nor an active power."""
    return words.says(_OTHER_QUANTITY, text) and not unit_in(text).size


def settle_unit(
    kind: Kind, close: Sequence[str], context: Sequence[str], options: ReadOptions, notes: Notes
) -> tuple[Unit, str | None]:
    """The values' unit, and the currency if the file states it.

    `close` is what the values' header, their cells and any column of units say. Where that leaves
    the unit open, the `context` around the table counts. The unit option overrides both, but never
    a currency. A price's unit may lack parts, which `to_prices` supplies.
    """
    currency, cure = options.currency_code, _unit_cure(kind, options.currency_code)
    said = [(text, unit) for text in close if (unit := unit_in(text)).kind]
    if not any(unit.size and (unit.money or kind == "power") for _, unit in said):
        around = [(line, unit_in(line)) for line in context if _states_the_unit(line, kind)]
        if any(unit.money and not unit.money.is_hundredth for _, unit in said):
            around = [(text, unit) for text, unit in around if not unit.is_foreign_to(currency)]
        said += around
    own = [(text, unit) for text, unit in said if unit.kind == kind]
    for text, unit in own:
        _check_currency(text, unit, currency)
    monies = [unit.money for _, unit in own if unit.money]
    stated = currency if any(m.name != "ct" or len(m.codes) == 1 for m in monies) else None

    if options.unit is not None:
        given = _given(kind, options.unit, currency)
        for text, unit in said:
            if _conflict(unit, given):
                notes.warn(f"Read as {given}, though the file says {quoted(text)}.")
                break
        return given, stated
    if said and not own:
        text, unit = said[0]
        raise DataError(
            f"{quoted(text)} is in {unit}, which is no unit of {kind}. Check that this is the "
            f"right file and column. {cure}."
        )
    if not own and (kind == "power" or any(map(is_other_quantity, close))):
        heading = f" in {quoted(close[0])}" if close and close[0] else ""
        raise DataError(f"The file states no unit of {kind}{heading}. {cure}.")
    if not own and close and kind_named(close[0]) == "power":
        notes.warn(
            f"{quoted(close[0])} is read as prices, though it sounds like a load or generation. "
            "Check the file and the column, or set the unit option."
        )
    return _agreed(kind, own, cure), stated


def to_prices(
    values: Floats, unit: Unit, options: ReadOptions, notes: Notes
) -> tuple[Floats, Unit]:
    """The values per MWh in the asked currency, and the whole unit that they were read in."""
    currency = options.currency_code
    in_hundredths = unit.money is not None and unit.money.is_hundredth
    size = unit.size or ("kW" if in_hundredths else "MW")
    if not unit.money and size != "MW":
        raise DataError(
            f"The prices are per {size}h, but the file does not say whether in "
            f"{'euros' if currency == 'EUR' else currency} or cents. "
            f"{_unit_cure('prices', currency)}."
        )
    whole = Unit(unit.money if in_hundredths else Money.of(currency), size, True, is_price=True)
    prices = scaled(values, (10 if in_hundredths else 1000) / KILOWATTS[size])
    typical = float(np.nanmedian(np.abs(prices)))
    if not unit.size:
        guess = f"{currency}/kWh" if typical < 1 else "ct/kWh" if typical < 18 else "another unit"
        odd = typical < 18 or (typical > 1000 and currency in _LIKE_EUROS)
        doubt = f"Typically {typical:.3g}, they look like {guess}" if odd else "If that is wrong"
        line = f"The file states no whole unit, so the values are read as {whole}."
        notes.add(f"{line} {doubt}: set the unit option.", doubtful=odd)
    elif not unit.money:
        notes.add(
            f"The file names no known currency, so it is read as {currency}. "
            "If it is another, set the currency option.",
            doubtful=currency == "EUR",
        )
    # Australia's cap is the highest of these markets'.
    highest = 25_000 if currency == "AUD" else 20_000
    if currency in _LIKE_EUROS and (wild := (prices < -5_000) | (prices > highest)).any():
        notes.warn(
            f"A price of {prices[wild][0]:,.0f} {currency}/MWh is far outside the market's range. "
            "Check the unit, and whether it stands for a missing value."
        )
    return prices, whole


def scaled(values: Floats, factor: Floats | float) -> Floats:
    """The product, without the binary noise that would make 0.07 ct/kWh 0.7000000000000001."""
    if np.all(factor == 1):
        return values
    product = values * factor
    tidy = product.round(9)
    return np.where(np.abs(tidy - product) <= 1e-15 * np.abs(product), tidy, product)


def _unit_cure(kind: Kind, currency: str) -> str:
    if kind == "power":
        return "Set the unit option to the file's: kWh, Wh or MWh for a step's energy; kW, W or MW"
    cent = "p" if currency == "GBP" else "ct"
    return f"Set the unit option to the file's: {currency}/MWh, {cent}/kWh or {currency}/kWh"


def _given(kind: Kind, option: str, currency: str) -> Unit:
    unit = unit_in(option)
    if unit.money and unit.money.name == "ct" and len(unit.money.codes) > 1:
        unit = replace(unit, money=replace(unit.money, codes=(currency,)))
    if kind == "prices":
        _check_currency(option, unit, currency)
    if unit.kind != kind or not unit.size or (kind == "prices" and not unit.money):
        raise DataError(f"{quoted(option)} is no unit of {kind}. {_unit_cure(kind, currency)}.")
    return unit


def _states_the_unit(line: str, kind: Kind) -> bool:
    """Whether a line gives the values' unit, and not a figure such as `Connection: 500 kW`."""
    if unit_in(line).kind != kind:
        return False
    if words.says(words.UNIT, line) or is_only_a_unit(line):
        return True
    if kind == "prices":
        return bool(unit_in(line).size) or words.says(words.PRICE, line)
    return words.says(_STATES_A_UNIT, line)


def _conflict(one: Unit, other: Unit) -> bool:
    by_money = one.money and other.money and not one.money.agrees_with(other.money)
    by_size = one.size and other.size and (one.size, one.hours) != (other.size, other.hours)
    return bool(one.kind != other.kind or by_money or by_size)


def _agreed(kind: Kind, said: list[tuple[str, Unit]], cure: str) -> Unit:
    agreed = Unit(is_price=kind == "prices")
    for text, unit in said:
        if agreed.kind and _conflict(agreed, unit):
            raise DataError(
                f"The file gives the unit as both {agreed} and {quoted(text)}. "
                f"Keep one unit in a file. {cure}."
            )
        sized = unit if unit.size else agreed
        agreed = Unit(unit.money or agreed.money, sized.size, sized.hours, agreed.is_price)
    return agreed


def _check_currency(text: str, unit: Unit, currency: str) -> None:
    if unit.money and unit.is_foreign_to(currency):
        codes = " or ".join(unit.money.codes[:4])
        raise DataError(
            f"The prices are in {unit.money.name} ({quoted(text)}), not in {currency}, and no "
            f"currency is converted. Set the currency option to {codes}, or export them in "
            f"{currency}."
        )
