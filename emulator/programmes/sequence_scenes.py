"""One channel's curves in a sequence: sized from [inverter], and shaded."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, groupby

from pvemu.errors import InputError
from pvemu.fitting.methods import fit_datasheet
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Channel
from pvemu.inputs.sequence import StepShade
from pvemu.inputs.shade_spec import ShadeSpec
from pvemu.model.array import Array
from pvemu.model.datasheet import Datasheet
from pvemu.model.generator import Generator, Scaled, array_of
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.programme import Scene
from pvemu.programmes.sequence_steps import Piece, Shading, Size
from pvemu.programmes.shade import ShadePlan, Shadow, shade_plan

# The share of v_dc_max that the static test's highest MPP voltage may reach.
_HIGHEST = {"crystalline": 0.8, "thin-film": 0.7}
# Shade needs modules. A bench without any gets one string of a common 60-cell module.
_REFERENCE_MODULES = 12
_REFERENCE_SHEET = Datasheet(
    i_sc=9.15, v_oc=38.5, i_mp=8.68, v_mp=31.2, alpha_sc=0.0046, beta_voc=-0.136, cells_in_series=60
)


class CurveMaker:
    """`kind` is en50530, array or reference. Only the bench's array has a size of its own."""

    def __init__(self, channel: Channel, kind: str, technology: str, origin: str) -> None:
        self._channel, self._kind, self._technology = channel, kind, technology
        self._origin = origin
        self._made: dict[Size, Generator] = {}
        self._array: Generator | None = None
        if kind == "array":
            self._array = build_generator(channel)
        elif kind == "reference":
            self._array = Array(fit_datasheet(_REFERENCE_SHEET), _REFERENCE_MODULES)

    def scenes(self, pieces: list[Piece], base: Shading | None) -> tuple[Scene, ...]:
        """`base` is the shade that lies wherever a step has none of its own."""
        scenes: list[Scene] = []
        began: dict[Shading | None, float] = {base: 0.0}
        times = [0.0, *accumulate(piece.seconds for piece in pieces)]
        for (size, shading), run in groupby(
            range(len(pieces)), lambda k: (pieces[k].last.size, pieces[k].shading or base)
        ):
            indices, generator = list(run), self._generator(size)
            start, end = times[indices[0]], times[indices[-1] + 1]
            if shading is None:
                scenes.append(Scene(start, generator))
            else:
                age = start - began.setdefault(shading, start)
                scenes += _carried_on(Scene(start, generator, _plan(shading, generator)), age, end)
        return tuple(scenes)

    def _generator(self, size: Size) -> Generator:
        if size not in self._made:
            self._made[size] = self._sized(size)
        return self._made[size]

    def _sized(self, size: Size) -> Generator:
        if self._kind != "array":
            size = Size(size.voltage or "v_dc_rated", size.power, size.power_pct or 100.0)
        watts = size.power or (size.power_pct and self._rated("p_dc_rated") * size.power_pct / 100)
        if self._array is None:
            assert watts and size.voltage
            volts = self._volts(size.voltage, _HIGHEST[self._technology])
            return StandardGenerator(self._technology, watts, volts)
        if size == Size():
            return self._array
        key = self._array.tables(1000.0, 25.0).key_points()
        v_mp, p_mp = float(key.v_mp[0]), float(key.p_mp[0])
        # As with the standard's curves, Voc stays just below v_dc_max.
        share = min(_HIGHEST["crystalline"], 0.999 * v_mp / float(key.v_oc[0]))
        stretch = self._volts(size.voltage or v_mp, share) / v_mp
        return Scaled(self._array, stretch, (watts or p_mp) / p_mp / stretch)

    def _volts(self, voltage: float | str, share: float) -> float:
        if voltage == "highest":
            return min(self._rated("v_mpp_max"), share * self._rated("v_dc_max"))
        return self._rated(voltage) if isinstance(voltage, str) else voltage

    def _rated(self, key: str) -> float:
        if (value := getattr(self._channel.inverter, key)) is None:
            raise InputError(
                f"{self._origin} is sized from the inverter, but channel {self._channel.name} "
                f"has no {key}. Add it to [inverter] in the bench file.",
                f"inverter.{key}",
            )
        return value


def bench_shading(spec: ShadeSpec, origin: str) -> Shading:
    return Shading(StepShade(**dict(spec)), origin)


def _plan(shading: Shading, generator: Generator) -> ShadePlan:
    try:
        plan = shade_plan(shading.spec, generator)
    except InputError as error:
        raise InputError(f"{shading.place}: {error}", error.field) from None
    return replace(plan, shadows=(*plan.shadows, *_bands(shading.spec, plan, generator)))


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


def _carried_on(scene: Scene, age: float, end: float) -> list[Scene]:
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
