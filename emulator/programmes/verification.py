"""The curves by which a source is verified, and the most that any of them may reach."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pvemu.drivers.rules import Ratings
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bounds import Bounds
from pvemu.model.circuit import Floats
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.curves import Shaping
from pvemu.programmes.programme import Programme, Scene, Segment, Trace, Track

NAME = "verification"
# Seconds for which an inverter may wait before it starts, and that all else may take on a channel.
LONGEST_WAIT, _REST = 600.0, 600.0
# Where each part of the curve has its operating point, as a share of the MPP voltage.
PLACES = {"knee": 1.0, "steep": 1.16, "flat": 0.8}
# The shares of the highest voltage, current and power that the curves may reach.
_MARGIN = (0.95, 0.8, 0.7)
# The shares of that for the ladder's last curve. The curves through any point of it still fit.
_BASE = (0.62, 0.5, 0.6)
_FIRST_VOLTS, _GROWTH = 25.0, 2.2


class Mpp(NamedTuple):
    """A crystalline curve of EN 50530, by its maximum power point in V and A."""

    volts: float
    amperes: float


@cache
def _shape() -> tuple[Floats, Floats]:
    """The curve whose MPP is at 1 V and 1 A."""
    table = StandardGenerator("crystalline", 1000.0, 100.0).tables(1000.0, 25.0)
    key = table.key_points()
    return table.voltage[0] / key.v_mp[0], table.current[0] / key.i_mp[0]


def is_verification(programme: Programme) -> bool:
    return (programme.kind, programme.name) == ("manual", NAME)


def verification_programme(bench: Bench) -> Programme:
    """Darkness, until each curve is set by hand."""
    tracks = {
        name: Track(Trace.constant(0.0), Trace.constant(25.0), (Scene(0.0, _nominal(one)),))
        for name, one in bench.channels.items()
    }
    duration = (LONGEST_WAIT + _REST) * len(tracks)
    return Programme("manual", NAME, duration, tracks, (Segment(NAME, 0.0, duration),))


def _nominal(channel: Channel) -> StandardGenerator:
    """It sizes a simulated bench, and stands in for limits that the bench file lacks."""
    if channel.module:
        key = build_generator(channel).tables(1000.0, 25.0).key_points()
        return StandardGenerator("crystalline", float(key.p_mp[0]), float(key.v_mp[0]))
    rated, bounds = channel.inverter, channel.bounds
    volts = rated.v_dc_rated or 0.7 * bounds.voltage.value_or(500.0)
    return StandardGenerator(
        "crystalline", rated.p_dc_rated or bounds.power.value_or(2000.0), volts
    )


@dataclass(frozen=True)
class CurveSizes:
    """The highest Voc, Isc and power of any curve, and what else bounds the curves of a channel.

    `inverter_volts` is an MPP voltage at which the inverter runs, if the bench file tells.
    """

    highest: tuple[float, float, float]
    least_volts: float
    least_amperes: float
    max_slope: float
    inverter_volts: float | None

    @classmethod
    def of(
        cls,
        limits: Bounds,
        inverter: dict[str, float],
        ratings: Ratings,
        shaping: Shaping,
        track: Track,
    ) -> "CurveSizes":
        key, rules = track.scenes[0].generator.tables(1000.0, 25.0).key_points(), shaping.rules
        scale = shaping.current_scale
        bounds = (
            (limits.voltage.value_or(key.v_oc[0]), ratings.voltage),
            (
                limits.current.value_or(key.i_sc[0] * scale),
                ratings.current,
                inverter.get("i_dc_max"),
            ),
            (limits.power.value_or(key.p_mp[0] * scale), ratings.power, inverter.get("p_dc_rated")),
        )
        volts, amperes, watts = (
            float(share * min(filter(None, own)))
            for share, own in zip(_MARGIN, bounds, strict=True)
        )
        window = [inverter[key] for key in ("v_mpp_min", "v_mpp_max") if key in inverter]
        middle = sum(window) / 2 if len(window) == 2 else None
        return cls(
            (volts, amperes, watts),
            1.5 * rules.night_voltage,
            max(3 * rules.night_current, 1e-3 * ratings.current),
            rules.max_slope or math.inf,
            inverter.get("v_dc_rated") or middle,
        )

    def ladder(self) -> list[Mpp]:
        """Curves from a voltage that is safe to touch, each about twice the last."""
        last = self._fitted(Mpp(math.inf, math.inf), _BASE)
        first = max(min(_FIRST_VOLTS / _shape()[0][-1], last.volts / 4), self.least_volts)
        count = 1 + max(math.ceil(math.log(last.volts / first, _GROWTH)), 0)
        shares = np.geomspace(1.0, min(first / last.volts, 1.0), count)[::-1].tolist()
        return [
            self._fitted(Mpp(one * last.volts, max(one * last.amperes, self.least_amperes)))
            for one in shares
        ]

    def for_an_inverter(self) -> Mpp:
        """The curve on which a load that has drawn nothing so far is waited for."""
        return self._fitted(Mpp(self.inverter_volts or math.inf, math.inf), (1.0, *_BASE[1:]))

    def through(self, volts: float, amperes: float, part: str) -> Mpp:
        """The curve that has this operating point on the `part`, as far as the bounds allow.

        A resistor or an electronic load then stays where it is, and a tracker starts from there.
        """
        v_mp = self._fitted(Mpp(max(volts / PLACES[part], self.least_volts), 1.0)).volts
        share = np.interp(min(volts / v_mp, PLACES["steep"]), *_shape())
        return self._fitted(Mpp(v_mp, max(amperes / float(share), self.least_amperes)))

    def _fitted(self, mpp: Mpp, shares: tuple[float, ...] = (1.0, 1.0, 1.0)) -> Mpp:
        most = [share * one for share, one in zip(shares, self.highest, strict=True)]
        voltage, current = _shape()
        volts = min(mpp.volts, most[0] / voltage[-1])
        steepest = (current[-2] - current[-1]) / (voltage[-1] - voltage[-2])
        gentle = shares[1] * self.max_slope * volts / steepest
        return Mpp(
            float(volts), float(min(mpp.amperes, most[1] / current[0], most[2] / volts, gentle))
        )
