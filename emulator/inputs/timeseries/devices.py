"""Files in which several devices, such as the inverters of a plant, share the rows."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.tabular.cells import text_of
from pvemu.inputs.tabular.table import Column, Table
from pvemu.inputs.timeseries.names import listed, words
from pvemu.inputs.timeseries.time_reading import Reading
from pvemu.model.circuit import Floats

Rows = NDArray[np.intp]

_THING = (
    r"device|inv|inverter|wr|wechselrichter|gerate?|logger|dispositivo|inversor|onduleur|omvormer"
    r"|appareil|equipo|station|设备|逆变器"
)
_NUMBER = r"id|name|no|nr|num|number|numero|nummer|sn|serial|address|adresse"
_SURELY = (
    rf"(({_NUMBER}) (d[ei] )?)?({_THING}) ?({_NUMBER})?|serial( ?({_NUMBER}))?|s ?n|seriennummer"
    r"|numero d[ei] serie|source key|序列号"
)
_MAYBE = rf"\b({_THING}|{_NUMBER}|unit|source|key|string|channel|mppt|slave|node|addr)\b"
_PART_OF_A_TIME = r"\b(m?s|sec\w*|milli\w+|min\w*|hours?|sample|record|frac\w*)\b"
_STATE = r"\b(phase|step|state|status|mode|note|comment|remark|label|level|\w*day)\b"
_HEAD_ROWS = 200


def takes_turns(table: Table, reading: Reading) -> bool:
    """Whether devices that a column names write in turn, each with stamps of its own."""
    heads = (one.cells[:_HEAD_ROWS] for one in table.columns if _names_devices(one, reading))
    return any(
        1 < len(set(cells)) <= len(cells) / 3 < np.count_nonzero(cells[1:] != cells[:-1])
        for cells in heads
    )


def one_device(
    table: Table, reading: Reading, wall: Floats, rows: Rows, wanted: str | None, notes: list[str]
) -> tuple[Rows, tuple[str, ...], str | None]:
    """The rows of one device, the names of all, and that of the one."""
    if wanted is None and np.all(np.diff(wall[rows]) > 0) and not takes_turns(table, reading):
        return rows, (), None
    splits = _splits(table, reading, wall, rows, wanted is not None)
    if wanted is None:
        if not splits:
            return rows, (), None
        names, codes, key = splits[0]
        notes.append(
            f"{table.path} holds {len(names)} devices in the column {key}: {listed(names)}. "
            "The first is read. Choose with --device NAME."
        )
        return rows[codes == 0], tuple(names), names[0]
    wanted = str(wanted)
    for fits in (str.__eq__, lambda name, part: part.lower() in name.lower()):
        for names, codes, _ in splits:
            if len(hits := [name for name in names if fits(name, wanted)]) == 1:
                return rows[codes == names.index(hits[0])], tuple(names), hits[0]
    has_several = splits and len(splits[0][0]) > 1
    advice = f"It has {listed(splits[0][0])}." if has_several else "Leave out --device."
    raise InputError(f"{table.path} has no device, or several, called {wanted}. {advice}")


def _splits(
    table: Table, reading: Reading, wall: Floats, rows: Rows, is_asked: bool
) -> list[tuple[list[str], Rows, str]]:
    """Each column that tells the rows apart: its names, each row's name, and its key."""
    times, distinct = pd.factorize(wall[rows])
    repeated = len(rows) - len(distinct)
    share_stamps = repeated >= len(rows) / 10
    found = []
    for column in (one for one in table.columns if one not in reading.columns):
        is_likely = _names_devices(column, reading) or (
            (share_stamps or is_asked) and _is_label(column)
        )
        if not is_likely and not (share_stamps and _is_numbering(column)):
            continue
        codes, cells = pd.factorize(column.cells[rows], use_na_sentinel=False)
        left = len(rows) - len(pd.unique(times * len(cells) + codes))
        if len(cells) > len(rows) / 2 or left > repeated / 5:
            continue
        fits = share_stamps or is_asked or _overlap(wall[rows], codes)
        if fits and (is_likely or len(cells) == np.bincount(times).max()):
            rank = left, not is_likely, len(cells)
            found.append((rank, [text_of(cell) for cell in cells], codes, column.key))
    # The devices' column is the one that tells the rows apart with the fewest names.
    return [split[1:] for split in sorted(found, key=lambda split: split[0])]


def _overlap(wall: Floats, codes: Rows) -> bool:
    """Whether the devices log at the same time. One that replaces another does not."""
    in_order = codes[np.argsort(wall, kind="stable")]
    return bool(np.count_nonzero(np.diff(in_order)) > len(codes) / 4)


def _names_devices(column: Column, reading: Reading) -> bool:
    """Whether the title says so, or the labels of a log come round in a fixed order."""
    if column.unit or column in reading.columns:
        return False
    if re.fullmatch(_SURELY, words(column.title)):
        return True
    if reading.day is None or re.search(_STATE, words(column.title)) or not _is_label(column):
        return False
    head = column.cells[:_HEAD_ROWS]
    count = len(set(head))
    return 1 < count <= len(head) / 4 and bool(np.all(head[count:] == head[:-count]))


def _is_label(column: Column) -> bool:
    first = column.cells[:20]
    is_text = first.dtype == object and any(re.search(r"[^\W\d]", str(one)) for one in first)
    return is_text or bool(re.search(_MAYBE, words(column.title)))


def _is_numbering(column: Column) -> bool:
    first = column.cells[:20]
    if column.unit or re.search(_PART_OF_A_TIME, words(column.title)):
        return False
    return all(re.fullmatch(r"\d+", text_of(cell)) for cell in first)
