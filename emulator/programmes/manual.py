"""Hand control as a programme: darkness, until the operator or a script sets conditions."""

import math
from numbers import Real

from pvemu.errors import InputError
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench
from pvemu.programmes.programme import Programme, Scene, Segment, Trace, Track
from pvemu.programmes.shade import shade_plan


def manual_programme(bench: Bench, duration: float) -> Programme:
    """After `duration` seconds it is over, and the output goes off."""
    if not isinstance(duration, Real) or not 0 < float(duration) < math.inf:
        raise InputError(f"duration is {duration!r}, but must be seconds above 0.")
    tracks = {}
    for name, channel in bench.channels.items():
        generator = build_generator(channel)
        shade = shade_plan(channel.shade, generator) if channel.shade else None
        tracks[name] = Track(
            Trace.constant(0.0), Trace.constant(25.0), (Scene(0.0, generator, shade),)
        )
    return Programme(
        "manual", "manual control", duration, tracks, (Segment("manual", 0.0, duration),)
    )
