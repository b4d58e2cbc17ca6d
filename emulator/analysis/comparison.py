"""A run beside the field log of the same weather."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pvemu.analysis.channel_match import ChannelMatch, match_channel
from pvemu.analysis.clock_offset import ClockOffset, find_clock_offset
from pvemu.analysis.episodes import Episode, episodes_of
from pvemu.analysis.field_log import (
    logged_channels,
    logged_values,
    row_intervals,
    row_seconds,
    shape_signal,
)
from pvemu.analysis.filters import ELECTRICAL, FILTERS
from pvemu.analysis.intervals import Intervals, Mask
from pvemu.analysis.replay import Replay
from pvemu.analysis.row_faults import Usual, shared_limit
from pvemu.analysis.scores import Errors, Score, score
from pvemu.analysis.tolerances import Verdict
from pvemu.analysis.waterfall import Waterfall, total
from pvemu.errors import InputError
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.series import Series
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme

_BANDS = (0, 100, 200, 400, 600, 800, 1000)
# Trackers lose their way on ramps of 10 to 100 W/m² a second, which longer means smooth away.
_COARSE_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """The log's rows during the run, and each channel's values in them.

    `clock_offset` is what was found, and has been added to the log's stamps if `aligned`.
    `learnt` is the `[array.learnt]` of each channel that was played with one. `doubts` say why the
    run's figures cannot be trusted, and there are then no `verdicts`.
    """

    log: Series
    rows: Intervals
    seconds: Floats
    channels: dict[str, ChannelMatch]
    min_irradiance: float
    clock_offset: ClockOffset | None
    warnings: tuple[str, ...]
    aligned: bool = False
    verdicts: tuple[Verdict, ...] = ()
    learnt: Mapping[str, LearntSpec] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    def score(self, rows: Mask | bool = True, channel: str | None = None) -> Score:
        """The errors of one channel or of the whole bench, over the kept ones of these rows."""
        matches = [self.channels[channel]] if channel else self.channels.values()
        return score(
            (replace(one.pairs, rows=one.pairs.rows & rows) for one in matches), self.seconds
        )

    def score_without_episodes(self, channel: str | None = None) -> Score:
        """The errors over the kept rows in which nothing went wrong in the field."""
        matches = [self.channels[channel]] if channel else self.channels.values()
        return self.score(np.all([one.faults.sound for one in matches], axis=0), channel)

    @cached_property
    def episodes(self) -> tuple[Episode, ...]:
        """What went wrong in the field during the run, in order of time."""
        found = {name: (one.evidence, one.faults) for name, one in self.channels.items()}
        return episodes_of(self.log, found)

    @property
    def samples(self) -> int:
        return self.score().samples

    @property
    def energy_error_pct(self) -> float:
        return self.score().energy_error_pct

    @property
    def dc_voltage(self) -> Errors:
        return self.score().dc_voltage

    @property
    def dc_current(self) -> Errors:
        return self.score().dc_current

    @property
    def dc_power(self) -> Errors:
        return self.score().dc_power

    @property
    def passed(self) -> bool | None:
        """Whether every tolerance that was given is met. None if the run is in doubt."""
        return None if self.doubts else all(verdict.passed for verdict in self.verdicts)

    @property
    def absent_rows(self) -> int:
        """How many rows the log would have more without its gaps."""
        first, last = self.rows.start[0], self.rows.end[-1]
        inside = (max(min(end, last) - max(start, first), 0) for start, end in self.log.gaps())
        return round(sum(inside) / self.log.step)

    def filtered(self) -> dict[str, int]:
        """The rows that each filter took. A row goes if it goes for any channel."""
        gone, counts = np.zeros(len(self.rows), bool), {}
        for name in FILTERS:
            took = np.any([one.screening.took[name] for one in self.channels.values()], axis=0)
            counts[name], gone = int(np.sum(took & ~gone)), gone | took
        return counts

    def waterfalls(self, channel: str | None = None) -> dict[str, Waterfall]:
        """Where the energy went in the `field` and on the `bench`, as far as the log tells."""
        matches = [self.channels[channel]] if channel else list(self.channels.values())
        sides = (
            side for side in ("field", "bench") if all(side in one.waterfalls for one in matches)
        )
        return {side: total(one.waterfalls[side] for one in matches) for side in sides}

    def by_irradiance(self, channel: str | None = None) -> list[tuple[float, float, Score]]:
        """The score from each band's lower edge to its upper one, in W/m²."""
        matches = [self.channels[channel]] if channel else self.channels.values()
        light = np.mean([one.irradiance for one in matches], axis=0)
        bands = zip(_BANDS, (*_BANDS[1:], np.inf), strict=True)
        scores = (
            (
                max(low, self.min_irradiance),
                high,
                self.score((light >= low) & (light < high), channel),
            )
            for low, high in bands
        )
        return [one for one in scores if one[2].samples]

    def by_day(self, channel: str | None = None) -> list[tuple[str, Score]]:
        """The score of each day on the log's clock."""
        days = (self.log.wall(self.rows.middle) // 86400).astype(int)
        scores = (
            (
                str(np.datetime64(day, "D")) if self.log.dated else f"day {day + 1}",
                self.score(days == day, channel),
            )
            for day in np.unique(days).tolist()
        )
        return [one for one in scores if one[1].samples]

    def summary(self) -> dict[str, Any]:
        """The figures as plain values: for the whole bench, and again under `channels`."""
        offset = self.clock_offset
        return {
            **self._figures(None, self.filtered()),
            "start": self.log.iso(self.rows.start[0]),
            "end": self.log.iso(self.rows.end[-1]),
            "absent_rows": self.absent_rows,
            "clock_offset_s": offset.seconds if offset else 0.0,
            "clock_offset_applied": self.aligned,
            "passed": self.passed,
            "doubts": list(self.doubts),
            "tolerances": [asdict(one) | {"passed": one.passed} for one in self.verdicts],
            "warnings": list(self.warnings),
            "channels": {
                name: self._figures(name, match.screening.counts())
                for name, match in self.channels.items()
            },
        }

    def _figures(self, channel: str | None, filtered: dict[str, int]) -> dict[str, Any]:
        return {
            **self.score(channel=channel).summary(),
            "without_episodes": self.score_without_episodes(channel).summary(),
            "episodes": [one.summary() for one in self.episodes if channel in (None, one.channel)],
            "filtered": filtered,
            "waterfall_wh": {side: asdict(one) for side, one in self.waterfalls(channel).items()},
            "by_irradiance": [
                {"from": low, "to": high, **one.summary()}
                for low, high, one in self.by_irradiance(channel)
            ],
            "by_day": [{"day": day, **one.summary()} for day, one in self.by_day(channel)],
        }


def clock_offset(log: Series, replays: Mapping[str, Replay]) -> ClockOffset | None:
    """How far the log's clock is from that of the weather that was replayed."""
    name = logged_channels(log, list(replays))[0][0]
    signal = shape_signal(logged_values(log, name, alone=len(replays) == 1))
    if signal is None:
        return None
    replay = replays[name]
    return find_clock_offset(row_intervals(log), signal, replay.spans, replay.values["p_mp"])


def compare_replays(
    programme: Programme,
    replays: Mapping[str, Replay],
    log: Series,
    offset: ClockOffset | None,
    min_irradiance: float,
    keep: Collection[str],
    learnt: Mapping[str, LearntSpec] | None = None,
) -> Comparison:
    """Match each channel with the log, whose times are on the clock of the programme's origin."""
    names, notes = logged_channels(log, list(replays))
    rows, advice = row_intervals(log), offset_advice(offset, log.options.get("time_offset"))
    times = replays[names[0]].spans
    # The first sample of a run may come a little late.
    first, last = times.start[0] - log.step / 20, times.end[-1] + log.step / 20
    first, last = max(first, log.span[0]), min(last, log.span[1])
    during = (rows.start >= first - 1e-6) & (rows.end <= last + 1e-6)
    if not during.any():
        raise InputError(
            f"{log.path} runs from {log.when(log.span[0])} to {log.when(log.span[1])}, and the "
            "run's "
            f"weather from {log.when(times.start[0])} to {log.when(times.end[-1])}. No whole row "
            "of "
            f"the log lies within both. {advice or 'Check --timezone and --time-offset.'}"
        )
    seconds = row_seconds(log)[during]
    learnt = learnt or {}

    def match(name: str, limited: Mask | bool = False) -> ChannelMatch:
        values = logged_values(log, name, alone=len(replays) == 1)
        logged = {role: one[during] for role, one in values.items()}
        return match_channel(
            *(programme, replays[name], rows[during], seconds, logged, min_irradiance, keep),
            usual=Usual.of(values),
            is_learnt=name in learnt,
            limited=limited,
        )

    matches = {name: match(name) for name in names}
    if np.any(limited := shared_limit([one.evidence for one in matches.values()])):
        matches = {name: match(name, limited) for name in names}
    # Weather from the log's own DC values fits any array, so it says nothing of the array's size.
    if not programme.weather.dc_log:
        for name, one in matches.items():
            notes += one.size_warnings(name if len(replays) > 1 else "")
    notes = [*log.warnings_for(ELECTRICAL, names), *filter(None, [advice]), *notes]
    left_out = [note for name in names for note in replays[name].notes]
    notes = [*left_out, *_circularity(programme), *notes, *_coarseness(programme)]
    result = Comparison(
        log, rows[during], seconds, matches, min_irradiance, offset, tuple(notes), learnt=learnt
    )
    if not result.samples:
        took = ", ".join(f"{name} {count}" for name, count in result.filtered().items() if count)
        raise InputError(
            f"{log.path}: the filters removed all {during.sum()} rows during the run ({took}). "
            + (advice or "Lower --min-irradiance, or switch a filter off with --keep.")
        )
    return result


def offset_advice(offset: ClockOffset | None, given: float | None) -> str:
    if offset is None:
        return ""
    side = "behind" if offset.seconds > 0 else "ahead of"
    return (
        f"The log's clock seems {abs(offset.seconds):g} s {side} the weather's. Correct that "
        f"offset with --time-offset {offset.seconds + (given or 0):g}, or with --align."
    )


def _circularity(programme: Programme) -> Sequence[str]:
    if not programme.weather.dc_log:
        return []
    return [
        f"The weather was derived from the DC voltage and current in {programme.weather.dc_log}. "
        "A match with that log proves nothing about the model of the array, because any model "
        "would match. A difference shows where the two inverters behave differently."
    ]


def _coarseness(programme: Programme) -> Sequence[str]:
    step = programme.weather.step_s
    if step <= _COARSE_SECONDS:
        return []
    return [
        f"The weather has one value every {step:g} s, which is too coarse to show tracking faults: "
        "real cloud edges are steeper, so the bench's tracking loss is a lower bound."
    ]
