"""Shade that is put on single modules, and taken off them, while a run goes on."""

import numpy as np

from pvemu.errors import InputError
from pvemu.model.generator import array_of
from pvemu.programmes.programme import Track


def toggled(track: Track, now: float, string: int, module: int, left: float) -> list[object]:
    """The light on the array at the profile time `now`, as `SetConditions` takes its shade.

    The module, counted from 0, is back in the sun if it had shade. Else `left` of its light stays.
    """
    scene = track.scene_at(now)
    if (array := array_of(scene.generator)) is None:
        raise InputError("This curve has no modules that could be shaded.", "shade")
    light = np.ones(array.wiring[:3])
    if scene.shade:
        light = scene.shade.light(np.array([now - scene.start]))[0]
    light[string, module] = 1.0 if light[string, module].min() < 1 else left
    return light.tolist()
