"""What a run plays: weather, a test sequence or hand control, all in one form.

Times are profile seconds, counted from the start of the programme.
"""

import json
from bisect import bisect_right
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import TypeAdapter

from pvemu.model.circuit import Floats
from pvemu.model.generator import Generator, generator_from_data
from pvemu.programmes.shade import ShadePlan


@dataclass(frozen=True, eq=False)
class Trace:
    """A quantity over time: straight lines through knots. A time given twice makes a step."""

    time: Floats
    value: Floats

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.zeros(1), np.full(1, float(value)))

    def at(self, times: Floats) -> Floats:
        """The values at `times`. Beyond the knots, the nearest one holds."""
        return np.interp(times, self.time, self.value)


@dataclass(frozen=True)
class SizeRamp:
    """At `start` a curve has these multiples of its voltage and power, and at `end` its own."""

    start: float
    end: float
    voltage: float
    power: float

    def factors(self, times: Floats) -> tuple[Floats, Floats]:
        """For the voltage and for the current, at `times`."""
        voltage, power = (
            np.interp(times, (self.start, self.end), (first, 1.0))
            for first in (self.voltage, self.power)
        )
        return voltage, power / voltage


@dataclass(frozen=True)
class Scene:
    """The generator and its shade from `start` until the next scene. Shade counts from `start`."""

    start: float
    generator: Generator
    shade: ShadePlan | None = None
    ramp: SizeRamp | None = None

    @property
    def is_moving(self) -> bool:
        """Whether its curve changes even in steady weather."""
        return self.ramp is not None or bool(self.shade and not self.shade.stands_still)


@dataclass(frozen=True)
class Track:
    """One channel's irradiance (W/m²), cell temperature (°C) and scenes, the first at 0 s.

    The output is off, and the curve is dark, in the (start, end) stretches of `off`.
    """

    irradiance: Trace
    cell_temperature: Trace
    scenes: tuple[Scene, ...]
    off: tuple[tuple[float, float], ...] = ()

    def scene_at(self, time: float) -> Scene:
        return self.scenes[max(bisect_right(self.scenes, time, key=lambda one: one.start) - 1, 0)]

    def without_shade(self) -> "Track":
        """Its curves are quick to compute, and no shaded curve lies above them."""
        return replace(self, scenes=tuple(replace(scene, shade=None) for scene in self.scenes))

    def is_steady(self, start: float, end: float) -> bool:
        """Whether one and the same curve is played between these times."""
        for trace in (self.irradiance, self.cell_temperature):
            inside = trace.value[(trace.time > start) & (trace.time < end)]
            if np.ptp(np.append(inside, trace.at(np.array([start, end - 1e-9])))):
                return False
        scene = self.scene_at(start)
        return scene is self.scene_at(end - 1e-9) and not scene.is_moving

    def is_off(self, time: float) -> bool:
        """Whether the programme has the output off at this time."""
        index = bisect_right(self.off, (time, np.inf)) - 1
        return index >= 0 and time < self.off[index][1]

    def is_off_throughout(self, start: float, end: float) -> bool:
        return any(first <= start and end <= last for first, last in self.off)


@dataclass(frozen=True)
class Segment:
    """A stretch of the programme. Segments follow each other in order and do not overlap.

    Segments with the same `row` make one line of a test's result, and an interrupted row is
    played again from its first segment. With `wait_for_power`, the programme stands still at
    `start` until the inverter draws power, for that many seconds at most.
    """

    label: str
    start: float
    end: float
    scored: bool = True
    row: str | None = None
    wait_for_power: float = 0.0


@dataclass(frozen=True)
class Origin:
    """Where a programme came from.

    `start` is profile time 0 on the file's clock: Unix seconds if `dated`, else plain seconds.
    With no `timezone`, it is the file's wall clock read as UTC.
    """

    path: str = ""
    sha256: str = ""
    start: float = 0.0
    dated: bool = False
    timezone: str | None = None


@dataclass(frozen=True)
class Row:
    """One line of a test's result. `power_pct` is its level among the weighted ones.

    `measure` names the thresholds that it is played for. `capped_to_pct` is the share of the
    wanted power that the inputs' ratings allowed, where that is not all of it.
    """

    number: int
    group: str
    name: str
    power_pct: float | None = None
    min_efficiency: float | None = None
    measure: str | None = None
    capped_to_pct: float | None = None


@dataclass(frozen=True)
class SequenceFacts:
    """What scoring needs to know of a test. Any other programme has at most `limits`.

    `curves` describes each channel's. `limits` and `choices` are test options, by name.
    """

    scoring: str = "mean"
    notes: tuple[str, ...] = ()
    curves: dict[str, str] = field(default_factory=dict)
    rows: tuple[Row, ...] = ()
    limits: dict[str, float] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)
    departures: tuple[str, ...] = ()
    update_rate: float = 0.0

    @property
    def judges_tracking(self) -> bool:
        """Whether a pass limit rests on the MPPT efficiency."""
        keys = {"min_efficiency", "min_overall", "min_cec", "min_total"}
        return bool(keys & self.limits.keys()) or any(row.min_efficiency for row in self.rows)

    @property
    def judges_each_input(self) -> bool:
        return bool(self.choices.get("each_input", True))


@dataclass(frozen=True)
class WeatherFacts:
    """How a profile was read: its step, what its stamps mark, and each channel's columns.

    `dc_log` names the log from whose voltage and current the weather was worked out, if any,
    and `dc_columns` has each channel's columns in that log.
    """

    step_s: float = 0.0
    stamp: str = ""
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    dc_log: str = ""
    dc_columns: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Programme:
    """Everything needed to make any channel's curve at any time.

    `gaps` are the (start, end) stretches that the profile had no data for, which its traces
    bridge.
    """

    kind: Literal["weather", "sequence", "manual"]
    name: str
    duration: float
    tracks: dict[str, Track]
    segments: tuple[Segment, ...]
    origin: Origin = Origin()
    gaps: tuple[tuple[float, float], ...] = ()
    warnings: tuple[str, ...] = ()
    test: SequenceFacts = field(default_factory=SequenceFacts)
    weather: WeatherFacts = field(default_factory=WeatherFacts)

    @property
    def details(self) -> dict[str, Any]:
        """The test's or the weather's facts and the warnings, as the run file stores them."""
        facts = asdict(self.test if self.kind == "sequence" else self.weather)
        facts |= {"limits": self.test.limits} if self.test.limits else {}
        return dict(json.loads(json.dumps(facts)), warnings=list(self.warnings))

    def to_data(self) -> dict[str, Any]:
        """Plain JSON values, and numpy arrays for the traces."""
        return {
            "kind": self.kind,
            "name": self.name,
            "duration": float(self.duration),
            "tracks": {name: _track_data(track) for name, track in self.tracks.items()},
            "segments": [asdict(segment) for segment in self.segments],
            "origin": asdict(self.origin),
            "gaps": [[float(start), float(end)] for start, end in self.gaps],
            "details": self.details,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        return cls(
            data["kind"],
            data["name"],
            data["duration"],
            {name: _track_from(track) for name, track in data["tracks"].items()},
            TypeAdapter(tuple[Segment, ...]).validate_python(data["segments"]),
            Origin(**data["origin"]),
            tuple((start, end) for start, end in data["gaps"]),
            tuple(data["details"].get("warnings", ())),
            TypeAdapter(SequenceFacts).validate_python(data["details"]),
            TypeAdapter(WeatherFacts).validate_python(data["details"]),
        )


def _track_data(track: Track) -> dict[str, Any]:
    return {
        "irradiance": asdict(track.irradiance),
        "cell_temperature": asdict(track.cell_temperature),
        "scenes": [
            {
                "start": float(scene.start),
                "generator": scene.generator.to_data(),
                "shade": None if scene.shade is None else scene.shade.to_data(),
                "ramp": None if scene.ramp is None else asdict(scene.ramp),
            }
            for scene in track.scenes
        ],
        "off": [[float(start), float(end)] for start, end in track.off],
    }


def _track_from(data: dict[str, Any]) -> Track:
    scenes = tuple(
        Scene(
            scene["start"],
            generator_from_data(scene["generator"]),
            None if scene["shade"] is None else ShadePlan.from_data(scene["shade"]),
            SizeRamp(**scene["ramp"]) if scene.get("ramp") else None,
        )
        for scene in data["scenes"]
    )
    off = tuple((start, end) for start, end in data.get("off", ()))
    return Track(Trace(**data["irradiance"]), Trace(**data["cell_temperature"]), scenes, off)
