"""Where an interrupted run goes on, and whether it may."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.programmes.programme import Programme
from pvemu.record import layout
from pvemu.record.run import Run
from pvemu.record.setup import Setup


class Resumption(NamedTuple):
    """The profile and bench time to go on from. Segments from `repeated` on are played again."""

    position: float = 0.0
    bench_time: float = 0.0
    repeated: int | None = None


def resumption(run: Run, programme: Programme) -> Resumption:
    """After the last sample, or at the start of the test row that it was in."""
    if run.status == "completed":
        raise InputError(f"{run.path} is complete, so there is nothing to resume.")
    if _fingerprint(run.programme) != _fingerprint(programme):
        raise InputError(
            f"{run.path} was made with another profile, period, module or array. Resume it with "
            "the bench, profile and options that it was started with."
        )
    last = [run.arrays(name, slice(-1, None)) for name in run.channels]
    period, speed = 1 / run.setup.pace.sample_rate, run.setup.pace.speed
    times = [
        *(one.bench_time for one in run.events()),
        *(t for one in last for t in one["bench_time"]),
    ]
    bench_time = max(times, default=0.0) + period / 2
    if not all(len(one["time"]) for one in last):
        return Resumption(0.0, bench_time)
    position = float(min(one["profile_time"][0] for one in last))
    segments = programme.segments
    row = next((one.row for one in segments if one.start <= position < one.end), None)
    if row is None:
        return Resumption(position + speed * period / 2, bench_time)
    first = next(index for index, one in enumerate(segments) if one.row == row)
    return Resumption(segments[first].start, bench_time, first)


def check_same_bench(run: Run, setup: Setup) -> None:
    """Rows of one file come from one set of rules and meters."""
    before = run.setup
    for name, now in setup.channels.items():
        if before.channels[name].energy_from != now.energy_from:
            raise InputError(f"{run.path} was made with another energy_from. Start a new run.")
        if before.channels[name].shaping != now.shaping:
            raise InputError(
                f"{run.path} was made with other rules or another current_scale. Start a new run."
            )
    if {k: list(m.queries) for k, m in before.meters.items()} != {
        k: list(m.queries) for k, m in setup.meters.items()
    }:
        raise InputError(f"{run.path} was made with other meters. Start a new run.")


def supersede(path: Path, first_segment: int) -> None:
    """Take the rows that will be played again out of their segments. Their values stay."""
    with layout.open_file(path, "r+") as file:
        for group in (*file["channels"].values(), *file.get("meters", {}).values()):
            for first in range(0, int(group.attrs["rows"]), layout.CHUNK):
                rows = slice(first, first + layout.CHUNK)
                segment = group["segment"][rows]
                group["segment"][rows] = np.where(segment >= first_segment, -1, segment)


def _fingerprint(programme: Programme) -> Any:
    """What is played, whatever the file is called. A fit may differ in its last digits."""
    data = programme.to_data()
    played = [
        data["duration"],
        data["tracks"],
        [asdict(one) | {"label": ""} for one in programme.segments],
    ]
    text = json.dumps(
        played, default=lambda values: hash(values.round(6).tobytes()), sort_keys=True
    )
    return json.loads(text, parse_float=lambda number: f"{float(number):.6g}")
