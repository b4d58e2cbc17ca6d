"""Keysight's solar array simulators with named tables: the E4360, and the older E4350B."""

from dataclasses import replace

from pvemu.drivers.contract import SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
from pvemu.drivers.named_tables import NamedTableSource
from pvemu.drivers.rules import CurveRules, Ratings

E4360 = Dialect(
    name="keysight-e4360",
    identity=r"(Keysight|Agilent)[^,]*,\s*E436",
    models={"E4361": Ratings(65, 8.5, 510), "E4362": Ratings(130, 5, 600)},
    model_query="SYST:CHAN:MOD? (@{output})",
    ratings_query="VOLT? MAX,(@{output})\nCURR? MAX,(@{output})",
    # That may give the highest voltage of the fixed mode, which is 60 V where Voc may be 65 V.
    ratings_tolerance=0.92,
    outputs=2,
    rules=CurveRules(
        "table", max_points=4000, strictly_falling=False, night_voltage=2.0, night_current=0.01
    ),
    caveats=(
        "Deleting a table and appending to one are confirmed only on the E4350. The quoting "
        "of table names and the commands for the resolution and for enabling the over-current "
        "protection are unconfirmed.",
    ),
    remote="SYST:COMM:RLST REM",
    local="SYST:COMM:RLST LOC",
    # An offset left by an earlier user would shift every curve.
    set_mode="CURR:MODE TABL,(@{output})\n"
    "CURR:TABL:OFFS 0,(@{output})\nVOLT:TABL:OFFS 0,(@{output})",
    mode_query="CURR:MODE? (@{output})",
    mode_reply="TABL",
    guard_queries="CURR:TABL:OFFS? (@{output})\nVOLT:TABL:OFFS? (@{output})\n"
    "CURR:PROT:STAT? (@{output})",
    set_resolution="CURR:MODE:DTAB {value},(@{output})",
    resolution_query="CURR:MODE:DTAB? (@{output})",
    set_ovp="VOLT:PROT {value},(@{output})",
    ovp_query="VOLT:PROT? (@{output})",
    set_ocp="CURR:PROT:LEV {value},(@{output})",
    ocp_query="CURR:PROT:LEV? (@{output})",
    enable_ocp="CURR:PROT:STAT ON,(@{output})",
    output_on="OUTP ON,(@{output})",
    output_off="OUTP OFF,(@{output})",
    output_query="OUTP? (@{output})",
    voltage_query="MEAS:VOLT? (@{output})",
    current_query="FETC:CURR? (@{output})",
    status_query="STAT:QUES:COND? (@{output})",
    trips={
        1: "over-voltage",
        2: "over-current",
        4: "power failure",
        16: "over-temperature",
        256: "over-switching",
        512: "inhibit",
        2048: "coupled protection",
    },
    # The output is unregulated.
    harmless_bits=1024,
    clear_trips="OUTP:PROT:CLE (@{output})",
    select_table="MEM:TABL:SEL {name},(@{output})",
    delete_table="MEM:DEL:NAME {name}",
    append_volts="MEM:TABL:VOLT {volts},(@{output})",
    append_amperes="MEM:TABL:CURR {amperes},(@{output})",
    count_query="MEM:TABL:VOLT:POIN? (@{output})\nMEM:TABL:CURR:POIN? (@{output})",
    activate_table="CURR:TABL:NAME {name},(@{output})",
    done_query="*OPC?",
    # In the E4360's words and in the E4350's.
    no_table_errors="326, -141",
    # A query that lost its reply, which is routine behind a Prologix GPIB adapter.
    harmless_errors="-420",
)

E4350 = Dialect(
    name="keysight-e4350",
    identity=r"(Hewlett|Agilent|Keysight)[^,]*,\s*E435[01]",
    models={"E4350": Ratings(65, 8, 480), "E4351": Ratings(130, 4, 480)},
    # An E4350A-J06 has 121 V and 5.25 A, and calls itself E4350A.
    ratings_query="VOLT? MAX\nCURR? MAX",
    ratings_tolerance=E4360.ratings_tolerance,
    rules=E4360.rules,
    caveats=("The status query and the clearing of trips are taken from the E4360: unconfirmed.",),
    set_mode="SOUR:CURR:MODE TABL",
    clear_settings="CURR:TABL:OFFS 0\nVOLT:TABL:OFFS 0",
    mode_query="SOUR:CURR:MODE?",
    mode_reply="TABL",
    guard_queries="CURR:TABL:OFFS?\nVOLT:TABL:OFFS?",
    set_ovp="SOUR:VOLT:PROT {value}",
    ovp_query="SOUR:VOLT:PROT?",
    set_ocp="SOUR:CURR:PROT {value}",
    ocp_query="SOUR:CURR:PROT?",
    status_query="STAT:QUES:COND?",
    trips={1: "over-voltage", 2: "over-current", 16: "over-temperature", 512: "inhibit"},
    harmless_bits=1024,
    clear_trips="OUTP:PROT:CLE",
    select_table="MEM:TABL:SEL {name}",
    delete_table="MEM:DEL:NAME {name}",
    append_volts="MEM:TABL:VOLT {volts}",
    append_amperes="MEM:TABL:CURR {amperes}",
    count_query="MEM:TABL:VOLT:POIN?\nMEM:TABL:CURR:POIN?",
    activate_table="CURR:TABL:NAME {name}",
    done_query="*OPC?",
    no_table_errors=E4360.no_table_errors,
    harmless_errors=E4360.harmless_errors,
)

# The seconds that a table needs at the finer resolution. It must have this much to spare.
_FINE_SWAP, _SPARE = 0.35, 0.15
_FINE, _COARSE = 4096, 256


class E43xxSource(NamedTableSource):
    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        super().__init__(link, settings, dialect)
        if "max_slope" not in settings.options:
            # The smallest dV/dI is 0.25 ohm on the 65 V models, and 1 ohm on the 130 V ones.
            low = self.model.upper().startswith(("E4361", "E4350")) and self.ratings.voltage < 70
            self.rules = replace(self.rules, max_slope=4.0 if low else 1.0)
        self._resolution = dialect.resolution or _FINE

    def suit_update_rate(self, rate: float) -> None:
        fast = rate * (_FINE_SWAP + _SPARE) > 1
        self._resolution = self.dialect.resolution or (_COARSE if fast else _FINE)

    def choose_settings(self) -> None:
        dialect = self.dialect
        wanted = str(self._resolution)
        self.choose("resolution", dialect.set_resolution, dialect.resolution_query, wanted)
        if self.chosen_settings.get("resolution") == str(_COARSE):
            self.caveat(
                f"The resolution is {_COARSE} points, so that a table takes effect in 30 ms. The "
                f"current then has 8 bits, or steps of about {self.ratings.current / _COARSE:.3f} "
                "A, which is too coarse for a low Isc. For 12 bits, set resolution = 4096 in "
                "[source.options] and send the instrument at most 2 tables a second."
            )
