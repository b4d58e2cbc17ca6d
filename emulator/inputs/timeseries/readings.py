"""Files with one row per reading, as Home Assistant and InfluxDB export them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.cells import Kind, kind, text_of
from pvemu.inputs.tabular.header import split_unit
from pvemu.inputs.tabular.layout import MOST_COLUMNS
from pvemu.inputs.tabular.table import Column, Table, numbered
from pvemu.inputs.tabular.workbook import MAX_CELLS
from pvemu.inputs.timeseries.formats import recognise
from pvemu.inputs.timeseries.names import matching, words
from pvemu.inputs.timeseries.roles import has_role
from pvemu.inputs.timeseries.time_columns import read_times
from pvemu.inputs.units import parse_unit
from pvemu.model.circuit import Floats

_VALUE = (
    r"((sensor|measured|meas|mean|avg|raw|float|numeric) )?(value|val)( (avg|mean|num\w*))?"
    r"|state|reading|(mess)?wert|valor|valeur|valore|waarde|mean|数?值|値"
)
# The columns that may name the quantity, the likeliest first.
_NAMES = (
    r"(entity|statistic) id|field|metric|param\w*|variable|quantity|signal|(mess)?gr\w+sse",
    r"(\w+ )?(sensor|tag|point|channel|series|item|topic|key|metric|param\w*|variable|signal"
    r"|datapoint|kanal|register)( ?(name|id))?|measurement( name| type)?",
    r"(\w+ )?(name|type|description|label|bezeichnung)",
)
_UNIT = r"units?( of measure\w*)?|uom|einheit|unidad|unite|measurement"
# Columns that number or grade the readings, and tell no devices apart.
_NO_DEVICE = r"table|result|start|stop|quality|status|flag|id|index|row|last \w+"

_Codes = NDArray[np.intp]


def pivoted(table: Table, options: ReadOptions) -> Table:
    """The table with a column for each name, if its rows are single readings.

    The rows stay as they are for a user who gives the column of values a role.
    """
    value = next((one for one in table.columns if re.fullmatch(_VALUE, words(one.title))), None)
    name = value and _name_column(table, value)
    if name is None:
        name, value = _by_content(table)
    given = options.get("columns") or {}
    if (
        value is None
        or name is None
        or any(value in matching(table, one) for one in given.values())
    ):
        return table
    known = recognise(table)
    time_unit = (options.get("units") or {}).get("time")
    reading = read_times(
        table, given.get("time") or known.time, time_unit, options.get("date_order")
    )
    time = reading.clock + (0.0 if reading.day is None else reading.day)
    time = time - (0.0 if reading.offset is None else np.nan_to_num(reading.offset))
    others = [one for one in table.columns if one not in (value, name, *reading.columns)]
    if any(one.unit and one.cells.dtype == float for one in others) or np.isnan(time).all():
        return table
    fields, names = _coded(name)
    device = _device_column(others, fields, time)
    devices = np.zeros(len(time), np.intp) if device is None else _coded(device)[0]
    rows, firsts = _rows(time, fields, devices)
    if len(names) > MOST_COLUMNS or len(names) * len(firsts) > MAX_CELLS:
        raise InputError(
            f"{table.path} has {len(names)} names in the column {name.key}, at {len(firsts)} "
            "times. That is too large a table. Export fewer sensors or a shorter period."
        )
    kept = [*reading.columns, *([device] if device else [])]
    columns = [replace(one, cells=one.cells[firsts]) for one in kept]
    for code, label in enumerate(names):
        own = np.flatnonzero(fields == code)
        own = own[np.argsort(time[own], kind="stable")]
        latest = _latest(own, rows, firsts, time, devices, known.known.holds)
        cells = np.where(
            latest < 0, np.nan if value.cells.dtype == float else "", value.cells[latest]
        )
        title, unit = split_unit(label.removeprefix("sensor."))
        unit = unit or _unit_of(others, own[0]) or value.unit
        columns.append(Column(label or "no name", title, unit, cells))
    return replace(
        table,
        columns=numbered([replace(one, number=place) for place, one in enumerate(columns, 1)]),
        lines=table.lines[firsts],
        file_of=None if table.file_of is None else table.file_of[firsts],
    )


def _name_column(table: Table, value: Column) -> Column | None:
    """The column that says what each value is. Where several may, the one that varies."""
    if value.cells.dtype.kind == "S" or Kind.NUMBER not in map(kind, value.cells[::7]):
        return None
    found = [
        column
        for pattern in _NAMES
        for column in table.columns
        if re.fullmatch(pattern, words(column.title)) and kind(column.cells[0]) is Kind.TEXT
    ]
    found = [one for one in found if not re.fullmatch(_VALUE, words(text_of(one.cells[0])))]
    return next((one for one in found if len(_coded(one)[1]) > 1), next(iter(found), None))


def _by_content(table: Table) -> tuple[Column | None, Column | None]:
    """The names and values of a table without roles, if its labels have some: `12:00;Udc;350`."""
    pairs = [
        (name, value)
        for name, value in pairwise(table.columns)
        if name.cells.dtype == object
        and kind(name.cells[0]) is Kind.TEXT
        and kind(value.cells[0]) is Kind.NUMBER
    ]
    if not pairs or any(map(has_role, table.columns)):
        return None, None
    for name, value in pairs:
        labels = _coded(name)[1]
        columns = (Column(one, *split_unit(one), value.cells) for one in labels[:100])
        if 1 < len(labels) <= len(name.cells) / 2 and any(map(has_role, columns)):
            return name, value
    return None, None


def _coded(column: Column) -> tuple[_Codes, list[str]]:
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    return codes, [text_of(cell) for cell in cells]


def _device_column(others: Sequence[Column], fields: _Codes, time: Floats) -> Column | None:
    """The column that tells apart readings of one name, if several devices write it."""
    frame = pd.DataFrame({"field": fields, "time": time})
    repeated = frame.duplicated().sum()
    for column in others if repeated > len(time) / 10 else ():
        codes, names = _coded(column)
        if re.fullmatch(_NO_DEVICE, words(column.title)) or len(names) > len(time) / 4:
            continue
        if frame.assign(device=codes).duplicated().sum() <= repeated / 5:
            return column
    return None


def _rows(time: Floats, fields: _Codes, devices: _Codes) -> tuple[_Codes, _Codes]:
    """Each reading's row in the new table, and each row's first reading.

    One poll of several sensors spreads over a moment. So readings share a row if they lie within
    half the usual step of the quickest sensor.
    """
    frame = pd.DataFrame({"sensor": fields * (devices.max() + 1) + devices, "time": time})
    steps = frame.sort_values("time").groupby("sensor")["time"].diff()
    usual = steps[steps > 0].groupby(frame["sensor"]).median()
    moments = np.unique(time[np.isfinite(time)])
    beyond = np.searchsorted(moments, moments + (usual.min() / 2 if len(usual) else 0.0)).tolist()
    starts, index = [], 0
    while index < len(moments):
        starts.append(moments[index])
        index = max(beyond[index], index + 1)
    # Readings without a valid time get a row at the end, of which the clock then warns.
    polls = np.where(np.isnan(time), len(starts), np.searchsorted(starts, time, side="right") - 1)
    rows = np.unique(devices * (len(starts) + 1) + polls, return_inverse=True)[1]
    order = np.argsort(time, kind="stable")
    return rows, order[np.unique(rows[order], return_index=True)[1]]


def _latest(
    own: _Codes, rows: _Codes, firsts: _Codes, time: Floats, devices: _Codes, holds: bool
) -> _Codes:
    """For each row, the reading of one sensor that stands for it, or -1.

    A slower sensor's value lasts for its usual step. One that `holds` lasts until it changes.
    """
    latest = np.full(len(firsts), -1)
    latest[rows[own]] = own
    latest = latest[np.maximum.accumulate(np.where(latest >= 0, np.arange(len(firsts)), 0))]
    steps = np.diff(time[own])
    usual = np.median(steps[steps > 0]) if np.any(steps > 0) else 0.0
    is_fresh = holds | (time[firsts] - time[latest] <= 0.9 * usual)
    return np.where(is_fresh & (devices[latest] == devices[firsts]), latest, -1)


def _unit_of(others: Sequence[Column], row: Any) -> str:
    texts = (text_of(one.cells[row]) for one in others if re.fullmatch(_UNIT, words(one.title)))
    return next((text for text in texts if parse_unit(text)), "")
