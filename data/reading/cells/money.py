"""Currencies and their hundredths, by code, sign or name."""

import re
from dataclasses import dataclass

from . import words

# These are no words, so they name a currency wherever they stand.
_PLAIN_CODES = (
    "aud bgn brl cad chf cny czk dkk gbp hrk huf inr isk jpy krw mkd mxn nok nzd pln ron rsd rub "
    "sek sgd uah usd zar"
)
# The rest of ISO 4217, and forerunners of the euro. Many are also words or names of places.
_OTHER_CODES = (
    "aed afn all amd ang aoa ars awg azn bam bbd bdt bhd bif bmd bnd bob bsd btn bwp byn bzd cdf "
    "clp cop crc cup cve djf dop dzd eek egp ern etb fjd fkp gel ghs gip gmd gnf gtq gyd hkd hnl "
    "htg idr ils iqd irr jmd jod kes kgs khr kmf kpw kwd kyd kzt lak lbp lkr lrd lsl ltl lvl lyd "
    "mad mdl mga mmk mnt mop mru mur mvr mwk myr mzn nad ngn nio npr omr pab pen pgk php pkr pyg "
    "qar rwf sar sbd scr sdg shp skk sle sos srd ssp stn syp szl thb tjs tmt tnd top try ttd twd "
    "tzs ugx uyu uzs ves vnd vuv wst xaf xcd xof xpf yer zmw zwg"
)
_DOLLARS = "USD AUD CAD NZD SGD HKD TWD MXN BRL CLP ARS COP"
_CROWNS = "DKK NOK SEK ISK"
_PER = r"(?=\.?[)\]]? ?(?:/|per|pro|pr\.?)? ?[km]wh)"
_PER_ENERGY = re.compile(_PER)
_ANY_CODE = re.compile(r"(?:^|[(\[])([A-Z]{3}) ?/ ?[kKM][wW][hH]")
_OTHER = _OTHER_CODES.replace(" ", "|")
_CODE = re.compile(
    rf"\b({_PLAIN_CODES.replace(' ', '|')})\b|\b({_OTHER})(?<!all)(?<!top){_PER}"
    rf"|\b(all|top)(?= ?(?:/|per) ?[km]wh)|\bcurrency:? ({_OTHER})\b"
    rf"|(?:[(\[]|(?:prices?|preise?)(?: in)? )({_OTHER})(?<!all)(?<!top)(?=[)\]]|$)"
)


@dataclass(frozen=True)
class Money:
    """What prices are counted in."""

    name: str  # A code or a sign, such as `EUR`, `$` or `ct`.
    codes: tuple[str, ...]  # The currencies that it may stand for, the likeliest first.
    is_hundredth: bool = False  # Whether it is a currency's cent or penny.

    @classmethod
    def of(cls, code: str) -> "Money":
        return cls(code, (code,))

    def agrees_with(self, other: "Money") -> bool:
        return self.is_hundredth == other.is_hundredth and bool({*self.codes} & {*other.codes})


def _signs(is_hundredth: bool, *rows: tuple[str, str, str]) -> list[tuple[re.Pattern[str], Money]]:
    return [
        (re.compile(pattern), Money(name, tuple(codes.split()), is_hundredth))
        for pattern, name, codes in rows
    ]


_WHOLE = _signs(
    False,
    (r"\bus ?\$|\$us\b", "USD", "USD"),
    (r"\bau?\$", "AUD", "AUD"),
    (r"\bca?\$", "CAD", "CAD"),
    (r"\bnz ?\$", "NZD", "NZD"),
    (r"\br\$", "BRL", "BRL"),
    (r"\$|\bdollars?\b", "$", _DOLLARS),
    (rf"£|\bpounds?{_PER}", "£", "GBP"),
    (rf"\bkron[eo]r\b|\bkr{_PER}", "kr", _CROWNS),
    (rf"\bzł|\bzl{_PER}", "PLN", "PLN"),
    (rf"\bkc{_PER}", "CZK", "CZK"),
    (rf"\bft{_PER}", "HUF", "HUF"),
    (r"\bs?fr(?=\.? ?(?:/|per) ?[km]wh)", "CHF", "CHF"),
    (rf"\blei{_PER}", "lei", "RON MDL"),
    (rf"\bkm{_PER}", "BAM", "BAM"),
    (rf"\bdin{_PER}", "RSD", "RSD"),
    (rf"₺|\btl{_PER}", "TRY", "TRY"),
    (rf"₹|\brs{_PER}", "rupees", "INR PKR LKR NPR"),
    ("¥|円", "¥", "JPY CNY"),
    (r"₴|\bгрн\b", "UAH", "UAH"),  # noqa: RUF001
    (r"\bлв\b", "BGN", "BGN"),
    ("₾", "GEL", "GEL"),
    ("₽", "RUB", "RUB"),
    ("₩", "KRW", "KRW"),
    (r"€|\beur(?:os?)?\b", "EUR", "EUR"),
)
_HUNDREDTHS = _signs(
    True,
    (r"\beuro?[- ]?(?:cts?|cents?)\b|\b(?:c|ct|cents?) ?(?:€|eur\b)|€ ?c\b|\bsnt\b", "ct", "EUR"),
    (r"\b(?:cts?|cents?)\b|¢|\bc(?= ?(?:/|per\b))", "ct", f"EUR {_DOLLARS} ZAR"),
    (r"\bpence\b|\bgbx\b|\bp(?=\.? ?(?:/|per) ?[km]wh)", "p", "GBP"),
    (rf"\b[oø]re{_PER}", "øre", _CROWNS),
    (rf"\brappen\b|\brp{_PER}", "Rp", "CHF"),
    (rf"\bgr{_PER}", "gr", "PLN"),
)


def money_in(text: str, line: str) -> Money | None:
    """The money that a text names. `line` is the text in plain words."""
    if "GBp" in text:
        return Money("p", ("GBP",), is_hundredth=True)
    whole, whole_is_rate = _first(_WHOLE, line)
    if code := _CODE.search(line):
        whole = Money.of(code[code.lastindex or 0].upper())
        whole_is_rate = bool(_PER_ENERGY.match(line, code.end()))
    part, part_is_rate = _first(_HUNDREDTHS, line)
    # In `Zone CT ($/MWh)`, CT is no cent.
    if part and (part_is_rate or not whole_is_rate):
        shared = whole and (tuple(c for c in whole.codes if c in part.codes) or whole.codes)
        return Money(part.name, shared or part.codes, is_hundredth=True)
    unknown = None if whole else _ANY_CODE.search(text[:200])
    if unknown and not words.says(words.PRICE, unknown[1]):
        return Money.of(unknown[1])
    return whole


def _first(signs: list[tuple[re.Pattern[str], Money]], line: str) -> tuple[Money | None, bool]:
    """The first of these signs that stands in a line, and whether `/kWh` or so follows it."""
    for pattern, money in signs:
        if matches := list(pattern.finditer(line)):
            return money, any(_PER_ENERGY.match(line, match.end()) for match in matches)
    return None, False
