"""The rows of a programme, and the samples that fall in each."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme, Row

Samples = Mapping[str, Floats]


@dataclass(frozen=True, kw_only=True)
class RowPlan(Row):
    """`segments` are the scored ones, by index, and last `seconds` of the profile together."""

    segments: tuple[int, ...]
    seconds: float
    end: float

    @property
    def label(self) -> str:
        return f"{self.group}, {self.name}" if self.group else self.name


def row_plans(programme: Programme) -> list[RowPlan]:
    """A test's rows. In any other programme, each scored segment is one."""
    segments = programme.segments
    members: dict[str, list[int]] = {}
    for index, segment in enumerate(segments):
        if segment.scored:
            members.setdefault(segment.row or str(index + 1), []).append(index)
    described = {str(row.number): row for row in programme.test.rows}
    plans = []
    for number, (key, own) in enumerate(members.items(), 1):
        facts = vars(described.get(key) or Row(number, "", segments[own[0]].label))
        seconds = sum(segments[index].end - segments[index].start for index in own)
        plans.append(
            RowPlan(segments=tuple(own), seconds=seconds, end=segments[own[-1]].end, **facts)
        )
    return plans


def by_row(samples: Samples, plans: list[RowPlan]) -> list[Samples]:
    """Each row's scored samples, in order. Those of a pause, a wait or a repeated row are not."""
    segment = samples["segment"].astype(int)
    highest = max([segment.max(initial=0), *(plan.segments[-1] for plan in plans)])
    # The last place is where segment −1 looks.
    row_of = np.full(highest + 2, -1)
    for index, plan in enumerate(plans):
        row_of[list(plan.segments)] = index
    order = np.argsort(rows := row_of[segment], kind="stable")
    edges = np.searchsorted(rows[order], np.arange(len(plans) + 1))
    return [
        {key: values[order[first:last]] for key, values in samples.items()}
        for first, last in pairwise(edges)
    ]
