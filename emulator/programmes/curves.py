"""A track's curves as one source is sent them.

Pre-flight, the loop and the run file's reader all come here, so they see the same curves.
"""

from dataclasses import dataclass

import numpy as np

from pvemu.drivers.rules import CurveRules
from pvemu.model.circuit import Floats
from pvemu.model.tables import Tables
from pvemu.programmes.conform import Curves, conform
from pvemu.programmes.programme import Track


@dataclass(frozen=True)
class Shaping:
    """How the model's curves become one source's: its rules, table size and current scale."""

    rules: CurveRules
    points: int
    current_scale: float = 1.0


def model_tables(
    track: Track, times: Floats, irradiance: Floats, cell_temperature: Floats, points: int
) -> Tables:
    """The model's tables for these conditions, with the generator and shade of these times."""
    starts = [scene.start for scene in track.scenes]
    scenes = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    voltage, current = np.empty((2, len(times), points))
    for index in np.unique(scenes):
        scene, rows = track.scenes[index], scenes == index
        shade = None if scene.shade is None else scene.shade.light(times[rows] - scene.start)
        tables = scene.generator.tables(irradiance[rows], cell_temperature[rows], points, shade)
        voltage[rows], current[rows] = tables.voltage, tables.current
        if scene.ramp is not None:
            for values, factor in zip(
                (voltage, current), scene.ramp.factors(times[rows]), strict=True
            ):
                values[rows] *= factor[:, None]
    return Tables(voltage, current)


def source_curves(
    track: Track, shaping: Shaping, times: Floats, irradiance: Floats, cell_temperature: Floats
) -> Curves:
    """The curves that the source is sent for these times and conditions."""
    tables = model_tables(track, times, irradiance, cell_temperature, shaping.points)
    return conform(Tables(tables.voltage, tables.current * shaping.current_scale), shaping.rules)
