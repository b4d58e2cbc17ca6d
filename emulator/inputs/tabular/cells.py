"""What a single cell holds: nothing, a number, a date or time, or text."""

import re
import unicodedata
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

from pvemu.inputs.tabular.stamp_forms import stamp_form
from pvemu.inputs.units import parse_unit

Cell = str | float
Row = list[Cell]

MISSING = frozenset({
    "", "-", "--", "---", "----", "–", "—", "?", "*", "***", ".", "nan", "-nan", "na", "n/a",
    "n.a.", "n/d", "n.v.", "null", "none", "nat", "missing", "unknown", "unavailable", "inf",
    "-inf", "+inf", "#n/a", "#nv",
})  # fmt: skip

_GROUPS = r"[1-9]\d{0,2}(?:%s\d{3})+"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|{_GROUPS % ','})(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:(?:\d+|{_GROUPS % '[.]'})(?:,\d*)?|,\d+){_EXPONENT}"),
}
_SPACED_GROUP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
# As accountants write it: (1.5) or 1.5-
_NEGATIVE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_WITH_UNIT = re.compile(r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?([^\d\s.,:/+-].{0,8})")


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def figure(text: str) -> tuple[str, str]:
    """A cell's digits without the spaces that group them, and the unit behind them, if any."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    # Portals write ="12.5" or '12.5 to keep a spreadsheet from changing the value.
    plain = _SPACED_GROUP.sub("", plain.lstrip("='").strip('"'))
    plain = _NEGATIVE.sub(r"-\1\2", plain)
    match = _WITH_UNIT.fullmatch(plain)
    return (match[1], match[2]) if match and parse_unit(match[2]) else (plain, "")


def number(digits: str, mark: str) -> float | None:
    """The value of `digits` with `mark` as the decimal mark, or None if it has none."""
    if not _FORMS[mark].fullmatch(digits):
        return None
    return float(digits.replace("," if mark == "." else ".", "").replace(",", "."))


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark that the cells prove. 1,234 and 1.234 prove nothing, and neither does 12."""
    votes = 0
    for cell in cells:
        if isinstance(cell, str):
            digits = figure(cell)[0]
            votes += bool(_FORMS["."].fullmatch(digits)) - bool(_FORMS[","].fullmatch(digits))
    return None if not votes else "." if votes > 0 else ","


@lru_cache(maxsize=8192)
def kind(cell: Cell | bytes) -> Kind:
    if isinstance(cell, bytes):
        cell = text_of(cell)
    if not isinstance(cell, str):
        return Kind.NUMBER if cell == cell else Kind.EMPTY
    if is_missing(cell):
        return Kind.EMPTY
    digits = figure(cell)[0]
    if any(form.fullmatch(digits) for form in _FORMS.values()):
        return Kind.NUMBER
    return Kind.STAMP if stamp_form(cell) else Kind.TEXT


def text_of(cell: Cell | bytes) -> str:
    """A cell as text on one line."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        return " ".join(cell.split())
    return "" if cell != cell else repr(float(cell)).removesuffix(".0")
