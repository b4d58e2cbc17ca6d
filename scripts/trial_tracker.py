"""A tracker for the verdict campaign: a built-in one, with a flaw or a cue for the operator."""

import time
from pathlib import Path

from pvemu.sim_backend import TrackerSettings
from pvemu.sim_backend.trackers import TRACKERS


class Wrapped:
    """It never goes below `lowest` volts. After `cue_at` s it makes the file `cue` and waits
    until that is gone, so that an operator can act at an exact moment of a fast run."""

    def __init__(
        self,
        settings: TrackerSettings,
        base: str = "perturb-observe",
        lowest: float = 0.0,
        cue: str = "",
        cue_at: float = 0.0,
    ) -> None:
        self._base, self._lowest = TRACKERS[base](settings), lowest
        self._cue, self._cue_at = Path(cue) if cue else None, cue_at

    def update(self, seconds: float, voltage: float, current: float) -> float:
        if self._cue and seconds >= self._cue_at:
            cue, self._cue, deadline = self._cue, None, time.monotonic() + 5
            cue.touch()
            while cue.exists() and time.monotonic() < deadline:
                time.sleep(0.005)
        return max(self._base.update(seconds, voltage, current), self._lowest)
