"""A sample, and the columns that the run file keeps of it.

A new column is a field here, with its line in `COLUMNS`, and whatever fills that field. An older
file that lacks it reads as NaN.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from pvemu.drivers.contract import Reading


@dataclass(frozen=True, slots=True)
class CurveFacts:
    """What a curve stands for, in W/m², °C, W, V and profile seconds. By default it is unknown.

    `p_window` is its highest power within the inverter's MPP window. `model_p_mp` is the peak of
    the curve that was meant, before the source's rules.
    """

    irradiance: float = math.nan
    cell_temperature: float = math.nan
    p_mp: float = math.nan
    v_mp: float = math.nan
    curve_time: float = math.nan
    night: bool = False
    p_window: float = math.nan
    model_p_mp: float = math.nan


@dataclass(frozen=True, slots=True)
class _Row:
    """When it was measured, the seconds that it stands for, and its segment or −1."""

    time: float
    bench_time: float
    profile_time: float
    interval: float
    segment: int


@dataclass(frozen=True, slots=True)
class Sample(_Row):
    """The loaded curve's current and its fall at the measured voltage, while the output is on."""

    reading: Reading
    curve: CurveFacts
    curve_current: float = math.nan
    curve_slope: float = math.nan
    # How many impossible readings were set aside since the sample before.
    flagged: int = 0
    # The current at the measured voltage on the curve that was meant.
    model_current: float = math.nan
    # Seconds for which another curve than the loaded one has been due.
    overdue: float = 0.0


@dataclass(frozen=True, slots=True)
class MeterSample(_Row):
    values: Mapping[str, float]


class Column(NamedTuple):
    """`of` takes its value from a sample. `blank` stands in the rows that are not yet written."""

    name: str
    unit: str
    of: Callable[[Any], float]
    kind: str = "f8"
    blank: float = math.nan
    field: str = ""


def _column(name: str, unit: str, field: str = "") -> Column:
    return Column(name, unit, attrgetter(field or name), field=field or name)


TIMES = tuple(_column(name, "s") for name in ("time", "bench_time", "profile_time"))
_SPAN = (_column("interval", "s"), _column("segment", "1")._replace(kind="i4", blank=-1))
COLUMNS = (
    *TIMES,
    _column("irradiance", "W/m2", "curve.irradiance"),
    _column("cell_temperature", "degC", "curve.cell_temperature"),
    _column("dc_voltage", "V", "reading.voltage"),
    _column("dc_current", "A", "reading.current"),
    _column("dc_power", "W", "reading.power"),
    _column("p_mp", "W", "curve.p_mp"),
    _column("v_mp", "V", "curve.v_mp"),
    _column("curve_time", "s", "curve.curve_time"),
    *_SPAN,
    _column("curve_current", "A"),
    _column("curve_slope", "A/V"),
    _column("flagged", "1"),
    _column("p_window", "W", "curve.p_window"),
    _column("model_p_mp", "W", "curve.model_p_mp"),
    _column("model_current", "A"),
    _column("overdue", "s"),
)


def meter_columns(units: Mapping[str, str]) -> tuple[Column, ...]:
    def column(name: str) -> Column:
        return Column(name, units[name], lambda sample: sample.values.get(name, math.nan))

    return (*TIMES, *map(column, units), *_SPAN)
