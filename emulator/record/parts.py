"""A run split into parts whose energies add up. The MPPT efficiency is that of the scored part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu.model.circuit import Floats
from pvemu.record.curve_error import is_night
from pvemu.record.dc_energy import DcEnergy
from pvemu.record.power_limit import with_limits
from pvemu.record.setup import ChannelSetup
from pvemu.record.totals import Totals, at_any_limit

if TYPE_CHECKING:
    from pvemu.record.run import Run

PARTS = {
    "scored": "Scored",
    "power_limit": "At the power limit",
    "start_up": "Start-up",
    "outage": "Inverter stopped",
    "unscored": "Night, settling, waits",
}
# Seconds. A shorter rest counts as tracking, like a tracker's own look at Voc.
_SHORTEST_STOP = 10.0
# Seconds for which the DC link may draw power before the inverter has started.
_CHARGING = 3.0
# A stop lasts until the power has reached this share of the maximum, or this many seconds more.
_ARRIVED, _LONGEST_SEARCH = 0.9, 30.0
# An inverter at rest takes under the first share of the maximum power. In dim light its stand-by
# draw may reach the second, which is then under the third share of its rating.
_IDLE, _STANDBY, _STANDBY_OF_RATING = 0.02, 0.3, 0.005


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


class _Stop(NamedTuple):
    """The rows in which the inverter was at rest, and the part that they belong to."""

    first: int
    end: int
    seconds: float
    part: str


def part_figures(*channels: Mapping[str, Part]) -> dict[str, Any]:
    """For a summary of these channels together."""
    parts = {key: sum((one[key] for one in channels), Part()) for key in PARTS}
    found: dict[str, Any] = {
        "scored_dc_energy_wh": parts["scored"].delivered,
        "scored_available_energy_wh": parts["scored"].available,
    }
    for key in ("power_limit", "start_up", "outage"):
        loss = parts[key].available - parts[key].delivered
        found |= {f"{key}_s": parts[key].seconds, f"{key}_loss_wh": loss}
    found["parts"] = {
        key: {"time_s": p.seconds, "dc_energy_wh": p.delivered, "available_energy_wh": p.available}
        for key, p in parts.items()
    }
    return found


def split(run: "Run", channel: str) -> tuple[Totals, dict[str, Part]]:
    """A test scores what its rows say, whether or not the inverter runs."""
    setup, is_test = run.setup.channels[channel], run.programme.kind == "sequence"
    scored = np.array([*(segment.scored for segment in run.programme.segments), False])
    stops, rated = [] if is_test else list(_stops(run, channel)), setup.inverter.get("p_dc_rated")
    totals, parts, offset = Totals(), dict.fromkeys(PARTS, Part()), 0
    for chunk in map(DcEnergy(run, channel).apply, run.chunks(channel)):
        rows = with_limits(run, channel, chunk)
        counted = scored[rows["segment"].astype(int)] & np.isfinite(rows["p_mp"])
        counted &= is_test | ~is_night(rows, setup)
        masks = {key: np.zeros_like(counted) for key in ("start_up", "outage")}
        for stop in stops:
            own = slice(max(stop.first - offset, 0), max(stop.end - offset, 0))
            masks[stop.part][own] |= counted[own]
            counted[own] = False
        masks["power_limit"] = counted & at_any_limit(rows, rated)
        masks["scored"] = counted & ~masks["power_limit"]
        masks["unscored"] = ~np.any(list(masks.values()), axis=0)
        totals += Totals.of(rows, counted, rated)
        parts = {key: one + _part(rows, masks[key]) for key, one in parts.items()}
        offset += len(counted)
    return totals, parts


def _part(rows: Mapping[str, Floats], mask: NDArray[np.bool_]) -> Part:
    seconds = rows["interval"]
    mask = mask & (seconds > 0)
    first, end = _stretches(mask)
    starts, passed = rows["bench_time"][first] - seconds[first] / 2, np.append(0, seconds).cumsum()
    ends = starts + passed[end] - passed[first]
    powers = rows.get("scored_power", rows["dc_power"]), rows["p_mp"]
    delivered, available = (float(np.nansum(one[mask] * seconds[mask])) / 3600 for one in powers)
    return Part(delivered, available, tuple(zip(starts.tolist(), ends.tolist(), strict=True)))


def _stretches(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first index of each stretch of True, and the index after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T


def _stops(run: "Run", channel: str) -> Iterator[_Stop]:
    """A rest is a start-up, unless the inverter has run since the last darkness or switch-on."""
    setup, rests, offset, ran = run.setup.channels[channel], list[_Stop](), 0, np.zeros(1)
    rated = setup.inverter.get("p_dc_rated") or setup.bounds.power.value_or(setup.ratings.power)
    for rows in run.chunks(channel):
        lit = (rows["segment"] >= 0) & ~is_night(rows, setup) & (rows["interval"] > 0)
        least = np.maximum(_STANDBY * rows["p_mp"], _STANDBY_OF_RATING * rated)
        ran = ran[-1] + np.cumsum(rows["interval"] * (rows["dc_power"] > least))
        ran -= np.maximum.accumulate(np.where(lit, 0.0, ran))
        for first, end in _stretches(lit & _is_at_rest(rows, setup)).T.tolist():
            seconds = float(rows["interval"][first:end].sum())
            part = "outage" if ran[first] > _CHARGING else "start_up"
            rest = _Stop(offset + first, offset + end, seconds, part)
            if rests and rests[-1].end == rest.first:
                last = rests.pop()
                rest = last._replace(end=rest.end, seconds=last.seconds + seconds)
            rests.append(rest)
        offset += len(lit)
    most = int(_LONGEST_SEARCH * run.setup.pace.sample_rate)
    for rest in rests:
        if rest.seconds > _SHORTEST_STOP:
            rows = run.arrays(channel, slice(rest.end, rest.end + most))
            arrived = np.abs(rows["dc_power"]) >= _ARRIVED * rows["p_mp"]
            arrived |= at_any_limit(rows, setup.inverter.get("p_dc_rated"))
            yield rest._replace(end=rest.end + int(np.append(arrived, True).argmax()))


def _is_at_rest(rows: Mapping[str, Floats], setup: ChannelSetup) -> NDArray[np.bool_]:
    """A tracker that has pulled the voltage down to nothing is not at rest: it tracks badly."""
    p_mp, standby = rows["p_mp"], _STANDBY_OF_RATING * setup.inverter.get("p_dc_rated", 0.0)
    most = np.maximum(_IDLE * p_mp, np.minimum(_STANDBY * p_mp, standby))
    return (np.abs(rows["dc_power"]) <= most) & (rows["dc_voltage"] > rows["v_mp"])
