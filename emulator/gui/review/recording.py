"""A run file in memory, which keeps up with the file while that is being written."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvemu.gui.charts.traces import Traces
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Origin
from pvemu.record.run import Run
from pvemu.record.totals import Totals

_KEPT = (
    *("bench_time", "irradiance", "cell_temperature", "curve_time"),
    *("dc_voltage", "dc_current", "dc_power", "p_mp"),
)


class Fresh(NamedTuple):
    """One channel's new rows."""

    rows: dict[str, Floats]
    totals: Totals


class Recording:
    """Making one and `read` block. `take` is for the window's thread, after each `read`.

    Weather is laid out along the profile's own time, where a field log lies too. All else goes
    by the bench's time.
    """

    def __init__(self, path: Path) -> None:
        self.run = Run(path)
        self.programme = self.run.programme
        # A seek, or a resume that filled a gap, went back in the profile.
        times = (
            self.run.arrays(one, keys=["interval", "profile_time"]) for one in self.run.channels
        )
        again = any(0 in one["interval"] or self._steps_back(one["profile_time"]) for one in times)
        weather = self.programme.kind == "weather" and not again
        self.along = "profile_time" if weather else "bench_time"
        self.origin = self.programme.origin if weather else Origin()
        # Once set, the file must be opened again, to be laid out by the bench's time.
        self.went_back = False
        self.totals = dict.fromkeys(self.run.channels, Totals())
        self._scored = np.array([*(one.scored for one in self.programme.segments), False])
        pace = self.run.setup.pace
        gap = max(3 / pace.sample_rate, 1.5) * (pace.speed if weather else 1)
        self.traces = {name: Traces(gap=gap) for name in self.run.channels}
        self.take(self.read())

    def read(self) -> dict[str, Fresh]:
        found = {}
        for name, setup in self.run.setup.channels.items():
            rows = self.run.arrays(name, slice(len(self.traces[name]), None))
            scored = self._scored[rows["segment"].astype(int)]
            found[name] = Fresh(rows, Totals.of(rows, scored, setup.inverter.get("p_dc_rated")))
        return found

    def take(self, fresh: dict[str, Fresh]) -> None:
        for name, (rows, totals) in fresh.items():
            traces = self.traces[name]
            times = np.append(traces.time[-2:], rows[self.along])
            self.went_back |= self.along == "profile_time" and self._steps_back(times)
            # After a change of speed the rows lie further apart, and that is no gap.
            steps = np.diff(times)
            traces.gap = max(traces.gap, 3 * np.fmin(steps[1:], steps[:-1]).max(initial=0.0))
            traces.extend(rows[self.along], {key: rows[key] for key in _KEPT})
            self.totals[name] += totals

    def _steps_back(self, profile_times: Floats) -> bool:
        """By more than a resume does, which plays a table again."""
        return bool((np.diff(profile_times) < -2 * self.run.setup.pace.step).any())
