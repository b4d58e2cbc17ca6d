"""The module models that pvemu 1.0.0 fitted, which its runs keep playing when they are resumed."""

from dataclasses import replace

import numpy as np

from pvemu.model.generator import Generator, array_of
from pvemu.model.two_diode import TwoDiodeModule
from pvemu.programmes.programme import Programme

# Two fits of one datasheet agree this well at full sun, also when warm and behind a cable.
_SAME_ARRAY = 0.005


def with_stored_fits(programme: Programme, stored: Programme) -> Programme:
    """`programme`, with the generators of `stored` where only the datasheet's fit has changed."""
    tracks = dict(programme.tracks)
    for name, track in programme.tracks.items():
        earlier = stored.tracks[name].scenes
        if len(earlier) == len(track.scenes):
            scenes = tuple(
                replace(now, generator=then.generator)
                if _is_refit(then.generator, now.generator)
                else now
                for then, now in zip(earlier, track.scenes, strict=True)
            )
            tracks[name] = replace(track, scenes=scenes)
    return replace(programme, tracks=tracks)


def _is_refit(then: Generator, now: Generator) -> bool:
    old, new = (array.module if (array := array_of(one)) else None for one in (then, now))
    if not (isinstance(old, TwoDiodeModule) and isinstance(new, TwoDiodeModule)):
        return False
    # Those fits lack both low-light parameters, and every later default fit has them.
    if old.saturation_exponent or old.fixed_drop or not new.saturation_exponent:
        return False
    if any(getattr(old, key) != getattr(new, key) for key in ("method", "half_cut", "name")):
        return False
    at_stc = [one.key_points(1000.0, 25.0) for one in (old, new)]
    found = [one.tables([1000.0, 1000.0], [25.0, 50.0]).key_points() for one in (then, now)]
    sizes = [(one.i_sc, one.v_oc, one.p_mp) for one in found]
    return np.allclose(at_stc[0], at_stc[1], 1e-6) and np.allclose(sizes[0], sizes[1], _SAME_ARRAY)
