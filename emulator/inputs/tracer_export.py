"""What I-V tracers write beyond a table of points: curves along rows, and the test condition."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvemu.inputs.measurement_columns import role_of
from pvemu.inputs.tabular.cells import Kind, Row, decimal_mark, figure, kind, number, text_of
from pvemu.inputs.tabular.header import split_unit
from pvemu.inputs.tabular.table import Column
from pvemu.inputs.units import convert, parse_unit
from pvemu.model.circuit import Floats

_FEWEST_IN_A_ROW = 8
_HEAD_ROWS = 50
# Per condition: its possible values, and the words of its label, the surest first.
_CONDITIONS = {
    "irradiance": (
        (1.0, 2000.0),
        (r"irr\w* used|effective irr", r"\birr|strahlung|radia|^(g|e|poa|g ?poa|e ?eff|g ?eff)$"),
    ),
    "temperature": (
        (-60.0, 120.0),
        (
            r"(cell|zell|junction).*te?mp|te?mp.*(cell|zell)|^t ?(c|cell|j)$",
            r"(mod|panel|back|pv).*te?mp|te?mp.*(mod|panel|back|pv)|^t ?(m|mod|module|pv)$",
            r"\btemp|^t$",
        ),
    ),
}
_NOT_MEASURED = (
    r"stc|noct|nmot|nominal|rated|standard|target|corrected|translat|coef|koef|\b(air|amb\w*|env\w*"
    r"|min\w*|max\w*|limit|back irr\w*|rear|btm|alpha|beta|gamma)\b|umgebung|%|/ ?°?[ck]\b"
    r"|\b(ref\w*|sensor) (cell )?temp"
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """One curve in V and A, with its condition in W/m² and °C where the file gives it."""

    voltage: Floats
    current: Floats
    irradiance: float | None = None
    temperature: float | None = None


def sweeps_along_rows(rows: Sequence[Row], decimal: str | None) -> list[Sweep]:
    """The curves that have their voltages in one row and their currents in another.

    Each takes the condition that stands between it and the curve before. Curves that the tracer
    translated to STC count only in a file without measured ones.
    """
    mark = decimal or decimal_mark(cell for row in rows for cell in row[:50]) or "."
    found: dict[bool, list[Sweep]] = {False: [], True: []}
    pair: dict[str, Floats] = {}
    since = 0
    for index, row in enumerate(rows):
        if not (series := _series_in(row, mark)):
            continue
        label, role, values = series
        pair[role] = values
        if len(pair) == 2:
            count = min(map(len, pair.values()))
            is_stc = "stc" in label.lower()
            condition = {"irradiance": 1000.0, "temperature": 25.0}
            if not is_stc:
                condition, since = stated_condition(rows[since:index], mark), index
            found[is_stc].append(
                Sweep(pair["voltage"][:count], pair["current"][:count], **condition)
            )
            pair = {}
    if len(found[False]) == 1:
        whole: Any = stated_condition(rows, mark)
        return [replace(found[False][0], **whole)]
    return found[False] or found[True] or _one_a_row(rows, mark)


def _one_a_row(rows: Sequence[Row], mark: str) -> list[Sweep]:
    """The curves in a table that has a row for each, under titles such as V1, V2 ... I1, I2 ..."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        if len(row) < 2 * _FEWEST_IN_A_ROW:
            continue
        heads = [Column(text, *split_unit(text), np.empty(0)) for text in map(text_of, row)]
        volts, amperes = (
            [place for place, head in enumerate(heads) if role_of(head) == role]
            for role in ("voltage", "current")
        )
        body = [one for one in rows[index + 1 :] if len(one) > max(volts + amperes, default=0)]
        if not len(volts) == len(amperes) >= _FEWEST_IN_A_ROW or not body:
            continue
        table = np.array(
            [[_value(one[n], mark)[0] for n in volts + amperes] for one in body], float
        )
        voltage, current = np.hsplit(np.nan_to_num(table), 2)
        # Where curves stand side by side, the voltage rises downwards instead.
        if np.ptp(voltage, axis=1).mean() < np.ptp(voltage, axis=0).mean():
            return []
        voltage, current = np.hsplit(table, 2)
        return [
            Sweep(
                convert(voltage[n], heads[volts[0]].unit, "voltage"),
                convert(current[n], heads[amperes[0]].unit, "current"),
                **stated_condition([row, one], mark),
            )
            for n, one in enumerate(body)
        ]
    return []


def _series_in(row: Row, mark: str) -> tuple[str, str, Floats] | None:
    """The label, role and values of a row of voltages or of currents."""
    if len(row) <= _FEWEST_IN_A_ROW:
        return None
    kinds = [kind(cell) for cell in row]
    texts = [index for index, one in enumerate(kinds) if one is Kind.TEXT]
    if not texts or kinds[texts[-1] :].count(Kind.NUMBER) < _FEWEST_IN_A_ROW:
        return None
    label = text_of(row[texts[-1]])
    title, unit = split_unit(label)
    if len(texts) > 1 and parse_unit(label) and texts[-2] == texts[-1] - 1:
        # The unit has a cell of its own, unless the label is just V.
        before = text_of(row[texts[-2]])
        if role_of(Column(before, before, "", np.empty(0))) in ("voltage", "current"):
            title, unit = before, label.strip("[]()")
    role = role_of(Column(label, title, unit, np.empty(0)))
    if role not in ("voltage", "current"):
        return None
    values = np.array([_value(cell, mark)[0] for cell in row[texts[-1] + 1 :]], float)
    return title, role, convert(values, unit, role)


def stated_condition(rows: Sequence[Row], decimal: str | None) -> dict[str, float]:
    """The irradiance (W/m²) and cell temperature (°C) that stand beside or below their labels."""
    mark = decimal or "."
    best: dict[str, tuple[int, float]] = {}
    for label, value, unit in _facts(rows, mark):
        title, in_label = split_unit(label)
        name = re.sub(r"[\W_]+", " ", title.lower()).strip()
        if re.search(_NOT_MEASURED, f"{label} {unit}".lower().replace("_", " ")):
            continue
        for role, ((low, high), patterns) in _CONDITIONS.items():
            rank = next((n for n, one in enumerate(patterns) if re.search(one, name)), None)
            known = parse_unit(unit or in_label)
            if rank is None or (known and known.quantity != role):
                continue
            ours = value * known.scale + known.offset if known else value
            if low <= ours <= high and rank < best.get(role, (9, 0.0))[0]:
                best[role] = rank, ours
    return {role: value for role, (_, value) in best.items()}


def _facts(rows: Sequence[Row], mark: str) -> Iterator[tuple[str, float, str]]:
    """Each label with its number and unit: in one cell, side by side, or one above the other."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        if all(kind(cell) is not Kind.TEXT for cell in row[:3]) and len(row) < 4:
            continue
        cells = [text for cell in row if (text := text_of(cell))]
        for label, value in re.findall(
            r"([^:=;,]+)[:=] ?(-?\d[\d.,]*[^;,:= ]*(?: \S+)?)", ";".join(cells)
        ):
            yield from _fact(label, value, "", mark)
            yield from _fact(label, value.split(" ")[0], "", mark)
        for label, value, unit in zip(cells, cells[1:], [*cells[2:], ""], strict=False):
            yield from _fact(label, value, unit if parse_unit(unit) else "", mark)
        if Kind.NUMBER not in map(kind, row):
            for above, cell in zip(row, below, strict=False):
                yield from _fact(text_of(above), cell, "", mark)


def _fact(label: str, cell: str | float, unit: str, mark: str) -> Iterator[tuple[str, float, str]]:
    value, own = _value(cell, mark)
    if value is not None and kind(label) is Kind.TEXT:
        yield label.strip(" #:="), value, own or unit


def _value(cell: str | float, mark: str) -> tuple[float | None, str]:
    if not isinstance(cell, str):
        return cell, ""
    digits, unit = figure(cell)
    value = number(digits, mark)
    return (number(digits, "." if mark == "," else ",") if value is None else value), unit
