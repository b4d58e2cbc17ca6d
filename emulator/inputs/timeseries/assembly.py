"""From a table and the user's options to a series."""

import re
from dataclasses import replace
from numbers import Real

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.assignment import assign, check_keys, why_no_role
from pvemu.inputs.timeseries.choice import Source
from pvemu.inputs.timeseries.clock import set_clock
from pvemu.inputs.timeseries.energy import COUNTER
from pvemu.inputs.timeseries.formats import Format, recognise
from pvemu.inputs.timeseries.names import words
from pvemu.inputs.timeseries.period import period
from pvemu.inputs.timeseries.physics import Site, checked
from pvemu.inputs.timeseries.rows import Series
from pvemu.inputs.timeseries.spacing import STAMPS, intervals, is_even, usual_step
from pvemu.inputs.timeseries.stamps import DAY, ORDERS
from pvemu.inputs.timeseries.time_columns import (
    dwell_column,
    dwell_times,
    has_stamps,
    read_times,
    stepped_times,
)
from pvemu.inputs.timeseries.time_reading import Reading, zone_in_heading
from pvemu.inputs.timeseries.zones import zone_of
from pvemu.model.circuit import Floats


def assemble(
    table: Table, options: ReadOptions, site_zone: str | None = None, site: Site | None = None
) -> Series:
    """The series in a table. `site_zone` and `site` hold if the file and the options name none."""
    _check(options)
    names, units = options.get("columns") or {}, options.get("units") or {}
    known = recognise(table, time_is_named="time" in names and options.get("step") is None)
    reading = _times(table, known, options)
    zone = options.get("timezone") or reading.zone or zone_in_heading(reading) or known.timezone
    clock = set_clock(table, reading, zone, site_zone, options)
    time = clock.time + (options.get("time_offset") or 0.0)
    stamp = options.get("stamp") or known.stamp or _likely_stamp(reading, time)
    if stamp != "instant" and not np.all(np.diff(time) > 0):
        raise InputError(
            f"{table.path} gives a time twice, so its rows cannot be intervals. Use --stamp "
            "instant."
        )
    start, end = intervals(time + (0.0 if options.get("stamp") else known.lag), stamp)
    if reading.lengths is not None and stamp == "start":
        start, end = time, np.append(time[1:], time[-1] + reading.lengths[-1])
    dated, step = reading.day is not None, usual_step(time)
    seconds = np.broadcast_to(step, len(time)) if stamp == "instant" else end - start
    missing = [str(code) for code in options.get("missing") or ()]
    trusted = bool(options.get("trust_values"))
    source = Source(
        table, clock.rows, seconds, missing, time, stamp, known, trusted, dated, clock.timezone
    )
    chosen, problems = assign(source, names, units, reading.columns)
    counts = chosen and all(one.unit.endswith(COUNTER) for one in chosen.values())
    if counts and stamp == "middle" and not options.get("stamp"):
        # A counter is read at its stamp, which so ends the interval that its rise is from.
        return replace(
            assemble(table, options | {"stamp": "end"}, site_zone, site), options=options
        )
    notes = (*table.warnings, *known.warnings, *clock.warnings)
    if known.unknown_zone and dated and not zone and not reading.has_offsets:
        notes += (
            f"{table.path} gives its time zone as {known.unknown_zone}, which is not clear and is "
            "not used. Name the zone with --timezone, as in Europe/Berlin or UTC-6.",
        )
    notes += () if chosen or problems else (why_no_role(table, reading.columns),)
    series = Series(
        *(table, options, time, start, end, (float(start[0]), float(end[-1])), step, stamp),
        *(dated, clock.timezone, chosen, problems, known, reading.name),
        *(clock.devices, clock.device, notes),
    )
    series = _cut(
        checked(series, clock.rows, site),
        *period(options.get("start"), options.get("end"), time, dated, clock.timezone),
    )
    return replace(series, notes=(*series.notes, *_gap_note(series)))


def _times(table: Table, known: Format, options: ReadOptions) -> Reading:
    if step := options.get("step") or known.known.step:
        note = f"{table.path} has times of its own. Because of --step, they are not used."
        return replace(stepped_times(table, step), warnings=[note] * has_stamps(table))
    if known.known.dwell:
        return dwell_times(table, known.known.dwell, "ms")
    name = (options.get("columns") or {}).get("time") or known.time
    unit = (options.get("units") or {}).get("time")
    if dwell := None if name else dwell_column(table):
        return dwell_times(table, dwell.key, unit or dwell.unit or "s")
    return read_times(table, name, unit, options.get("date_order"))


def _check(options: ReadOptions) -> None:
    check_keys("--column", options.get("columns") or {})
    check_keys("--unit", options.get("units") or {})
    zone_of(options.get("timezone"))
    for key, known in (("stamp", STAMPS), ("date_order", ORDERS)):
        if (value := options.get(key)) is not None and value not in known:
            raise InputError(f"--{key.replace('_', '-')} {value}: give one of {', '.join(known)}.")
    if not abs(options.get("time_offset") or 0.0) < 5e9:
        raise InputError(f"--time-offset {options['time_offset']}: give a number of seconds.")
    if (step := options.get("step")) is not None and not (
        isinstance(step, Real) and 1e-6 <= step <= 1e7
    ):
        raise InputError(f"--step {step}: give the seconds from one row to the next, above 0.")


def _likely_stamp(reading: Reading, time: Floats) -> str:
    if reading.lengths is not None:
        return "start"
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
            f"{series.path} runs from {series.when(series.time[0])} to "
            f"{series.when(series.time[-1])}, and has no rows between --start and --end."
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
        f"runs from {series.when(start)} to {series.when(end)}."
        + " If daylight saving made it, name the zone with --timezone."
        * (is_hour and series.timezone is None)
    ]
