"""A bench's I-V tables as files, for other programs. No instrument is involved."""

import csv
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pvemu import __version__
from pvemu.errors import InputError
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats
from pvemu.model.tables import Tables, check_points
from pvemu.outputs import check_space, replacing
from pvemu.programmes.cell_weather import cell_weather
from pvemu.programmes.curves import model_tables
from pvemu.programmes.manual import dark_track
from pvemu.programmes.weather import programme_of

FORMAT_VERSION = 1
_VALUES_AT_ONCE = 500_000
_UNITS = {"profile_time": "s", "irradiance": "W/m2", "cell_temperature": "degC"}


class Batch(NamedTuple):
    """Some samples of one channel, from number `first` on."""

    channel: str
    first: int
    conditions: tuple[Floats, Floats, Floats]
    tables: Tables


def bench_curves(
    bench: Bench, irradiance: float, cell_temperature: float, points: int, time: float = 0.0
) -> dict[str, Tables]:
    """Each channel's model curve, with the shade that it has at `time` seconds."""
    check_points(points)
    if not np.isfinite([irradiance, cell_temperature, time]).all():
        raise InputError("The irradiance, the cell temperature and the time must be numbers.")
    conditions = [np.array([float(value)]) for value in (time, irradiance, cell_temperature)]
    tracks = {name: dark_track(one, build_generator(one)) for name, one in bench.channels.items()}
    return {
        name: model_tables(track, conditions[0], conditions[1], conditions[2], points)
        for name, track in tracks.items()
    }


def write_curves(curves: Mapping[str, Tables], path: Path) -> None:
    several = len(curves) > 1
    with replacing(path) as draft, draft.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow([*["channel"] * several, "voltage", "current", "power"])
        for name, table in curves.items():
            for volts, amperes in zip(
                table.voltage[0].tolist(), table.current[0].tolist(), strict=True
            ):
                rows.writerow([*[name] * several, volts, amperes, volts * amperes])


def plot_curves(curves: Mapping[str, Tables], title: str, path: Path) -> None:
    from pvemu.analysis.report import plots

    with plots.canvas(1, 2, height=3.8) as (left, right), replacing(path) as draft:
        for name, table in curves.items():
            volts, amperes, key = table.voltage[0], table.current[0], table.key_points()
            label = f"{key.p_mp[0]:.0f} W at {key.v_mp[0]:.1f} V"
            (line,) = left.plot(volts, amperes, linewidth=1.6)
            style: Any = {"color": line.get_color()}
            right.plot(
                volts,
                volts * amperes,
                linewidth=1.6,
                label=f"{name}: {label}" if len(curves) > 1 else label,
                **style,
            )
            left.plot(key.v_mp, key.i_mp, "o", **style)
            right.plot(key.v_mp, key.p_mp, "o", **style)
        left.set(xlabel="Voltage (V)", ylabel="Current (A)", ylim=0, title=title)
        right.set(xlabel="Voltage (V)", ylabel="Power (W)", ylim=0)
        right.legend(loc="upper left")
        left.figure.savefig(draft, dpi=130)  # type: ignore[union-attr]


def write_tables(
    bench: Bench, series: Series, path: Path, points: int, progress: Callable[[float], None]
) -> int:
    """A table for each row of the profile that has weather. Returns how many rows that is."""
    check_points(points)
    cells = cell_weather(bench, series)
    programme, weather = programme_of(cells), cells.conditions
    known = np.isfinite(np.sum(list(weather.values()), axis=(0, 1)))
    times, step = series.time[known] - programme.origin.start, max(_VALUES_AT_ONCE // points, 1)

    def batches() -> Iterator[Batch]:
        for number, (name, (sun, celsius)) in enumerate(weather.items()):
            for first in range(0, len(times), step):
                progress((number + first / len(times)) / len(weather))
                rows = slice(first, first + step)
                conditions = times[rows], sun[known][rows], celsius[known][rows]
                yield Batch(
                    name,
                    first,
                    conditions,
                    model_tables(programme.tracks[name], *conditions, points),
                )

    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            _write_csv(batches(), draft)
        else:
            check_space(path, len(weather) * (8 * len(times) * (3 + 2 * points) + 20_000))
            offsets = _lay_out_hdf5(draft, bench, len(times), points)
            _fill_hdf5(batches(), draft, offsets)
    return len(times)


def _lay_out_hdf5(path: Path, bench: Bench, samples: int, points: int) -> dict[str, list[int]]:
    """Make the datasets, and return where each channel's begin in the file.

    HDF5 can crash when the disk fills under it, so it writes none of the values.
    """
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    offsets: dict[str, list[int]] = {name: [] for name in bench.channels}
    with h5py.File(path, "w") as file:
        file.attrs.update(
            format_version=FORMAT_VERSION, pvemu_version=__version__, bench=bench.text
        )
        for name, own in offsets.items():
            for key, unit in (_UNITS | {"voltage": "V", "current": "A"}).items():
                shape = (samples,) if key in _UNITS else (samples, points)
                dataset = file.create_dataset(f"channels/{name}/{key}", shape, "<f8", dcpl=early)
                dataset.attrs["units"] = unit
                own.append(dataset.id.get_offset())
    return offsets


def _fill_hdf5(batches: Iterator[Batch], path: Path, offsets: Mapping[str, list[int]]) -> None:
    with path.open("r+b") as file:
        for channel, first, conditions, tables in batches:
            arrays = (*conditions, tables.voltage, tables.current)
            for offset, values in zip(offsets[channel], arrays, strict=True):
                file.seek(offset + 8 * first * values[0].size)
                file.write(values.astype("<f8").tobytes())


def _write_csv(batches: Iterator[Batch], path: Path) -> None:
    with path.open("w", newline="") as file:
        file.write(",".join(["channel", "sample", *_UNITS, "voltage", "current"]) + "\n")
        for channel, first, conditions, tables in batches:
            for row, values in enumerate(zip(*conditions, strict=True)):
                head = f"{channel},{first + row}," + "".join(f"{value:.10g}," for value in values)
                pairs = zip(tables.voltage[row].tolist(), tables.current[row].tolist(), strict=True)
                file.writelines(f"{head}{volts:.8g},{amperes:.8g}\n" for volts, amperes in pairs)
