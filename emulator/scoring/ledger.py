"""The one ledger: it books each sample and its energy to a cause, and every figure is its sum.

The MPPT efficiency is that of the scored part. The energy that lay outside the inverter's MPP
window is taken out of that part, because no tracker could have drawn it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.model.standard import StandardGenerator
from pvemu.record.run import RunFile
from pvemu.scoring import inverter_state
from pvemu.scoring.curve_error import is_night
from pvemu.scoring.dc_energy import DcEnergy

Rows = Mapping[str, Floats]


class Cause(IntEnum):
    """In lower case, these are the keys of a summary's `parts`."""

    SCORED = 0
    POWER_LIMIT = 1
    OUTSIDE_WINDOW = 2
    START_UP = 3
    OUTAGE = 4
    PLAIN_SUPPLY = 5
    UNSCORED = 6

    @property
    def key(self) -> str:
        return self.name.lower()


TITLES = {
    Cause.SCORED: "Scored",
    Cause.POWER_LIMIT: "At the power limit",
    Cause.OUTSIDE_WINDOW: "Outside the MPP window",
    Cause.START_UP: "Start-up",
    Cause.OUTAGE: "Inverter stopped",
    Cause.PLAIN_SUPPLY: "On a plain supply",
    Cause.UNSCORED: "Night, settling, waits",
}
# Seconds for which the DC link may draw power before the inverter has started.
_CHARGING = 3.0
# Seconds after a switch-on in which even a resting inverter may draw current, into its DC link.
_INRUSH = 0.5
# A stop lasts until the power has reached this share of the maximum.
_ARRIVED = 0.9


@dataclass(frozen=True)
class Part:
    """Energies in Wh, and the (start, end) bench times. Over channels, a moment counts once."""

    delivered: float = 0.0
    available: float = 0.0
    spans: tuple[tuple[float, float], ...] = ()

    def __add__(self, other: "Part") -> "Part":
        sums = self.delivered + other.delivered, self.available + other.available
        return Part(*sums, self.spans + other.spans)

    @property
    def seconds(self) -> float:
        start, end = np.reshape(sorted(self.spans), (-1, 2)).T
        reached = np.maximum.accumulate(np.append(-np.inf, end))[:-1]
        return float(np.maximum(end - np.maximum(start, reached), 0).sum())

    @property
    def loss(self) -> float:
        return self.available - self.delivered

    @property
    def efficiency_pct(self) -> float | None:
        return 100 * self.delivered / self.available if self.available > 0 else None


@dataclass(frozen=True)
class Account:
    """The energies of some rows by cause. Accounts add up across rows and channels.

    `by_voltage` is the scored part once more, from the measured voltage alone and the curve that
    was meant. No error of the current reading or of the source's curve is in it.
    """

    parts: Mapping[Cause, Part] = field(default_factory=lambda: dict.fromkeys(Cause, Part()))
    by_voltage: Part = Part()
    samples: int = 0

    @classmethod
    def of(cls, rows: Rows) -> "Account":
        """Of rows that are `booked`."""
        hours, cause = rows["interval"] / 3600, rows["cause"]

        def energy(key: str, mask: NDArray[np.bool_]) -> float:
            return float(np.nansum(rows[key][mask] * hours[mask]))

        parts = {}
        for own in Cause:
            mask = (cause == own) & (hours > 0)
            parts[own] = Part(energy("power", mask), energy("reach", mask), _spans(rows, mask))
        scored = cause == Cause.SCORED
        beyond = energy("p_mp", scored) - parts[Cause.SCORED].available
        parts[Cause.OUTSIDE_WINDOW] = Part(0.0, max(beyond, 0.0))
        known = scored & np.isfinite(rows["model_power"] + rows["model_reach"])
        by_voltage = Part(energy("model_power", known), energy("model_reach", known))
        return cls(parts, by_voltage, len(hours))

    def __add__(self, other: "Account") -> "Account":
        parts = {cause: self.parts[cause] + other.parts[cause] for cause in Cause}
        return Account(parts, self.by_voltage + other.by_voltage, self.samples + other.samples)

    @property
    def scored(self) -> Part:
        return self.parts[Cause.SCORED]

    @property
    def limited(self) -> Part:
        return self.parts[Cause.POWER_LIMIT]

    @property
    def delivered(self) -> float:
        return sum(part.delivered for part in self.parts.values())

    @property
    def available(self) -> float:
        return sum(part.available for part in self.parts.values())

    @property
    def mppt_efficiency_pct(self) -> float | None:
        return self.scored.efficiency_pct

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "samples": self.samples,
            "dc_energy_wh": self.delivered,
            "available_energy_wh": self.available,
            "mppt_efficiency_pct": self.mppt_efficiency_pct,
            "voltage_efficiency_pct": self.by_voltage.efficiency_pct,
            "scored_dc_energy_wh": self.scored.delivered,
            "scored_available_energy_wh": self.scored.available,
            "outside_window_loss_wh": self.parts[Cause.OUTSIDE_WINDOW].loss,
        }
        for cause in (Cause.POWER_LIMIT, Cause.START_UP, Cause.OUTAGE):
            part = self.parts[cause]
            figures |= {f"{cause.key}_s": part.seconds, f"{cause.key}_loss_wh": part.loss}
        figures["parts"] = {
            cause.key: {
                "time_s": part.seconds,
                "dc_energy_wh": part.delivered,
                "available_energy_wh": part.available,
            }
            for cause, part in self.parts.items()
        }
        return figures


class _Stop(NamedTuple):
    """The rows in which the inverter was at rest, and their cause."""

    first: int
    end: int
    seconds: float
    cause: Cause


def account_of(run: RunFile, channel: str) -> Account:
    return sum(map(Account.of, booked_chunks(run, channel)), Account())


def booked(run: RunFile, channel: str) -> dict[str, Floats]:
    """All of `booked_chunks` in one piece."""
    chunks = list(booked_chunks(run, channel))
    return {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}


def booked_chunks(run: RunFile, channel: str) -> Iterator[dict[str, Floats]]:
    """A channel's rows in at least one piece, with these further columns:

    - `cause`, and `at_limit` whatever the cause
    - `power`: the DC power from the instrument that `energy_from` names
    - `reach`: the most that the inverter could have drawn, which in the scored time is limited
      by its MPP window
    - `model_power` and `model_reach`: the same two from the voltage and the curve that was meant

    A test scores what its rows say, whether or not the inverter runs.
    """
    setup, is_test = run.setup.channels[channel], run.programme.kind == "sequence"
    is_scored = np.array([*(segment.scored for segment in run.programme.segments), False])
    stops = [] if is_test or setup.is_plain_supply else list(_stops(run, channel))
    energy, offset = DcEnergy(run, channel), 0
    for chunk in run.chunks(channel) if run.rows(channel) else [run.arrays(channel)]:
        rows = energy.apply(chunk)
        rows["power"] = rows.get("scored_power", rows["dc_power"])
        rows["at_limit"] = at_limit = _at_limit(run, channel, rows)
        counted = is_scored[rows["segment"].astype(int)] & np.isfinite(rows["p_mp"])
        counted &= is_test | ~is_night(rows, setup)
        cause = np.where(at_limit, Cause.POWER_LIMIT, Cause.SCORED)
        for stop in stops:
            cause[max(stop.first - offset, 0) : max(stop.end - offset, 0)] = stop.cause
        if setup.is_plain_supply:
            # It is not on its curve between corrections, so no loss can be charged to the inverter.
            cause[:] = Cause.PLAIN_SUPPLY
        rows["cause"] = np.where(counted, cause, Cause.UNSCORED)
        rows["reach"] = _reach(run, channel, rows)
        yield rows | _by_voltage(rows)
        offset += len(counted)


def stretches(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each stretch of True, its first index and the index after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _spans(rows: Rows, mask: NDArray[np.bool_]) -> tuple[tuple[float, float], ...]:
    seconds, (first, end) = rows["interval"], stretches(mask).T
    passed = np.append(0, seconds).cumsum()
    # Sample times are dithered, but the times that they stand for follow each other.
    gaps = np.maximum.accumulate(rows["bench_time"] - seconds / 2 - passed[:-1])
    starts, ends = (gaps[first] + passed[edge] for edge in (first, end))
    return tuple(zip(starts.tolist(), ends.tolist(), strict=True))


def _at_limit(run: RunFile, channel: str, rows: Rows) -> Any:
    """At a limit of this input, or at `p_dc_total` together with the other inputs."""
    inverter, times = run.setup.channels[channel].inverter, rows["bench_time"]
    at_own = inverter_state.at_own_limit(rows, inverter)
    if not (len(times) and inverter.get("p_dc_total")):
        return at_own
    offered, taken = rows["p_mp"].copy(), rows["dc_power"].copy()
    for name in (name for name in run.channels if name != channel):
        keys = "bench_time", "p_mp", "dc_power"
        other = run.arrays(name, run.rows_between(name, times[0], times[-1]), keys)
        if len(other["bench_time"]):
            offered += np.interp(times, other["bench_time"], other["p_mp"])
            taken += np.interp(times, other["bench_time"], other["dc_power"])
    return at_own | inverter_state.at_power_limit(offered, taken, inverter["p_dc_total"])


def _reach(run: RunFile, channel: str, rows: Rows) -> Floats:
    """EN 50530 defines its efficiency by the peak, wherever that lies."""
    p_mp, programme = rows["p_mp"], run.programme
    is_standard = isinstance(programme.tracks[channel].scenes[0].generator, StandardGenerator)
    if programme.kind == "sequence" and is_standard:
        return p_mp
    # A file without the column shows the window only where the inverter stood at its edge.
    inverter = run.setup.channels[channel].inverter
    at_edge = inverter_state.is_held_at_edge(rows["v_mp"], rows["dc_voltage"], inverter)
    within = np.where(np.isnan(rows["p_window"]), np.where(at_edge, 0.0, p_mp), rows["p_window"])
    reach = np.minimum(np.fmax(within, rows["power"]), p_mp)
    return np.where(rows["cause"] == Cause.SCORED, reach, p_mp)


def _by_voltage(rows: Rows) -> dict[str, Floats]:
    """A file without the model's columns has at least the loaded curve."""
    has_model = np.isfinite(rows["model_current"])
    current = np.where(has_model, rows["model_current"], rows["curve_current"])
    p_mp = np.where(has_model, rows["model_p_mp"], rows["p_mp"])
    share = np.divide(rows["reach"], rows["p_mp"], out=np.ones_like(p_mp), where=rows["p_mp"] > 0)
    return {"model_power": rows["dc_voltage"] * current, "model_reach": share * p_mp}


def _stops(run: RunFile, channel: str) -> Iterator[_Stop]:
    """A rest is a start-up, unless the inverter has run since the last darkness or switch-on.

    A start-up never lowers the MPPT efficiency, since the bench or the night has caused it.
    """
    setup, rests, offset = run.setup.channels[channel], list[_Stop](), 0
    rated = inverter_state.rated_power(setup.inverter)
    size = rated if np.isfinite(rated) else setup.bounds.power.value_or(setup.ratings.power)
    starts = [event.bench_time for event in run.events() if event.kind == "start"] or [0.0]
    ran = np.zeros(1)
    for rows in run.chunks(channel):
        times = rows["bench_time"] - rows["interval"] / 2
        since = times - np.take(starts, np.searchsorted(starts[1:], rows["bench_time"]))
        is_fresh = since < _INRUSH
        lit = (rows["segment"] >= 0) & ~is_night(rows, setup) & (rows["interval"] > 0)
        awake = inverter_state.has_woken(rows["dc_power"], rows["p_mp"], size)
        ran = ran[-1] + np.cumsum(rows["interval"] * awake)
        ran -= np.maximum.accumulate(np.where(lit & ~is_fresh, 0.0, ran))
        resting = lit & (is_fresh | inverter_state.is_at_rest(rows, rated))
        for first, end in stretches(resting).tolist():
            seconds = float(rows["interval"][first:end].sum())
            cause = Cause.OUTAGE if ran[first] > _CHARGING else Cause.START_UP
            rest = _Stop(offset + first, offset + end, seconds, cause)
            if rests and rests[-1].end == rest.first:
                last = rests.pop()
                rest = last._replace(end=rest.end, seconds=last.seconds + seconds)
            rests.append(rest)
        offset += len(lit)
    most = int(inverter_state.LONGEST_START * run.setup.pace.sample_rate)
    for rest in rests:
        if rest.cause == Cause.START_UP or rest.seconds > inverter_state.SHORTEST_OUTAGE:
            rows = run.arrays(channel, slice(rest.end, rest.end + most))
            arrived = np.abs(rows["dc_power"]) >= _ARRIVED * rows["p_mp"]
            arrived |= inverter_state.at_own_limit(rows, setup.inverter)
            yield rest._replace(end=rest.end + int(np.append(arrived, True).argmax()))
