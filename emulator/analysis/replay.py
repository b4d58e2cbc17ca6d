"""One channel of a run on the clock of its weather, and at the array's full size."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pvemu.analysis.filters import ELECTRICAL
from pvemu.analysis.intervals import Intervals, Mask
from pvemu.analysis.waterfall import Waterfall, bench_waterfall
from pvemu.errors import InputError
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Track
from pvemu.record.played_curves import BY_HAND
from pvemu.scoring.ledger import Account, booked
from pvemu.scoring.run import Run

QUANTITIES = ("irradiance", "cell_temperature", *ELECTRICAL, "p_mp", "v_mp")
_BOOKED = ("cause", "power", "reach", "p_mp", "model_power", "model_reach")
_WITH_CURRENT = ("dc_current", "dc_power", *_BOOKED[1:])
_RATINGS_WITH_CURRENT = ("p_dc_rated", "p_dc_total", "i_dc_max")


@dataclass(frozen=True, eq=False)
class Replay:
    """Samples of `QUANTITIES`, and the time that each stands for. `booked` has the ledger's."""

    spans: Intervals
    values: Mapping[str, Floats]
    booked: Mapping[str, Floats]
    track: Track
    inverter: InverterSpec
    notes: tuple[str, ...] = ()

    def waterfall(self, rows: Mask) -> Waterfall:
        """Where the energy went on the bench, over these samples."""
        spans = self.spans[rows]
        times = {"bench_time": spans.middle, "interval": spans.end - spans.start}
        own = {name: values[rows] for name, values in self.booked.items()}
        return bench_waterfall(Account.of(own | times))


def replay_of(run: Run, channel: str) -> Replay:
    """The samples that were taken while the profile played, up to the first change by hand."""
    rows = booked(run, channel)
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
    values, of_ledger = (
        {name: rows[name][kept] / (scale if name in _WITH_CURRENT else 1) for name in names}
        for names in (QUANTITIES, _BOOKED)
    )
    inverter = {
        key: value / scale if key in _RATINGS_WITH_CURRENT else value
        for key, value in setup.inverter.items()
    }
    time = time + run.programme.origin.start
    spans = Intervals(time, time).filled()
    half = run.setup.pace.speed / run.setup.pace.sample_rate / 2
    spans.start[0] -= half
    spans.end[-1] += half
    track = run.programme.tracks[channel]
    return Replay(spans, values, of_ledger, track, InverterSpec(**inverter), tuple(notes))
