"""Shade over time: fixed, by a schedule, or sweeping across the array."""

from dataclasses import asdict, dataclass
from datetime import time
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pvemu.errors import InputError
from pvemu.model.circuit import Floats
from pvemu.model.generator import Generator, array_of
from pvemu.model.shading import Wiring

if TYPE_CHECKING:
    from pvemu.inputs.shade_spec import PatchSpec, ShadeSpec, SweepSpec

_DAY = 86_400.0


@dataclass(frozen=True)
class Shadow:
    """`light` is left on these strings, modules and parts, counted from 0, from `start` to `end`.

    With a `width` in modules, the shadow moves along `modules` in that time. Without one, it takes
    `fade` seconds to come and as long to go.
    """

    light: float
    strings: list[int]
    modules: list[int]
    parts: list[int]
    start: float = 0.0
    end: float | None = None
    fade: float = 0.0
    width: float | None = None

    def cover(self, times: Floats) -> Floats:
        """How far each of `modules` is covered at each time, from 0 to 1."""
        since = times[:, None] - self.start
        length = np.inf if self.end is None else self.end - self.start
        places = np.arange(len(self.modules))
        if self.width is not None:
            front = since / length * (len(places) + self.width)
            return np.clip(front - places, 0, 1) - np.clip(front - self.width - places, 0, 1)
        if self.fade:
            depth = np.clip(np.minimum(since, length - since) / self.fade, 0, 1)
        else:
            depth = ((since >= 0) & (since < length)).astype(float)
        return np.broadcast_to(depth, (len(times), len(places)))


@dataclass(frozen=True)
class ShadePlan:
    """Shadows on an array of `shape`: strings, modules, and substrings or their halves."""

    shape: tuple[int, int, int]
    shadows: tuple[Shadow, ...]
    repeat: float | None = None

    @property
    def stands_still(self) -> bool:
        return all(own.end is None and own.start + own.fade <= 0 for own in self.shadows)

    def light(self, times: Floats) -> Floats:
        """The share of the light that is left, (times, *shape). The darkest shadow counts."""
        times = times % self.repeat if self.repeat else times
        light = np.ones((len(times), *self.shape))
        for shadow in self.shadows:
            left = 1 - (1 - shadow.light) * shadow.cover(times)
            picks = range(len(times)), shadow.strings, shadow.modules, shadow.parts
            where = np.ix_(*map(np.array, picks))
            light[where] = np.minimum(light[where], left[:, None, :, None])
        return np.clip(light, 0, 1)

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        shadows = tuple(Shadow(**shadow) for shadow in data["shadows"])
        return cls(tuple(data["shape"]), shadows, data["repeat"])


def shade_plan(spec: "ShadeSpec", generator: Generator, clock: float | None = None) -> ShadePlan:
    """The plan for this generator's array. `clock` is the time of day at the start, in seconds."""
    array = array_of(generator)
    if array is None:
        raise InputError("Shade needs an array of modules: give [module] and [array].", "shade")
    wiring = array.wiring
    shadows: list[PatchSpec | SweepSpec] = [*spec.patch, *spec.sweep]
    halves = 2 if any(shadow.half for shadow in shadows) else 1
    if halves == 2 and not wiring.half_cut:
        raise InputError("shade: half needs a module with half_cut = true.", "shade")
    shape = (wiring.strings, wiring.modules, wiring.substrings * halves)
    return ShadePlan(
        shape, tuple(_shadow(one, wiring, halves, clock) for one in shadows), spec.repeat
    )


def _shadow(
    spec: "PatchSpec | SweepSpec", wiring: Wiring, halves: int, clock: float | None
) -> Shadow:
    from pvemu.inputs.shade_spec import SweepSpec

    strings = _picked("strings", spec.strings, wiring.strings)
    modules = _picked("modules", spec.modules, wiring.modules)
    sides = range(halves) if spec.half is None else [int(spec.half == "lower")]
    substrings = _picked("substrings", spec.substrings, wiring.substrings)
    parts = [side * wiring.substrings + one for side in sides for one in substrings]
    start = _seconds(spec.start, clock)
    if isinstance(spec, SweepSpec):
        order = modules[::-1] if spec.reverse else modules
        return Shadow(
            spec.light, strings, order, parts, start, start + spec.duration, 0, spec.width
        )
    end = None if spec.end is None else _seconds(spec.end, clock)
    if end is not None and end <= start:
        raise InputError(f"shade: end = {spec.end} is not after start = {spec.start}.", "shade")
    return Shadow(spec.light, strings, modules, parts, start, end, spec.fade)


def _picked(key: str, numbers: tuple[int, ...] | None, count: int) -> list[int]:
    if numbers and max(numbers) > count:
        raise InputError(f"shade: {key} has {max(numbers)}, but there are only {count}.", "shade")
    return list(range(count)) if numbers is None else [n - 1 for n in dict.fromkeys(numbers)]


def _seconds(moment: float | time, clock: float | None) -> float:
    """Seconds from the start. A time of day is on the first day, and may lie before the start."""
    if not isinstance(moment, time):
        return moment
    if clock is None:
        raise InputError(
            f"shade: {moment} is a time of day, but what is played has no clock. "
            "Give seconds from the start.",
            "shade",
        )
    return moment.hour * 3600 + moment.minute * 60 + moment.second - clock % _DAY
