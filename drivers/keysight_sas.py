"""Keysight's `SAS:` family: RP7900 and PV8900 with tables, N8900APV with four points.

The table commands are from the RP7970/80 guide. One page of the PV8900's guide confirms the same
mnemonics, and the rest is carried over.
"""

from dataclasses import replace

from pvemu.drivers.contract import CurveRejectedError
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.drivers.scpi_source import Floats, ScpiSource

_UNCONFIRMED = (
    "Unconfirmed on this family: the ratings, the measurement queries, and whether the slope "
    "limit binds."
)

RP7900 = Dialect(
    name="keysight-rp7900",
    identity=r"(Keysight|Agilent)[^,]*,\s*RP79",
    models={
        "RP7972": Ratings(1000, 60, 20_000),
        "RP7973": Ratings(2000, 30, 20_000),
        "RP7982": Ratings(1000, 90, 30_000),
        "RP7983": Ratings(2000, 30, 30_000),
    },
    ratings_query="VOLT? MAX\nCURR? MAX",
    # The guides disagree on level currents, so they fall strictly.
    rules=CurveRules(
        "table", max_points=1024, max_slope=1.947, night_voltage=2.0, night_current=0.01
    ),
    caveats=(_UNCONFIRMED,),
    # A scale left by an earlier user would shrink every curve.
    set_mode="SAS:MODE TABL\nSAS:SCAL:CURR 100\nSAS:SCAL:VOLT 100",
    mode_query="SAS:MODE?",
    mode_reply="TABL",
    guard_queries="SAS:SCAL:CURR?\nSAS:SCAL:VOLT?",
    # 0 is the slow range, which the instrument starts with, and 1 the fast one.
    bandwidth="0",
    set_bandwidth="SAS:BWID:RANG {value}",
    bandwidth_query="SAS:BWID:RANG?",
    # There is no over-current protection in SAS mode: the table itself limits the current.
    set_ovp="SOUR:VOLT:PROT:LEV {value}",
    ovp_query="SOUR:VOLT:PROT:LEV?",
    protection_range=1.02,
    watchdog=True,
    set_watchdog="OUTP:PROT:WDOG:DEL {value}\nOUTP:PROT:WDOG ON",
    watchdog_query="OUTP:PROT:WDOG?\nOUTP:PROT:WDOG:DEL?",
    stop_watchdog="OUTP:PROT:WDOG OFF",
    output_on="OUTP:STAT 1",
    output_off="OUTP:STAT 0",
    output_query="OUTP:STAT?",
    current_query="FETC:CURR?",
    status_query="STAT:QUES:COND?",
    # As on the N6974A. Unconfirmed for this family.
    energy_query="FETC:WHO?",
    trips={
        1: "over-voltage",
        2: "over-current",
        4: "power failure",
        8: "over-power",
        16: "over-temperature",
        32: "negative over-power",
        64: "reversed sense leads",
        512: "inhibit",
        2048: "watchdog",
        4096: "excessive dynamic protection",
    },
    harmless_bits=128 | 256 | 1024,
    status2_query="STAT:QUES2:COND?",
    trips2={
        8: "current sharing fault",
        16: "primary/secondary protection",
        32: "safety disconnect",
        64: "under-voltage",
        128: "internal over-current",
        256: "internal over-voltage",
        512: "over-voltage applied by the device under test",
    },
    harmless_bits2=2 | 4 | 1024 | 2048,
    clear_trips="OUTP:PROT:CLE",
    peak_query="SAS:ACT:MPP:VOLT?\nSAS:ACT:MPP:CURR?",
    set_table="SAS:TABL{slot}:VOLT {volts};:SAS:TABL{slot}:CURR {amperes};:SAS:TABL:UPD {slot}",
    activate_table="SAS:TABL:SEL {slot}",
    slot_query="SAS:TABL:SEL?",
)

PV8900 = replace(
    RP7900,
    name="keysight-pv8900",
    identity=r"(Keysight|Agilent)[^,]*,\s*PV89",
    models={"PV8921": Ratings(1500, 30, 20_000), "PV8922": Ratings(2000, 30, 20_000)},
    caveats=(
        _UNCONFIRMED,
        "The PV8900's table commands, status bits and watchdog are taken from the RP7900.",
    ),
)

N8900APV = replace(
    RP7900,
    energy_query="",
    name="keysight-n8900apv",
    identity=r"(Keysight|Agilent)[^,]*,\s*N89\d\dAPV",
    models={"N8937APV": Ratings(1500, 30, 15_000), "N8957APV": Ratings(1500, 30, 15_000)},
    rules=CurveRules("four-point", current_decimals=4, night_voltage=10.0, night_current=0.05),
    caveats=(
        _UNCONFIRMED,
        "The N8900APV is taken to have the RP7900's status bits and EN 50530's curve shape.",
    ),
    set_mode="SOUR:SAS:MODE CURV\nSAS:SCAL:CURR 100",
    clear_settings="SAS:SCAL:VOLT 100",
    mode_reply="CURV",
    guard_queries=f"{RP7900.guard_queries}\nSAS:CURV:SHAP?",
    status2_query="",
    set_shape="SAS:CURV:SHAP TERR",
    curve_before_mode=True,
    # One message, so that the four values are checked together.
    set_curve="SAS:CURV:IMP {imp}; ISC {isc}; VMP {vmp}; VOC {voc}",
    watchdog=False,
    set_table="",
    activate_table="",
    slot_query="",
)


class SasTableSource(ScpiSource):
    """Two table slots: the idle one is filled and checked, and then swapped in."""

    _running = 1

    def load(self, voltage: Floats, current: Floats) -> None:
        slot = 3 - self._running
        volts, amperes = self.lists(voltage, current)
        # Selected only once it is known to be good: a failed upload leaves an old table there.
        dialect = self.dialect
        self.send_curve(self.text(dialect.set_table, slot=str(slot), volts=volts, amperes=amperes))
        try:
            self.send_curve(self.text(dialect.activate_table, slot=str(slot)))
        except CurveRejectedError:
            # The error may be another client's, and the swap may have happened.
            self._find_slot()
            if self._running != slot:
                raise
        self._running = slot

    def enter_mode(self) -> None:
        super().enter_mode()
        self._find_slot()

    def resync(self) -> None:
        super().resync()
        self._find_slot()

    def _find_slot(self) -> None:
        query = self.dialect.slot_query
        self._running = 2 if self.number(self.ask(query), query) == 2 else 1
