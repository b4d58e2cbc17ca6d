"""Which rows of a test go beyond the bench's limits, so that the refusal can name the rest."""

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bounds import UNITS
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Programme
from pvemu.programmes.sequence_steps import ranges


def check_rows(programme: Programme, bench: Bench) -> None:
    """Look at the ends of every hold and ramp. Pre-flight, which sees each table, comes after."""
    starts = [segment.start for segment in programme.segments]
    rows = np.array([int(segment.row or 0) for segment in programme.segments])
    beyond: set[int] = set()
    first: tuple[str, str] | None = None
    for name, channel in bench.channels.items():
        track, scale = programme.tracks[name], channel.source.current_scale
        # The knots come in pairs, and each pair's middle says which scene and segment it is in.
        middles = np.repeat(track.irradiance.time.reshape(-1, 2).mean(axis=1), 2)
        inside = track.irradiance.time + 1e-6 * (middles - track.irradiance.time)
        conditions = track.irradiance.value, track.cell_temperature.value
        key = model_tables(track.without_shade(), inside, *conditions, 3).key_points()
        segments = np.searchsorted(starts, middles, side="right") - 1
        sizes = key.v_oc, key.i_sc * scale, key.p_mp * scale
        for bound, unit, values in zip(channel.bounds, UNITS, sizes, strict=True):
            beyond.update(rows[segments[values > bound.value]].tolist())
            if first is None and values.max() > bound.value:
                label = programme.segments[segments[values.argmax()]].label
                where = f" on channel {name}" if len(bench.channels) > 1 else ""
                text = (
                    f"{label.removesuffix(', not scored')} reaches {values.max():.4g} {unit}{where}"
                    f", beyond {bound.words} in {bench.origin}."
                )
                first = text, bound.field
    if first:
        rest = ranges(sorted(set(rows.tolist()) - beyond))
        mend = f"play the rows within it, with --rows {rest}" if rest else "make the curve smaller"
        raise InputError(
            f"{programme.name}: {first[0]} Raise the limit if the device may see that, or {mend}.",
            first[1],
        )
