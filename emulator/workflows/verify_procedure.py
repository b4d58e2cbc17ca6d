"""Stepping one channel through the curves of a verification, whatever its load is."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pvemu.control import (
    ChannelState,
    Controller,
    Measure,
    Note,
    Plan,
    SetConditions,
    SetOutput,
    TryWatchdog,
    Wait,
)
from pvemu.programmes.verification import LONGEST_WAIT, PLACES, CurveSizes, Mpp
from pvemu.record.verify_steps import KIND, CurveStep, text_of
from pvemu.scoring.curve_error import on_curve, part_of

# Seconds on a curve of the ladder, on one for a part of the curve, and after a timed swap.
_LADDER, _DWELL, _AFTER_SWAP = 1.5, 2.0, 2.5
# A plain supply is given so many times as long, and twice the readings.
_FOLLOW = 5.0
_PAUSE, _FEWEST_READINGS = 0.05, 8
# A part of the curve is aimed at again until it has so many readings.
_ROUNDS, _ENOUGH = 3, 12
# A load has come to rest when its voltage moves by less than this share in a step.
_AT_REST, _MOST_STEPS = 0.015, 20
_SWAP_SHARES = (0.6, 1.0, 0.6, 1.0)


def sizes_of(plan: Plan, name: str) -> CurveSizes:
    own, track = plan.setup.channels[name], plan.programme.tracks[name]
    return CurveSizes.of(own.bounds, own.inverter, own.ratings, own.shaping, track)


class Procedure:
    """`tell` gets the share of the procedure that is done, and a few words."""

    def __init__(self, controller: Controller, name: str, tell: Callable[[float, str], None]):
        assert controller.plan is not None
        self._ask, self._name, self._tell = controller.ask, name, tell
        self._setup = controller.plan.setup.channels[name]
        self._sizes = sizes_of(controller.plan, name)
        self._follows = self._setup.shaping.rules.mode == "follow"
        # The last curve's readings, and the load's present volts and amperes.
        self._seen: list[ChannelState] = []
        self._point = 0.0, 0.0

    def run(self) -> None:
        if self._climb() and self._find_load():
            self._visit_parts()
            self._time_swaps()
            if self._setup.watchdog:
                self._tell(0.9, "trying the watchdog")
                self._ask(TryWatchdog(self._name))
        self._ask(SetOutput(False, self._name))

    def _climb(self) -> bool:
        """False if a reading showed that a higher voltage would not be safe."""
        self._point = self._ask(Measure(self._name)).channels[self._name].reading.voltage, 0.0
        for curve in self._sizes.ladder():
            self._tell(0.0, f"raising the voltage to {curve.volts:.0f} V")
            if not self._step("ladder", curve, _LADDER):
                return False
        return True

    def _find_load(self) -> bool:
        curve, waited = self._sizes.ladder()[-1], 0.0
        if not self._draws(curve):
            curve = self._sizes.for_an_inverter()
            self._tell(0.2, f"waiting up to {LONGEST_WAIT:g} s for the load to draw current")
            if not self._step("wait", curve, _LADDER):
                return False
            while not self._draws(curve):
                if waited >= LONGEST_WAIT:
                    return False
                waited += self._read(1.0)
        for _ in range(_MOST_STEPS):
            before = self._point[0]
            self._read(_LADDER)
            if abs(self._point[0] - before) < _AT_REST * before:
                break
        return True

    def _visit_parts(self) -> None:
        counts: Counter[str] = Counter()
        for _ in range(_ROUNDS):
            lacking = {one for one in PLACES if counts[one] < _ENOUGH}
            # The steep part leads a tracker down, which leaves room for a curve above it.
            lacking |= {"steep"} if "flat" in lacking else set()
            for part in [one for one in PLACES if one in lacking]:
                self._tell(0.3, f"measuring the curve error ({part})")
                self._step(part, self._sizes.through(*self._point, part), _DWELL)
                counts.update(map(_part, self._seen[2:]))

    def _time_swaps(self) -> None:
        self._tell(0.6, "timing swaps")
        curve = self._sizes.through(*self._point, "knee")
        self._step("knee", curve, _DWELL)
        for share in _SWAP_SHARES:
            self._step("swap", Mpp(curve.volts, share * curve.amperes), _AFTER_SWAP)

    def _step(self, aim: str, curve: Mpp, seconds: float) -> bool:
        """Run a curve and record the step. False if its readings forbid going higher."""
        name, earlier_volts = self._name, self._point[0]
        watts = curve.volts * curve.amperes / self._setup.shaping.current_scale
        loaded = self._ask(SetConditions(channel=name, v_mp=curve.volts, p_mp=watts))
        if not loaded.channels[name].reading.output_on:
            loaded = self._ask(SetOutput(True, name))
        state, now = loaded.channels[name], loaded.bench_time
        start, self._seen = state.loaded_at, []
        seconds *= _FOLLOW if self._follows else 1.0
        while now < start + seconds or len(self._seen) < _FEWEST_READINGS * (1 + self._follows):
            if self._seen:
                # Just after a swap, the readings come as quickly as the source gives them.
                pause = max(0.15 * (now - start), 0.002) if aim == "swap" else _PAUSE
                # A plain supply needs its link for the corrections.
                self._ask(Wait(max(pause, 2 * self._seen[-1].read_s * self._follows)))
            answer = self._ask(Measure(name))
            self._seen.append(answer.channels[name])
            now = answer.bench_time
        last = [(one.reading.voltage, one.reading.current) for one in self._seen[-3:]]
        self._point = tuple(np.nan_to_num(np.median(last, axis=0)).tolist())
        assert state.points is not None
        v_oc, i_sc = state.points[0][-1], state.points[1][0]
        timing = self._seen[-1].swap_s, self._seen[-1].read_s
        step = CurveStep(name, aim, start, now, state.curve.p_mp, v_oc, i_sc, *timing)
        if aim in ("ladder", "wait"):
            step = replace(step, stopped=self._danger(v_oc, i_sc, earlier_volts))
        self._ask(Note(text_of(step), KIND))
        return not step.stopped

    def _read(self, seconds: float) -> float:
        """Wait, and take the operating point anew. Returns the seconds."""
        self._ask(Wait(seconds))
        reading = self._ask(Measure(self._name)).channels[self._name].reading
        if np.isfinite(reading.power):
            self._point = reading.voltage, reading.current
        return seconds

    def _draws(self, curve: Mpp) -> bool:
        return self._point[1] > max(0.01 * curve.amperes, self._sizes.least_amperes)

    def _danger(self, v_oc: float, i_sc: float, earlier_volts: float) -> str:
        """A DC link may still hold its `earlier_volts`, or may still be charging."""
        (volts, amperes), rated = self._point, self._setup.ratings
        volt, ampere = 0.002 * rated.voltage, 0.002 * rated.current
        read = f"It read {volts:.4g} V and {amperes:.3g} A on a curve with a Voc of {v_oc:.4g} V "
        read += f"and an Isc of {i_sc:.3g} A"
        if volts < -volt or amperes < -ampere - 0.02 * i_sc:
            return f"{read}. Check the polarity of the cables, the sense leads and the readback."
        if volts > 1.15 * max(v_oc, earlier_volts) + volt or amperes > 1.25 * i_sc + ampere:
            return f"{read}, which is far above the curve."
        if volts < 0.3 * v_oc - volt and amperes < 0.3 * i_sc - ampere and not self._follows:
            return f"{read}, so it delivers almost no power. Check its mode and its interlock."
        return ""


def _part(state: ChannelState) -> str:
    assert state.points is not None
    volts = state.reading.voltage
    amperes, slope = on_curve(np.array(state.points[0]), np.array(state.points[1]), volts)
    return part_of(slope * volts / amperes if amperes > 0 else np.inf)
