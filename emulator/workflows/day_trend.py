"""The day-trend file that an EA source loads from a USB stick and plays by itself.

Each line has an index, two values and a dwell time in ms (PSI 10000 manual, section 3.10.15.5).
The file's name tells the mode: U/I with Vmpp and Impp, or E/T with irradiance and temperature.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pvemu.drivers.ea import EA_PSI
from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bounds import extremes
from pvemu.inputs.table_options import TableOptions
from pvemu.model.circuit import Floats
from pvemu.model.standard import StandardGenerator
from pvemu.model.tables import has_dip
from pvemu.outputs import replacing
from pvemu.programmes.conform import Curves
from pvemu.programmes.curves import Shaping, source_curves
from pvemu.programmes.programme import Programme, Track
from pvemu.workflows.table_files import check_highest

_UI, _ET = "PV_DAY_UI_", "PV_DAY_ET_"
_MOST_POINTS, _SHORTEST, _LONGEST = 100_000, 500, 1_800_000
_BRIGHTEST, _COLDEST, _HOTTEST = 1500, -40, 80
_BATCH = 4000


def is_named_so(path: Path) -> bool:
    return path.name.upper().startswith((_UI, _ET))


def paths_for(path: Path, bench: Bench) -> dict[str, Path]:
    """Each channel's file."""
    several = len(bench.channels) > 1
    return {
        name: path.with_stem(f"{path.stem}_{name}") if several else path for name in bench.channels
    }


def write(
    programme: Programme,
    bench: Bench,
    paths: Mapping[str, Path],
    options: TableOptions,
    progress: Callable[[float], None],
) -> tuple[int, float, tuple[str, ...]]:
    """Return the number of points, the seconds of each, and what to set on the instrument."""
    has_ramps = programme.test.update_rate > 1
    finest = has_ramps and 1000 * programme.duration <= _SHORTEST * _MOST_POINTS
    dwells = _dwell_times(programme.duration, options.interval or finest * _SHORTEST / 1000)
    # As in a run, each curve is computed for the midpoint of the time in which it is active.
    times = (np.cumsum(dwells) - dwells / 2) / 1000
    notes, texts = [], {}
    for number, (name, path) in enumerate(paths.items()):
        progress(number / len(paths))
        track, channel = programme.tracks[name], bench.channels[name]
        if any(scene.shade for scene in track.scenes):
            raise InputError(
                "A day trend has curves with one peak, so it cannot show shade. Write tables.",
                "shade",
            )
        by_weather = path.name.upper().startswith(_ET)
        values, note = (_weather if by_weather else _peaks)(track, channel, times)
        notes.append(f"{path.name}: {note}")
        texts[path] = _lines(values, dwells, options.separator)
    with ExitStack() as drafts:
        for path, text in texts.items():
            drafts.enter_context(replacing(path)).write_bytes(text.encode("ascii"))
            if not is_named_so(path):
                warn(f"The instrument loads this file only as {_UI}{path.name}. Rename it.")
    return len(dwells), float(dwells[0]) / 1000, tuple(notes)


def _dwell_times(duration: float, interval: float) -> Floats:
    """In whole milliseconds. A rest that is too short for a point of its own is left out."""
    whole = round(1000 * duration)
    least = max(math.ceil(duration / _MOST_POINTS), 1)
    dwell = round(1000 * (interval or least))
    if not _SHORTEST <= dwell <= _LONGEST:
        raise InputError(
            f"A point of a day trend lasts from {_SHORTEST / 1000:g} to {_LONGEST / 1000:g} s, and "
            f"not {dwell / 1000:g} s. Give another --interval.",
            "interval",
        )
    count, rest = divmod(whole, dwell)
    if not 1 <= count + (rest >= _SHORTEST) <= _MOST_POINTS:
        raise InputError(
            f"A day trend has 1 to {_MOST_POINTS:,} points, and {duration:g} s in steps of "
            f"{dwell / 1000:g} s make {count:,}. Change --interval or the period.",
            "interval",
        )
    return np.array([dwell] * count + [rest] * (rest >= _SHORTEST), dtype=float)


def _curves(track: Track, channel: Channel, times: Floats, sun: Floats, celsius: Floats) -> Curves:
    shaping = Shaping(EA_PSI.rules, 32, channel.source.current_scale)
    curves = source_curves(track, shaping, times, sun, celsius)
    if has_dip(curves.model.voltage * curves.model.current):
        raise InputError("A day trend cannot show a curve with several peaks. Write tables.")
    return curves


def _peaks(track: Track, channel: Channel, times: Floats) -> tuple[list[Floats], str]:
    """Vmpp and Impp, chosen so that the instrument's one shape peaks where the model does."""
    values, highest, departure = [], np.zeros(3), 0.0
    for first in range(0, len(times), _BATCH):
        when = times[first : first + _BATCH]
        conditions = track.irradiance.at(when), track.cell_temperature.at(when)
        curves = _curves(track, channel, when, *conditions)
        lit = ~curves.night
        values.append(np.array([curves.sent.voltage[:, 1], curves.sent.current[:, 1]]) * lit)
        highest = np.maximum(highest, (extremes(curves.drawn) * lit).max(axis=1))
        departure = max(departure, float(curves.departure().max()))
    return list(np.hstack(values)), (
        f"Choose the mode DAY U/I, cSi and no interpolation. {_checked(highest, channel)} Their "
        f"shape departs from the model's by up to {100 * departure:.1f} % of Isc."
    )


def _weather(track: Track, channel: Channel, times: Floats) -> tuple[list[Floats], str]:
    """Irradiance and temperature, from which the instrument's own model makes the curves."""
    advice = f"Use the U/I mode, with a name that begins with {_UI}."
    generators = [one.generator.to_data() for one in track.scenes]
    if any(one.ramp for one in track.scenes) or any(one != generators[0] for one in generators):
        raise InputError(f"The E/T mode cannot change the array between steps. {advice}")
    sun, celsius = track.irradiance.at(times).round(), track.cell_temperature.at(times).round(1)
    if sun.max() > _BRIGHTEST or celsius.min() < _COLDEST or celsius.max() > _HOTTEST:
        raise InputError(
            f"The E/T mode takes up to {_BRIGHTEST} W/m² and {_COLDEST} to {_HOTTEST} °C. This has "
            f"up to {sun.max():g} W/m² and {celsius.min():g} to {celsius.max():g} °C. {advice}"
        )
    stc = _curves(track, channel, np.zeros(1), np.full(1, 1000.0), np.full(1, 25.0))
    (_, v_mp, _), (_, i_mp, _) = stc.sent.voltage[0], stc.sent.current[0]
    key = StandardGenerator("crystalline", v_mp * i_mp, v_mp).key_points(sun, celsius)
    highest = np.max([key.v_oc, key.i_sc, key.p_mp], axis=1)
    return [sun, celsius], (
        f"Choose the mode DAY E/T, cSi and no interpolation, and enter the MPP as {v_mp:.5g} V "
        f"and {i_mp:.4g} A. {_checked(highest, channel)} They follow the model of EN 50530, and "
        "not that of the bench's module."
    )


def _checked(highest: Floats, channel: Channel) -> str:
    """Refuse what is beyond the limits, and otherwise say what the curves reach."""
    check_highest(highest, channel, "with the curve shape of an EA source")
    (volts, amperes, watts), scale = highest, channel.source.current_scale
    scaled = f", with current_scale = {scale:g}" if scale != 1 else ""
    return f"The curves reach {volts:.1f} V, {amperes:.2f} A and {watts:.0f} W{scaled}."


def _lines(values: list[Floats], dwells: Floats, separator: str | None) -> str:
    rows = enumerate(zip(*(one.round(3) + 0.0 for one in values), dwells, strict=True), 1)
    text = "".join(f"{k},{a:.8g},{b:.8g},{dwell:.0f}\r\n" for k, (a, b, dwell) in rows)
    return text if separator == "comma" else text.replace(",", ";").replace(".", ",")
