"""One channel during a run: its source, the curve that runs on it, and its rows."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial

from pvemu.drivers.contract import (
    CurveRejectedError,
    LinkError,
    Protection,
    Reading,
    Source,
    SourceError,
)
from pvemu.drivers.extras import expect, limit_power
from pvemu.engine.terminals import check_terminals
from pvemu.engine.worker.curve_buffer import CurveBuffer, Table
from pvemu.engine.worker.journal import Journal, RunFailedError, SwitchedByHandError
from pvemu.engine.worker.meters import CounterReader
from pvemu.engine.worker.readback import Readback
from pvemu.engine.worker.watches import watches_for
from pvemu.errors import InputError
from pvemu.inputs.bounds import Bounds
from pvemu.programmes.programme import Track
from pvemu.record.columns import CurveFacts, Sample
from pvemu.record.setup import ChannelSetup
from pvemu.scoring import inverter_state
from pvemu.scoring.curve_error import current_at, on_curve

# Seconds for which an output's state may lag behind the command.
_LAG = 3.0
_MOST_REJECTIONS = 3
_WARNING_PERIOD = 300.0


def prepare_source(source: Source, bounds: Bounds) -> Protection:
    """Set the mode and the limits, and return the trip levels as read back.

    Without a limit, the instrument trips at the top of its range.
    """
    limit_power(source, bounds.power.value)
    return source.prepare(Protection(bounds.voltage.value, bounds.current.value))


class Timing:
    """How long an exchange takes: the median of the last few, so that one stall changes nothing."""

    def __init__(self, seconds: float) -> None:
        self.typical, self._last = seconds, deque([seconds] * 3, maxlen=9)

    def add(self, seconds: float) -> None:
        if seconds != self.typical or seconds != self._last[-1]:
            self._last.append(seconds)
            self.typical = sorted(self._last)[len(self._last) // 2]


class RunningChannel:
    """Only its instrument's thread may call a method that talks to the source.

    `permitted` is entered before each switch-on, and raises if the output must stay off.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        setup: ChannelSetup,
        curves: CurveBuffer,
        journal: Journal,
        permitted: Callable[[], AbstractContextManager[None]],
    ):
        self._permitted = permitted
        # Held from the command to switch on, until the output is seen on or the run is off.
        self.switch_lock = ExitStack()
        self.name, self.source, self.setup, self.curves = name, source, setup, curves
        self._journal, self._rows, self._clock = (
            journal,
            journal.writer.channels[name],
            journal.clock,
        )
        curves.on_batch = partial(expect, source)
        self._counter = CounterReader(name, source, journal)
        self._readback = Readback(name, setup, journal, self.about)
        self._watches = watches_for(name, journal)
        self.counts = self._rows.counts
        # None while it is not known which curve the instrument runs.
        self.loaded: Table | None = None
        self.last_loaded: Table | None = None
        self.reading: Reading | None = None
        # The last table's index and its bench time, and the last reading's monotonic time.
        self.index, self.loaded_at, self.read_at, self._took = 0, 0.0, 0.0, 0.0
        # The slots in which a table is next sent, and in which the running one ceases to be right.
        self.next_index = self._expires = 0
        self._was_overdue = 0.0
        self.swap_time, self.read_time = Timing(setup.swap_time), Timing(setup.read_time)
        # Whether the output is on, and whether the programme has it off for the present step.
        self.is_on = self.is_resting = False
        # Both hold from the command to switch on: until the output is seen on, and until an answer.
        self.switching_on = self.unanswered = False
        # A simulator in this process cannot lose its curve, so it needs the dark one only once.
        self.skips_nights = False
        self.upkeeps = self._rejections = self._set_aside = 0
        self._warned: dict[str, float] = {}

    def prepare(self) -> None:
        """Set mode, protection and watchdog, all before the output goes on."""
        self.look()
        levels = prepare_source(self.source, self.setup.bounds)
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

    def confirm_guards(self, reload: bool = False) -> None:
        """While the output was off, anyone may have reset it or disarmed its watchdog."""
        try:
            self.source.resync()
            if reload:
                self.loaded = None
                self.load(self.index)
            assert self.loaded is not None
            volts, bounds = self.look().voltage, self.setup.bounds
            warning = check_terminals(volts, bounds, self.setup.ratings, self.loaded.v_oc)
        except LinkError:
            raise
        except (SourceError, InputError) as error:
            raise RunFailedError(self.about(f"The output stays off. {error}")) from None
        if warning and self._journal.writer.programme.kind == "manual":
            self.warn(warning)

    def set_output(self, on: bool, stop: threading.Event, *, reload: bool = False) -> None:
        """Switch the output in the course of a run. `reload` sends the present curve again."""
        if on:
            self.confirm_guards(reload)
        self.switch(on, stop)

    def switch(self, on: bool, stop: threading.Event) -> None:
        """To switch on, call `confirm_guards` first."""
        if on and stop.is_set():
            return
        clock = self._clock
        if on:
            self.switch_lock.enter_context(self._permitted())
            self._journal.writer.state["output"] = "on"
        self.switching_on = self.unanswered = on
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
                if on:
                    # A driver may have more to do once the output is on.
                    self.source.output_on()
        except SourceError as error:
            raise RunFailedError(self.about(f"The output could not be switched. {error}")) from None
        self.is_on, self.switching_on, self.unanswered = on, False, False
        self.switch_lock.close()
        self._journal.event("output", "Output on." if on else "Output off.", self.name)

    def play(self, index: int, stop: threading.Event) -> bool:
        """`load`, and switch the output where a step of the programme has it off."""
        track = self.curves.track
        if not track.off:
            return self.load(index)
        resting = track.is_off(self.curves.table(index).facts.curve_time)
        if resting and not self.is_resting and self.is_on:
            self.switch(False, stop)
        accepted = self.load(index)
        if self.is_resting and not resting and not self.is_on:
            self.set_output(True, stop)
        self.is_resting = resting
        return accepted

    def load(self, index: int) -> bool:
        """Make this table the running one. False if the instrument rejected it."""
        table, before, self.loaded = self.curves.table(index), self.loaded, None
        self.index = index
        if not (self.skips_nights and table.facts.night and before and before.facts.night):
            began = self._clock.ticks()
            try:
                self.source.load(*table.sent)
            except CurveRejectedError as error:
                self.loaded = before
                self._rejections += 1
                self._journal.event("rejected", str(error), self.name)
                if self._rejections >= _MOST_REJECTIONS or not self.is_on:
                    raise RunFailedError(self.about(str(error))) from None
                return False
            # The dark curve is short, and says little about the next one.
            if not table.facts.night:
                self.swap_time.add(self._clock.ticks() - began)
        self._rejections, self.loaded_at = 0, self._clock.now()
        self._was_overdue = max(self._was_overdue, self._overdue(self._journal.times()[2]))
        self.loaded = self.last_loaded = table
        self._expires = self.curves.times.next_after(index)
        return True

    def jump_to(self, index: int) -> None:
        """Make this slot's table due, with no blame for the one that runs until then."""
        self.next_index, self._expires = index, index + 1

    def follow(self, track: Track, index: int) -> bool:
        """`load`, from another track."""
        self.curves.follow(track)
        self.next_index = min(self.next_index, self.curves.times.next_after(index))
        return self.load(index)

    def look(self, interval: float = 0.0, keep: int = 0) -> Reading:
        """Measure, and end the run over anything unsafe.

        With an `interval`, the seconds that it stands for, the measurement becomes a row, unless
        that would leave room for fewer than `keep` more.
        """
        reading, table = self._read(), self.loaded
        if not (sound := self._readback.is_sound(reading, table)):
            reading, count = self._readback.settle(reading, self._read, table)
            self._set_aside += count
        self.reading, self.read_at, sample = reading, time.monotonic(), None
        if interval and (self._rows.free > keep or not keep) and not math.isnan(reading.power):
            sample = self._sample(reading, interval)
            self._rows.append(sample)
        if reading.trips:
            raise RunFailedError(self.about(f"The source tripped: {', '.join(reading.trips)}."))
        if reading.output_on != self.is_on:
            state = "on" if reading.output_on else "off"
            raise SwitchedByHandError(
                self.about(f"The output was switched {state} by something other than this run.")
            )
        if not sound and (beyond := self._readback.breach(reading, table)):
            raise RunFailedError(self.about(beyond))
        if sample:
            for watch in self._watches:
                watch.observe(sample)
            self._counter.read(interval, sample.segment)
        return reading

    def warn(self, text: str) -> None:
        """Log a driver's warning, which may keep coming, once in a while."""
        now = self._clock.now()
        if now >= self._warned.get(text, -math.inf) + _WARNING_PERIOD:
            self._warned[text] = now
            self._journal.event("warning", text, self.name)

    def about(self, text: str) -> str:
        several = len(self._journal.writer.channels) > 1
        return f"Channel {self.name}: {text}" if several else text

    @property
    def is_dark(self) -> bool:
        return self.last_loaded is not None and self.last_loaded.facts.night

    @property
    def draws_power(self) -> bool:
        table, reading = self.last_loaded, self.reading
        if table is None or reading is None:
            return False
        return inverter_state.draws_power(reading.power, table.facts.p_mp)

    def _overdue(self, position: float) -> float:
        """The seconds for which another curve than the running one has been due."""
        seconds, table = self._journal.timeline.lateness(self._expires, position), self.last_loaded
        if not (seconds and table) or self.curves.track.is_steady(table.facts.curve_time, position):
            return 0.0
        return seconds

    def _read(self) -> Reading:
        began = self._clock.ticks()
        reading = self.source.read()
        self._took = self._clock.ticks() - began
        self.read_time.add(self._took)
        return reading

    def _sample(self, reading: Reading, interval: float) -> Sample:
        """Stamped at the middle of its acquisition, beside the curve that ran meanwhile."""
        # A reply that was held up on its way was still acquired at the start.
        ago = self._took - min(self._took, self.read_time.typical) / 2
        times, table = self._journal.times(ago), self.loaded
        segment, expected, meant = -1, (math.nan, math.nan), math.nan
        if reading.output_on and not reading.trips:
            segment = self._journal.timeline.segment(times[2])
            if table:
                expected = on_curve(*table.drawn, reading.voltage)
                meant = current_at(*table.model, reading.voltage)
        facts = table.facts if table else CurveFacts()
        flagged, self._set_aside = self._set_aside, 0
        overdue, self._was_overdue = max(self._was_overdue, self._overdue(times[2])), 0.0
        return Sample(*times, interval, segment, reading, facts, *expected, flagged, meant, overdue)
