"""Every channel's weather from one inverter log, and what was found on the way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats
from pvemu.programmes.clear_sky import clear_sky, row_edges
from pvemu.programmes.from_dc.array_size import Sizing, size_array
from pvemu.programmes.from_dc.inversion import BRIGHTEST
from pvemu.programmes.from_dc.off_peak import at_power_limit, at_window_edge
from pvemu.programmes.from_dc.recovery import FINDINGS, UNRECOVERABLE, Recovery, TrackerLog, recover
from pvemu.programmes.from_dc.trackers import Tracker, assign_trackers
from pvemu.programmes.holes import Mask, dropouts, dusk, runs

_LONGEST_NIGHT = 20 * 3600.0
_LEAST_ROWS = 3
# Any log has a few rows off the MPP. They matter from this share of its energy.
_WORTH_A_WARNING = 0.002
# The mean of a longer row mixes clipped and tracked points, and so lies inside the curve.
_SHARP_SECONDS = 90.0
# An array's MPP voltage moves by more than this share between weak and strong light.
_LEAST_SWING = 0.01


@dataclass(frozen=True)
class Finding:
    """The rows of one kind off the MPP: how many, the energy lost, and their worst stretch."""

    kind: str
    rows: int
    lost_wh: float
    start: str
    end: str

    @property
    def recoverable(self) -> bool:
        return self.kind not in UNRECOVERABLE


@dataclass(frozen=True, eq=False)
class DcChannel:
    """One channel's result, over the rows that were asked for."""

    columns: dict[str, str]
    sizing: Sizing
    recovery: Recovery
    findings: tuple[Finding, ...]

    def summary(self) -> dict[str, Any]:
        return {
            "columns": self.columns,
            "suggested_modules_per_string": self.sizing.modules_per_string,
            "modules_per_string_range": list(self.sizing.lengths),
            "assumed": self.sizing.assumed,
            "findings": [vars(one) | {"recoverable": one.recoverable} for one in self.findings],
        }


def dc_weather(bench: Bench, log: Series, rows: slice) -> tuple[dict[str, DcChannel], list[str]]:
    """The weather in `rows` of the log, and warnings. The other rows serve the thermal model."""
    trackers, notes = assign_trackers(bench, log)
    # The limit of a whole inverter acts on all of its trackers at once.
    total = np.nansum([one.voltage * one.current for one in trackers.values()], axis=0)
    limited = at_power_limit(total, log.step)
    if log.has("ac_power"):
        limited |= at_power_limit(log.values("ac_power"), log.step)
    channels = {}
    for name, tracker in trackers.items():
        sizing, recovery = _recovered(bench, bench.channels[name], log, tracker, limited, notes)
        recovery = recovery[rows]
        power = (tracker.voltage * tracker.current)[rows]
        findings = _findings(log, rows, recovery, power)
        channels[name] = DcChannel(tracker.columns, sizing, recovery, findings)
        least = _WORTH_A_WARNING * np.nansum(power) * log.step / 3600
        notable = [one for one in findings if one.lost_wh > least or not one.recoverable]
        notes += [*sizing.notes, *(_warning(name, one) for one in notable)]
        if log.step > _SHARP_SECONDS and any(one.kind == "above_mpp" for one in notable):
            notes.append(
                f"If the rows of {log.path} are means over {log.step:g} s, they hide clipping "
                "between clouds. The true loss may then be several times that found."
            )
        if bench.channels[name].shade:
            notes.append(
                f"Channel {name}: the field's shade is in the log already, and [shade] adds to it."
            )
    return channels, notes


def _recovered(
    bench: Bench, channel: Channel, log: Series, tracker: Tracker, limited: Mask, notes: list[str]
) -> tuple[Sizing, Recovery]:
    voltage, current = _with_nights(log, tracker)
    with np.errstate(invalid="ignore"):
        running = (voltage > 1) & (current > max(0.05 * np.nanmax(current), 0.1))
    if running.sum() < _LEAST_ROWS:
        raise InputError(
            f"{log.path}: {tracker} delivers power in {running.sum()} rows, which is too few to "
            "work out the weather. Check the columns, their units and signs with pvemu inspect."
        )
    limited = limited | at_power_limit(voltage * current, log.step)
    limited |= at_window_edge(voltage, channel.inverter)
    free = running & ~limited if np.sum(running & ~limited) >= _LEAST_ROWS else running
    low, high = np.percentile(voltage[running], [10, 90])
    if high - low < _LEAST_SWING * high or np.mean(limited[running]) > 0.8:
        notes.append(
            f"Channel {channel.name}: the voltage or the power in {log.path} hardly moves, as with "
            "power optimisers or a fixed limit. The weather is not recoverable, and is a guess."
        )
    sizing = size_array(channel, voltage[free], current[free])
    if np.any(wild := current > sizing.field.key_points(BRIGHTEST, 25.0).i_mp):
        notes.append(
            f"Channel {channel.name}: no possible irradiance explains the current in {wild.sum()} "
            "of the rows, "
            f"first at {log.when(log.time[np.argmax(wild)])}. They count as missing."
        )
        current = np.where(wild, np.nan, current)

    def sky(light: Floats) -> Floats:
        return clear_sky(log, row_edges(log), light, bench.site, channel.array)

    rows = TrackerLog(log.time, log.step, voltage, current, limited)
    return sizing, recover(sizing.field, rows, sky)


def _with_nights(log: Series, tracker: Tracker) -> tuple[Floats, Floats]:
    """Zeros where a sleeping inverter logged nothing, and NaN where it logged zeros by day."""
    voltage, current = tracker.voltage.copy(), tracker.current.copy()
    top = max(float(np.nanmax(current)), 1e-9)
    light = 1000 * np.maximum(current, 0) / top
    # A stopped inverter still shows the array's voltage.
    lost = dropouts(log.time, log.step, np.where(voltage > 1, np.maximum(light, 2), light))
    beside = np.pad(np.nan_to_num(light), 1)
    for rows in runs(np.isnan(voltage + current)):
        short = log.time[rows.stop - 1] - log.time[rows.start] < _LONGEST_NIGHT
        if short and max(beside[rows.start], beside[rows.stop + 1]) < dusk(log.step):
            voltage[rows] = current[rows] = 0.0
    return np.where(lost, np.nan, voltage), current


def _findings(log: Series, rows: slice, recovery: Recovery, power: Floats) -> tuple[Finding, ...]:
    start, end = (one[rows] for one in row_edges(log))
    lost = (recovery.available - np.maximum(power, 0)) * (end - start) / 3600
    found = []
    for kind, flagged in recovery.found.items():
        if flagged.any():
            worst = max(runs(flagged), key=lambda one: lost[one].sum())
            times = log.when(start[worst.start]), log.when(end[worst.stop - 1])
            found.append(Finding(kind, int(flagged.sum()), float(lost[flagged].sum()), *times))
    return tuple(found)


def _warning(channel: str, finding: Finding) -> str:
    what, played = FINDINGS[finding.kind]
    return (
        f"Channel {channel}: {what} in {finding.rows} row{'s' * (finding.rows > 1)}, worst from "
        f"{finding.start} to {finding.end}. {played.format(lost=finding.lost_wh)}"
    )
