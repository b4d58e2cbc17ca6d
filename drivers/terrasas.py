"""AMETEK TerraSAS: one base curve, scaled by irradiance and temperature. Experimental.

Each curve that is defined leaves a file on the TerraSAS computer. So the driver defines one for
the bench's limits, and uses its file again in every later run. That curve is made so that
irradiance scales only its current, and temperature only its voltage. The two values that are
sent are therefore not the weather's.
"""

import math
import zlib

from pvemu.drivers.contract import Protection, SourceError
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.rules import CurveRules
from pvemu.drivers.scpi_source import Floats, ScpiSource

# The steepest temperature coefficient that it takes, in %/K. Voc then falls to 0 V at 75 °C.
_BETA = -1.99
# The irradiance in W/m² at which the current is the bench's limit.
_BRIGHTEST = 1500

TERRASAS = Dialect(
    name="terrasas",
    identity="AMETEK|Elgar|TerraSAS",
    ratings_query="SYST:CHAN:MAXV? (@{output})\nSYST:CHAN:MAXC? (@{output})",
    outputs=24,
    rules=CurveRules(
        "four-point",
        current_decimals=4,
        night_voltage=10.0,
        night_current=0.05,
        voltage_ratio=0.82,
        current_ratio=0.92,
    ),
    caveats=(
        "The TerraSAS driver is experimental. Unconfirmed: its identity, the queries of its "
        "ratings, its status bits, the curve's shape, and that temperature scales the voltage "
        "linearly. It leaves one curve file on the TerraSAS computer for each set of limits.",
    ),
    write_termination="\r",
    read_termination="\r",
    compound=False,
    guard_queries="SOUR:CURV? (@{output})",
    set_ovp="SOUR:VOLT:PROT {value}, (@{output})",
    ovp_query="SOUR:VOLT:PROT:LEV? (@{output})",
    output_on="OUTP:STAT ON, (@{output})",
    output_off="OUTP:STAT OFF, (@{output})",
    output_query="OUTP:STAT? (@{output})",
    voltage_query="MEAS:SCAL:VOLT:DC? (@{output})",
    current_query="MEAS:SCAL:CURR:DC? (@{output})",
    status_query="STAT:OPER:COND? (@{output})",
    # A profile would change the irradiance behind our back.
    trips={64 | 128: "a profile of its own is running or paused"},
    clear_trips="OUTP:PROT:CLE (@{output})",
    # With the same Voc at 200 W/m² as at 1000, the voltage does not follow the irradiance.
    define_curve="CURV:VI {voc}, {isc}\nCURV:MPP {vmp}, {imp}\nCURV:BETA {beta}, {beta}\n"
    'CURV:KF {voc}, 200\nCURV:ADD "{name}"',
    read_curve_file='CURV:READF "{name}"',
    select_curve='SOUR:CURV "{name}", (@{output})',
    set_curve="SOUR:IRR {irradiance}, (@{output})\nSOUR:TEMP {temperature}, (@{output})",
    apply_curve="SOUR:EXEC (@{output})",
)


class TerraSasSource(ScpiSource):
    # The base curve's Voc and Isc, at 1000 W/m² and 25 °C.
    _base = 0.0, 0.0

    def prepare(self, protection: Protection) -> Protection:
        volts = min(protection.voltage or math.inf, self.ratings.voltage)
        amperes = min(protection.current or math.inf, self.ratings.current)
        self._base = round(volts, 3), round(amperes * 1000 / _BRIGHTEST, 4)
        return super().prepare(protection)

    def enter_mode(self) -> None:
        super().enter_mode()
        dialect, rules, (voc, isc) = self.dialect, self.rules, self._base
        vmp, imp = voc * rules.voltage_ratio, isc * rules.current_ratio
        numbers = {"voc": voc, "isc": isc, "vmp": vmp, "imp": imp, "beta": _BETA}
        values = {key: f"{value:.7g}" for key, value in numbers.items()}
        # Named after its content, so that a file of this name is this curve.
        name = f"pvemu-{zlib.crc32(f'{dialect.define_curve}{values}'.encode()):08x}"
        if self.errors(self.text(dialect.select_curve, name=name)):
            from_file = self.text(dialect.read_curve_file, name=name)
            if not from_file or self.errors(from_file):
                self.command(dialect.define_curve, name=name, **values)
            self.command(dialect.select_curve, name=name)
        self.load(*self.night())

    def load(self, voltage: Floats, current: Floats) -> None:
        voc, isc = self._base
        if not voc:
            raise SourceError("The TerraSAS needs its base curve first: call prepare.")
        exact = 1000 * float(current[0]) / isc
        # It takes whole numbers. A slightly lower voltage makes up for the rounding.
        irradiance = max(math.ceil(exact - 1e-6), 1)
        share = float(voltage[-1]) / voc * max(exact / irradiance, 0.98)
        temperature = f"{25 + 100 * (share - 1) / _BETA:.3f}"
        self.send_curve(
            self.text(self.dialect.set_curve, irradiance=str(irradiance), temperature=temperature)
        )
        self.send_curve(self.text(self.dialect.apply_curve))
