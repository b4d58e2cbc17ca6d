"""Whether, and how soon, a tracker finds the highest peak of a shaded curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvemu.programmes.programme import Programme, Segment
from pvemu.programmes.shade import ShadePlan
from pvemu.record.setup import ChannelSetup
from pvemu.scoring.inverter_state import mpp_window
from pvemu.scoring.rows import RowPlan, Samples, lasting, shade_over

# The peak is found once the power has stayed above this share of it for this many seconds, so
# that a scan which only passes over it does not count.
NEAR, STAY = 0.97, 5.0


@dataclass(frozen=True)
class ShadeScore:
    """`searches` has the seconds that each search under fixed shade took, None if it failed.

    `unreachable` more had their peak outside the inverter's MPP window. Shaded time, fixed or not,
    lasted `seconds`, of which `at_peak` were near the peak, and cost `lost` Wh.
    """

    searches: tuple[float | None, ...] = ()
    unreachable: int = 0
    seconds: float = 0.0
    at_peak: float = 0.0
    lost: float = 0.0

    def __add__(self, other: "ShadeScore") -> "ShadeScore":
        return ShadeScore(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def times(self) -> list[float]:
        return [one for one in self.searches if one is not None]

    @property
    def found_pct(self) -> float | None:
        return 100 * len(self.times) / len(self.searches) if self.searches else None

    @property
    def find_time(self) -> float | None:
        """The mean over the searches that succeeded."""
        return float(np.mean(self.times)) if self.times else None

    @property
    def at_peak_pct(self) -> float | None:
        return 100 * self.at_peak / self.seconds if self.seconds else None

    def figures(self) -> dict[str, Any]:
        return {
            "searches": len(self.searches),
            "found": len(self.times),
            "found_pct": self.found_pct,
            "out_of_window": self.unreachable,
            "mean_find_time_s": self.find_time,
            "longest_find_time_s": max(self.times, default=None),
            "time_at_peak_pct": self.at_peak_pct,
            "energy_lost_wh": self.lost,
        }


def shaded_segments(
    programme: Programme, channels: Sequence[str]
) -> Iterator[tuple[Segment, ShadePlan]]:
    for name in channels:
        for segment in programme.segments:
            if segment.scored and (plan := shade_over(programme.tracks[name], segment)):
                yield segment, plan


def samples_under(samples: Samples, index: int, segment: Segment) -> Samples:
    """A segment's samples, but for any that were taken on a neighbour's table."""
    made = samples["curve_time"]
    inside = (samples["segment"] == index) & (made >= segment.start) & (made < segment.end)
    return {key: values[inside] for key, values in samples.items()}


def shade_score(
    programme: Programme,
    channel: str,
    setup: ChannelSetup,
    row: RowPlan,
    samples: Samples,
    reached: float,
) -> ShadeScore:
    """One channel's score in one row, of a run that has `reached` this profile time."""
    score, rated = ShadeScore(), setup.inverter
    for index in row.segments:
        segment = programme.segments[index]
        plan = shade_over(programme.tracks[channel], segment)
        if plan is None:
            continue
        own = samples_under(samples, index, segment)
        if not len(seconds := own["interval"]):
            continue
        # An inverter at its power limit has found all that it can use.
        best = np.minimum(own["p_mp"], rated.get("p_dc_rated", np.inf))
        best = np.where(own["at_limit"], own["dc_power"], best)
        near = own["dc_power"] >= NEAR * best
        lost = float((best - own["dc_power"]) @ seconds) / 3600
        score += ShadeScore((), 0, float(seconds.sum()), float(seconds[near].sum()), lost)
        if not plan.stands_still:
            continue
        took = _find_time(own, near, segment)
        window = mpp_window(rated)
        if took is None and not window[0] <= np.median(own["v_mp"]) <= window[1]:
            score += ShadeScore(unreachable=1)
        elif took is not None or reached >= segment.end:
            score += ShadeScore((took,))
    return score


def _find_time(samples: Samples, near: Any, segment: Segment) -> float | None:
    seconds = samples["interval"]
    stays = lasting(near, seconds, min(STAY, seconds.sum()))[:, 0]
    if not len(stays):
        return None
    return float(samples["profile_time"][stays[0]] - segment.start) if stays[0] else 0.0
