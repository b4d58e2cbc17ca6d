"""The one gate: whether a row's samples are good enough for what the row measures.

The worker asks it as each row ends, and plays a spoilt row again. The verdict asks it of the run
file. A fault of the bench can thus withhold a verdict, but never turn it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme
from pvemu.record.setup import MeterSetup, Setup
from pvemu.record.writer import Event
from pvemu.scoring import inverter_state
from pvemu.scoring.frozen import frozen_meter, frozen_readback
from pvemu.scoring.ledger import stretches
from pvemu.scoring.rows import RowPlan, Samples, searches_in

# The columns of a channel that the gate reads.
KEYS = (
    *("bench_time", "profile_time", "interval", "segment", "overdue", "p_mp"),
    *("dc_voltage", "dc_current", "dc_power", "curve_current", "curve_slope"),
)
# The kind of event which says that a row was played again, and why.
REPLAY = "replay"
# The pass limits that rest on a power analyser's AC power.
NEED_AC = ("min_conversion", "min_cec_conversion", "min_total")

# Samples that lie this many usual periods apart have a gap between them, unless that is shorter
# than these seconds. Just after a step, a single missing sample is one.
_GAP_PERIODS, _SHORTEST_GAP, _ONE_MISSING = 2.5, 0.5, 1.6
# A change of the offered power by this share from one sample to the next is a step.
_STEP = 0.05
# Seconds by which a reading may be old: an analyser's, and the inverter's own.
_ANALYSER_DELAY, _TELEMETRY_DELAY = 5.0, 15.0
# Conversion is a ratio at equal moments, so its analyser may miss this share of a row.
_MOST_AC_MISSING = 0.5


@dataclass(frozen=True)
class Needs:
    """What a measure needs of its row. Shares are of the scored time, and times are in seconds."""

    # The shares that may be without samples, and on a curve that should have been replaced.
    most_missing: float = 0.005
    most_overdue: float = 0.02
    # The longest of either in one piece.
    longest: float = math.inf
    # Every sample is needed for this long after each step of the offered power.
    after_step: float = 0.0
    # For this long before the scored time, the right curves must have been played.
    lead: float = 30.0
    # Whether it tells by the AC power if the inverter feeds in.
    feed_in: bool = False

    def __and__(self, other: "Needs") -> "Needs":
        """The needs of both."""
        pairs = list(zip(astuple(self), astuple(other), strict=True))
        return Needs(*map(min, pairs[:3]), *map(max, pairs[3:]))


EFFICIENCY = Needs()
_SEARCH = Needs(longest=0.5)
_SLOW_RAMP = Needs(most_missing=0.02, longest=inverter_state.SHORTEST_FEED_IN, lead=math.inf)
_FEED_IN = Needs(feed_in=True, most_missing=1.0, most_overdue=1.0)
_OF_MEASURES = {
    None: EFFICIENCY,
    "conversion": EFFICIENCY,
    "start-up": EFFICIENCY & _SLOW_RAMP & _FEED_IN,
    "feed-in-time": Needs(longest=0.5) & _SLOW_RAMP & _FEED_IN,
    "start-voltage": _SLOW_RAMP & _FEED_IN,
    "stop-voltage": _SLOW_RAMP & _FEED_IN,
    "mpp-low": _SLOW_RAMP,
    "mpp-high": _SLOW_RAMP,
    "clipping": Needs(longest=0.5, after_step=1.0) & _FEED_IN,
}


class Log(NamedTuple):
    """Samples in their order by channel and by meter, and the events of the operator's pauses."""

    channels: Mapping[str, Samples]
    meters: Mapping[str, Samples]
    pauses: Sequence[Event]


class Evidence(NamedTuple):
    """`fault` is a clause that says what spoilt the row, or empty. `missing` is a share of it."""

    fault: str = ""
    missing: float = 0.0


def needs_of(row: RowPlan, programme: Programme) -> Needs:
    needs = _OF_MEASURES[row.measure]
    return needs & _SEARCH if searches_in(row, programme) else needs


def examine(row: RowPlan, log: Log, setup: Setup, programme: Programme) -> Evidence:
    """Judge the last time that a row was played to its end."""
    needs, played, missing = needs_of(row, programme), row.channels_on(programme), 0.0
    begin = max(row.begin, row.start - needs.lead)
    for name in played:
        samples = _last_play(log.channels[name], row, begin)
        own = _Channel(name, samples, row, begin, setup, programme)
        for fault in own.faults(needs, log.pauses):
            return Evidence(f"{fault} on input {name}" if len(setup.channels) > 1 else fault)
        missing = max(missing, own.missing / row.seconds)
    for name, meter in setup.meters.items():
        watched = {own: log.channels[own] for own in played if meter.channel in (None, own)}
        if watched and (
            fault := _meter_fault(name, log.meters[name], watched, row, setup, programme)
        ):
            return Evidence(fault)
    return Evidence("", missing)


def _last_play(samples: Samples, row: RowPlan, begin: float) -> Samples:
    own = _where_played(samples, row, begin)
    return {key: values[own] for key, values in samples.items()}


def _where_played(samples: Samples, row: RowPlan, begin: float) -> slice:
    """From the profile time `begin` up to the row's last scored sample."""
    scored = np.flatnonzero(np.isin(samples["segment"], row.segments))
    end = scored[-1] + 1 if len(scored) else 0
    times = samples["profile_time"][:end]
    first = np.append(0, np.flatnonzero(np.diff(times) < -1e-6) + 1)[-1]
    first += np.searchsorted(times[first:], begin)
    return slice(first, end)


class _Channel:
    """One channel's samples in one row, from the profile time `begin` on."""

    def __init__(
        self,
        name: str,
        samples: Samples,
        row: RowPlan,
        begin: float,
        setup: Setup,
        programme: Programme,
    ) -> None:
        known = np.isfinite(samples["p_mp"] + samples["dc_power"])
        self._rows = {key: values[known] for key, values in samples.items()}
        self._row, self._setup, self._track = row, setup.channels[name], programme.tracks[name]
        # An instrument takes no sample while it swaps the curve of any of its outputs.
        sharing = [own for own in setup.channels.values() if own.link == self._setup.link]
        self._busy = sum(own.swap_time for own in sharing)
        self._period = max(1 / setup.pace.sample_rate, sum(own.read_time for own in sharing))
        widest = _GAP_PERIODS * self._period + self._busy
        self._gaps = _gaps(self._rows["profile_time"], begin, row.end, self._period, widest)
        self._lengths = np.diff(self._gaps.clip(row.start, row.end)).ravel()
        self.missing = float(self._lengths.sum())

    def faults(self, needs: Needs, pauses: Sequence[Event]) -> Iterator[str]:
        rows, row = self._rows, self._row
        is_long = self._lengths.max(initial=0.0) > needs.longest
        if is_long or self.missing > needs.most_missing * row.seconds or not len(rows["p_mp"]):
            yield f"{self.missing:.1f} s of its samples are missing"
        if any(self._was_paused(event) for event in pauses):
            yield "it was paused"
        if frozen_readback(rows, self._setup).any():
            yield "the source's readings were frozen"
        yield from self._wrong_curves(needs)
        if needs.after_step and self._misses_a_step(needs.after_step):
            yield "a sample is missing just after a step of the power"

    def _was_paused(self, event: Event) -> bool:
        is_inside = self._row.start - self._period <= event.profile_time < self._row.end
        return is_inside and event.bench_time >= self._rows["bench_time"][0] - 2 * self._period

    def _wrong_curves(self, needs: Needs) -> Iterator[str]:
        rows, row = self._rows, self._row
        overdue, is_scored = np.nan_to_num(rows["overdue"]), rows["profile_time"] >= row.start
        seconds = float(rows["interval"][is_scored & (overdue > 0)].sum())
        longest = overdue[is_scored].max(initial=0.0)
        if seconds > needs.most_overdue * row.seconds + self._period or longest > needs.longest:
            yield f"for {seconds:.1f} s its curves were late or rejected"
        late = overdue[~is_scored].max(initial=0.0) > max(_SHORTEST_GAP, self._period)
        before = self._gaps[self._gaps[:, 0] < row.start - self._period].clip(max=row.start)
        if late or not all(self._track.is_steady(start, end) for start, end in before):
            yield "the curves that lead up to it were not all played"

    def _misses_a_step(self, seconds: float) -> bool:
        times, p_mp = self._rows["profile_time"], self._rows["p_mp"]
        steps = times[1:][np.abs(np.diff(p_mp)) > _STEP * np.maximum(p_mp[1:], p_mp[:-1])]
        holes = times[1:][np.diff(times) > _ONE_MISSING * self._period + self._busy]
        since = holes[:, None] - steps[steps >= self._row.start]
        return bool(np.any((since >= 0) & (since <= seconds + _SHORTEST_GAP)))


def _gaps(times: Floats, begin: float, end: float, period: float, widest: float) -> Floats:
    """The (start, end) of each stretch for which no sample stands. Times are profile seconds."""
    edges = np.concatenate([[begin - period / 2], times, [end + period / 2]])
    wide = np.flatnonzero(np.diff(edges) > max(widest, _SHORTEST_GAP))
    return np.column_stack([edges[wide] + period / 2, edges[wide + 1] - period / 2])


def _meter_fault(
    name: str,
    logged: Samples,
    channels: Mapping[str, Samples],
    row: RowPlan,
    setup: Setup,
    programme: Programme,
) -> str:
    """What is wrong with a meter on which this row's figures rest, as a clause, or ""."""
    meter, scored = setup.meters[name], _where_played(logged, row, row.start)
    readings = {key: values[scored] for key, values in logged.items()}
    # A meter may have frozen in an earlier row, where the DC power was another.
    times = logged["bench_time"][: scored.stop]
    dc_power = np.sum([_next_power(own, times) for own in channels.values()], axis=0)
    has_ac = "ac_power" in readings
    gives_energy = any(channel.energy_from == name for channel in setup.channels.values())
    converts = row.measure == "conversion" or bool(programme.test.limits.keys() & NEED_AC)
    gives_conversion = has_ac and converts and row.scores_efficiency and not meter.telemetry
    if gives_energy or gives_conversion:
        most = EFFICIENCY.most_missing if gives_energy else _MOST_AC_MISSING
        if (missing := _missing_readings(readings, meter, row)) > most * row.seconds:
            return f"{missing:.1f} s of the readings of meter {name} are missing"
        powers = [key for key in readings if key.startswith(("ac_power", "dc_power"))]
        # One input's power of a meter that reads several does not follow their sum.
        powers = [key for key in powers if key in ("ac_power", "dc_power") or len(channels) == 1]
        for key in powers:
            frozen = frozen_meter(times, logged[key][: scored.stop], dc_power, _ANALYSER_DELAY)
            if frozen[scored].any():
                return f"the readings of meter {name} were frozen"
    if has_ac and needs_of(row, programme).feed_in and _tells_feed_in(meter, setup):
        offered = (_last_play(own, row, row.start)["p_mp"] for own in channels.values())
        size = sum(float(np.nanmax(own, initial=0.0)) for own in offered)
        if _contradicts(readings, dc_power[scored], size, meter):
            return f"the AC power of meter {name} does not fit the DC power"
    return ""


def _next_power(samples: Samples, times: Floats) -> Floats:
    """The DC power of the first sample at or after each of these bench times."""
    later = np.searchsorted(samples["bench_time"], times)
    return samples["dc_power"][np.minimum(later, len(samples["dc_power"]) - 1)]


def _missing_readings(readings: Samples, meter: MeterSetup, row: RowPlan) -> float:
    """In seconds. A slow meter sets its own pace, and a silent one has no rows or no numbers."""
    read = np.any([np.isfinite(readings[key]) for key in meter.queries], axis=0)
    times = readings["profile_time"][read]
    usual = float(np.median(np.diff(times))) if len(times) > 2 else 0.0
    period = max(1 / meter.sample_rate, min(usual, _ANALYSER_DELAY))
    return float(np.diff(_gaps(times, row.start, row.end, period, _GAP_PERIODS * period)).sum())


def _tells_feed_in(meter: MeterSetup, setup: Setup) -> bool:
    """The inverter's own readings count only where no analyser reads the AC power."""
    analysers = (own for own in setup.meters.values() if not own.telemetry)
    return not (meter.telemetry and any("ac_power" in own.queries for own in analysers))


def _contradicts(readings: Samples, dc_power: Floats, size: float, meter: MeterSetup) -> bool:
    """Whether, for longer than a reading can be old, the two sides break the balance of energy."""
    impossible = inverter_state.breaks_energy_balance(readings["ac_power"], dc_power, size)
    first, end = stretches(impossible).T
    seconds = readings["bench_time"][end - 1] - readings["bench_time"][first]
    return bool(np.any(seconds > (_TELEMETRY_DELAY if meter.telemetry else _ANALYSER_DELAY)))
