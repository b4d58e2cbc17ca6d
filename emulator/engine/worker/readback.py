"""Telling one bad reading from a fault that lasts.

A reading is in doubt if it has no number, is beyond a limit, or cannot lie on the loaded curve.
It is then taken again at once, and the first that is not in doubt counts.
"""

import math
from collections import deque
from collections.abc import Callable

from pvemu.drivers.contract import Reading
from pvemu.engine.worker.curve_buffer import Table
from pvemu.engine.worker.journal import Journal, RunFailedError
from pvemu.inputs.bounds import QUANTITIES, UNITS
from pvemu.record.setup import ChannelSetup

# A reading in doubt is repeated this often at most, and not begun again after this many seconds.
_REPEATS, REPEAT_TIME = 3, 0.25
# So many readings beyond a limit within so many seconds are a fault, even with good ones between.
_MOST_SPIKES, _SPIKE_WINDOW = 5, 10.0
# Seconds without a number, after which the limits count as unwatched.
_LONGEST_BLIND = 5.0
# How far a reading may lie above the curve: a factor, and a share of the source's rating.
_ABOVE, _OF_RATING = 1.2, 0.01
# The static test of EN 50530 has a Voc 0.1 % under v_dc_max, where noise can carry a reading over.
# Up to this factor on the loaded curve's Voc, that is no fault. The source's OVP still acts.
_NOISE_AT_VOC = 1.003
_MOST_EVENTS = 50


class Readback:
    """`about` puts the channel's name before a message."""

    def __init__(
        self, name: str, setup: ChannelSetup, journal: Journal, about: Callable[[str], str]
    ) -> None:
        self._name, self._journal, self._about = name, journal, about
        self._bounds = setup.bounds
        ratings = setup.ratings
        self._slack = [
            _OF_RATING * one for one in (ratings.voltage, ratings.current, ratings.power)
        ]
        # Only a table's shape is known well enough to bound the power.
        self._exact = setup.shaping.rules.mode == "table"
        self._spikes: deque[float] = deque(maxlen=_MOST_SPIKES)
        self._volts = ratings.voltage
        self._blind_since, self._off_curve, self._told = math.inf, False, 0

    def is_sound(self, reading: Reading, table: Table | None) -> bool:
        """A source that was found off its curve stays so, which is for the curve check to judge."""
        volts, amperes = abs(reading.voltage), abs(reading.current)
        if math.isnan(reading.power) or self.breach(reading, table):
            return False
        if self._is_possible(volts, amperes, table):
            self._volts, self._off_curve, self._blind_since = volts, False, math.inf
            return True
        return self._off_curve and self._is_possible(volts, amperes, None)

    def settle(
        self, first: Reading, read: Callable[[], Reading], table: Table | None
    ) -> tuple[Reading, int]:
        """The reading that counts, and how many before it were set aside."""
        clock, readings = self._journal.clock, [first]
        until, sound = clock.ticks() + REPEAT_TIME, False
        while not sound and len(readings) <= _REPEATS and not readings[-1].trips:
            readings.append(read())
            sound = self.is_sound(readings[-1], table)
            if clock.ticks() > until:
                break
        last = readings[-1]
        if sound:
            self._set_aside(first, table)
        elif math.isnan(last.power):
            self._note_blind()
        else:
            self._volts, self._off_curve, self._blind_since = abs(last.voltage), True, math.inf
        return last, (len(readings) - 1) * sound

    def breach(self, reading: Reading, table: Table | None) -> str:
        """Which limit it is beyond, in words, or ""."""
        values = (reading.voltage, reading.current, reading.power)
        allowed = (_NOISE_AT_VOC * table.v_oc if table else 0.0, 0.0, 0.0)
        for index, (value, bound) in enumerate(zip(values, self._bounds, strict=True)):
            if abs(value) > bound.value and abs(value) > allowed[index]:
                name, unit = QUANTITIES[index], UNITS[index]
                return f"The measured {name}, {value:g} {unit}, is beyond {bound.words}."
        return ""

    def _is_possible(self, volts: float, amperes: float, table: Table | None) -> bool:
        slack = self._slack
        if table is None:
            return (
                volts <= _ABOVE * slack[0] / _OF_RATING
                and amperes <= _ABOVE * slack[1] / _OF_RATING
            )
        # A DC link keeps its voltage when the curve falls below it.
        return (
            volts <= _ABOVE * max(table.v_oc, self._volts) + slack[0]
            and amperes <= _ABOVE * table.i_sc + slack[1]
            and (volts * amperes <= _ABOVE * table.facts.p_mp + slack[2] or not self._exact)
        )

    def _set_aside(self, reading: Reading, table: Table | None) -> None:
        if beyond := self.breach(reading, table):
            self._spikes.append(now := self._journal.clock.ticks())
            if len(self._spikes) == _MOST_SPIKES and now - self._spikes[0] < _SPIKE_WINDOW:
                often = f"That happened {_MOST_SPIKES} times within {_SPIKE_WINDOW:g} s."
                raise RunFailedError(self._about(f"{beyond} {often}"))
        what = f"of {reading.voltage:g} V and {reading.current:g} A"
        what = "with an over-range code" if math.isnan(reading.power) else what
        self._tell(f"A reading {what} was not confirmed by the next, and is left out.")

    def _note_blind(self) -> None:
        now = self._journal.clock.ticks()
        if self._blind_since == math.inf:
            self._blind_since = now
            self._tell("The source sends an over-range code in place of a reading.")
        if now - self._blind_since >= _LONGEST_BLIND:
            raise RunFailedError(
                self._about(
                    f"For {_LONGEST_BLIND:g} s the source has sent an over-range code in place of "
                    "its readings, so the limits cannot be watched."
                )
            )

    def _tell(self, text: str) -> None:
        self._told += 1
        if self._told == _MOST_EVENTS:
            text += " From here on, such readings are only counted."
        if self._told <= _MOST_EVENTS:
            self._journal.event("reading", text, self._name)
