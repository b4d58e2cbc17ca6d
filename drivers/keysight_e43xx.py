"""Keysight's solar array simulators with named tables: the E4360, and the older E4350B."""

from dataclasses import replace

from pvemu.drivers.contract import CurveRejectedError, SourceSettings
from pvemu.drivers.dialect import Dialect
from pvemu.drivers.link import Link
from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.drivers.scpi_source import Floats, ScpiSource

E4360 = Dialect(
    name="keysight-e4360",
    identity=r"(Keysight|Agilent)[^,]*,\s*E436",
    models={"E4361": Ratings(65, 8.5, 510), "E4362": Ratings(130, 5, 600)},
    model_query="SYST:CHAN:MOD? (@{output})",
    outputs=2,
    rules=CurveRules(
        "table", max_points=4000, strictly_falling=False, night_voltage=2.0, night_current=0.01
    ),
    caveats=(
        "Deleting a table and appending to one are confirmed only on the E4350, and the quoting "
        "of table names is unconfirmed.",
    ),
    remote="SYST:COMM:RLST REM",
    local="SYST:COMM:RLST LOC",
    # An offset left by an earlier user would shift every curve.
    set_mode="CURR:MODE TABL,(@{output})\n"
    "CURR:TABL:OFFS 0,(@{output})\nVOLT:TABL:OFFS 0,(@{output})",
    mode_query="CURR:MODE? (@{output})",
    mode_reply="TABL",
    guard_queries="CURR:TABL:OFFS? (@{output})\nVOLT:TABL:OFFS? (@{output})",
    set_ovp="VOLT:PROT {value},(@{output})",
    ovp_query="VOLT:PROT? (@{output})",
    set_ocp="CURR:PROT:LEV {value},(@{output})",
    ocp_query="CURR:PROT:LEV? (@{output})",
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
)

E4350 = Dialect(
    name="keysight-e4350",
    identity=r"(Hewlett|Agilent|Keysight)[^,]*,\s*E435[01]",
    models={"E4350": Ratings(65, 8, 480), "E4351": Ratings(130, 4, 480)},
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
)

# The steepest curve in A/V, from the smallest dV/dI of 0.25 ohm or 1 ohm.
_SLOPES = {"E4361": 4.0, "E4362": 1.0, "E4350": 4.0, "E4351": 1.0}
# "No such table", in the E4360's words and in the E4350's.
_NOT_FOUND = (326, -141)
# A query that lost its reply, which is routine and harmless behind a Prologix GPIB adapter.
_HARMLESS = "-420"


class NamedTableSource(ScpiSource):
    """Two table names take turns. A table cannot be deleted while it is selected or running."""

    def __init__(self, link: Link, settings: SourceSettings, dialect: Dialect) -> None:
        super().__init__(link, settings, dialect)
        if "max_slope" not in settings.options:
            self.rules = replace(self.rules, max_slope=_SLOPES.get(self.model[:5].upper(), 1.0))
        self._channel = f"(@{self.output})" if dialect.outputs > 1 else ""
        self._idle = "A"

    def load(self, voltage: Floats, current: Floats) -> None:
        # Which name is running is not known after a lost link or an earlier run. The instrument
        # tells, by refusing to delete it.
        if self._delete_idle():
            self._swap_names()
            if problems := self._delete_idle():
                raise CurveRejectedError(f"No table could be deleted: {'; '.join(problems)}.")
        name = self._name(self._idle)
        messages = [self._setting("MEM:TABL:SEL", name)]
        size = self.dialect.values_per_command
        for quantity, text in zip(("VOLT", "CURR"), self.lists(voltage, current), strict=True):
            values = text.split(",")
            messages += [
                self._setting(f"MEM:TABL:{quantity}", ",".join(values[first : first + size]))
                for first in range(0, len(values), size)
            ]
        self.send_curve("\n".join(messages))
        queries = [f"MEM:TABL:{one}:POIN? {self._channel}".strip() for one in ("VOLT", "CURR")]
        counts = [self.number(reply, queries[0]) for reply in self.ask_all(queries)]
        if counts != [len(voltage)] * 2:
            raise CurveRejectedError(
                f"A table of {len(voltage)} points arrived with {counts[0]:g} voltages and "
                f"{counts[1]:g} currents. See values_per_command in [source.options]."
            )
        self.link.query(f"{self._setting('CURR:TABL:NAME', name)}\n*OPC?")
        if problems := self.errors():
            raise CurveRejectedError(f"The instrument rejected a curve: {'; '.join(problems)}.")
        self._swap_names()

    def enter_mode(self) -> None:
        # Table mode needs a table that is active.
        self.load(*self.night())
        super().enter_mode()

    def errors(self, messages: str = "") -> list[str]:
        return [one for one in super().errors(messages) if not one.startswith(_HARMLESS)]

    def _delete_idle(self) -> list[str]:
        spare = self._setting("MEM:TABL:SEL", self._name("X"))
        problems = self.errors(f"{spare}\nMEM:DEL:NAME {self._name(self._idle)}")
        return [one for one in problems if int(one.split(",")[0].split()[0]) not in _NOT_FOUND]

    def _swap_names(self) -> None:
        self._idle = "B" if self._idle == "A" else "A"

    def _name(self, letter: str) -> str:
        # The outputs of a mainframe share its tables.
        return self.text(self.dialect.table_name, name=f"PVEMU{self.output}{letter}")

    def _setting(self, header: str, values: str) -> str:
        return f"{header} {values},{self._channel}" if self._channel else f"{header} {values}"
