"""A plain CV/CC supply, steered along the curve by the host.

The voltage is set to Voc, and the current limit follows the curve at the measured voltage. That
settles at once on a load that holds its voltage, as a tracker does. On other loads it can
oscillate, so the gain falls while the error changes sign.
"""

import math
from collections import deque

import numpy as np

from pvemu.drivers.contract import Protection, SourceError, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
from pvemu.drivers.rules import CurveRules
from pvemu.drivers.scpi_source import Floats, ScpiSource

# With no current limit at all the supply could not hold Voc. This share of Isc is always allowed.
_LEAST_CURRENT = 0.02
# A swing is a change of sign of the error, with this share of Isc on both sides.
_SWING = 0.05
_WINDOW, _MOST_SWINGS = 100, 8

APPROXIMATE = (
    "A plain supply only approximates the curve: pvemu corrects its current limit as often as the "
    "link allows. Between "
    "two corrections, it acts as a source of Voc with that current limit."
)

SCPI_SUPPLY = Dialect(
    name="scpi-supply",
    ratings_query="VOLT? MAX\nCURR? MAX",
    rules=CurveRules("follow", current_decimals=4, strictly_falling=False, night_current=0.01),
    compound=False,
    set_voltage="VOLT {value}",
    voltage_setting_query="VOLT?",
    set_current="CURR {value}",
    set_ovp="VOLT:PROT {value}",
    ovp_query="VOLT:PROT?",
)


class Supply(ScpiSource):
    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        super().__init__(link, settings, dialect)
        self.upkeep_period = 1 / dialect.loop_rate
        self.caveats = (APPROXIMATE, *self.caveats)
        self._curve = self.night()
        self._measured = self._limit = self._error = 0.0
        self._gain = 1.0
        self._swings: deque[bool] = deque(maxlen=_WINDOW)
        # What the voltage may be set to: after an exchange that failed, the old or the new value.
        self._settings: list[float] = []
        # The highest voltage setting that the supply takes under its over-voltage level.
        self.highest_voltage = math.inf

    def enter_mode(self) -> None:
        super().enter_mode()
        # Some supplies refuse an over-voltage level below the voltage that an earlier user left.
        self.errors(self.text(self.dialect.set_voltage, value="0"))

    def prepare(self, protection: Protection) -> Protection:
        found = super().prepare(protection)
        if found.voltage and self.dialect.ovp_ratio > 1:
            self.highest_voltage = found.voltage / self.dialect.ovp_ratio * (1 - 2e-4)
        setting = self._voltage_setting()
        self._settings = [] if setting is None else [setting]
        return found

    def resync(self) -> None:
        super().resync()
        # A supply has no mode to show a reset, and its protection may have been at the reset level.
        if self._settings and (setting := self._voltage_setting()) is not None:
            resolution = max(0.002 * self.ratings.voltage, 10.0**-self.rules.voltage_decimals)
            if min(abs(setting - one) for one in self._settings) > resolution:
                raise SourceError(
                    f"The supply is set to {setting:g} V, not {self._settings[-1]:g} V. It was "
                    "reset, or another program has changed it."
                )

    def load(self, voltage: Floats, current: Floats) -> None:
        limit = self._wanted(voltage, current)
        if self._gain < 1:
            limit = min(max(self._limit, _LEAST_CURRENT * current[0]), float(current[0]))
        volts = f"{min(voltage[-1], self.highest_voltage):.{self.rules.voltage_decimals}f}"
        if self._settings:
            self._settings.append(float(volts))
        self.send_curve(
            f"{self._set_limit(limit)}\n{self.text(self.dialect.set_voltage, value=volts)}"
        )
        self._curve, self._limit = (voltage, current), limit
        del self._settings[:-1]

    def upkeep(self) -> str | None:
        query = self.dialect.voltage_query
        if not abs(volts := self.measured(self.ask(query), query)) <= 2 * self.ratings.voltage:
            return None
        self._measured = volts
        error = self._wanted(*self._curve) - self._limit
        large = min(abs(error), abs(self._error)) > _SWING * self._curve[1][0]
        swing = bool(large and error * self._error < 0)
        self._gain = max(self._gain / 2, 0.05) if swing else min(self._gain * 1.05, 1.0)
        self._error = error
        if error:
            self._limit += self._gain * error
            self.link.write(self.addressed(self._set_limit(self._limit)))
        self._swings.append(swing)
        if swing and sum(self._swings) >= _MOST_SWINGS:
            self._swings.clear()
            return "The supply and its load oscillate, so the operating point is off the curve."
        return None

    def _voltage_setting(self) -> float | None:
        query = self.dialect.voltage_setting_query
        reply = self.ask_if_known(query, "a reset may go unnoticed") if query else None
        return None if reply is None else self.number(reply, query)

    def _wanted(self, voltage: Floats, current: Floats) -> float:
        return max(float(np.interp(self._measured, voltage, current)), _LEAST_CURRENT * current[0])

    def _set_limit(self, amperes: float) -> str:
        return self.text(
            self.dialect.set_current, value=f"{amperes:.{self.rules.current_decimals}f}"
        )
