"""One channel of a run on the clock of its weather, and at the array's full size."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pvemu.analysis.filters import ELECTRICAL, at_ceiling
from pvemu.analysis.intervals import Intervals, Mask
from pvemu.analysis.waterfall import Operation, Waterfall, bench_waterfall
from pvemu.errors import InputError
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Track
from pvemu.record.played_curves import BY_HAND
from pvemu.record.run import Run
from pvemu.record.totals import at_power_limit

QUANTITIES = ("irradiance", "cell_temperature", *ELECTRICAL, "p_mp", "v_mp")
_WITH_CURRENT = ("dc_current", "dc_power", "p_mp")


@dataclass(frozen=True, eq=False)
class Replay:
    """Samples of `QUANTITIES`, and the time that each stands for."""

    spans: Intervals
    values: Mapping[str, Floats]
    track: Track
    inverter: InverterSpec
    notes: tuple[str, ...] = ()

    def waterfall(self, rows: Mask) -> Waterfall:
        """Where the energy went on the bench, over these samples."""
        values = {name: one[rows] for name, one in self.values.items()}
        return sample_waterfall(values, (self.spans.end - self.spans.start)[rows], self.inverter)


def replay_of(run: Run, channel: str) -> Replay:
    """The samples that were taken while the profile played, up to the first change by hand."""
    rows = run.arrays(channel, keys=(*QUANTITIES, "bench_time", "profile_time", "segment"))
    changes = [one for one in run.events() if (one.kind, one.channel) == (BY_HAND, channel)]
    # The event is written just after its curve has gone live.
    until = changes[0].bench_time - 1 / run.setup.pace.sample_rate if changes else np.inf
    playing = np.flatnonzero((rows["segment"] >= 0) & (rows["bench_time"] < until))
    notes = [
        f"The shade or weather of channel {channel} was changed by hand, {one.bench_time:.0f} s "
        "into the run. What was played after that is left out, because the field did not have it."
        for one in changes[:1]
    ]
    # A resumed run may play a moment twice. The later sample counts.
    time, last = np.unique(rows["profile_time"][playing][::-1], return_index=True)
    if len(time) < 2:
        cause = notes[0] if notes else f"Its status is {run.status}."
        raise InputError(f"{run.path} has no samples to compare. {cause}")
    kept = playing[::-1][last]
    setup = run.setup.channels[channel]
    scale = setup.shaping.current_scale
    values = {
        name: rows[name][kept] / (scale if name in _WITH_CURRENT else 1) for name in QUANTITIES
    }
    inverter = dict(setup.inverter)
    if inverter.get("p_dc_rated"):
        inverter["p_dc_rated"] /= scale
    time = time + run.programme.origin.start
    spans = Intervals(time, time).filled()
    half = run.setup.pace.speed / run.setup.pace.sample_rate / 2
    spans.start[0] -= half
    spans.end[-1] += half
    return Replay(
        spans, values, run.programme.tracks[channel], InverterSpec(**inverter), tuple(notes)
    )


def sample_waterfall(
    rows: Mapping[str, Floats], seconds: Floats, inverter: InverterSpec
) -> Waterfall:
    """The waterfall of a run's rows. Those whose curve is not known are left out."""
    known = np.isfinite(rows["dc_power"] + rows["p_mp"])
    p_mp, v_mp, power, voltage = (
        rows[name][known] for name in ("p_mp", "v_mp", "dc_power", "dc_voltage")
    )
    if inverter.p_dc_rated:
        clipped = at_power_limit(p_mp, power, inverter.p_dc_rated)
    else:
        clipped = at_ceiling(power, p_mp, power > 0.1 * power.max(initial=0))
    return bench_waterfall(Operation(seconds[known], p_mp, v_mp, power, voltage, clipped), inverter)
