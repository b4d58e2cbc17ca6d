"""Pre-flight over every curve of a programme: its highest values, and how far the rules bend it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from pvemu.engine.table_times import TableTimes
from pvemu.errors import InputError
from pvemu.inputs.bounds import Bounds, breach, extremes
from pvemu.model.circuit import Floats
from pvemu.model.tables import has_dip
from pvemu.programmes.curves import Shaping, model_tables, source_curves
from pvemu.programmes.programme import Programme, Track
from pvemu.record.setup import Pace

_CHUNK, _BATCH = 16_384, 256
# Curves looked at in full, besides the highest and all that come near a bound.
_SPREAD = 200
# How much higher than the model's a curve can be once it obeys the rules.
_NEAR = {"table": 1.02, "follow": 1.02, "four-point": 1.3}
_DAYLIGHT = 0.01


@dataclass
class CurveEnvelope:
    """The highest voltage, current and power that will be sent, and at which profile times.

    `departure` is the largest miss in current over Isc. `power_error` is the largest share of the
    maximum power that the rules take away or add, and `steepest` is the model's slope in A/V.
    """

    highest: Floats = field(default_factory=lambda: np.zeros(3))
    times: Floats = field(default_factory=lambda: np.zeros(3))
    departure: float = 0.0
    power_error: float = 0.0
    steepest: float = 0.0
    several_peaks: bool = False


def envelope_of(
    programme: Programme,
    name: str,
    shaping: Shaping,
    pace: Pace,
    bounds: Bounds,
    progress: Callable[[float], None],
) -> CurveEnvelope:
    """Look at one channel's curves, and refuse the worst one if it is beyond a bound.

    Shade and the rules cost time, so all curves are first sized without them: neither can raise a
    curve by more than a known margin.
    """
    track, found = programme.tracks[name], CurveEnvelope()
    unshaded = track.without_shade()
    most = np.array([[bound.value] for bound in bounds]) / _NEAR[shaping.rules.mode]
    scale = np.array([[1.0], [shaping.current_scale], [shaping.current_scale]])
    tables = TableTimes(programme, track, pace)
    work, done = len(track.irradiance.time) + tables.count, 0
    for times in _times(programme, track, tables):
        conditions = track.irradiance.at(times), track.cell_temperature.at(times)
        sizes = extremes(model_tables(unshaded, times, *conditions, 3)) * scale
        _look(found, track, shaping, times[np.argmax(np.nan_to_num(sizes, nan=np.inf), axis=1)])
        near = times[np.any(sizes + 0.05 > most, axis=0)]
        for first in range(0, len(near), _BATCH):
            if not breach(found.highest, bounds):
                _look(found, track, shaping, near[first : first + _BATCH])
                progress(min((done + len(times) * first / len(near)) / work, 1.0))
        done += len(times)
        progress(min(done / work, 1.0))
    _look(found, track, shaping, np.linspace(0, programme.duration, _SPREAD))
    if beyond := breach(found.highest, bounds):
        index, words = beyond
        when = found.times[index : index + 1]
        sun, celsius = track.irradiance.at(when)[0], track.cell_temperature.at(when)[0]
        mend = (
            "fewer modules in a string" if index == 0 else "fewer strings, or source.current_scale"
        )
        raise InputError(
            f"{programme.name}, {place(programme, when[0])}, at {sun:.0f} W/m² and "
            f"{celsius:.1f} °C: {words}. Use {mend}, or check the limit.",
            bounds[index].field,
        )
    return found


def peak_error(track: Track, points: int, times: Floats) -> float:
    """The largest share of the power that straight lines between so many points lose, within
    3 % of the MPP voltage, where a tracker works."""
    conditions = track.irradiance.at(times), track.cell_temperature.at(times)
    coarse, fine = (model_tables(track, times, *conditions, size) for size in (points, 2048))
    key, worst = fine.key_points(), 0.0
    for row in np.flatnonzero(key.p_mp > _DAYLIGHT * key.p_mp.max()):
        volts = key.v_mp[row] * np.linspace(0.97, 1.03, 61)
        true, drawn = (np.interp(volts, t.voltage[row], t.current[row]) for t in (fine, coarse))
        worst = max(worst, float(np.abs(volts * (true - drawn)).max() / key.p_mp[row]))
    return worst


def place(programme: Programme, position: float) -> str:
    """A profile time as the user knows it: on the file's clock, or by the name of its step."""
    origin, seconds = programme.origin, f"{position:.10g} s"
    if programme.kind != "weather":
        inside = [one.label for one in programme.segments if one.start <= position]
        return f"{inside[-1]}, {seconds} from the start" if inside else seconds
    if not origin.dated:
        return f"the sample at {origin.start + position:.10g} s"
    from pvemu.inputs.timeseries.zones import to_wall

    wall = to_wall(np.array([origin.start + position]), origin.timezone)[0]
    stamp = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(wall))
    return f"the sample at {stamp:%Y-%m-%d %H:%M:%S} ({seconds} from the start)"


def _times(programme: Programme, track: Track, tables: TableTimes) -> Iterator[Floats]:
    """The profile's own samples, and then the time of every table."""
    knots = np.union1d(track.irradiance.time, track.cell_temperature.time)
    knots = np.unique(knots.clip(0, programme.duration))
    yield from (knots[first : first + _CHUNK] for first in range(0, len(knots), _CHUNK))
    count = 0 if programme.kind == "manual" else tables.count
    yield from (tables.times(first, _CHUNK) for first in range(0, count, _CHUNK))


def _look(found: CurveEnvelope, track: Track, shaping: Shaping, times: Floats) -> None:
    conditions = track.irradiance.at(times), track.cell_temperature.at(times)
    curves = source_curves(track, shaping, times, *conditions)
    model, sizes = curves.model, extremes(curves.drawn)
    if not np.isfinite(model.current).all():
        raise InputError("The module's model gives no curve for some of these conditions.")
    higher = sizes.max(axis=1) > found.highest
    found.times[higher] = times[sizes.argmax(axis=1)][higher]
    found.highest[higher] = sizes.max(axis=1)[higher]
    power = model.key_points().p_mp
    if np.any(day := ~curves.night & (power > _DAYLIGHT * found.highest[2])):
        slopes = -np.diff(model.current[day]) / np.maximum(np.diff(model.voltage[day]), 1e-9)
        found.departure = max(found.departure, float(curves.departure()[day].max()))
        found.power_error = max(
            found.power_error, float(np.abs(sizes[2, day] / power[day] - 1).max())
        )
        found.steepest = max(found.steepest, float(slopes.max()))
        found.several_peaks |= has_dip(model.voltage[day] * model.current[day])
