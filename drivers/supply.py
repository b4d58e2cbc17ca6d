"""A plain CV/CC supply, steered along the curve by the host.

The voltage is set to Voc, and the current limit follows the curve at the measured voltage. That
settles at once on a load that holds its voltage, as a tracker does. On other loads it can
oscillate, so the gain falls while the error changes sign.

Between corrections, and if the link is lost, the supply can give its voltage setting times its
current limit. Where that would be above the power limit, the voltage is set below Voc. It is then
still above the operating point, and rises again as the current falls.
"""

import math
from collections import deque

import numpy as np

from pvemu.drivers.contract import CurveRejectedError, Protection, SourceError, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
from pvemu.drivers.rules import CurveRules
from pvemu.drivers.scpi_source import Floats, ScpiSource

# With no current limit at all the supply could not hold Voc. This share of Isc is always allowed.
_LEAST_CURRENT = 0.02
# A swing is a change of sign of the error, with this share of Isc on both sides.
_SWING = 0.05
_WINDOW, _MOST_SWINGS = 100, 8
# The voltage is lowered in steps of this factor, so that most corrections need not change it.
_VOLTAGE_STEP = 0.98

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
        self._power_limit = math.inf
        # What the voltage may be set to: after an exchange that failed, the old or the new value.
        self._voltages = [self.ratings.voltage]
        self._reads_voltage = False
        # The most that the current limit may be set to, until the supply confirms a new one.
        self._highest_current = self.ratings.current
        # The highest voltage setting that the supply takes under its over-voltage level.
        self.highest_voltage = math.inf

    def limit_power(self, watts: float) -> None:
        super().limit_power(watts)
        self._power_limit = watts

    def enter_mode(self) -> None:
        super().enter_mode()
        # Some supplies refuse an over-voltage level below the voltage that an earlier user left.
        refused = self.errors(self.text(self.dialect.set_voltage, value="0"))
        self._voltages = [self.ratings.voltage if refused else 0.0]
        self._highest_current = self.ratings.current

    def prepare(self, protection: Protection) -> Protection:
        found = super().prepare(protection)
        if found.voltage and self.dialect.ovp_ratio > 1:
            self.highest_voltage = found.voltage / self.dialect.ovp_ratio * (1 - 2e-4)
        setting = self._voltage_setting()
        self._reads_voltage = setting is not None
        if setting is not None:
            self._voltages = [setting]
        return found

    def resync(self) -> None:
        super().resync()
        # A supply has no mode to show a reset, and its protection may have been at the reset level.
        if self._reads_voltage and (setting := self._voltage_setting()) is not None:
            resolution = max(0.002 * self.ratings.voltage, 10.0**-self.rules.voltage_decimals)
            if min(abs(setting - volts) for volts in self._voltages) > resolution:
                raise SourceError(
                    f"The supply is set to {setting:g} V, not {self._voltages[-1]:g} V. It was "
                    "reset, or another program has changed it."
                )

    def load(self, voltage: Floats, current: Floats) -> None:
        limit = self._wanted(voltage, current)
        if self._gain < 1:
            limit = min(max(self._limit, _LEAST_CURRENT * current[0]), float(current[0]))
        self._set_both(self._voltage_for(voltage[-1], limit), limit)
        self._curve = voltage, current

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
        try:
            self._correct(self._limit + self._gain * error)
        except CurveRejectedError:
            return "The supply rejected a correction, so the operating point may be off the curve."
        self._swings.append(swing)
        if swing and sum(self._swings) >= _MOST_SWINGS:
            self._swings.clear()
            return "The supply and its load oscillate, so the operating point is off the curve."
        return None

    def _correct(self, amperes: float) -> None:
        volts = self._voltage_for(self._curve[0][-1], amperes)
        if self._voltages != [volts]:
            self._set_both(volts, amperes)
        elif amperes != self._limit:
            self._limit = amperes
            self._highest_current = max(self._highest_current, self._rounded(amperes))
            self.link.write(self.addressed(self._current_command(amperes)))

    def _set_both(self, volts: float, amperes: float) -> None:
        """Where it matters, raise one setting only once the supply has confirmed the other.

        Their product then stays within the power limit, whichever command is lost or rejected.
        """
        highest_current = max(self._highest_current, self._rounded(amperes))
        if max(*self._voltages, volts) * highest_current <= self._power_limit:
            self._send(amperes=amperes, volts=volts)
        elif volts <= max(self._voltages):
            self._send(volts=volts)
            self._send(amperes=amperes)
        else:
            self._send(amperes=amperes)
            self._send(volts=volts)

    def _send(self, *, amperes: float | None = None, volts: float | None = None) -> None:
        """Send these settings and confirm them. Until then, the old or the new one may hold."""
        commands = []
        if amperes is not None:
            self._highest_current = max(self._highest_current, self._rounded(amperes))
            commands.append(self._current_command(amperes))
        if volts is not None:
            self._voltages.append(volts)
            text = f"{volts:.{self.rules.voltage_decimals}f}"
            commands.append(self.text(self.dialect.set_voltage, value=text))
        self.send_curve("\n".join(commands))
        if amperes is not None:
            self._limit, self._highest_current = amperes, self._rounded(amperes)
        if volts is not None:
            self._voltages = [volts]

    def _voltage_for(self, v_oc: float, amperes: float) -> float:
        """The voltage setting that goes with this current limit, in the digits that are sent."""
        volts, digits = float(min(v_oc, self.highest_voltage)), self.rules.voltage_decimals
        while round(volts, digits) * self._rounded(amperes) > self._power_limit:
            volts *= _VOLTAGE_STEP
        return round(volts, digits)

    def _voltage_setting(self) -> float | None:
        query = self.dialect.voltage_setting_query
        reply = self.ask_if_known(query, "a reset may go unnoticed") if query else None
        return None if reply is None else self.number(reply, query)

    def _wanted(self, voltage: Floats, current: Floats) -> float:
        return max(float(np.interp(self._measured, voltage, current)), _LEAST_CURRENT * current[0])

    def _rounded(self, amperes: float) -> float:
        return round(float(amperes), self.rules.current_decimals)

    def _current_command(self, amperes: float) -> str:
        return self.text(
            self.dialect.set_current, value=f"{amperes:.{self.rules.current_decimals}f}"
        )
