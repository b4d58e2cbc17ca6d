"""EA Elektro-Automatik PSI and PSB, through their EN 50530 function. Experimental.

The function runs in its U/I mode, which takes Vmpp and Impp. Its E/T mode could move the voltage
by no more than a quarter, which is too little for most tests.
"""

import time
from dataclasses import replace

from pvemu.drivers.contract import Protection, Reading, SourceError, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.extras import peak_complaint
from pvemu.drivers.link import Link
from pvemu.drivers.rules import CurveRules
from pvemu.drivers.scpi_source import Floats
from pvemu.drivers.stepwise import StepwiseSource

# The seconds that the function may need to start.
_START_TIME = 3.0
_SMALLEST_COMPARED = 0.05

EA_PSI = Dialect(
    name="ea-psi",
    identity=r"Elektro-Automatik[^,]*,\s*(EA-)?PS[IB]",
    ratings_query="SYST:NOM:VOLT?\nSYST:NOM:CURR?\nSYST:NOM:POW?",
    # The shape is the standard's for crystalline silicon.
    rules=CurveRules(
        "four-point",
        current_decimals=4,
        night_voltage=10.0,
        night_current=0.05,
        voltage_ratio=0.8,
        current_ratio=0.9,
    ),
    caveats=(
        "The EA driver is experimental. Unconfirmed: the commands of the U/I mode, and that the "
        "voltage and current limits can be raised while the function runs.",
    ),
    baud_rate=115_200,
    pause=0.015,
    compound=False,
    remote="SYST:LOCK ON",
    local="SYST:LOCK OFF",
    # Its watchdog only ends remote control. This setting makes the output go off with that.
    set_mode="POW:STAG:AFT:REM OFF\nFUNC:PHOT:MODE UI\nFUNC:PHOT:IMOD MPP\nFUNC:PHOT:TECH CSI",
    mode_query="SYST:LOCK:OWNER?\nPOW:STAG:AFT:REM?\nFUNC:PHOT:MODE?",
    mode_reply="REMOTE\nOFF\nUI",
    guard_queries="FUNC:PHOT:IMOD?\nFUNC:PHOT:TECH?\nPOW?",
    set_power="POW {value}",
    stop_sinking="SINK:CURR 0",
    set_ovp="VOLT:PROT {value}",
    ovp_query="VOLT:PROT?",
    set_ocp="CURR:PROT {value}",
    ocp_query="CURR:PROT?",
    watchdog=True,
    set_watchdog="SYST:COMM:MON:TIME {value}\nSYST:COMM:MON:ACT ON",
    watchdog_query="SYST:COMM:MON:ACT?\nSYST:COMM:MON:TIME?",
    # It takes no command, not even these, from a client that does not hold the lock.
    stop_watchdog="SYST:LOCK ON\nSYST:COMM:MON:ACT OFF",
    output_off="SYST:LOCK ON\nOUTP OFF",
    status_query="STAT:QUES:COND?",
    trips={
        1: "over-voltage",
        2: "over-current",
        4: "over-power",
        8: "over-temperature",
        16 | 32 | 64 | 128 | 256: "user event",
        8192: "power failure",
        16384: "master-slave protection",
    },
    # The output is on.
    harmless_bits=2048,
    peak_query="FUNC:PHOT:MPP:VOLT?\nFUNC:PHOT:MPP:CURR?",
    energy_query="FETC:WHO?",
    energy_unit=1000.0,
    set_curve="FUNC:PHOT:STAN:MPP:VOLT {vmp}\nFUNC:PHOT:STAN:MPP:CURR {imp}",
    curve_query="FUNC:PHOT:STAN:MPP:VOLT?\nFUNC:PHOT:STAN:MPP:CURR?",
    start_function="FUNC:PHOT:STAT RUN",
    stop_function="FUNC:PHOT:STAT STOP",
    function_query="FUNC:PHOT:STAT?",
    set_voltage="VOLT {value}",
    set_current="CURR {value}",
)


class EaSource(StepwiseSource):
    # Unconfirmed. The running function computes its curve anew, and its first takes 500 ms.
    believable_rate = 2.0

    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        super().__init__(link, settings, dialect)
        if "PSB" in self.model.upper():
            guards = f"{dialect.guard_queries}\nSINK:CURR?".strip()
            self.dialect = replace(dialect, guard_queries=guards)
        else:
            self.dialect = replace(dialect, stop_sinking="")
        self._ends = self._peak = self._limits = 0.0, 0.0

    def errors(self, messages: str = "") -> list[str]:
        """The error query also acknowledges alarms, so it is not sent while there is one."""
        query = self.text(self.dialect.status_query)
        if not query:
            return super().errors(messages)
        reply = self.link.query(f"{messages}\n{query}" if messages else query)
        return [] if self.trips(self.register(reply, query)) else super().errors()

    def clear_trips(self) -> None:
        self.output_off()
        super().errors()

    def prepare(self, protection: Protection) -> Protection:
        found = super().prepare(protection)
        rated = self.ratings
        self._limits = (
            min(found.voltage or rated.voltage, rated.voltage),
            min(found.current or rated.current, rated.current),
        )
        return found

    def enter_mode(self) -> None:
        # The mode cannot be set while the function runs.
        self.errors(self.text(self.dialect.stop_function))
        super().enter_mode()

    def load(self, voltage: Floats, current: Floats) -> None:
        super().load(voltage, current)
        self._ends = float(voltage[-1]), float(current[0])
        self._peak = float(voltage[1]), float(current[1])

    def output_on(self) -> None:
        # Until the function starts it is a plain supply, which must stay within Voc and Isc.
        self._limit(*self._ends)
        super().output_on()
        self.command(self.dialect.start_function)
        until = time.monotonic() + _START_TIME
        while state := self._stopped() or self._other_peak():
            if time.monotonic() > until or "ERR" in state.upper():
                self.output_off()
                raise SourceError(f"The instrument's PV function did not start: {state}.")
            time.sleep(0.1)
        self._limit(*self._limits)

    def read(self) -> Reading:
        reading = super().read()
        # The output may have gone off between the two queries.
        if reading.output_on and (state := self._stopped()) and self.is_on():
            return replace(reading, trips=(*reading.trips, f"PV function not running ({state})"))
        return reading

    def _stopped(self) -> str:
        """The function's state if it does not run, and otherwise nothing."""
        query = self.dialect.function_query
        reply = self.ask(query) if query else "RUN"
        if not (reply.isascii() and reply[:1].isalpha()):
            raise self.link.garbled(reply, query)
        return "" if reply.upper() == "RUN" else reply

    def _other_peak(self) -> str:
        """What is wrong with the function's MPP, which it gives only while it runs."""
        (volts, amperes), rated = self._peak, self.ratings
        # The replies have too few digits for a small curve.
        if min(volts / rated.voltage, amperes / rated.current) < _SMALLEST_COMPARED:
            return ""
        complaint = peak_complaint(self, volts, volts * amperes)
        return f'{complaint} To run without this check, set peak_query = ""' if complaint else ""

    def _limit(self, volts: float, amperes: float) -> None:
        self.command(self.dialect.set_voltage, value=f"{volts:.6g}")
        self.command(self.dialect.set_current, value=f"{amperes:.6g}")
