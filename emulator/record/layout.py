"""What a run file holds, and making one at its full length.

HDF5 survives a kill or a full disk only if the file never grows. So every dataset is written out
before the output goes on, and all that changes afterwards has a fixed size.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pvemu import __version__
from pvemu.drivers.meters.contract import identity_of
from pvemu.errors import InputError
from pvemu.model.generator import array_of
from pvemu.outputs import patiently
from pvemu.programmes.programme import Programme
from pvemu.record.columns import COLUMNS, TIMES, Column, meter_columns
from pvemu.record.setup import Setup

FORMAT_VERSION = 2

COUNTS = ("updates_due", "updates_sent", "updates_late", "updates_rejected")
# A channel's figures that are known only at the end: V on the terminals, and corrections a second.
ENDS = ("end_voltage", "correction_rate")
# Bench seconds played, the profile time reached, and the bench seconds that seeking and changes of
# speed have added to the way there.
PROGRESS = ("duration", "position", "detour")

TEXT_BYTES = 240
EVENT = np.dtype(
    [
        *((one.name, one.kind) for one in TIMES),
        ("kind", h5py.string_dtype(length=16)),
        ("channel", h5py.string_dtype(length=32)),
        ("text", h5py.string_dtype(length=TEXT_BYTES)),
    ]
)
# The kind of event by which a meter, named in `channel`, gives an identity that is new.
IDENTITY_EVENT = "identity"
# The texts that change during a run, and their room in bytes.
STATE = {"status": 16, "output": 16, "reason": 2000}
CHUNK = 65_536
_TRACES = ("irradiance", "cell_temperature")
# Every table has these columns, in every format.
_KEY_COLUMNS = ("time", "bench_time", "profile_time", "interval", "segment")
# No time in seconds and no rate is this large. As a Unix time, it lies in the year 2920.
_LARGEST = 3e10
# Far above any instrument's code for over-range, and still small enough to be squared.
_LARGEST_READING = 1e60


class Room(NamedTuple):
    """What a file has room for: bench seconds of samples, and events."""

    seconds: float
    events: int

    def rows(self, rate: float) -> int:
        return int(self.seconds * rate) + 2


def tables_of(setup: Setup) -> dict[str, tuple[tuple[Column, ...], float]]:
    """Each group of rows, with its columns and its rows a second."""
    channels = {f"channels/{name}": (COLUMNS, setup.pace.sample_rate) for name in setup.channels}
    return channels | {
        f"meters/{name}": (meter_columns(one.units), one.sample_rate)
        for name, one in setup.meters.items()
    }


def open_file(path: Path, mode: str = "r") -> h5py.File:
    """Without HDF5's lock, which would keep readers out during a run."""
    try:
        return patiently(partial(h5py.File, path, mode, locking=False), path)
    except OSError as error:
        # HDF5 refuses a file that this process already has open with another setting.
        if "locking" not in str(error):
            raise
        return h5py.File(path, mode)


@contextmanager
def opened(path: Path, mode: str = "r") -> Iterator[h5py.File]:
    """Open a run file. Whatever goes wrong in the block is raised as an `InputError`.

    A single wrong bit can make h5py, the JSON reader or a constructor raise any kind of error.
    """
    if not os.path.isfile(path):
        raise InputError(f"{path} does not exist. Check the name and the folder.")
    try:
        with open_file(path, mode) as file:
            yield file
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        if "signature not found" in cause:
            cause = "it is not HDF5"
        elif not (isinstance(error, OSError) and error.errno):
            cause = f"it is damaged ({cause}). Use a backup copy"
        raise InputError(f"{path} cannot be read as a run file: {cause}.") from error


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def cut(text: str, size: int) -> bytes:
    """At most `size` bytes of UTF-8, ending on a whole character."""
    data = text.replace("\0", " ").encode(errors="replace")
    return data[:size].decode(errors="ignore").encode()


def size_of(setup: Setup, programme: Programme, room: Room) -> int:
    """About how many bytes a file with this room takes."""
    values = sum(len(columns) * room.rows(rate) for columns, rate in tables_of(setup).values())
    for track in programme.tracks.values():
        values += 2 * (len(track.irradiance.time) + len(track.cell_temperature.time))
    texts = 2 * len(json.dumps(_description(programme))) + 2 * len(setup.bench_text)
    return 8 * values + EVENT.itemsize * room.events + texts + 50_000 * (1 + len(setup.channels))


def create(
    path: Path,
    setup: Setup,
    programme: Programme,
    room: Room | None,
    earlier: h5py.File | None = None,
) -> None:
    """Write a file with the rows of an `earlier` one and `room` for more. None is a final file."""
    with open_file(path, "w") as file:
        _describe(file, setup, programme)
        old = {} if earlier is None else dict(earlier.attrs)
        file.attrs["start_time"] = float(old.get("start_time", time.time()))
        for key in PROGRESS:
            file.attrs[key] = float(old.get(key, 0.0))
        file.attrs["pvemu_version"] = old.get("pvemu_version", __version__)
        for key, size in STATE.items():
            if room is None:
                file.attrs[key] = text_of(old[key])
            else:
                first = {"status": b"running", "output": b"unknown", "reason": b""}[key]
                file.attrs.create(key, np.array(first, h5py.string_dtype(length=size)))
        for name, (columns, rate) in tables_of(setup).items():
            _table(file[name], columns, room.rows(rate) if room else 0, earlier)
        for group in file["channels"].values():
            for key in COUNTS:
                group.attrs[key] = 0 if earlier is None else earlier[group.name].attrs[key]
            for key in ENDS:
                known = earlier[group.name].attrs if earlier and not room else {}
                group.attrs[key] = known.get(key, np.nan)
        kept = np.empty(0, EVENT) if earlier is None else read_events(earlier)
        file["events"] = np.concatenate([kept, np.zeros(room.events if room else 0, EVENT)])
        file["events"].attrs["rows"] = len(kept)
    with path.open("rb+") as plain:
        os.fsync(plain.fileno())


def read_setup(file: h5py.File) -> Setup:
    """An inverter that was silent before the start has the identity that it gave later."""
    data = _read_json(file, "setup")
    if silent := {k: m for k, m in data["meters"].items() if not m["identity"]["text"]}:
        events = read_events(file)
        for event in events[events["kind"] == IDENTITY_EVENT.encode()]:
            if meter := silent.pop(text_of(event["channel"]), None):
                meter["identity"] = asdict(identity_of(text_of(event["text"])))
    setup = Setup.from_data(data)
    return setup.named_by(setup.meters)


def check_attributes(group: h5py.Group) -> None:
    """Raise `ValueError` if a text has turned into a list of bytes, which h5py crashes on."""
    for key in group.attrs:
        if isinstance(group.attrs.get_id(key).get_type(), h5py.h5t.TypeVlenID):
            raise ValueError(f"{key} has a wrong type")


def check_layout(file: h5py.File, setup: Setup) -> None:
    """Raise `ValueError` or `KeyError` unless the file holds the tables that its setup names."""
    if not setup.channels or not all(0 < rate < _LARGEST for rate in astuple(setup.pace)[:3]):
        raise ValueError("it has no channel, or an impossible rate")
    for key in ("start_time", *PROGRESS):
        _check_range(key, file.attrs.get(key, 0.0))
    _check_dataset(file["events"], EVENT, file["events"].attrs["rows"])
    for name, (columns, _) in tables_of(setup).items():
        group = file[name]
        rows = group.attrs["rows"]
        for column in columns:
            if column.name in _KEY_COLUMNS or column.name in group:
                _check_dataset(group[column.name], np.dtype(column.kind), rows)


def _check_dataset(dataset: h5py.Dataset, kind: np.dtype[Any], rows: int) -> None:
    size = dataset.id.get_storage_size()
    if dataset.dtype != kind or not 0 <= rows <= len(dataset) <= size:
        raise ValueError(f"{dataset.name} has a wrong type or length")


def _check_range(name: str, values: Any, low: float = -_LARGEST, high: float = _LARGEST) -> None:
    if not np.all((low <= values) & (values < high)):
        raise ValueError(f"{name} has an impossible value")


def read_programme(file: h5py.File) -> Programme:
    check_attributes(file["profile"])
    data = _read_json(file["profile"], "description")
    for name, track in data["tracks"].items():
        for key in _TRACES:
            group = file[f"profile/{name}/{key}"]
            track[key] = {"time": group["time"][:], "value": group["value"][:]}
            _check_range(key, np.nan_to_num(np.stack(list(track[key].values()))))
    programme = Programme.from_data(data)
    _check_range("duration", programme.duration, 1 / _LARGEST)
    if set(programme.tracks) != set(file["channels"]):
        raise ValueError("its profile is for other channels")
    return programme


def _write_json(group: h5py.Group, key: str, data: Any) -> None:
    group.attrs[key] = text = json.dumps(data)
    group.attrs[f"{key}_crc32"] = zlib.crc32(text.encode())


def _read_json(group: h5py.Group, key: str) -> Any:
    """A wrong bit often leaves valid JSON. Files up to 1.1.0 have no checksum to show it."""
    text = text_of(group.attrs[key]).encode("ascii")
    if (checksum := zlib.crc32(text)) != group.attrs.get(f"{key}_crc32", checksum):
        raise ValueError(f"its {key} does not match its checksum")
    return json.loads(text)


def _description(programme: Programme) -> dict[str, Any]:
    data = programme.to_data()
    for track in data["tracks"].values():
        for key in _TRACES:
            del track[key]
    return data


def _describe(file: h5py.File, setup: Setup, programme: Programme) -> None:
    """`setup` and `description` are what pvemu reads. The rest repeats parts for other readers."""
    file.attrs["format_version"] = FORMAT_VERSION
    _write_json(file, "setup", setup.to_data())
    file.attrs["bench"] = cut(setup.bench_text, 1 << 30).decode()
    file.attrs["options"] = json.dumps(asdict(setup.pace))
    file.attrs["meta"] = json.dumps(setup.meta)
    profile = file.create_group("profile")
    _write_json(profile, "description", _description(programme))
    profile.attrs["origin"] = json.dumps(asdict(programme.origin))
    for name, track in programme.tracks.items():
        for key in _TRACES:
            trace = getattr(track, key)
            profile[f"{name}/{key}/time"], profile[f"{name}/{key}/value"] = trace.time, trace.value
        group, array = file.create_group(f"channels/{name}"), array_of(track.scenes[0].generator)
        group.attrs["identity"] = setup.channels[name].identity.text
        group.attrs["parameters"] = json.dumps(array.module.parameters if array else {})
    for name, meter in setup.meters.items():
        attrs = file.create_group(f"meters/{name}").attrs
        attrs.update({"identity": meter.identity.text, **meter.nameplate})
    segments = [(cut(s.label, 999), s.start, s.end, s.scored) for s in programme.segments]
    label = h5py.string_dtype(length=max([1, *(len(one[0]) for one in segments)]))
    file["segments"] = np.array(
        segments, [("label", label), ("start", "f8"), ("end", "f8"), ("scored", "?")]
    )


def read_events(file: h5py.File) -> Any:
    events = file["events"][: file["events"].attrs["rows"]]
    for column in TIMES:
        _check_range(f"an event's {column.name}", events[column.name])
    return events


def read_column(group: h5py.Group, name: str, rows: slice) -> Any:
    """A column that an older file lacks reads as NaN."""
    rows = slice(*rows.indices(int(group.attrs["rows"])))
    if name not in group:
        return np.full(len(range(*rows.indices(1 << 62))), np.nan)
    values = group[name][rows]
    if name == "segment":
        _check_range(name, values, -1, max(len(group.file["segments"]), 1))
    elif name in _KEY_COLUMNS:
        _check_range(name, values)
    else:
        _check_range(name, values[np.isfinite(values)], -_LARGEST_READING, _LARGEST_READING)
    return values


def _table(
    group: h5py.Group, columns: Sequence[Column], more: int, earlier: h5py.File | None
) -> None:
    group.attrs["rows"] = kept = 0 if earlier is None else int(earlier[group.name].attrs["rows"])
    for column in columns:
        dataset = group.create_dataset(column.name, (kept + more,), column.kind)
        dataset.attrs["units"] = column.unit
        for first in range(0, kept + more, CHUNK):
            values = np.full(min(CHUNK, kept + more - first), column.blank, column.kind)
            if earlier is not None and first < kept and column.name in earlier[group.name]:
                old = read_column(earlier[group.name], column.name, slice(first, first + CHUNK))
                values[: len(old)] = old
            dataset[first : first + len(values)] = values


def supersede(group: h5py.Group, position: float, count: int, blanks: dict[str, float]) -> None:
    """Among the first `count` rows, overwrite these columns from a profile time on."""
    for first in range(0, count, CHUNK):
        rows = slice(first, min(first + CHUNK, count))
        if (again := group["profile_time"][rows] >= position).any():
            for key, blank in blanks.items():
                group[key][rows] = np.where(again, blank, group[key][rows])
