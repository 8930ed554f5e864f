"""What a meter says of its own values, in a column beside them."""

import re

import numpy as np
import pandas as pd

from ...errors import quoted
from ...series import Flags, Floats
from ..cells import words
from ..cells.grid import Column
from ..notes import Notes, counted
from .table import TimedTable

_INVALID = re.compile(
    r"invalid|(not|non|nicht|niet) ?(valid|ok|gultig|geldig)e?\b|ungue?ltig|ongeldig"
    r"|implausib|unplausib"
    r"|missing|manquant|mancante|ontbre|mangler|saknas|puuttu|fehlend|fehlt|fehler|gestort|storung"
    r"|(no|keine?|geen|pas de|sin) (data|value|reading|daten|wert|messwert|gegevens|donnees|datos)"
    r"|unavailable|not available|unusable|nicht verwendbar"
    r"|\b(error|fault|faulty|failed|failure|bad)\b"
)
_DENIED = re.compile(r"\b(no|without|keine?|ohne) (error|fault|fehler|storung)|fehlerfrei")
_ESTIMATED = re.compile(r"estim|substitu|interpol|ersatz|geschat|vorlaufig|provisional|voorlopig")
_NONE_USED = re.compile(r"geen verbruik|no consumption|(pas de|aucune) consommation|kein verbrauch")
_AT_REST = re.compile(r"sleep|night|nacht|stand.?by|idle|\boff\b")
_SAYS_VALID = r"^(is |row is )?(valid|ok|gue?ltig|geldig|valide|plausibel|current)\??$"
_SAYS_INVALID = r"^(is )?(invalid|missing|error|fault|ungue?ltig|fehler)( flag)?\??$"
_YES = ("1", "true", "yes", "y", "x", "ja", "j", "wahr", "oui")
_NO = ("0", "false", "no", "n", "nein", "nee", "falsch", "non")
# By the letter for a true value, in German and Australian metering, those for no value.
_LETTERS = {"w": ("f", "g"), "a": ("n",)}


def flagged_values(table: TimedTable, place: int, values: Floats, notes: Notes) -> Floats:
    """The values, with NaN where they are flagged as invalid, and 0 where as unused."""
    for column in _flag_columns(table, place):
        codes, texts = pd.factorize(column.texts)
        labels = [words.plain(text) for text in texts]

        def first(rows: Flags, column: Column = column) -> str:
            row = int(rows.argmax())
            flag = quoted(f"{column.name}: {column.texts[row].strip()}".lstrip(": "))
            return f"{counted(rows.sum(), 'row')} like {table.place(row)} ({flag})"

        invalid = np.array([_is_invalid(label, labels, column.name) for label in labels])[codes]
        if (invalid := invalid & ~np.isnan(values)).any():
            notes.warn(f"The values of {first(invalid)} count as missing.", is_cause=True)
            values = np.where(invalid, np.nan, values)
        unused = np.array([bool(_NONE_USED.search(label)) for label in labels])[codes]
        if (unused := unused & np.isnan(values)).any():
            notes.add(f"The empty values of {first(unused)} count as zero.")
            values = np.where(unused, 0.0, values)
        if (estimated := np.array([bool(_ESTIMATED.search(x)) for x in labels])[codes]).any():
            notes.add(f"The values of {first(estimated)} are estimates.")
        is_flag = _is_status(column.name) or not column.name
        if is_flag and (odd := _only_ever_zero(codes, labels, values)).any():
            notes.warn(
                f"The values of {first(odd)} are all zero. If that flag means no value, "
                "delete them and set the fill_gaps option."
            )
    return values


def _is_status(name: str) -> bool:
    return any(words.says(said, name) for said in (words.STATUS, _SAYS_VALID, _SAYS_INVALID))


def _flag_columns(table: TimedTable, place: int) -> list[Column]:
    """The columns of flags. Where each column of values has its own, only the one that follows."""
    found = [p for p in table.untimed if p != place and _could_flag(table.columns[p])]
    named = [other for other in found if _is_status(table.columns[other].name)]
    numeric = [other for other in table.numeric if other not in named]
    if named and any(named[0] < other < named[-1] for other in numeric):
        flags_lead = named[0] < min(place, *numeric)
        after, before = [p for p in named if p > place], [p for p in named if p < place]
        found = before[-1:] if flags_lead else after[:1]
    return [table.columns[other] for other in found]


def _could_flag(column: Column) -> bool:
    if column.is_blank() or len(column.shapes) > 50:
        return False
    if _is_status(column.name):
        return len(column.distinct()) <= 200
    is_remark = not column.name or words.says(words.REMARK, column.name)
    return is_remark and not any("0" in shape for shape in column.shapes)


def _is_invalid(label: str, labels: list[str], name: str) -> bool:
    if words.says(_SAYS_VALID, name) and label in _NO:
        return True
    if words.says(_SAYS_INVALID, name) and label in _YES:
        return True
    if any(label in letters and true in labels for true, letters in _LETTERS.items()):
        return all(len(other) <= 3 for other in labels)
    return bool(_INVALID.search(label)) and not _DENIED.search(label)


def _only_ever_zero(codes: np.ndarray, labels: list[str], values: Floats) -> Flags:
    """The rows of an unknown flag that stands only at zeros, where other values are not zero."""
    nonzero = np.bincount(codes, np.nan_to_num(values) != 0, len(labels))
    is_known = [any(p.search(x) for p in (_NONE_USED, _ESTIMATED, _AT_REST)) for x in labels]
    rows = ((nonzero == 0) & ~np.array(is_known))[codes] & (values == 0)
    return np.asarray(rows & bool(nonzero.any()))
