"""Many I-V tables as a CSV or an HDF5 file."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py

from pvemu import __version__
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bounds import breach
from pvemu.model.circuit import Floats
from pvemu.model.tables import Tables
from pvemu.outputs import check_space, replacing

FORMAT_VERSION = 1
_UNITS = {"profile_time": "s", "irradiance": "W/m2", "cell_temperature": "degC"}
_OF_A_POINT = {"voltage": "V", "current": "A"}
# The fewest characters in a line of the CSV file.
_SHORTEST_LINE = 20


class Batch(NamedTuple):
    """Some samples of one channel, from number `first` on, with the values of each column."""

    channel: str
    first: int
    columns: list[Floats]
    tables: Tables


def check_highest(highest: Floats, channel: Channel, where: str) -> None:
    """Refuse a Voc, Isc or power beyond the limits, since nothing checks them while a file plays.

    `where` tells the user which curves these are.
    """
    bounds = channel.rated_bounds
    if beyond := breach(highest, bounds):
        index, words = beyond
        raise InputError(
            f"Channel {channel.name}: {where}, {words}. Use a smaller array, or check the limit.",
            bounds[index].field,
        )


def write_tables(
    batches: Iterable[Batch], path: Path, bench: Bench, names: Sequence[str], shape: tuple[int, int]
) -> None:
    """`names` are those of the batches' columns. `shape` is a channel's samples and points."""
    (samples, points), channels = shape, len(bench.channels)
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            check_space(path, channels * samples * points * _SHORTEST_LINE)
            _write_csv(batches, draft, names)
        else:
            check_space(path, channels * (8 * samples * (len(names) + 2 * points) + 20_000))
            _fill_hdf5(batches, draft, _lay_out_hdf5(draft, bench, names, shape))


def _lay_out_hdf5(
    path: Path, bench: Bench, names: Sequence[str], shape: tuple[int, int]
) -> dict[str, list[int]]:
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
            for key in (*names, *_OF_A_POINT):
                size = shape if key in _OF_A_POINT else shape[:1]
                dataset = file.create_dataset(f"channels/{name}/{key}", size, "<f8", dcpl=early)
                dataset.attrs["units"] = (_UNITS | _OF_A_POINT).get(key, "")
                own.append(dataset.id.get_offset())
    return offsets


def _fill_hdf5(batches: Iterable[Batch], path: Path, offsets: Mapping[str, list[int]]) -> None:
    with path.open("r+b") as file:
        for channel, first, columns, tables in batches:
            arrays = (*columns, tables.voltage, tables.current)
            for offset, values in zip(offsets[channel], arrays, strict=True):
                file.seek(offset + 8 * first * values[0].size)
                file.write(values.astype("<f8").tobytes())


def _write_csv(batches: Iterable[Batch], path: Path, names: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["channel", "sample", *names, *_OF_A_POINT]) + "\n")
        for channel, first, columns, tables in batches:
            for row, values in enumerate(zip(*columns, strict=True)):
                head = f"{channel},{first + row}," + "".join(f"{value:.10g}," for value in values)
                pairs = zip(tables.voltage[row].tolist(), tables.current[row].tolist(), strict=True)
                file.writelines(f"{head}{volts:.8g},{amperes:.8g}\n" for volts, amperes in pairs)
