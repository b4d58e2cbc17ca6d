"""Hand control: darkness as a programme, and the changes that an operator or a script makes."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bounds import extremes
from pvemu.inputs.sequence_options import TestOptions
from pvemu.inputs.typed_shade import typed_shade
from pvemu.model.circuit import Floats
from pvemu.model.generator import Generator, NoCurve, Scaled, array_of
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.curves import Shaping, source_curves
from pvemu.programmes.programme import Programme, Scene, Segment, Trace, Track
from pvemu.programmes.reference_string import REFERENCE_STRING
from pvemu.programmes.sequence_power import PowerShares
from pvemu.programmes.sequence_scenes import CurveMaker, carried_on, peaks_of, step_shade_plan
from pvemu.programmes.sequence_steps import Size
from pvemu.programmes.shade import shade_plan

_OPENING = "Set by hand: "
_RANGES = {
    "irradiance": (0, 3000),
    "cell_temperature": (-100, 150),
    "v_mp": (0.1, 1e5),
    "p_mp": (0.001, 1e8),
}
# The share of a shaded curve's power that the source's rules may take away or add.
_WORST_BEND = 0.01


def manual_programme(bench: Bench, duration: float) -> Programme:
    """After `duration` seconds it is over, and the output goes off."""
    if not isinstance(duration, Real) or not 0 < float(duration) < math.inf:
        raise InputError(f"duration is {duration!r}, but must be seconds above 0.")
    tracks = {}
    for name, channel in bench.channels.items():
        generator = build_generator(channel) if channel.module else _from_ratings(bench, name)
        tracks[name] = dark_track(channel, generator)
    return Programme(
        "manual", "manual control", duration, tracks, (Segment("manual", 0.0, duration),)
    )


def dark_track(channel: Channel, generator: Generator) -> Track:
    """No light, 25 °C, and the channel's own shade."""
    shade = shade_plan(channel.shade, generator) if channel.shade else None
    return Track(Trace.constant(0.0), Trace.constant(25.0), (Scene(0.0, generator, shade),))


def rated_curve(bench: Bench, name: str) -> Generator:
    """The curve of a test at the rated voltage and power. Raises `InputError` if one is missing."""
    origin, channels = "Without a module, the curve", bench.channels
    makers = {k: CurveMaker(one, "en50530", "crystalline", origin) for k, one in channels.items()}
    shares = PowerShares(bench, TestOptions(), origin)
    peak = peaks_of(makers, shares, dict.fromkeys(makers, Size()))[name]
    return _sized(NoCurve(), peak.voltage, peak.power)


def _from_ratings(bench: Bench, name: str) -> Generator:
    try:
        return rated_curve(bench, name)
    except InputError:
        return NoCurve()


@dataclass(frozen=True)
class Changes:
    """What takes the place of a track's own values, as `SetConditions` describes them.

    The times of `shade` count from the profile time `shade_from`.
    """

    irradiance: float | None = None
    cell_temperature: float | None = None
    v_mp: float | None = None
    p_mp: float | None = None
    shade: Any = None
    shade_from: float | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Changes":
        """From a user's values, which may be of any type. `shade` becomes plain data."""
        found = {key: given[key] for key in _RANGES if given.get(key) is not None}
        for key, value in found.items():
            low, high = _RANGES[key]
            if not isinstance(value, Real) or not low <= float(value) <= high:
                need = f"must be a number from {low:g} to {high:g}"
                raise InputError(f"{key} is {value!r}, but {need}.", key)
        if ("v_mp" in found) != ("p_mp" in found):
            raise InputError("Give v_mp and p_mp together: the MPP's volts and watts.", "v_mp")
        try:
            shade = json.loads(json.dumps(given.get("shade"), default=lambda one: one.tolist()))
        except (TypeError, ValueError, AttributeError):
            raise InputError("shade must be made of numbers, lists and dicts.", "shade") from None
        return cls(**{key: float(value) for key, value in found.items()}, shade=shade)

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    @property
    def text(self) -> str:
        """For the run file's event, from which `from_text` reads it back."""
        return _OPENING + json.dumps(self.given())

    @classmethod
    def from_text(cls, text: str) -> "Changes":
        return cls(**json.loads(text.removeprefix(_OPENING)))


@dataclass(frozen=True, kw_only=True)
class ChangedTrack(Track):
    """The `planned` track, with all `changes` so far."""

    planned: Track
    changes: Changes


def conditioned(track: Track, wanted: Mapping[str, Any], now: float) -> ChangedTrack:
    """The track from the profile time `now` on. `wanted` has the fields of `SetConditions`."""
    new, before = Changes.checked(wanted).given(), dict[str, Any]()
    if isinstance(track, ChangedTrack):
        before = {} if wanted.get("restore") else track.changes.given()
        track = track.planned
    if "v_mp" in new:
        before |= {"irradiance": 1000.0, "cell_temperature": 25.0}
    if "shade" in new:
        new["shade_from"] = now
    return changed(track, Changes(**before | new))


def unshaded_extremes(track: Track, shaping: Shaping, now: float) -> Floats:
    """The Voc, Isc and maximum power that the source would draw, without the track's shade."""
    when = np.array([now])
    conditions = track.irradiance.at(when), track.cell_temperature.at(when)
    return extremes(source_curves(track.without_shade(), shaping, when, *conditions).drawn)[:, 0]


def carried_back(track: Track, position: float) -> Track:
    """The track after a seek. Shade that was set by hand at a later time starts at `position`."""
    if isinstance(track, ChangedTrack) and position < (track.changes.shade_from or 0.0):
        return changed(track.planned, replace(track.changes, shade_from=position))
    return track


def changed(planned: Track, changes: Changes) -> ChangedTrack:
    """Raises `InputError` if the changes do not suit the track's curves."""
    scenes = planned.scenes
    if (volts := changes.v_mp) and (watts := changes.p_mp):
        shapes = {id(one.generator): one.generator for one in scenes}
        sized = {key: _sized(one, volts, watts) for key, one in shapes.items()}
        scenes = tuple(replace(s, generator=sized[id(s.generator)], ramp=None) for s in scenes)
    if isinstance(scenes[0].generator, NoCurve) and (changes.irradiance or changes.shade):
        raise InputError(
            "There is no curve yet, because the bench has no [module], and no p_dc_rated and "
            "v_dc_rated in [inverter]. Give v_mp and p_mp: the MPP's volts and watts.",
            "v_mp",
        )
    if changes.shade is not None:
        scenes = _shaded(scenes, changes.shade, changes.shade_from or 0.0)
    sun, celsius = changes.irradiance, changes.cell_temperature
    return ChangedTrack(
        planned.irradiance if sun is None else Trace.constant(sun),
        planned.cell_temperature if celsius is None else Trace.constant(celsius),
        scenes,
        planned.off,
        planned=planned,
        changes=changes,
    )


def check_shade(track: Track, shaping: Shaping, now: float) -> None:
    """Refuse shade that this source cannot draw, as the pre-flight does."""
    if not track.scene_at(now).shade:
        return
    if shaping.rules.mode == "four-point":
        raise InputError(
            "A source in four-point mode draws curves with one peak, so it cannot show shade. "
            "Use a source that takes tables.",
            "shade",
        )
    when = np.array([now])
    curves = source_curves(
        track, shaping, when, track.irradiance.at(when), track.cell_temperature.at(when)
    )
    wanted, drawn = (float(one.key_points().p_mp[0]) for one in (curves.model, curves.drawn))
    if not curves.night[0] and abs(drawn - wanted) > _WORST_BEND * wanted:
        raise InputError(
            f"The source cannot draw this shaded curve: its rules move the peak from {wanted:.4g} "
            f"to {drawn:.4g} W. Use less current, such as with current_scale in [source].",
            "shade",
        )


def event_text(before: Track, after: Track, by_hand: bool) -> str:
    """What to record of a change. A run `by_hand` has its weather in the samples alone."""
    old, new = (
        one.changes if isinstance(one, ChangedTrack) else Changes() for one in (before, after)
    )
    if by_hand:
        old, new = (replace(one, irradiance=None, cell_temperature=None) for one in (old, new))
    return "" if new == old else new.text


def _sized(shape: Generator, volts: float, watts: float) -> Generator:
    """The same shape, or else that of EN 50530, with exactly this MPP at STC."""
    if isinstance(shape, NoCurve):
        shape = StandardGenerator("crystalline", watts, volts)
    own = shape.tables(1000.0, 25.0).key_points()
    return Scaled(shape, volts / float(own.v_mp[0]), watts / volts / float(own.i_mp[0]))


def _shaded(scenes: tuple[Scene, ...], shade: Any, since: float) -> tuple[Scene, ...]:
    """A curve without modules gives way to the reference string, at the same MPP."""
    found, made = [], {}
    for scene, end in zip(scenes, [*(one.start for one in scenes[1:]), math.inf], strict=True):
        generator = scene.generator
        if scene.start < since:
            found.append(scene)
        if end <= since:
            continue
        if id(generator) not in made:
            spec = typed_shade(shade, (array_of(generator) or REFERENCE_STRING).wiring)
            modules = generator
            if spec and not array_of(generator):
                own = generator.tables(1000.0, 25.0).key_points()
                modules = _sized(REFERENCE_STRING, float(own.v_mp[0]), float(own.p_mp[0]))
            made[id(generator)] = modules, step_shade_plan(spec, modules) if spec else None
        modules, plan = made[id(generator)]
        scene = Scene(max(scene.start, since), modules, plan, scene.ramp)
        found += carried_on(scene, scene.start - since, end) if plan else [scene]
    return tuple(found)
