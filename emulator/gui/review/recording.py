"""A run file in memory, which keeps up with the file while that is being written."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvemu.gui.charts.traces import Traces
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Origin
from pvemu.scoring.ledger import Account
from pvemu.scoring.run import Run

_KEPT = (
    *("bench_time", "irradiance", "cell_temperature", "curve_time"),
    *("dc_voltage", "dc_current", "dc_power", "p_mp", "v_mp"),
)
# The ledger reads the whole file, so it is read again only after this many times as long.
_LEDGER_PAUSE = 20


class Fresh(NamedTuple):
    """Each channel's new rows, and its account if that was made anew."""

    rows: dict[str, dict[str, Floats]]
    accounts: dict[str, Account]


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
        self.accounts, self._ledger_due = dict.fromkeys(self.run.channels, Account()), 0.0
        pace = self.run.setup.pace
        gap = max(3 / pace.sample_rate, 1.5) * (pace.speed if weather else 1)
        self.traces = {name: Traces(gap=gap) for name in self.run.channels}
        self.take(self.read())

    def read(self, final: bool = False) -> Fresh:
        """The `final` reading, after the run's end, always brings the accounts up to date."""
        run, accounts = self.run, {}
        rows = {
            name: run.arrays(name, slice(len(self.traces[name]), None)) for name in run.channels
        }
        if (began := time.monotonic()) >= self._ledger_due or final:
            accounts = run.accounts()
            self._ledger_due = began + _LEDGER_PAUSE * (time.monotonic() - began)
        return Fresh(rows, accounts)

    def take(self, fresh: Fresh) -> None:
        self.accounts |= fresh.accounts
        for name, rows in fresh.rows.items():
            traces = self.traces[name]
            times = np.append(traces.time[-2:], rows[self.along])
            self.went_back |= self.along == "profile_time" and self._steps_back(times)
            # After a change of speed the rows lie further apart, and that is no gap.
            steps = np.diff(times)
            traces.gap = max(traces.gap, 3 * np.fmin(steps[1:], steps[:-1]).max(initial=0.0))
            traces.extend(rows[self.along], {key: rows[key] for key in _KEPT})

    def _steps_back(self, profile_times: Floats) -> bool:
        """By more than a resume does, which plays a table again."""
        return bool((np.diff(profile_times) < -2 * self.run.setup.pace.step).any())
