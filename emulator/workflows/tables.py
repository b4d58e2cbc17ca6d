"""A profile or a test as a file that another program, or the source itself, plays."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench, Channel, as_bench
from pvemu.inputs.bounds import extremes
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.sequence_options import PLAYED, TEST_NAMES, TestOptions
from pvemu.inputs.series import Series, bench_series, input_files
from pvemu.inputs.table_options import DAY_TREND, TableOptions
from pvemu.model.circuit import Floats
from pvemu.model.tables import MOST_POINTS, Tables, check_points
from pvemu.outputs import PathLike, check_output
from pvemu.programmes.cell_weather import CellWeather, cell_weather
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Programme, Track
from pvemu.programmes.weather import programme_of
from pvemu.workflows import day_trend
from pvemu.workflows.mppt_test import unchecked_programme
from pvemu.workflows.table_files import Batch, check_highest, write_tables

_POINTS, _MOST_TABLES, _VALUES_AT_ONCE = 128, 20_000_000, 500_000
_NOTABLE_LOSS = 0.001
# How much higher a full table can be than the three points that size it.
_NEAR = 1.02
_CHOICES = [one.name for one in TestOptions.declared() if one.group == PLAYED]

# Each channel's columns beside its tables, by name. The first three give the curve.
Columns = dict[str, dict[str, Floats]]


@dataclass(frozen=True)
class WrittenTables:
    """`count` tables for each channel. `interval` is in seconds, or None for a profile's rows.

    A day trend has no `points`, and one file for each channel. `notes` say how to use it.
    """

    paths: tuple[Path, ...]
    format: str
    count: int
    points: int | None
    interval: float | None
    duration: float
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        return {
            "paths": list(map(str, self.paths)),
            "format": self.format,
            "tables": self.count,
            "points": self.points,
            "interval_s": self.interval,
            "duration_s": self.duration,
            "notes": list(self.notes),
        }


def tables(
    bench: Bench | PathLike,
    profile: Series | Files,
    output: PathLike,
    *,
    set: Mapping[str, object] | None = None,
    force: bool = False,
    progress: Callable[[float], None] = lambda _: None,
    **options: Any,
) -> WrittenTables:
    """Write the curves of `profile`: weather, a standard test's name, or a sequence file.

    The options are those of `pvemu tables`. No instrument is involved. `progress` gets the share
    that is done.
    """
    own, others = TableOptions.split(options, [*_CHOICES, *ReadOptions.__annotations__])
    path, test, bench = Path(output), _test_in(profile), as_bench(bench, set)
    is_trend = own.format == DAY_TREND or (not own.format and day_trend.is_named_so(path))
    _refuse_idle_options(own.given() | others, bool(test), is_trend)
    suffixes = (".csv",) if is_trend else (".h5", ".hdf5", ".csv")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    paths = day_trend.paths_for(path, bench) if is_trend else {"": path}
    for one in paths.values():
        check_output(one, force, [bench.path, *([test] if test else input_files(profile))])
    if test:
        programme, cells = _test_programme(test, bench, others), None
    else:
        cells = cell_weather(bench, bench_series(bench, profile, **others), own.from_dc)
        programme = programme_of(cells)
    if is_trend:
        count, interval, notes = day_trend.write(programme, bench, paths, own, progress)
        made = tuple(paths.values())
        return WrittenTables(made, DAY_TREND, count, None, interval, programme.duration, notes)
    points = _POINTS if own.points is None else own.points
    check_points(points)
    step = own.interval or (None if cells else 1 / programme.test.update_rate)
    columns = _rows_of(cells, programme) if cells and not step else _resampled(programme, step or 1)
    first = next(iter(columns.values()))
    count = len(first["profile_time"])
    for name, channel in bench.channels.items():
        _check_limits(programme.tracks[name], channel, columns[name], points, own)
    batches = _batches(programme, columns, points, own, progress)
    write_tables(batches, path, bench, list(first), (count, points))
    return WrittenTables((path,), "tables", count, points, step, programme.duration)


def _test_in(profile: Series | Files) -> str | None:
    """The test that is meant, if it is one. A bare word that names no file is a mistyped test."""
    if isinstance(profile, Series):
        return None
    given = [profile] if isinstance(profile, str | os.PathLike) else profile
    names = [os.fspath(one) for one in given]
    for name in names:
        is_word = name.replace("-", "_").isidentifier() and not os.path.exists(name)
        if name in TEST_NAMES or name.lower().endswith(".toml") or is_word:
            if len(names) > 1:
                raise InputError(f"{name} is taken for a test, so no other file can go with it.")
            return name
    return None


def _refuse_idle_options(given: Mapping[str, Any], is_test: bool, is_trend: bool) -> None:
    for applies, keys, subject in (
        (is_test, _CHOICES, "a test, and not for weather"),
        (not is_test, ["from_dc", *ReadOptions.__annotations__], "weather, and not for a test"),
        (is_trend, ["separator"], "a day-trend file, and not for tables"),
        (not is_trend, ["points", "even", "even_to"], "tables, and a day-trend file has none"),
    ):
        if not applies and (key := next((k for k in keys if given.get(k) is not None), None)):
            raise InputError(f"The option {key} is for {subject}. Leave it out.", key)


def _test_programme(test: str, bench: Bench, choices: Mapping[str, Any]) -> Programme:
    programme = unchecked_programme(test, bench, **choices)
    if any(one.wait_for_power for one in programme.segments):
        warn(
            "A file cannot wait until the inverter has started, as the test does. Hold its first "
            "curve until the inverter draws power."
        )
    if any(track.off for track in programme.tracks.values()):
        warn(
            "The test has the output off in some steps. The file has curves of 0 A for those steps."
        )
    return programme


def _rows_of(cells: CellWeather, programme: Programme) -> Columns:
    """The rows of the profile that have weather."""
    known = np.isfinite(np.sum(list(cells.conditions.values()), axis=(0, 1)))
    times = cells.series.time[known] - programme.origin.start
    return {
        name: {"profile_time": times, "irradiance": sun[known], "cell_temperature": celsius[known]}
        for name, (sun, celsius) in cells.conditions.items()
    }


def _resampled(programme: Programme, interval: float) -> Columns:
    """Weather has a table at its very end too. A test's last table lasts until its end."""
    steps, is_test = programme.duration / interval, programme.kind == "sequence"
    if steps > _MOST_TABLES:
        raise InputError(
            f"One table every {interval:g} s makes {steps:,.0f} tables, and the most is "
            f"{_MOST_TABLES:,}. Give a longer --interval, or a shorter period.",
            "interval",
        )
    count = max(math.ceil(steps - 1e-6), 1) if is_test else math.floor(steps + 1e-6) + 1
    times, labels = (np.arange(count, dtype=np.float64) * interval).round(9), {}
    if is_test:
        segments = programme.segments
        if lost := [one.label for one in segments if one.scored and one.end - one.start < interval]:
            warn(f"{lost[0]} is shorter than the interval of {interval:g} s, and may be left out.")
        index = np.searchsorted([one.start for one in segments], times, side="right") - 1
        labels["row"] = np.array([float(one.row or 0) for one in segments])[index]
        labels["scored"] = np.array([float(one.scored) for one in segments])[index]
    return {
        name: {
            "profile_time": times,
            "irradiance": track.irradiance.at(times),
            "cell_temperature": track.cell_temperature.at(times),
            **labels,
        }
        for name, track in programme.tracks.items()
    }


def _check_limits(
    track: Track, channel: Channel, columns: dict[str, Floats], points: int, options: TableOptions
) -> None:
    """Size every curve without its shade, which is quick, and only the large ones in full."""
    most = np.array([bound.value for bound in channel.rated_bounds])
    if options.even_to and options.even_to > most[0]:
        raise InputError(
            f"Channel {channel.name}: --even-to {options.even_to:g} is above "
            f"{channel.rated_bounds.voltage.words}. A source may take a table's last voltage for "
            "its Voc. Lower it.",
            "even_to",
        )
    times, sun, celsius, *_ = columns.values()
    unshaded, highest = track.without_shade(), np.zeros(3)
    step = _rows_at_once(track, points, options)
    for first in range(0, len(times), step):
        rows = slice(first, first + step)
        sizes = extremes(model_tables(unshaded, times[rows], sun[rows], celsius[rows], 3))
        large = first + np.flatnonzero(np.any(most < _NEAR * sizes.T, axis=1))
        if len(large):
            made, _ = _made(track, [times[large], sun[large], celsius[large]], points, options)
            highest = np.maximum(highest, extremes(made).max(axis=1))
    unscaled = ", which have no current_scale" if channel.source.current_scale != 1 else ""
    check_highest(highest, channel, f"in these tables{unscaled}")


def _batches(
    programme: Programme,
    columns: Columns,
    points: int,
    options: TableOptions,
    progress: Callable[[float], None],
) -> Iterator[Batch]:
    worst = 0.0
    for number, (name, own) in enumerate(columns.items()):
        track, count = programme.tracks[name], len(own["profile_time"])
        step = _rows_at_once(track, points, options)
        for first in range(0, count, step):
            progress((number + first / count) / len(columns))
            values = [one[first : first + step] for one in own.values()]
            made, loss = _made(track, values, points, options)
            worst = max(worst, loss)
            yield Batch(name, first, values, made)
    if worst > _NOTABLE_LOSS:
        warn(
            f"With {points} even points, a table's maximum power is up to {100 * worst:.2g} % "
            "below the model's. More --points make that smaller."
        )


def _made(
    track: Track, values: list[Floats], points: int, options: TableOptions
) -> tuple[Tables, float]:
    """The tables for these columns, and the largest share of a peak that even points lose."""
    times, sun, celsius, *_ = values
    model = model_tables(track, times, sun, celsius, _model_points(track, points, options))
    if not (options.even or options.even_to):
        return model, 0.0
    made = _evenly(model, points, options.even_to)
    return made, _peak_loss(model, made)


def _rows_at_once(track: Track, points: int, options: TableOptions) -> int:
    return max(_VALUES_AT_ONCE // _model_points(track, points, options), 1)


def _model_points(track: Track, points: int, options: TableOptions) -> int:
    """Even tables are taken from so many points that straight lines between them are the curve."""
    if not (options.even or options.even_to):
        return points
    shaded = any(scene.shade for scene in track.scenes)
    return min(max(points, 2048 if shaded else 512), MOST_POINTS)


def _evenly(fine: Tables, points: int, top: float | None) -> Tables:
    v_oc = fine.voltage[:, -1]
    if top and v_oc.max() > top:
        raise InputError(
            f"A curve has a Voc of {v_oc.max():.1f} V, which is above --even-to {top:g}. Raise it.",
            "even_to",
        )
    volts = np.linspace(0, np.full_like(v_oc, top) if top else v_oc, points, axis=1)
    rows = zip(volts, fine.voltage, fine.current, strict=True)
    return Tables(volts, np.array([np.interp(*row) for row in rows]))


def _peak_loss(model: Tables, made: Tables) -> float:
    true, kept = model.key_points().p_mp, made.key_points().p_mp
    lit = true > 0.01 * true.max()
    return float(np.max(1 - kept[lit] / true[lit], initial=0.0))
