"""Warning early in a run that the source does not follow its curves."""

import math
from collections import deque
from functools import reduce
from operator import attrgetter

import numpy as np

from pvemu.engine.worker.journal import Journal
from pvemu.record.columns import COLUMNS, Sample
from pvemu.scoring.curve_error import AT_FAULT, KEYS, SOFT_START, CurveJudge, Departures, comparable

# Samples are summed up every so many seconds. The last six sums are judged, once there are three.
_BATCH, _KEPT, _FEWEST = 5.0, 6, 3
# Nobody watches a run under --fast second by second, so after its start it is summed up less often.
_EARLY, _FAST_BATCH = 120.0, 300.0
_WARNING_PERIOD = 1800.0
_VALUES = attrgetter(*(column.field for key in KEYS for column in COLUMNS if column.name == key))


class CurveWatch:
    """It keeps the curve error of the last half minute in the journal's `curve_errors`."""

    def __init__(self, channel: str, journal: Journal) -> None:
        self._channel, self._journal = channel, journal
        self._setup = journal.writer.setup.channels[channel]
        self._judge = CurveJudge(self._setup)
        self._is_test = journal.writer.programme.kind == "sequence"
        self._is_fast = journal.writer.setup.pace.fast
        self._rows: list[tuple[float, ...]] = []
        self._batches: deque[Departures] = deque(maxlen=_KEPT)
        self._on_since = math.inf
        self._due = self._quiet_until = -math.inf

    def observe(self, sample: Sample) -> None:
        now = sample.bench_time
        self._on_since = min(self._on_since, now) if sample.reading.output_on else math.inf
        if now >= self._on_since + SOFT_START:
            self._rows.append(_VALUES(sample))
        if now >= self._due:
            hurried = self._is_fast and now > self._on_since + _EARLY
            self._due = now + (_FAST_BATCH if hurried else _BATCH)
            self._sum_up(now)

    def _sum_up(self, now: float) -> None:
        rows = dict(zip(KEYS, np.reshape(self._rows, (-1, len(KEYS))).T, strict=True))
        self._rows, kept = [], comparable(rows, self._setup)
        self._batches.append(self._judge.departures({k: v[kept] for k, v in rows.items()}))
        found, fault = reduce(Departures.plus, self._batches), ""
        if len(self._batches) > _FEWEST:
            fault = self._judge.current_fault(found, dim=True)
            fault = fault or self._judge.power_fault(found, dim=True)
        self._journal.curve_errors[self._channel] = found.near.error_pct, bool(fault)
        if fault and now >= self._quiet_until:
            self._quiet_until = now + _WARNING_PERIOD
            several = len(self._journal.writer.channels) > 1
            text = f"Channel {self._channel}: " * several + f"{AT_FAULT}: {fault}."
            text += " If this lasts, the test gets no verdict." * self._is_test
            self._journal.event("warning", text, self._channel)
