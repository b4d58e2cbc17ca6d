"""From a table and the user's options to a series."""

import re
from dataclasses import replace

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.assignment import assign, check_keys
from pvemu.inputs.timeseries.choice import Source
from pvemu.inputs.timeseries.clock import set_clock
from pvemu.inputs.timeseries.formats import recognise
from pvemu.inputs.timeseries.names import words
from pvemu.inputs.timeseries.period import period
from pvemu.inputs.timeseries.rows import Series
from pvemu.inputs.timeseries.spacing import STAMPS, intervals, is_even, usual_step
from pvemu.inputs.timeseries.stamps import DAY, ORDERS
from pvemu.inputs.timeseries.time_columns import Reading, read_times, zone_in_heading
from pvemu.inputs.timeseries.zones import zone_of
from pvemu.model.circuit import Floats


def assemble(table: Table, options: ReadOptions, site_zone: str | None = None) -> Series:
    """The series in a table. `site_zone` is its clock if nothing else names one."""
    _check(options)
    names, units = options.get("columns") or {}, options.get("units") or {}
    known = recognise(table)
    reading = read_times(table, names.get("time"), units.get("time"), options.get("date_order"))
    zone = options.get("timezone") or known.timezone or zone_in_heading(reading)
    clock = set_clock(table, reading, zone, site_zone, options.get("device"))
    time = clock.time + (options.get("time_offset") or 0.0)
    stamp = options.get("stamp") or known.stamp or _likely_stamp(reading, time)
    if stamp != "instant" and not np.all(np.diff(time) > 0):
        raise InputError(
            f"{table.path} gives a time twice, so its rows are no intervals. Use --stamp instant."
        )
    start, end = intervals(time + (0.0 if options.get("stamp") else known.lag), stamp)
    dated, step = reading.day is not None, usual_step(time)
    seconds = np.broadcast_to(step, len(time)) if stamp == "instant" else end - start
    missing = [str(code) for code in options.get("missing") or ()]
    chosen, problems = assign(
        Source(table, clock.rows, seconds, missing), names, units, reading.columns
    )
    series = Series(
        *(table, options, time, start, end, (float(start[0]), float(end[-1])), step, stamp),
        *(dated, clock.timezone, chosen, problems, known, reading.name),
        *(clock.devices, clock.device, (*table.warnings, *clock.warnings)),
    )
    series = _cut(
        series, *period(options.get("start"), options.get("end"), time, dated, clock.timezone)
    )
    return replace(series, notes=(*series.notes, *_gap_note(series)))


def _check(options: ReadOptions) -> None:
    check_keys("--column", options.get("columns") or {})
    check_keys("--unit", options.get("units") or {})
    zone_of(options.get("timezone"))
    for key, known in (("stamp", STAMPS), ("date_order", ORDERS)):
        if (value := options.get(key)) is not None and value not in known:
            raise InputError(f"--{key.replace('_', '-')} {value}: give one of {', '.join(known)}.")
    if not abs(options.get("time_offset") or 0.0) < 5e9:
        raise InputError(f"--time-offset {options['time_offset']}: give a number of seconds.")


def _likely_stamp(reading: Reading, time: Floats) -> str:
    if reading.plain_seconds or not is_even(time):
        return "instant"
    name = words(reading.name)
    # Only a stamp that ends its interval can read 24:00.
    at_24 = reading.day is not None and np.any(reading.clock == DAY)
    if at_24 or re.search(r"\b(end|ende|ending|bis)\b", name):
        return "end"
    begins = reading.gives_start or re.search(r"\b(start|begin\w*|from|von)\b", name)
    return "start" if begins else "middle"


def _cut(series: Series, first: float, last: float) -> Series:
    """The rows that reach into a period. Of instants, also the one beyond each of its ends."""
    span = max(first, series.span[0]), min(last, series.span[1])
    if span == series.span:
        return series
    if span[0] >= span[1]:
        raise InputError(
            f"{series.path} runs from {series.iso(series.time[0])} to "
            f"{series.iso(series.time[-1])}, and has no rows between --start and --end."
        )
    low = int(np.searchsorted(series.end, span[0], side="right"))
    high = int(np.searchsorted(series.start, span[1]))
    if low == high and series.stamp != "instant":
        raise InputError(f"{series.path} has a gap all the way from --start to --end.")
    rows = slice(low - 1, high + 1) if series.stamp == "instant" else slice(low, high)
    chosen = {key: replace(one, values=one.values[rows]) for key, one in series.chosen.items()}
    time, start, end = series.time[rows], series.start[rows], series.end[rows]
    return replace(series, time=time, start=start, end=end, span=span, chosen=chosen)


def _gap_note(series: Series) -> list[str]:
    found = series.gaps()
    if not found:
        return []
    start, end = max(found, key=lambda gap: gap[1] - gap[0])
    is_hour = series.dated and abs(end - start - 3600) < series.step / 2 and start % DAY < 4 * 3600
    return [
        f"{series.path} has {len(found)} gap{'s' * (len(found) > 1)} in its rows. The longest "
        f"runs from {series.iso(start)} to {series.iso(end)}."
        + " If daylight saving made it, name the zone with --timezone."
        * (is_hour and series.timezone is None)
    ]
