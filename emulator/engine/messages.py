"""What the worker process and its parent tell each other, as one line of JSON each."""

import json
import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any, get_args

from pydantic import TypeAdapter

from pvemu.drivers.contract import Reading
from pvemu.engine.latch import Permit
from pvemu.record.columns import CurveFacts
from pvemu.record.writer import Event


@dataclass(frozen=True)
class SetConditions:
    """Load the curve for W/m² and °C. None keeps a value, and a `channel` of None means all.

    `v_mp` with `p_mp` size the curve at 1000 W/m² and 25 °C, and set those conditions unless
    others are given. `shade` replaces the programme's: the light that is left by module, as
    {"1-3": 0.4}, another form of `typed_shade`, or {} for none. `restore` first drops all
    earlier changes, and so returns to the programme's own weather, curve and shade.
    """

    irradiance: float | None = None
    cell_temperature: float | None = None
    channel: str | None = None
    v_mp: float | None = None
    p_mp: float | None = None
    shade: Any = None
    restore: bool = False


@dataclass(frozen=True)
class SetOutput:
    """Switch one channel's output on or off. A `channel` of None means all."""

    on: bool
    channel: str | None = None


@dataclass(frozen=True)
class SetPaused:
    """In a pause the present curve holds, and the output stays on."""

    paused: bool


@dataclass(frozen=True)
class Note:
    """Put an event in the run file."""

    text: str
    kind: str = "note"


@dataclass(frozen=True)
class Measure:
    """Read one channel or all now. The reading is logged with a weight of next to no time."""

    channel: str | None = None


@dataclass(frozen=True)
class TryWatchdog:
    """Send this channel's source nothing for a few seconds. Its output is off afterwards."""

    channel: str


@dataclass(frozen=True)
class Wait:
    """Answer after this much bench time."""

    seconds: float


@dataclass(frozen=True)
class Seek:
    """In a weather replay, go on from this profile time in seconds. Changes by hand still hold."""

    position: float


@dataclass(frozen=True)
class SetSpeed:
    """In a weather replay, go on with this many profile seconds per bench second."""

    speed: float


Command = (
    SetConditions | SetOutput | SetPaused | Note | Measure | Wait | Seek | SetSpeed | TryWatchdog
)


@dataclass(frozen=True)
class Job:
    """The worker's first line. With `curves`, its progress has their points.

    `simulation` is the plan of a simulator that is to run inside the worker.
    """

    path: str
    position: float
    bench_time: float
    changes: tuple[str, ...]
    curves: bool
    log_level: int
    permit: Permit
    simulation: dict[str, Any] | None = None


@dataclass(frozen=True)
class Stop:
    """It overtakes every command. A built-in simulator that has `crashed` needs no switch-off.

    A run that is stopped `by_person` is not resumed unless a person agrees.
    """

    status: str
    reason: str
    by_person: bool = False
    crashed: bool = False


@dataclass(frozen=True)
class ChannelState:
    """The last reading, its `age` in real seconds, and the curve that is loaded.

    `curve_error_pct` and `source_at_fault` are those of the last half minute. `loaded_at` is the
    curve's bench time, and `swap_s` and `read_s` are the usual seconds of a swap and a reading.
    """

    reading: Reading
    age: float
    curve: CurveFacts = field(default_factory=CurveFacts)
    points: tuple[list[float], list[float]] | None = None
    counts: dict[str, int] = field(default_factory=dict)
    switching_on: bool = False
    curve_error_pct: float | None = None
    source_at_fault: bool = False
    loaded_at: float = 0.0
    swap_s: float = 0.0
    read_s: float = 0.0


@dataclass(frozen=True)
class Progress:
    """`activity` is the value of a `control.State`. `meters` has their latest values.

    `run_file` is where the rows are, which changes if another file takes the run file's name.
    """

    activity: str = "starting"
    bench_time: float = 0.0
    profile_time: float = math.nan
    segment: int = -1
    channels: dict[str, ChannelState] = field(default_factory=dict)
    meters: dict[str, dict[str, float]] = field(default_factory=dict)
    speed: float = 1.0
    run_file: str = ""


@dataclass(frozen=True)
class Refused:
    """The answer to a command that changed nothing. Any other is answered with `Progress`."""

    reason: str
    field: str | None


@dataclass(frozen=True)
class Logged:
    """Records of the `logging` module, each as time, logger, level and text."""

    records: list[tuple[float, str, int, str]]


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `output` is "off" or "unconfirmed". `voltages` are left on each output."""

    status: str
    reason: str
    output: str
    voltages: dict[str, float] = field(default_factory=dict)

    @property
    def output_words(self) -> str:
        volts = max(self.voltages.values(), key=abs, default=0.0)
        return f"The output is off, with {volts:z.0f} V still on the terminals."


Message = Command | Job | Stop | Progress | Refused | Logged | Event | Outcome
_KINDS = {kind.__name__: kind for kind in get_args(Message)}


def encode(message: Message, number: int = 0) -> str:
    """A command has a `number` above 0, and its answer has the same."""
    kind = type(message).__name__
    return json.dumps([number, kind, _adapter(kind).dump_python(message, warnings=False)]) + "\n"


def decode(line: str) -> tuple[int, Message]:
    """Raises `ValueError` over a line that was cut off."""
    number, kind, content = json.loads(line)
    return number, _adapter(kind).validate_python(content)


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_KINDS[kind])
