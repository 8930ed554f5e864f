"""The words by which headers say what a column holds. Patterns match the output of `plain`."""

import re
import unicodedata
from functools import lru_cache

# `loadkW` is in kW. Whether `peakW` is in kW or W stays open, so it is left in one piece.
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?:(?<!ea|ar|or)(?=kWh?\b)|(?!(?<=k)W)(?=[A-Z]))")
_LONGEST = 1_000


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents: `SpotPriceEUR_Süd` gives `spot price eur sud`."""
    letters = unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", text[:_LONGEST])).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(bare.replace("_", " ").split())


def letters(text: str) -> str:
    """The plain words without punctuation."""
    return " ".join(re.findall(r"\w+", plain(text)))


def says(pattern: str, text: str) -> bool:
    """Whether `text` holds one of the words of `pattern`."""
    return re.search(pattern, plain(text)) is not None


START = r"start|begin|anfang|debut|inicio|\b(from|von|ab|van|fra)\b"
END = (
    r"\b(end|ending|ends|to|until|till|bis|fin|tot|til|stop|he)\b"
    r"|ende\b|\bend(time|zeit|date)|(period|interval|delivery|hour)end"
)
READ_AT = r"ablese|messzeitpunkt|read(ing)? ?(date|time)|time of (the )?read|releve|opname"
TIME = r"time|date|datum|zeit|epoch|unix|stamp|\b(ts|t|utc|day|tag|start|end|index)\b"
PERIOD_NUMBER = (
    r"hour|stunde|period|interval|quarter|uhrzeit"
    r"|\b(h|hr|he|qh|hora|heure|ora|uur|godzina|time|zeit|slot|position|mtu|isp)\b|時刻"
)
QUARTER = r"quarter|viertel|\bqh\b"
MINUTE = r"^(minutes?|minuten?|min)$"
DATE_PARTS = (
    r"^(year|jahr|yyyy|annee|ano|anno|yr)$",
    r"^(month|monat|mm|mois|mes|mese|mo)$",
    r"^(day|tag|dd|jour|dia|giorno|dy)$",
)
NOT_DELIVERY = r"creat|updat|publi|modif|revis|export|issue|emisi|erstellt|geandert|\bstand\b"

# `plain` takes the voicing marks from Japanese kana too.
PRICE = (
    r"price|preis|prix|prijs|pre[cz]+i?o|\bpris|hinta|cena|day.?ahead|spot|auction"
    r"|\b(rrp|lb?mp|mcp|spp)\b|フライス|価格"
)
PRICE_PART = (
    r"congestion|\bloss|system energy|component|\b(mc[cel]|mlc|mghg|ghg)\b|\blmp (cong|ene)"
)
POWER = (
    r"load|power|demand|consum|generation|product|\bpv\b|solar|energ|electricity"
    r"|last|leistung|verbrauch|bezug|erzeugung|einspeis|ertrag|usage"
)
VALUE = r"^(values?|werte?|messwert|valeur|valore?|waarde)$"
VOLUME = r"volum|menge|quantity"
INTRADAY = r"intra.?day|\bida ?\d"
BOOKKEEPING = (
    r"^(index|row|zeile|nr|no|#|unnamed.*|year|jahr|month|monat|day|tag|week(day)?|hour|stunde)\.?$"
    r"|status|quality|qualitat|\bflag"
)
IDENTIFIER = (
    r"\b(id|ptid|uuid|nbr|ean|nmi|prm|mpan|mprn|cups|serial|version)\b|code$|^meter( n\w+)?$"
)
STATUS = (
    r"status|statut|\bstato\b|qualit|kwaliteit|kvalitet|\bgute|validat|(?<!hour )(?<!dst )\bflag"
)
REMARK = r"\b(notes?|comments?|remarks?|info|spare|extra|text)\b|bemerk|kommentar|hinweis|notiz"
METER_READING = (
    r"za?e?hlerst|meter ?reading|meterstand|register read|cumul|kumul|\b[12]\.8\.[012]\b"
)
TARIFF = (
    r"\b([hn]t|t[1-4]|(hoch|nieder)tarif|day|night|dag|nacht|(off.?)?peak|normaal|dal|h[pc])\b"
    r"|(?<=[12]\.8\.)[1-4]\b|(?<=tarif )[1-4]\b|(?<=tariff )[1-4]\b"
)
TOTAL = r"total|today|daily|lifetime|counter|\bindex|gesamt|heute|tages"

UNIT = r"\b(units?|uom|currency|wa(e)?hrung|unite|eenheid|valuta)\b|einheit"
AREA = r"area|(?<!time)(?<!time )(?<!zeit)zone|\bbzn\b|country|region|gebiet|\bland\b"
SERIES_KEY = r"\bid\b|^(meter|customer)( n\w+)?$|zahlpunkt|obis|channel|kanal|sequen[cz]"
# Rows with different labels in such a column are different series, even at different times.
OWN_SERIES = (
    r"(entity|statistic) id|^(nmi|suffix)$|usage point|direction|production type|contract type"
    r"|^settlement ?point( name)?$|^p?node( name)?$"
)
SEQUENCE = r"sequen[cz]"

# A lone "de" between words is French or Spanish, not the country.
GERMANY = (
    r"german|deutschland|allemagne|duitsland|tyskland|phelix|\b(ger|deu|delu)\b|\bde.?(at.?)?lu\b"
    r"|(?<!\.)\bde\b(?! [a-z])|^de\b|\bde (?=price|preis|eur|day|spot)"
)
AUSTRIA = r"austria|sterreich|\bat\b"
NEIGHBOURS = r"anrainer|neighbo|spread|>"
# Markets and places whose clocks are far from Central Europe's.
FAR_AWAY = (
    r"\b(ercot|caiso|nyiso|miso|pjm|isone|ieso|aeso|aemo|lb?mp|rrp|nmi|(nsw|qld|vic|tas)1?|sa1"
    r"|texas|california|australia|sydney|elexon|mpan)\b|\b(hb|lz) (north|south|west|houston)"
    r"|pv ?watts|ac system output|real energy in kilowatt"
)
