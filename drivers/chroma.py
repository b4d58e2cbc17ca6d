"""Chroma 62000H-S: four points, or on request tables, whose commands are unconfirmed."""

from dataclasses import replace

from pvemu.drivers.contract import CurveRejectedError
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.four_point import FourPointSource
from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.drivers.scpi_source import Floats

CHROMA_62000H = Dialect(
    name="chroma-62000h",
    identity=r"Chroma[^,]*,\s*62\d{3}H-\d+S",
    models={
        "62020H-150S": Ratings(150, 40, 2000),
        "62050H-600S": Ratings(600, 8.5, 5000),
        "62100H-600S": Ratings(600, 17, 10_000),
        "62150H-600S": Ratings(600, 25, 15_000),
        "62150H-1000S": Ratings(1000, 15, 15_000),
    },
    ratings_query="SOUR:VOLT? MAX\nSOUR:CURR? MAX",
    rules=CurveRules("four-point", current_decimals=4, night_voltage=10.0, night_current=0.05),
    caveats=(
        "Unconfirmed on the 62000H-S: the ratings, the protection commands, and that its curve "
        "has the shape of EN 50530.",
    ),
    compound=False,
    remote="CONF:REM ON",
    local="CONF:REM OFF",
    set_mode="OUTP:MODE SAS",
    mode_query="OUTP:MODE?",
    mode_reply="SAS",
    set_ovp="SOUR:VOLT:PROT:HIGH {value}",
    ovp_query="SOUR:VOLT:PROT:HIGH?",
    set_ocp="SOUR:CURR:PROT:HIGH {value}",
    ocp_query="SOUR:CURR:PROT:HIGH?",
    output_on="CONF:OUTP ON",
    output_off="CONF:OUTP OFF",
    output_query="CONF:OUTP?",
    voltage_query="FETC:VOLT?",
    current_query="FETC:CURR?",
    status_query="FETC:STAT?",
    trips={
        1: "over-voltage",
        2: "over-current",
        4: "over-power",
        8: "inhibit",
        16: "over-temperature",
        32: "fan failure",
        64: "sense fault",
        128: "series fault",
        512: "AC fault",
        1024 | 2048: "fold-back",
    },
    set_curve="SAS:VOC {voc}\nSAS:ISC {isc}\nSAS:VMPP {vmp}\nSAS:IMPP {imp}",
    apply_curve="TRIG",
)

CHROMA_TABLES = replace(
    CHROMA_62000H,
    rules=replace(CHROMA_62000H.rules, mode="table", max_points=128, strictly_falling=False),
    caveats=(
        *CHROMA_62000H.caveats,
        "Chroma tables are unconfirmed: the order of the points, the rules for the ends, which "
        "file is edited, and whether each upload wears the instrument's non-volatile memory.",
    ),
    set_mode="OUTP:MODE TABLE",
    mode_reply="TABL",
    set_table="IVC:IT {amperes}\nIVC:VT {volts}",
    activate_table="IVC:SEL 1",
)


class ChromaSource(FourPointSource):
    # Whether the last values were sent while the output was off, and so are not yet applied.
    _waiting = False

    def take_control(self) -> None:
        # Only its serial line needs the command, and on the others it may be refused.
        if self.link.is_serial:
            self.try_command(self.dialect.remote, "it may not be under remote control")
        else:
            self.errors(self.text(self.dialect.remote))

    def load(self, voltage: Floats, current: Floats) -> None:
        dialect = self.dialect
        # Applied only once every value is known to be good: else new ones would mix with old.
        if self.rules.mode == "table":
            volts, amperes = self.lists(voltage, current)
            self.send_curve(self.text(dialect.set_table, volts=volts, amperes=amperes))
            self.send_curve(self.text(dialect.activate_table))
            return
        self.send_curve(self.curve_text(voltage, current))
        try:
            self.send_curve(self.text(dialect.apply_curve))
            self._waiting = False
        except CurveRejectedError:
            # The trigger is defined for a running output only. Switching on applies the values.
            if self.is_on():
                raise
            self._waiting = True

    def output_on(self) -> None:
        super().output_on()
        if self._waiting:
            self.command(self.dialect.apply_curve)
            self._waiting = False
