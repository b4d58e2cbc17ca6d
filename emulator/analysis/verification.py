"""What a verification has shown about each source, from its run file alone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.programmes.verification import PLACES
from pvemu.record.setup import ChannelSetup
from pvemu.record.verify_steps import CurveStep, WatchdogStep, steps_of
from pvemu.scoring.curve_error import (
    AT_FAULT,
    KEYS,
    CurveJudge,
    Departures,
    comparable,
    part_of,
    steepness,
)
from pvemu.scoring.run import Run

Rows = Mapping[str, Floats]
PARTS = {"flat": "flat part", "knee": "knee", "steep": "steep part"}
_FEWEST = 5
# Readings that span no more than so many standard deviations are those of a steady voltage.
_STEADY = 7.0
# The output has settled once it stays this close to where it ends, or within four times its noise.
_SETTLED, _FOLLOW_SETTLED = 0.01, 0.05
# An output that ends further than this from the new curve has not made the swap.
_ASTRAY = 0.15
# The share of an interval that a swap, the settling and a reading may fill, and the highest rate
# that is advised: no test needs more, and the settling is not timed finely enough for more.
_BUSIEST, _HIGHEST_RATE = 0.72, 100.0


class PartResult(NamedTuple):
    """The settled readings on one part of the curve. `fault` is a clause, or empty."""

    samples: int
    error_pct: float | None
    voltage_error_pct: float | None
    fault: str


class Swap(NamedTuple):
    """After one swap: seconds since the source took the curve, and the distance from it in %.

    `settled` is the seconds until that distance was steady, or None if it never was.
    """

    times: Floats
    errors_pct: Floats
    settled: float | None


@dataclass(frozen=True)
class ChannelResult:
    """`outputs` is how many channels share the instrument."""

    name: str
    setup: ChannelSetup
    steps: Sequence[tuple[CurveStep, Rows]]
    watchdog_step: WatchdogStep | None
    outputs: int

    @property
    def _follows(self) -> bool:
        return self.setup.shaping.rules.mode == "follow"

    @property
    def _judge(self) -> CurveJudge:
        """A run allows a plain supply all its scatter. Here it must come to rest near the curve."""
        setup = self.setup
        if self._follows:
            shaping = replace(setup.shaping, rules=replace(setup.shaping.rules, mode="table"))
            accuracy = {"curve_accuracy_pct": 100 * _FOLLOW_SETTLED} | setup.accuracy
            setup = replace(setup, shaping=shaping, accuracy=accuracy)
        return CurveJudge(setup)

    @cached_property
    def swaps(self) -> list[Swap]:
        least = _FOLLOW_SETTLED if self._follows else _SETTLED
        return [_swap(step, rows, least) for step, rows in self.steps if step.aim == "swap"]

    @property
    def lag(self) -> float | None:
        """Seconds from the source's reply to a settled output, in the slower direction.

        Of the tries in one direction the quicker counts, so that one stray reading does not.
        """
        times = [math.inf if one.settled is None else one.settled for one in self.swaps]
        slower = max(min(times[k::2], default=math.inf) for k in (0, 1))
        return slower if math.isfinite(slower) else None

    @property
    def settling_time(self) -> float | None:
        return None if self.lag is None else self.steps[-1][0].swap_s + self.lag

    @property
    def highest_update_rate(self) -> float | None:
        """A run reads in the middle of each interval, and the output must have settled by then."""
        if (lag := self.lag) is None:
            return None
        last = self.steps[-1][0]
        busy = self.outputs * (last.swap_s + last.read_s) + lag
        interval = max(busy / _BUSIEST, 2 * lag + last.read_s, 1 / _HIGHEST_RATE)
        return float(f"{1 / interval:.2g}")

    def settled_rows(self, step: CurveStep, rows: Rows) -> Rows:
        lag = math.inf if self.lag is None or self._follows else 1.5 * self.lag
        settled = step.start + min(lag, 0.6 * (step.end - step.start))
        return _chosen(rows, rows["bench_time"] >= settled)

    def rows_on(self, part: str) -> list[Rows]:
        """For each step that aimed at any part, its settled readings on this one."""
        settled = [self.settled_rows(*one) for one in self.steps if one[0].aim in PLACES]
        found = [
            _chosen(rows, np.array([part_of(one) == part for one in steepness(rows)], bool))
            for rows in settled
        ]
        return [rows for rows in found if len(rows["dc_voltage"])]

    @cached_property
    def departures(self) -> dict[str, Departures]:
        # The readings have settled. So long an interval allows them no lag.
        judge, seconds = self._judge, 1e9
        return {
            part: reduce(
                Departures.plus,
                (
                    judge.departures({**rows, "interval": np.full_like(rows["p_mp"], seconds)})
                    for rows in self.rows_on(part)
                ),
                Departures(),
            )
            for part in PARTS
        }

    @cached_property
    def parts(self) -> dict[str, PartResult]:
        judge, found = self._judge, {}
        for part, own in self.departures.items():
            sums = own.steep if part == "steep" else own.near
            if sums.count < _FEWEST:
                found[part] = PartResult(sums.count, None, None, "")
                continue
            falls = sum(float(r["curve_slope"] @ r["dc_voltage"]) for r in self.rows_on(part))
            shift = 100 * sums.error / falls if part == "steep" and falls > 0 else None
            fault = judge.current_fault(own, dim=True)
            found[part] = PartResult(sums.count, sums.error_pct, shift, fault)
        return found

    @property
    def curve_error_pct(self) -> float | None:
        return (self.departures["flat"].near + self.departures["knee"].near).error_pct

    @cached_property
    def noise(self) -> tuple[float | None, float | None]:
        """The standard deviation of a reading, in V and in A.

        The current's is taken on the flat part, where the voltage has no say in it. If a tracker
        moves the voltage, its noise is what it adds to the scatter about the steep part.
        """
        steep, amperes = self.rows_on("steep"), _scatter(_errors(self.rows_on("flat")))
        voltages = [rows["dc_voltage"] for rows in steep]
        volts = _scatter(voltages)
        if volts is None or max(map(np.ptp, voltages)) <= _STEADY * volts + 1e-6:
            return volts, amperes
        slope = float(np.concatenate([rows["curve_slope"] for rows in steep]).mean())
        added = (_scatter(_errors(steep)) or 0.0) ** 2 - (amperes or 0.0) ** 2
        return math.sqrt(max(added, 0.0)) / slope if slope > 0 else None, amperes

    @property
    def watchdog(self) -> str:
        """One of "switched off", "failed", "none" and "not tried"."""
        if not (step := self.watchdog_step):
            return "not tried" if self.setup.watchdog else "none"
        least = max(0.05 * abs(step.current_before), 0.002 * self.setup.ratings.current)
        return "switched off" if step.reports_off and abs(step.current_after) <= least else "failed"

    @property
    def source_faults(self) -> list[str]:
        found = [
            f"{AT_FAULT}, so the voltage was not raised further. {step.stopped}"
            for step, _ in self.steps
            if step.stopped
        ]
        return found + [
            f"{AT_FAULT}: on the {PARTS[part]}, {one.fault}."
            for part, one in self.parts.items()
            if one.fault
        ]

    @property
    def faults(self) -> list[str]:
        found = self.source_faults
        if len(self.swaps) > 1 and self.lag is None:
            watched = self.swaps[0].times[-1] / 2 if len(self.swaps[0].times) else 0.0
            found.append(f"After a swap, the output was not on the new curve in {watched:.1f} s.")
        if self.watchdog == "failed" and (step := self.watchdog_step):
            state = "off" if step.reports_off else "on"
            found.append(
                f"The watchdog did not switch the output off. It was set to {step.seconds:g} s, "
                f"and after {step.silence:g} s of silence the source reported its output {state}, "
                f"with {step.current_after:.3g} A. Do not leave this bench unattended."
            )
        return found

    @property
    def omissions(self) -> list[str]:
        """What could not be verified."""
        missed = [PARTS[part] for part, one in self.parts.items() if one.samples < _FEWEST]
        ladder = [step for step, _ in self.steps if step.aim == "ladder"]
        if not (missed and ladder):
            return []
        what = "The load drew no current, so nothing was verified"
        if any(step.aim in PLACES for step, _ in self.steps):
            what = f"The load did not stay on the {' or the '.join(missed)} of the curve"
        ohms = float(f"{ladder[-1].v_oc / ladder[-1].i_sc:.1g}")
        return [
            f"{what}. Use a resistor of about {ohms:g} Ω, an electronic load in CR or CV mode, or "
            "an inverter that can feed in."
        ]

    def figures(self) -> dict[str, Any]:
        last = self.steps[-1][0] if self.steps else None
        return {
            "curve_error_pct": self.curve_error_pct,
            "regions": {
                part: {
                    "samples": one.samples,
                    "curve_error_pct": one.error_pct,
                    "sound": None if one.samples < _FEWEST else not one.fault,
                }
                | ({"voltage_error_pct": one.voltage_error_pct} if part == "steep" else {})
                for part, one in self.parts.items()
            },
            "swap_s": last and last.swap_s,
            "read_s": last and last.read_s,
            "settling_time_s": self.settling_time,
            "voltage_noise": self.noise[0],
            "current_noise": self.noise[1],
            "highest_update_rate": self.highest_update_rate,
            "watchdog": self.watchdog,
        }


class VerifiedRun(Run):
    """The run file of a verification.

    `passed` is False if a source failed, and None if the run or the load left something unverified.
    """

    @cached_property
    def results(self) -> dict[str, ChannelResult]:
        steps, setups, found = steps_of(self.events()), self.setup.channels, {}
        for name, setup in setups.items():
            rows = self.arrays(name, keys=(*KEYS, "bench_time"))
            rows = _chosen(rows, comparable(rows, setup))
            own = [one for one in steps if one.channel == name]
            curves = [(one, _rows_of(one, rows)) for one in own if isinstance(one, CurveStep)]
            watchdog = next((one for one in own if isinstance(one, WatchdogStep)), None)
            outputs = sum(one.link.resource == setup.link.resource for one in setups.values())
            found[name] = ChannelResult(name, setup, curves, watchdog, outputs)
        return found

    @property
    def source_doubts(self) -> list[str]:
        return self._of_all("source_faults")

    @property
    def passed(self) -> bool | None:
        if self._of_all("faults"):
            return False
        return None if self.status != "completed" or self._of_all("omissions") else True

    @property
    def verdict(self) -> str:
        if self.passed is False:
            return " ".join(["Failed.", *self._of_all("faults")])
        if self.status != "completed":
            return "No verdict: the verification has not run to its end."
        if self.passed is None:
            return " ".join(["No verdict.", *self._of_all("omissions")])
        plain = any(one.shaping.rules.mode == "follow" for one in self.setup.channels.values())
        return (
            "Passed: the source follows its curves on the flat part, the knee and the steep part."
            + " A plain supply does so only while its load stands still." * plain
        )

    def summary(self) -> dict[str, Any]:
        """The figures that `pvemu verify --json` prints. The bench has its channels' worst."""
        plain = super().summary()
        own = {name: one.figures() for name, one in self.results.items()}

        def worst(key: str, rank: Any = abs) -> Any:
            values = [one[key] for one in own.values()]
            return None if None in values else max(values, key=rank)

        states = ("none", "switched off", "not tried", "failed")
        regions = max(own.values(), key=lambda one: abs(one["curve_error_pct"] or 0.0))["regions"]
        return {
            **{
                key: plain[key] for key in ("status", "reason", "output", "simulated", "duration_s")
            },
            "passed": self.passed,
            "verdict": self.verdict,
            "source_doubts": self.source_doubts,
            "regions": regions,
            **{key: worst(key) for key in ("curve_error_pct", "settling_time_s")},
            **{key: worst(key) for key in ("voltage_noise", "current_noise")},
            "highest_update_rate": worst("highest_update_rate", lambda rate: -rate),
            "watchdog": worst("watchdog", states.index),
            **_endings(plain),
            "channels": {name: own[name] | _endings(plain["channels"][name]) for name in own},
        }

    def _of_all(self, kind: str) -> list[str]:
        about = "Channel {}: " if len(self.channels) > 1 else ""
        return [
            about.format(name) + text
            for name, one in self.results.items()
            for text in getattr(one, kind)
        ]


def _endings(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {key: summary[key] for key in ("missing_s", "dropouts", "end_voltage") if key in summary}


def _chosen(rows: Rows, mask: Any) -> dict[str, Floats]:
    return {key: values[mask] for key, values in rows.items()}


def _rows_of(step: CurveStep, rows: Rows) -> Rows:
    """A swap and a reading can share an instant, so the curve's power tells them apart."""
    times = rows["bench_time"]
    return _chosen(rows, (times >= step.start) & (times <= step.end) & (rows["p_mp"] == step.p_mp))


def _swap(step: CurveStep, rows: Rows, least: float) -> Swap:
    # On the steep part, the distance from the curve is one of voltage.
    scale = np.maximum(rows["curve_current"], rows["curve_slope"] * rows["dc_voltage"])
    errors = (rows["dc_current"] - rows["curve_current"]) / np.maximum(scale, 0.01 * step.i_sc)
    times = rows["bench_time"] - step.start
    tail = errors[times >= min(0.5 * (step.end - step.start), *times[-3:-2], math.inf)]
    if len(tail) < 3 or abs(final := float(np.median(tail))) > _ASTRAY:
        return Swap(times, 100 * errors, None)
    # Second differences hold the noise, and not a drift.
    noise = np.median(np.abs(np.diff(errors[len(errors) // 3 :], 2))) / 1.65
    outside = np.flatnonzero(np.abs(errors - final) > np.clip(4 * noise, least, _ASTRAY))
    first = int(outside[-1]) + 1 if len(outside) else 0
    if first > len(errors) - len(tail):
        return Swap(times, 100 * errors, None)
    return Swap(times, 100 * errors, float(times[first]) if first else 0.0)


def _scatter(series: Iterable[Floats]) -> float | None:
    """The standard deviation, from one reading to the next, so that no slow change counts."""
    steps = np.concatenate([[], *map(np.diff, series)])
    return float(steps.std(ddof=1)) / math.sqrt(2) if len(steps) >= _FEWEST - 1 else None


def _errors(steps: Sequence[Rows]) -> list[Floats]:
    return [rows["dc_current"] - rows["curve_current"] for rows in steps]
