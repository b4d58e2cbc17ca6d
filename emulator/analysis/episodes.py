"""What went wrong in the field, and when: the log's rows named, and joined into episodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.analysis.intervals import watt_hours
from pvemu.analysis.row_faults import Evidence, Faults, is_freezing, runs
from pvemu.inputs.series import Series

KINDS = {
    "tracker": "Tracker off the peak",
    "snow_or_soiling": "Snow or soiling",
    "shade": "Shade at the same hour each day",
    "clipping": "Clipping",
    "outage": "Outage",
    "low_output": "Low output, cause unknown",
}
# Rows of one kind with no more than so many seconds of other daylight rows between them are one
# episode. Only the lasting kinds go on through a night.
_PAUSE = dict.fromkeys(KINDS, 900.0) | {"clipping": 3600.0, "snow_or_soiling": 3 * 3600.0}
_LASTING = ("snow_or_soiling", "outage")
# A replay begins this much earlier, so that the inverter has started and is tracking, and ends
# this much later, so that it shows the recovery.
_MARGIN_SECONDS = 900.0


@dataclass(frozen=True)
class Episode:
    """A stretch of one of `KINDS`. Times are text on the log's clock.

    `lost_wh` is counted from what the array gives in similar light at other times, and is NaN if
    the log has no power. `replay_start` and `replay_end` are the values for --start and --end.
    """

    kind: str
    channel: str
    start: str
    end: str
    rows: int
    lost_wh: float
    detail: str
    replay_start: str
    replay_end: str

    @property
    def title(self) -> str:
        return KINDS[self.kind]

    @property
    def period(self) -> str:
        """The times for print, such as "2022-01-03 08:53 to 09:53"."""
        if self.start.startswith("PT"):
            return f"{self.start[2:-1]} s to {self.end[2:-1]} s"
        start, end = (one[:16].replace("T", " ") for one in (self.start, self.end))
        return f"{start} to {end.removeprefix(start[:11])}"

    @property
    def replay(self) -> str:
        """The options of `pvemu run` that play this episode."""
        return f"--start {self.replay_start} --end {self.replay_end}"

    def summary(self) -> dict[str, Any]:
        return {**vars(self), "replay": self.replay}


def episodes_of(
    log: Series, channels: Mapping[str, tuple[Evidence, Faults]]
) -> tuple[Episode, ...]:
    """The episodes of all channels, in order of time."""
    found = [
        (seen.rows.start[rows[0]], _episode(log, name, kind, seen, faults, rows))
        for name, (seen, faults) in channels.items()
        for kind, rows in _stretches(seen, faults)
    ]
    return tuple(one for _, one in sorted(found, key=lambda pair: pair[0]))


def totals(episodes: Sequence[Episode]) -> list[tuple[str, int, float]]:
    """Each kind's title, its number of episodes and their lost energy in Wh."""
    lost = {kind: [one.lost_wh for one in episodes if one.kind == kind] for kind in KINDS}
    return [(KINDS[kind], len(own), sum(own)) for kind, own in lost.items() if own]


def costliest(episodes: Sequence[Episode], count: int) -> list[Episode]:
    """The worst of each kind and then those that lost most, in order of time."""
    ranked = sorted(episodes, key=lambda one: -np.nan_to_num(one.lost_wh))
    worst = {one.kind: one for one in reversed(ranked)}
    chosen = set(list(dict.fromkeys([*worst.values(), *ranked]))[:count])
    return [one for one in episodes if one in chosen]


def _stretches(seen: Evidence, faults: Faults) -> Iterator[tuple[str, NDArray[np.intp]]]:
    daylight = np.cumsum(seen.seconds * seen.lit)
    for kind in KINDS:
        clock = daylight if kind in _LASTING else seen.rows.filled().end
        for rows in runs(faults.kind == kind, clock, seen.seconds, _PAUSE[kind]):
            yield kind, rows


def _episode(
    log: Series, channel: str, kind: str, seen: Evidence, faults: Faults, rows: NDArray[np.intp]
) -> Episode:
    first, last = seen.rows.start[rows[0]], seen.rows.end[rows[-1]]
    margin = max(_MARGIN_SECONDS, log.step)
    replay = max(first - margin, log.span[0]), min(last + margin, log.span[1])
    lost = watt_hours(faults.lost[rows], seen.seconds[rows]) if "dc_power" in seen.field else np.nan
    return Episode(
        *(kind, channel, log.iso(first), log.iso(last), len(rows), max(lost, 0.0)),
        _detail(kind, seen, faults, rows),
        *(log.iso(one) if log.dated else f"{one:.10g}" for one in replay),
    )


def _detail(kind: str, seen: Evidence, faults: Faults, rows: NDArray[np.intp]) -> str:
    """The evidence, in a sentence or two."""
    if kind == "clipping":
        return f"The power was held near {np.percentile(seen.field['dc_power'][rows], 90):.0f} W."
    cold = is_freezing(seen, rows)
    if kind == "outage":
        snow = " It was freezing, so snow may have covered the array." if cold else ""
        return f"The inverter drew almost no power.{snow}"
    if kind == "tracker":
        held, peak = (np.median(one[rows]) for one in (seen.field["dc_voltage"], faults.v_mp))
        other = "Bypassed modules look" if held < peak else "Curtailment looks"
        return f"The voltage was {held:.0f} V, with the peak near {peak:.0f} V. {other} the same."
    cause = {
        "snow_or_soiling": "It was freezing, so snow is likely."
        if cold
        else "It was too warm for snow. A string that is off looks the same.",
        "shade": "A sensor in another plane, or reflection at a low sun, looks the same.",
        "low_output": "If it is shade, a log of more sunny days will show that.",
    }[kind]
    share = 100 * np.median(faults.share[rows])
    return f"The array gave {share:.0f} % of its usual output. {cause}"
