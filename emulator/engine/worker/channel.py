"""One channel during a run: its source, the curve that runs on it, and its rows."""

import math
import threading
import time

import numpy as np

from pvemu.drivers.contract import (
    CurveRejectedError,
    LinkError,
    Protection,
    Reading,
    Source,
    SourceError,
)
from pvemu.engine.terminals import check_terminals
from pvemu.engine.worker.curve_buffer import CurveBuffer, Table
from pvemu.engine.worker.journal import Journal, RunFailedError
from pvemu.engine.worker.meters import CounterReader
from pvemu.engine.worker.watches import watches_for
from pvemu.errors import InputError
from pvemu.programmes.bounds import QUANTITIES, UNITS
from pvemu.record.columns import CurveFacts, Sample
from pvemu.record.setup import ChannelSetup

# Seconds for which an output's state may lag behind the command.
_LAG = 3.0
_MOST_REJECTIONS = 3
# An inverter that takes this share of the curve's maximum has started.
_DRAWING = 0.1
_WARNING_PERIOD = 300.0


def protection_for(limits: dict[str, float | None]) -> Protection:
    """The instrument trips at the bench's limits. With none, it trips at the top of its range."""
    return Protection(limits["max_voltage"] or math.inf, limits["max_current"] or math.inf)


class RunningChannel:
    def __init__(
        self, name: str, source: Source, setup: ChannelSetup, curves: CurveBuffer, journal: Journal
    ):
        self.name, self.source, self.setup, self.curves = name, source, setup, curves
        self._journal, self._rows = journal, journal.writer.channels[name]
        self._counter = CounterReader(name, source, journal)
        self._watches = watches_for(name, journal)
        self.counts = self._rows.counts
        self._limits = [setup.limits[f"max_{one}"] or math.inf for one in QUANTITIES]
        # None while it is not known which curve the instrument runs.
        self.loaded: Table | None = None
        self.last_loaded: Table | None = None
        self.reading: Reading | None = None
        self.read_at = 0.0
        self.is_on = False
        # Both hold from the command to switch on: until the output is seen on, and until an answer.
        self.switching_on = self.unanswered = False
        self.upkeeps = 0
        self._rejections = 0
        self._warned: dict[str, float] = {}

    def prepare(self) -> None:
        """Set mode, protection and watchdog, all before the output goes on."""
        self.look()
        levels = self.source.prepare(protection_for(self.setup.limits))
        self._counter.start()
        texts = [
            f"{value:g} {unit}"
            for value, unit in ((levels.voltage, "V"), (levels.current, "A"))
            if value
        ]
        if self.setup.watchdog:
            self.source.set_watchdog(self.setup.watchdog)
            texts.append(f"watchdog {self.setup.watchdog:g} s")
        self._journal.event(
            "protection", f"Set and read back: {', '.join(texts) or 'none'}.", self.name
        )

    def confirm_guards(self, index: int, reload: bool = True) -> None:
        """While the output was off, anyone may have reset it or disarmed its watchdog."""
        try:
            self.source.resync()
            if reload:
                self.load(index)
            assert self.loaded is not None
            volts, v_oc = self.look().voltage, self.loaded.drawn[0][-1]
            warning = check_terminals(
                volts, self.setup.limits["max_voltage"], self.setup.ratings, v_oc
            )
        except LinkError:
            raise
        except (SourceError, InputError) as error:
            raise RunFailedError(self._about(f"The output stays off. {error}")) from None
        if warning and self._journal.writer.programme.kind == "manual":
            self.warn(warning)

    def switch(self, on: bool, stop: threading.Event) -> None:
        """To switch on, call `confirm_guards` first."""
        state, clock = self._journal.writer.state, self._journal.clock
        self.switching_on = self.unanswered = on
        state["output"] = "on" if on else state.get("output", "unknown")
        try:
            try:
                self.source.output_on() if on else self.source.output_off()
            except SourceError as error:
                # Only a command that was neither answered nor cut off by the peer can still arrive.
                self.unanswered &= isinstance(error, LinkError) and error.waited > 0
                deadline = clock.now() + _LAG
                while isinstance(error, LinkError) or self.source.read().output_on != on:
                    if isinstance(error, LinkError) or clock.now() > deadline or stop.is_set():
                        raise
                    clock.wait_until(clock.now() + 0.05, stop)
        except SourceError as error:
            raise RunFailedError(
                self._about(f"The output could not be switched. {error}")
            ) from None
        self.is_on, self.switching_on, self.unanswered = on, False, False
        self._journal.event("output", "Output on." if on else "Output off.", self.name)

    def load(self, index: int) -> bool:
        """Make this table the running one. False if the instrument rejected it."""
        table, before, self.loaded = self.curves.table(index), self.loaded, None
        try:
            self.source.load(*table.sent)
        except CurveRejectedError as error:
            self.loaded = before
            self._rejections += 1
            self._journal.event("rejected", str(error), self.name)
            if self._rejections >= _MOST_REJECTIONS or not self.is_on:
                raise RunFailedError(self._about(str(error))) from None
            return False
        self.loaded = self.last_loaded = table
        self._rejections = 0
        return True

    def look(self, interval: float = 0.0, keep: int = 0) -> Reading:
        """Measure, and end the run over anything unsafe.

        With an `interval`, the seconds that it stands for, the measurement becomes a row, unless
        that would leave room for fewer than `keep` more.
        """
        times = self._journal.times()
        self.reading = reading = self.source.read()
        self.read_at = time.monotonic()
        segment = -1
        if logged := interval and (self._rows.free > keep or not keep):
            facts = self.loaded.facts if self.loaded else CurveFacts()
            live = reading.output_on and not reading.trips
            segment = self._journal.timeline.segment(times[2]) if live else -1
            known = self.loaded if live else None
            amperes = float(np.interp(reading.voltage, *known.drawn)) if known else math.nan
            sample = Sample(*times, interval, segment, reading, facts, amperes)
            self._rows.append(sample)
        self._judge(reading)
        if logged:
            for watch in self._watches:
                watch.observe(sample)
            self._counter.read(interval, segment)
        return reading

    def warn(self, text: str) -> None:
        """Log a driver's warning, which may keep coming, once in a while."""
        now = self._journal.clock.now()
        if now >= self._warned.get(text, -math.inf) + _WARNING_PERIOD:
            self._warned[text] = now
            self._journal.event("warning", text, self.name)

    @property
    def is_dark(self) -> bool:
        return self.loaded is not None and self.loaded.facts.night

    @property
    def draws_power(self) -> bool:
        table, reading = self.loaded, self.reading
        if table is None or reading is None:
            return False
        return reading.power > _DRAWING * table.facts.p_mp

    def _judge(self, reading: Reading) -> None:
        values = (reading.voltage, reading.current, reading.power)
        if reading.trips:
            raise RunFailedError(self._about(f"The source tripped: {', '.join(reading.trips)}."))
        if reading.output_on != self.is_on:
            state = "on" if reading.output_on else "off"
            raise RunFailedError(self._about(f"The output was switched {state}, not by this run."))
        for name, unit, value, limit in zip(QUANTITIES, UNITS, values, self._limits, strict=True):
            if abs(value) > limit:
                raise RunFailedError(
                    self._about(
                        f"The measured {name}, {value:g} {unit}, "
                        f"is beyond max_{name} = {limit:g} {unit}."
                    )
                )

    def _about(self, text: str) -> str:
        several = len(self._journal.writer.channels) > 1
        return f"Channel {self.name}: {text}" if several else text
