"""One channel's curves in a sequence: sized from [inverter], and shaded."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate, groupby
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Channel
from pvemu.inputs.sequence import StepShade, voltage_share
from pvemu.inputs.shade_spec import ShadeSpec
from pvemu.model.generator import Generator, Scaled, array_of
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.programme import Scene, SizeRamp
from pvemu.programmes.reference_string import REFERENCE_STRING
from pvemu.programmes.sequence_power import PowerShares, rating
from pvemu.programmes.sequence_steps import Line, Shading, Size
from pvemu.programmes.shade import ShadePlan, Shadow, shade_plan

# The share of v_dc_max that the static test's highest MPP voltage may reach.
_HIGHEST = {"crystalline": 0.8, "thin-film": 0.7, "high-fill-factor": 0.88}
# A voltage given as a share of a rating keeps Voc below this share of the highest allowed.
_HEADROOM = 0.98
# Room below i_dc_max for the tracker's steps around the MPP.
_CURRENT_MARGIN = 0.995


class Peak(NamedTuple):
    """A curve's nominal MPP at STC, in V and W. `wanted` is its power before any cap."""

    voltage: float
    power: float
    wanted: float


class CurveMaker:
    """`kind` is en50530, array or reference. Only the bench's array has a size of its own."""

    def __init__(self, channel: Channel, kind: str, technology: str, origin: str) -> None:
        self._channel, self._kind, self._technology = channel, kind, technology
        self._origin = origin
        self._made: dict[tuple[float, float], Generator] = {}
        self._shape: Generator = StandardGenerator(technology, 1000.0, 100.0)
        if kind == "array":
            self._shape = build_generator(channel)
        elif kind == "reference":
            self._shape = REFERENCE_STRING
        key = self._shape.tables(1000.0, 25.0).key_points()
        v_mp, p_mp = (100.0, 1000.0) if kind == "en50530" else (key.v_mp[0], key.p_mp[0])
        self.own = Peak(float(v_mp), float(p_mp), float(p_mp))
        self._v_oc, self._i_mp = float(key.v_oc[0] / v_mp), float(key.i_mp[0] * v_mp / p_mp)
        # As with the standard's curves, an array's Voc stays just below v_dc_max.
        self._highest = min(_HIGHEST["crystalline"], 0.999 / self._v_oc)
        if kind == "en50530":
            self._highest = _HIGHEST[technology]

    def level(self, size: Size) -> float | None:
        """In % of the rated power. None where the file gives watts, or the array keeps its own."""
        return None if size.power else size.power_pct or (None if self._kind == "array" else 100.0)

    def volts(self, size: Size) -> float:
        voltage = size.voltage or (self.own.voltage if self._kind == "array" else "v_dc_rated")
        if not isinstance(voltage, str):
            return voltage
        if voltage == "highest":
            return min(self._rated("v_mpp_max"), self._highest * self._rated("v_dc_max"))
        if share := voltage_share(voltage):
            most = min(self._rated("v_dc_max"), self._channel.bounds.voltage.value)
            return min(share[0] * self._rated(share[1]), _HEADROOM * most / self._v_oc)
        return self._rated(voltage)

    def most_watts(self, volts: float) -> float:
        """The power at which the current at the MPP is just within the input's i_dc_max."""
        return _CURRENT_MARGIN * (self._channel.inverter.i_dc_max or math.inf) * volts / self._i_mp

    def check_voltage(self, volts: float) -> None:
        """Refuse an MPP voltage of the user's whose curve the inverter must not see."""
        bound = self._channel.bounds.voltage
        if volts * self._v_oc > bound.value * (1 + 1e-9):
            raise InputError(
                f"At --voltage {volts:g} the curve's Voc is {volts * self._v_oc:.0f} V, above "
                f"{bound.words}. Choose at most {math.floor(bound.value / self._v_oc)} V.",
                "voltage",
            )

    def scenes(
        self,
        times: list[float],
        lines: list[Line],
        peaks: list[tuple[Peak, Peak]],
        base: Shading | None,
    ) -> tuple[Scene, ...]:
        """Each line begins at its time, and has its first and last peak.

        `base` is the shade that lies wherever a step has none of its own.
        """
        scenes: list[Scene] = []
        began: dict[Shading | None, float] = {base: 0.0}

        def look(k: int) -> tuple[object, Shading | None]:
            first, last = peaks[k]
            return (lines[k].last.size, last) if first == last else k, lines[k].shading or base

        for (_, shading), run in groupby(range(len(lines)), look):
            indices = list(run)
            start, end = times[indices[0]], times[indices[-1] + 1]
            first, last = peaks[indices[0]]
            scene = Scene(start, self._generator(last))
            if first != last:
                factors = first.voltage / last.voltage, first.power / last.power
                scene = replace(scene, ramp=SizeRamp(start, end, *factors))
            if shading is None:
                scenes.append(scene)
            else:
                age = start - began.setdefault(shading, start)
                shaded = replace(scene, shade=_plan(shading, scene.generator))
                scenes += carried_on(shaded, age, end)
        return tuple(scenes)

    def _generator(self, peak: Peak) -> Generator:
        volts, watts, _ = peak
        if (volts, watts) not in self._made:
            stretch = volts / self.own.voltage
            made: Generator = Scaled(self._shape, stretch, watts / self.own.power / stretch)
            if self._kind == "en50530":
                made = StandardGenerator(self._technology, watts, volts)
            self._made[volts, watts] = (
                self._shape if peak == self.own and self._kind == "array" else made
            )
        return self._made[volts, watts]

    def _rated(self, key: str) -> float:
        return rating(self._channel, key, self._origin)


def peaks_of(
    makers: Mapping[str, CurveMaker], shares: PowerShares, sizes: Mapping[str, Size]
) -> dict[str, Peak]:
    """Every input's MPP at one moment, since the inputs share one rated power."""
    volts = {name: makers[name].volts(size) for name, size in sizes.items()}
    levels = {
        name: level
        for name, size in sizes.items()
        if name not in shares.idle and (level := makers[name].level(size))
    }
    offered = shares.offered(
        levels, {name: makers[name].most_watts(volts[name]) for name in levels}
    )
    peaks = {}
    for name, size in sizes.items():
        own = size.power or makers[name].own.power
        wanted = shares.full(name) * levels[name] / 100 if name in levels else own
        peaks[name] = Peak(volts[name], offered.get(name, own), wanted)
    return peaks


def bench_shading(spec: ShadeSpec, origin: str) -> Shading:
    return Shading(StepShade(**dict(spec)), origin)


def _plan(shading: Shading, generator: Generator) -> ShadePlan:
    try:
        return step_shade_plan(shading.spec, generator)
    except InputError as error:
        raise InputError(f"{shading.place}: {error}", error.field) from None


def step_shade_plan(spec: StepShade, generator: Generator) -> ShadePlan:
    plan = shade_plan(spec, generator)
    return replace(plan, shadows=(*plan.shadows, *_bands(spec, plan, generator)))


def _bands(spec: StepShade, plan: ShadePlan, generator: Generator) -> Iterator[Shadow]:
    """Each band covers whole substrings, and one at least."""
    array = array_of(generator)
    assert array is not None
    strings, modules, parts = plan.shape
    each, first = array.substrings, 0
    for band, share in zip(spec.band, accumulate(one.share for one in spec.band), strict=True):
        last = min(max(round(share * modules * each), first + 1), modules * each)
        for module, places in groupby(range(first, last), lambda place: place // each):
            own = [side + place % each for place in places for side in range(0, parts, each)]
            yield Shadow(band.light, list(range(strings)), [module], own)
        first = last


def carried_on(scene: Scene, age: float, end: float) -> list[Scene]:
    """The scenes until `end` for shade that came `age` seconds before this scene's start."""
    plan = scene.shade
    assert plan is not None
    if not (phase := age % plan.repeat if plan.repeat else age):
        return [scene]
    earlier = tuple(
        replace(one, start=one.start - phase, end=None if one.end is None else one.end - phase)
        for one in plan.shadows
    )
    scenes = [replace(scene, shade=ShadePlan(plan.shape, earlier))]
    if plan.repeat and (again := scene.start + plan.repeat - phase) < end:
        scenes.append(replace(scene, start=again))
    return scenes
