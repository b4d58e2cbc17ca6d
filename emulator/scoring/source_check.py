"""Whether a run's source followed its curves: over the whole run, each segment and each minute."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.programmes.curves import source_curves
from pvemu.record.run import RunFile
from pvemu.scoring.curve_error import (
    AT_FAULT,
    SOFT_START,
    CurveJudge,
    Departure,
    Departures,
    comparable,
    on_curve,
)
from pvemu.scoring.dc_energy import DcEnergy
from pvemu.scoring.evidence import EFFICIENCY
from pvemu.scoring.frozen import frozen_readback

_STRETCH = 60.0
# A short run may have a few late curves, whatever their share.
_FEW_SECONDS = 3.0
# A file of 1.0.0 lacks the curve's current. So many of its curves are made again, evenly spread.
_MOST_REBUILT = 2000

# The minute of bench time, and the segment.
_Minute = tuple[int, int]


class Stretch(NamedTuple):
    """Up to a minute of bench time, with its curve error and the bounds of a sound one in %."""

    start: float
    end: float
    error_pct: float
    lowest_pct: float
    highest_pct: float
    at_fault: bool


@dataclass(frozen=True)
class SourceCheck:
    """One channel's. `doubt` is empty unless the source or its readback is at fault."""

    whole: Departure
    bounds_pct: tuple[float, float] | None
    is_stated: bool
    stretches: tuple[Stretch, ...]
    doubt: str

    def figures(self) -> dict[str, Any]:
        return {
            "curve_error_pct": self.whole.error_pct,
            "curve_error_allowed_pct": self.bounds_pct and list(self.bounds_pct),
            "source_doubts": [self.doubt] * bool(self.doubt),
        }


def source_figures(checks: Mapping[str, SourceCheck]) -> dict[str, Any]:
    """For the whole bench, the channel with the largest error: two errors must not cancel."""
    worst = max(checks.values(), key=lambda one: (abs(one.whole.error_pct or 0), one.whole.count))
    return worst.figures() | {"source_doubts": [c.doubt for c in checks.values() if c.doubt]}


def compared_rows(run: RunFile, channel: str) -> Iterator[dict[str, Floats]]:
    """In pieces, the rows that were played and can be compared with their curve."""
    setup, energy = run.setup.channels[channel], DcEnergy(run, channel)
    switched = [e.bench_time for e in run.events() if e.kind == "output" and e.channel == channel]
    switchings, stride = np.array([-np.inf, *switched]), 1 + run.rows(channel) // _MOST_REBUILT
    for rows in run.chunks(channel):
        times = rows["bench_time"]
        since = times - switchings[np.searchsorted(switchings, times, "right") - 1]
        playing = (rows["segment"] >= 0) & (since >= SOFT_START)
        lacking = playing & np.isnan(rows["curve_slope"]) & np.isfinite(rows["curve_time"])
        _rebuild(run, channel, rows, np.flatnonzero(lacking)[::stride])
        if "scored_power" in (scored := energy.apply(rows)):
            read = scored["interval"] > 0
            rows["scored_power"] = np.where(read, scored["scored_power"], rows["dc_power"])
        kept = playing & comparable(rows, setup)
        yield {key: values[kept] for key, values in rows.items()}


def check_source(run: RunFile, channel: str) -> SourceCheck:
    setup, segments = run.setup.channels[channel], run.programme.segments
    meter = run.setup.meters.get(setup.energy_from or "")
    judge = CurveJudge(setup, (meter and meter.accuracy_pct) or 0.0)
    minutes, spans = _by_minute(run, channel, judge)

    # A test scores dim light as it scores bright light, and a weather run by its energy.
    dim = run.programme.kind != "sequence"
    whole, stretches, faults = Departures(), [], []
    by_segment: dict[int, Departures] = defaultdict(Departures)
    for key, found in minutes.items():
        whole, fault = whole.plus(found), ""
        if segments[key[1]].scored:
            by_segment[key[1]] = by_segment[key[1]].plus(found)
            if fault := judge.current_fault(found, dim=dim):
                faults.append((spans[key][0], fault))
        if (error := found.near.error_pct) is not None:
            bounds = judge.bounds_pct(found.near, dim=dim)
            stretches.append(Stretch(*spans[key], error, *bounds, bool(fault)))

    scopes = [("", whole)]
    if not dim:
        scopes += [(f'in "{segments[index].label}", ', one) for index, one in by_segment.items()]
    clauses = [where + text for where, one in scopes if (text := judge.current_fault(one))]
    if faults:
        more = f". The same was seen in {len(faults) - 1} later minutes" * (len(faults) > 2)
        clauses.append(f"from {timedelta(seconds=round(faults[0][0]))} on, {faults[0][1]}{more}")
    if run.programme.kind == "weather":
        clauses += _unproven(run, channel)
    doubt = ""
    if clauses:
        doubt = f"{AT_FAULT}: {clauses[0]}."
    elif excess := [where + text for where, one in scopes if (text := judge.power_fault(one))]:
        blamed = f"The source or the meter {setup.energy_from} is at fault" if meter else AT_FAULT
        doubt = f"{blamed}: {excess[0]}."
    if doubt and len(run.channels) > 1:
        doubt = f"Channel {channel}: {doubt}"
    sound = judge.bounds_pct(whole.near) if whole.near.expected > 0 else None
    sound = sound if sound and np.isfinite(sound).all() else None
    return SourceCheck(whole.near, sound, judge.is_stated, tuple(stretches), doubt)


def _by_minute(
    run: RunFile, channel: str, judge: CurveJudge
) -> tuple[dict[_Minute, Departures], dict[_Minute, tuple[float, float]]]:
    """The departures in each minute of each segment, and its first and last bench time."""
    minutes: dict[_Minute, Departures] = defaultdict(Departures)
    spans: dict[_Minute, tuple[float, float]] = {}
    for rows in compared_rows(run, channel):
        times = rows["bench_time"]
        keys = np.array([times // _STRETCH, rows["segment"]], dtype=int)
        starts = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
        for first, last in zip(starts, [*starts[1:], len(times)], strict=False):
            key, own = (int(keys[0, first]), int(keys[1, first])), slice(first, last)
            minutes[key] = minutes[key].plus(judge.departures({k: v[own] for k, v in rows.items()}))
            spans[key] = spans.get(key, (float(times[first]),))[0], float(times[last - 1])
    return minutes, spans


def _unproven(run: RunFile, channel: str) -> Iterator[str]:
    """What spoils a whole run that has no rows to play again, as clauses."""
    frozen = overdue = seconds = 0.0
    for rows in run.chunks(channel):
        played = rows["interval"] * (rows["segment"] >= 0)
        frozen += played[frozen_readback(rows, run.setup.channels[channel])].sum()
        overdue += played[rows["overdue"] > 0].sum()
        seconds += played.sum()
    if frozen > EFFICIENCY.most_missing * seconds:
        yield f"its readings were frozen for {frozen:.0f} s"
    if overdue > EFFICIENCY.most_overdue * seconds + _FEW_SECONDS:
        yield f"its curves were late or rejected for {overdue:.0f} s"


def _rebuild(run: RunFile, channel: str, rows: dict[str, Floats], which: NDArray[np.intp]) -> None:
    """Fill in the curve's current and slope, where the curve comes out as it was logged."""
    if not len(which):
        return
    track, shaping = run.programme.tracks[channel], run.setup.channels[channel].shaping
    conditions = (rows[key][which] for key in ("curve_time", "irradiance", "cell_temperature"))
    drawn = source_curves(track, shaping, *conditions).drawn
    same = np.isclose(drawn.key_points().p_mp, rows["p_mp"][which], rtol=1e-4)
    for row, volts, amperes in zip(
        which[same], drawn.voltage[same], drawn.current[same], strict=True
    ):
        found = on_curve(volts, amperes, rows["dc_voltage"][row])
        rows["curve_current"][row], rows["curve_slope"][row] = found
