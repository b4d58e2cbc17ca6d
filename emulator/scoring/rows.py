"""The rows of a programme, and the samples that fall in each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme, Row, Segment, Track
from pvemu.programmes.shade import ShadePlan
from pvemu.scoring.ledger import stretches

Samples = Mapping[str, Floats]
# Inputs whose voltages differ by more than this share have no common voltage.
_ALIKE = 0.01
# A row without a settling time of its own is led in by so many seconds of the row before.
LEAD_IN = 30.0


@dataclass(frozen=True, kw_only=True)
class RowPlan(Row):
    """`segments` are the scored ones, by index, and last `seconds` of the profile together.

    They lie between `start` and `end`. The row's settling and other unscored steps `begin` earlier.
    """

    segments: tuple[int, ...]
    seconds: float
    begin: float
    start: float
    end: float

    @property
    def label(self) -> str:
        return f"{self.group}, {self.name}" if self.group else self.name

    @property
    def restart(self) -> float:
        """The profile time from which it is played again, so that it begins as it did before."""
        return self.begin if self.start > self.begin else max(self.begin - LEAD_IN, 0.0)

    @property
    def scores_efficiency(self) -> bool:
        """A row that looks for a threshold leaves the MPP on purpose."""
        return self.measure in (None, "conversion", "start-up")

    def channels_on(self, programme: Programme) -> list[str]:
        """The channels whose output is on in this row."""
        segments = [programme.segments[index] for index in self.segments]
        return [
            name
            for name, track in programme.tracks.items()
            if not all(track.is_off_throughout(own.start, own.end) for own in segments)
        ]


def row_plans(programme: Programme) -> list[RowPlan]:
    """A test's rows. In any other programme, each scored segment is one."""
    segments = programme.segments
    members: dict[str, list[int]] = {}
    begins: dict[str, float] = {}
    for index, segment in enumerate(segments):
        begins.setdefault(key := segment.row or str(index + 1), segment.start)
        if segment.scored:
            members.setdefault(key, []).append(index)
    described = {str(row.number): row for row in programme.test.rows}
    plans = []
    for number, (key, own) in enumerate(members.items(), 1):
        facts = vars(described.get(key) or Row(number, "", segments[own[0]].label))
        seconds = sum(segments[index].end - segments[index].start for index in own)
        if programme.test.scoring == "start-up":
            facts = facts | {"measure": facts["measure"] or "start-up"}
        begin, start, end = begins[key], segments[own[0]].start, segments[own[-1]].end
        plans.append(
            RowPlan(
                segments=tuple(own), seconds=seconds, begin=begin, start=start, end=end, **facts
            )
        )
    return plans


def by_row(samples: Samples, plans: list[RowPlan]) -> list[Samples]:
    """Each row's scored samples, in order. Those of a pause, a wait or an unknown curve are not."""
    segment = samples["segment"].astype(int)
    highest = max([segment.max(initial=0), *(plan.segments[-1] for plan in plans)])
    # The last place is where segment −1 looks.
    row_of = np.full(highest + 2, -1)
    for index, plan in enumerate(plans):
        row_of[list(plan.segments)] = index
    rows = row_of[segment]
    if "p_mp" in samples:
        rows[np.isnan(samples["p_mp"])] = -1
    order = np.argsort(rows, kind="stable")
    edges = np.searchsorted(rows[order], np.arange(len(plans) + 1))
    return [
        {key: values[order[first:last]] for key, values in samples.items()}
        for first, last in pairwise(edges)
    ]


def shade_over(track: Track, segment: Segment) -> ShadePlan | None:
    """The shade with which a segment begins."""
    return track.scene_at(segment.start).shade


def searches_in(row: RowPlan, programme: Programme) -> bool:
    """Whether the row has shade that stands still, under which the tracker's search is timed."""
    segments = (programme.segments[index] for index in row.segments)
    plans = (shade_over(track, own) for own in segments for track in programme.tracks.values())
    return any(plan and plan.stands_still for plan in plans)


def played_channels(programme: Programme) -> tuple[str, ...]:
    """The channels whose output is ever on."""
    tracks = programme.tracks.items()
    return tuple(name for name, one in tracks if not one.is_off_throughout(0, programme.duration))


def common_voltage(volts: Sequence[float], alike: float = _ALIKE) -> float | None:
    """The inputs' voltage if they agree. The mean of different voltages is no voltage."""
    if not volts or max(volts) - min(volts) > alike * abs(max(volts)):
        return None
    return float(np.mean(volts))


def nearest(stamps: Floats, times: Floats) -> NDArray[np.intp]:
    """For each time, the index of the nearest of the rising `stamps`."""
    return np.searchsorted((stamps[1:] + stamps[:-1]) / 2, times)


def lasting(holds: NDArray[np.bool_], seconds: Floats, least: float) -> NDArray[np.intp]:
    """The (first, past the last) samples of each stretch in which `holds` lasts `least` seconds."""
    edges = stretches(holds)
    elapsed = np.concatenate([[0.0], np.cumsum(seconds)])
    return edges[elapsed[edges[:, 1]] - elapsed[edges[:, 0]] >= least - 1e-6]
