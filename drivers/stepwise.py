"""Four-point sources on which each value takes effect by itself, as soon as it arrives."""

import math
from collections.abc import Iterator
from contextlib import suppress
from string import Formatter

from pvemu.drivers.contract import CurveRejectedError, SourceError, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.four_point import FourPointSource
from pvemu.drivers.link import Link
from pvemu.drivers.scpi_source import Floats

Values = dict[str, float]

# While Imp is far below Isc, or Vmp below Voc, the formula ends well beyond Voc. With steps of
# this factor at most, a usual curve ends no more than 0.2 % beyond it.
_LARGEST_STEP = 1.4


class StepwiseSource(FourPointSource):
    """Every curve on the way from the old one to the new is valid, and no larger than they are."""

    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        super().__init__(link, settings, dialect)
        self._commands = {
            name: line
            for line in dialect.set_curve.splitlines()
            for _, name, _, _ in Formatter().parse(line)
            if name and name != "output"
        }
        # What the instrument has, or None if it must be asked.
        self._held: Values | None = None

    def enter_mode(self) -> None:
        self._held = None
        super().enter_mode()

    def resync(self) -> None:
        self._held = None
        super().resync()

    def load(self, voltage: Floats, current: Floats) -> None:
        values = self.four_values(voltage, current)
        # Left unknown if an exchange fails.
        held, self._held = self._held or self._read_values(), None
        before = dict(held)
        try:
            self._walk(held, {key: float(values[key]) for key in self._commands})
        except CurveRejectedError as error:
            self._walk_back(before, error)
            raise
        self._held = held

    def _walk_back(self, before: Values, error: CurveRejectedError) -> None:
        for _ in range(3):
            with suppress(CurveRejectedError):
                self._walk(self._read_values(), before)
                return
        # No CurveRejectedError, which would promise that the old curve still runs.
        if self.is_on():
            raise SourceError(f"{error} It also refuses to go back to the curve before.")

    def _walk(self, held: Values, goal: Values) -> None:
        for key, value in list(_steps(held, goal)):
            digits = self.rules.current_decimals if key[0] == "i" else self.rules.voltage_decimals
            if (value := round(value, digits)) != held[key]:
                self.send_curve(self.text(self._commands[key], **{key: f"{value:.{digits}f}"}))
                held[key] = value

    def _read_values(self) -> Values:
        queries = self.dialect.curve_query.splitlines()
        if len(queries) != len(self._commands):
            raise SourceError("curve_query needs one line for each value in set_curve.")
        return {
            key: self.number(self.ask(query), query)
            for key, query in zip(self._commands, queries, strict=True)
        }


def _steps(start: Values, goal: Values) -> Iterator[tuple[str, float]]:
    """What falls goes first, so that the power never exceeds that of both ends."""
    pairs = [[key for key in pair if key in goal] for pair in (("vmp", "voc"), ("imp", "isc"))]
    for keys in sorted(pairs, key=lambda keys: goal[keys[0]] > start[keys[0]]):
        count, last = 1, keys[-1]
        if len(keys) == 2 and min(ends[key] for ends in (start, goal) for key in keys) > 0:
            count = math.ceil(abs(math.log(goal[last] / start[last], _LARGEST_STEP))) or 1
        # Voc and Isc lead on the way up and follow on the way down, so that they stay the larger.
        order = keys[::-1] if goal[last] > start[last] else keys
        for step in range(1, count):
            for key in order:
                yield key, start[key] * (goal[key] / start[key]) ** (step / count)
        yield from ((key, goal[key]) for key in order)
