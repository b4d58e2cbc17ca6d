"""Where an interrupted run goes on."""

from pathlib import Path
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.record import layout
from pvemu.record.gaps import start_of_gaps
from pvemu.record.run import RunFile

# Two events, each as kind and text. The second takes back the first, since a shutdown asks a
# program to end just as a person does.
PERSON_STOP = "stop", "The run was stopped on purpose."
SHUTDOWN = "shutdown", "The computer is shutting down."
# These versions wrote neither event. They gave such reasons when a person stopped a run.
_WITHOUT_STOP_EVENTS = ("1.0.0", "1.1.0")
_OLD_REASONS = ("Interrupted", "operator", "pvemu off", "something other than", "window was closed")


class Resumption(NamedTuple):
    """The profile and bench time to go on from."""

    position: float = 0.0
    bench_time: float = 0.0


def was_stopped_by_person(run: RunFile) -> bool:
    """Whether the run's file says so of its last ending."""
    kinds = [event.kind for event in run.events()]
    marks = [kind for kind in kinds if kind in ("start", PERSON_STOP[0], SHUTDOWN[0])]
    if marks[-1:] == [PERSON_STOP[0]]:
        return True
    is_old = run.version in _WITHOUT_STOP_EVENTS and SHUTDOWN[0] not in marks[-1:]
    return is_old and any(words in run.reason for words in _OLD_REASONS)


def resumption(run: RunFile) -> Resumption:
    """After the last sample, or before the gaps that failed the run. A test repeats that row."""
    if run.status == "completed":
        raise InputError(f"{run.path} is complete, so there is nothing to resume.")
    programme, pace = run.programme, run.setup.pace
    last = [run.arrays(name, slice(-1, None)) for name in run.channels]
    half = 0.5 / pace.sample_rate
    times = [
        *(one.bench_time for one in run.events()),
        *(t for one in last for t in one["bench_time"]),
    ]
    bench_time = max(times, default=0.0) + half
    if not all(len(one["time"]) for one in last):
        return Resumption(0.0, bench_time)
    with layout.opened(run.path) as file:
        gaps = min(
            start_of_gaps(one, programme.duration, pace) for one in file["channels"].values()
        )
    sampled = min(gaps, *(float(one["profile_time"][0]) for one in last))
    segments = programme.segments
    row = next((one.row for one in segments if one.start <= sampled < one.end), None)
    if row is None:
        return Resumption(min(gaps, sampled + pace.speed * half), bench_time)
    return Resumption(next(one.start for one in segments if one.row == row), bench_time)


def supersede(path: Path, position: float, *, weather: bool) -> None:
    """Take the rows from a profile time on out of their segments, since they are played again.

    Their readings stay. Those of `weather` then stand for no time, so that the day counts once.
    """
    with layout.open_file(path, "r+") as file:
        file.attrs.modify("position", position)
        blanks = {"segment": -1.0, "interval": 0.0} if weather else {"segment": -1.0}
        for group in (*file["channels"].values(), *file.get("meters", {}).values()):
            layout.supersede(group, position, int(group.attrs["rows"]), blanks)
