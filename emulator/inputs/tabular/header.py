"""Each column's name and unit, from the rows above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pvemu.inputs.tabular.cells import Kind, Row, is_missing, kind, text_of
from pvemu.inputs.tabular.layout import Shape
from pvemu.inputs.units import parse_unit

_MOST_ROWS = 8
# What loggers write in a row of its own about how each value came about.
_PROCESSING = re.compile(
    r"avg|average|mean|smp|sample|min|max|tot|std|wvc|tm[xn]|counter|analog|status|float\d*|double"
    r"|int\d*|integer|string|text|number|numeric|datetime|units?",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_BREAK = re.compile(
    r"\s+in\s+|\s*[/,:]\s*|[\s_.-]+|(?=°)|(?<=[a-z])(?=(?P<joined>[kK]W|mA)$)"
    r"|(?:(?<=[Tt]emp)|(?<=[Tt]emperature)|(?<=AirT))(?=[Ff]$)"
)
# What may follow a unit, as in "Temp, °F (sensor 2)" and "Power_kW_Avg_1".
_REMARK = re.compile(r"(?i)(\s+\([^()]*\)|([\s_]+(avg|average|mean|smp|\d+))+)$")
# A bare letter or word behind a name is a unit only if the name agrees: "Phase A" has none.
_AGREES = {
    "voltage": r"volt|spann|tens|(^|[\W_])[uv]|dc|pv|mpp",
    "current": r"curr|amp|strom|cour|corr|(^|[\W_])i|^dc$|(pv|mppt?|dc) ?\d+$",
    "power": r"pow|pwr|leist|puiss|poten|(^|[\W_])p|[ad]c|mpp",
    "temperature": r"te?mp|(^|[\W_])t.|mod|cell|amb|air",
    "time": r"time|zeit|elapsed|duration|dwell|hold|dauer|^t$|epoch|unix",
}
# Units that also say what a column is, or that are words in their own right.
_NAME_WORDS = ("vdc", "vac", "adc", "wdc", "wac", "kwdc", "kwac", "sun", "ua", "kt")
_NO_ROLE = ("time", "energy", "other")
_TIME_PARTS = ("day", "hour", "minute", "second")


@dataclass(frozen=True)
class Heading:
    """What stands above one column. `title` is its `name` without the unit."""

    name: str
    title: str
    unit: str
    labels: tuple[str, ...]
    meaning: str = ""


def headings(above: Sequence[Row], shape: Shape) -> list[Heading]:
    """The headings of all columns. One without a name is called by its number."""
    rows = [_fitted(row, shape) for row in _header_rows(above, shape)]
    blank = [""] * shape.width
    units = next((row for row in reversed(rows[1:]) if _is_units(row)), blank)
    if units is blank and len(rows) > 1 and _is_units_above(rows[0], shape):
        units = rows[0] if _is_own_names(rows[-1], shape) else blank
    others = [row for row in rows if row is not units]
    named = [row for row in reversed(others) if _is_names(row, shape)]
    names = min(named, key=is_mostly_numbers, default=blank)
    if names is blank and units is not blank:
        names = units
    top = rows.index(names) if names in rows else 0
    groups = [_carried(row) if rows.index(row) < top else row for row in others]
    # A row with a name of its own for each column explains the tags in the other.
    second = next((row for row in others if row is not names and _is_own_names(row, shape)), blank)
    found = []
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        labels = [row[index] for row in groups if row[index] and row[index] != name]
        if not name:
            own = [row[index] for row in reversed(rows) if kind(row[index]) is Kind.TEXT]
            name = own[0] if own else f"column {index + 1}"
        title, in_name = split_unit(name)
        unit = "" if is_missing(unit) else unit.strip("[]() ")
        if unit and not parse_unit(unit):
            labels.append(unit)
        above_name = next(filter(None, (split_unit(label)[1] for label in labels)), "")
        unit = unit if parse_unit(unit) else in_name or above_name or unit
        found.append(Heading(name, title, unit, tuple(labels), second[index]))
    return found


def names_width(above: Sequence[Row], shape: Shape) -> int:
    """How many cells the widest header row has."""
    return max(map(len, _header_rows(above, shape)), default=0)


def titles_count(above: Sequence[Row], shape: Shape) -> int:
    """How many columns the row of names has a title for."""
    rows = [row for row in _header_rows(above, shape) if _is_names(row, shape)]
    return _extent(next((row for row in reversed(rows) if not _is_units(row)), []))


def is_mostly_numbers(row: Sequence[str]) -> bool:
    """Whether a row above the data may be a damaged row of it."""
    kinds = [kind(cell) for cell in row]
    return kinds.count(Kind.NUMBER) >= max(kinds.count(Kind.TEXT), 1)


def split_unit(name: str) -> tuple[str, str]:
    """A name such as `Power [kW]`, `power_kw` or `Power / kW` as its title and its unit."""
    name = name.translate(_WIDE_BRACKETS)
    for match in reversed(list(_BRACKETS.finditer(name))):
        title = " ".join(f"{name[: match.start()]} {name[match.end() :]}".split())
        # PVGIS's G(h) is horizontal, and not in hours.
        if (unit := parse_unit(match[1])) and (unit.quantity != "time" or _agrees(title, "time")):
            return title or name, match[1].strip()
    whole = parse_unit(name)
    if whole and (whole.quantity == "energy" or (whole.quantity == "irradiance" and len(name) > 4)):
        return name, name
    title, unit_text = _unit_behind(name, name)
    return (title, unit_text) if unit_text else _unit_behind(name, _REMARK.sub("", name))


def _unit_behind(name: str, bare: str) -> tuple[str, str]:
    """The title, and the unit that ends `bare`, the name without a remark."""
    for match in _BREAK.finditer(bare):
        title, tail = bare[: match.start()], bare[match.end() :]
        if re.fullmatch(r"m_?s", tail, re.IGNORECASE) and re.search(r"(?i)wind|ws", title):
            return title, "m/s"
        unit = parse_unit(tail)
        # In v_oc, the tail is no degree Celsius.
        if not title or unit is None or tail.lower() == "oc":
            continue
        weak = len(tail) == 1 or unit.quantity in _NO_ROLE or tail.lower() in _NAME_WORDS
        weak |= bool(match["joined"])
        if not weak or _agrees(title, unit.quantity) or tail.lower() in ("kwh", "wh", "%"):
            return (name if tail.lower() in _NAME_WORDS else title + name[len(bare) :]), tail
    return name, ""


def _agrees(title: str, quantity: str) -> bool:
    if quantity == "current" and re.search(r"(?i)volt|pow|temp|irr", title):
        return False
    if quantity == "temperature" and re.fullmatch(r"(?i)[vi]|.*(volt|curr|pow).*", title):
        return False
    return bool(re.search(_AGREES.get(quantity, "$^"), title, re.IGNORECASE))


def _header_rows(above: Sequence[Row], shape: Shape) -> list[list[str]]:
    """The rows that touch each other just above the data."""
    rows: list[list[str]] = []
    is_apart = False
    for row in reversed(above):
        texts = [text_of(cell) for cell in row]
        count = sum(map(bool, texts))
        named = any(
            _is_names(one, shape) and not _is_units(one) and not is_mostly_numbers(one)
            for one in rows
        )
        if not count or all(re.fullmatch(r"[-=_:+ ]*", text) for text in texts):
            if named:
                break
            is_apart = bool(rows)
            continue
        is_title = bool(texts[0]) and (count == 1 or texts[0].endswith(":"))
        is_wider = named and _extent(texts) > max(shape.used, *map(_extent, rows))
        if named and (is_title or is_wider or len(rows) == _MOST_ROWS):
            break
        # A row of units, such as VOLTS,AMPS, may be all the header that there is.
        is_other = _is_setting(texts, shape) or (is_apart and is_mostly_numbers(texts))
        is_other |= named and _is_prose(texts, shape)
        if is_other and (named or any(map(_is_units, rows))):
            break
        if not (is_title and count == 1 and shape.width > 2):
            rows.insert(0, [texts[0].lstrip("#%/ ") or texts[0], *texts[1:]])
    return rows


def _is_setting(row: Sequence[str], shape: Shape) -> bool:
    """Whether the row is a comment, or a fact about the whole file such as `Latitude;48.1`."""
    kinds = [kind(cell) for cell in row if cell]
    if len(kinds) >= shape.used:
        return kinds[:2] == [Kind.TEXT, Kind.NUMBER] and kinds.count(Kind.NUMBER) == 1
    return bool(row[0]) and (Kind.NUMBER in kinds or (row[0][0] == "#" and len(kinds) < 3))


def _is_units_above(row: Sequence[str], shape: Shape) -> bool:
    return _is_units(row[1:]) and _extent(row) == shape.used and len(row[0].split()) < 3


def _is_prose(row: Sequence[str], shape: Shape) -> bool:
    """Whether a row above the names is a remark, which its commas have cut into cells."""
    if _is_units_above(row, shape):
        return False
    is_marked = re.search(r"^#|[:=] ?[^\d\s]|: \d", row[0])
    return bool(is_marked) or (len(row[0].split()) > 2 and _extent(row) != shape.used)


def _is_own_names(row: Sequence[str], shape: Shape) -> bool:
    texts = [cell for cell in row if cell]
    return _is_names(row, shape) and len(set(texts)) == len(texts) >= shape.used - 1


def _extent(row: Sequence[str]) -> int:
    return max((index + 1 for index, text in enumerate(row) if text), default=0)


def _fitted(row: list[str], shape: Shape) -> list[str]:
    return (row + [""] * shape.width)[: shape.width]


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    known = [cell for cell in cells if parse_unit(cell) and cell.lower() not in _TIME_PARTS]
    if sum(kind(cell) is Kind.NUMBER and cell != "1" for cell in cells) > 1:
        return False
    plain = any(len(cell) > 1 and not cell.isalpha() for cell in known)
    return len(known) > len(cells) * (0.3 if plain else 0.5)


def _is_names(row: Sequence[str], shape: Shape) -> bool:
    texts = [cell for cell in row if kind(cell) is Kind.TEXT]
    used = sum(one is not Kind.EMPTY for one in shape.kinds)
    processing = sum(bool(_PROCESSING.fullmatch(cell)) for cell in texts)
    return 2 * len(texts) >= used and processing <= 0.6 * len(texts)


def _carried(row: list[str]) -> list[str]:
    """A row of group names, each carried on over the empty cells of its merged range."""
    carried = list(row)
    for index in range(1, len(row)):
        carried[index] = row[index] or carried[index - 1]
    return carried
