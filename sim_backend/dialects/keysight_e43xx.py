"""Keysight E4360 and Agilent E4350B. A four-point curve is drawn as the exponential one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.four_values import FourValues, value_commands
from pvemu.sim_backend.instrument import MARK, Source
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, choice, command, number, numbers
from pvemu.sim_backend.table_rules import check_table

_CODES = {"vmp": 320, "imp": 321, "small": 322, "voc": 328}
_MOST_TABLES, _MOST_VALUES = 30, 100


@dataclass
class _Settings:
    """What each output keeps for itself."""

    four: FourValues
    mode: str = "FIX"
    editing: str = ""
    active: str = ""
    offsets: list[float] = field(default_factory=lambda: [0.0, 0.0])
    fixed: list[float] = field(default_factory=lambda: [0.0, 0.0])


class E4350(Source):
    maker = "HEWLETT-PACKARD"
    models: ClassVar[Mapping[str, Model]] = {
        "E4351B": Model(130, 4, 480, 1.0),
        "E4350B": Model(65, 8, 480, 4.0),
    }
    not_found: ClassVar[tuple[int, str]] = (-141, "")

    _set_isc, _isc = value_commands("isc", "[SOURce:]CURRent:SAS:ISC")
    _set_imp, _imp = value_commands("imp", "[SOURce:]CURRent:SAS:IMP")
    _set_vmp, _vmp = value_commands("vmp", "[SOURce:]VOLTage:SAS:VMP")
    _set_voc, _voc = value_commands("voc", "[SOURce:]VOLTage:SAS:VOC")

    def reset(self) -> None:
        super().reset()
        self._settings = [_Settings(FourValues(output.model)) for output in self.outputs]
        self._tables: dict[str, tuple[list[float], list[float]]] = {}

    @property
    def _own(self) -> _Settings:
        return self._settings[self.output.number - 1]

    @property
    def four(self) -> FourValues:
        return self._own.four

    def end_of_message(self) -> None:
        for output, own in zip(self.outputs, self._settings, strict=True):
            if own.four.pending:
                curve = own.four.curve(_CODES)
                if own.mode == "SAS":
                    output.run(curve)

    def _table_curve(self, name: str, offsets: list[float]) -> Curve:
        if name not in self._tables:
            raise ScpiError(*self.not_found)
        volts, amperes = (
            [value + offset for value in values]
            for values, offset in zip(self._tables[name], offsets, strict=True)
        )
        check_table(volts, amperes, self.output.model, 4000, strict=False, margin=1.0)
        if volts[0] > 0:
            volts, amperes = [0.0, *volts], [amperes[0], *amperes]
        if amperes[-1] > 0:
            fall = (amperes[-2] - amperes[-1]) / (volts[-1] - volts[-2])
            if not fall or volts[-1] + amperes[-1] / fall > self.output.model.voltage:
                raise ScpiError(328, "Computed VOC exceeds the rating")
            volts, amperes = [*volts, volts[-1] + amperes[-1] / fall], [*amperes, 0.0]
        return Curve(volts, amperes)

    def _name(self, text: str) -> str:
        name = text.strip("\"'").upper()
        if not re.fullmatch(r"[A-Z]\w{0,11}", name):
            raise ScpiError(-141)
        return name

    def _edited(self) -> tuple[list[float], list[float]]:
        if not self._own.editing:
            raise ScpiError(-221, "Settings conflict; no table is selected")
        return self._tables[self._own.editing]

    def _append(self, which: int, text: str) -> None:
        values, table = numbers(text), self._edited()[which]
        if any(own.active == self._own.editing for own in self._settings):
            raise ScpiError(-221, "Settings conflict; the table is in use")
        if len(values) > _MOST_VALUES or len(table) + len(values) > 4000:
            raise ScpiError(-223)
        table.extend(values)

    @command("MEMory:TABLe:SELect")
    def _select_table(self, text: str) -> None:
        name = self._name(text) if text else ""
        if name and name not in self._tables:
            if len(self._tables) == _MOST_TABLES:
                raise ScpiError(-225, "Out of memory")
            self._tables[name] = [], []
        self._own.editing = name

    @command("MEMory:TABLe:VOLTage[:MAGNitude]")
    def _append_volts(self, text: str) -> None:
        self._append(0, text)

    @command("MEMory:TABLe:CURRent[:MAGNitude]")
    def _append_amperes(self, text: str) -> None:
        self._append(1, text)

    @command("MEMory:TABLe:VOLTage[:MAGNitude]:POINts?")
    def _count_volts(self, _: str) -> str:
        return str(len(self._edited()[0]))

    @command("MEMory:TABLe:CURRent[:MAGNitude]:POINts?")
    def _count_amperes(self, _: str) -> str:
        return str(len(self._edited()[1]))

    @command("MEMory:TABLe:CATalog?")
    def _catalogue(self, _: str) -> str:
        return ",".join(f'"{name}"' for name in self._tables) or '""'

    @command("MEMory:DELete[:NAME]")
    def _delete(self, text: str) -> None:
        name = self._name(text)
        if name not in self._tables:
            raise ScpiError(*self.not_found)
        if any(name in (own.editing, own.active) for own in self._settings):
            raise ScpiError(-221, "Settings conflict; the table is in use")
        del self._tables[name]

    @command("[SOURce:]CURRent:TABLe:NAME")
    def _activate(self, text: str) -> None:
        self.check_injected_rejection()
        name = self._name(text)
        curve = self._table_curve(name, self._own.offsets)
        self._own.active = name
        if self._own.mode == "TABL":
            self.output.run(curve)

    @command("[SOURce:]CURRent:TABLe:NAME?")
    def _active(self, _: str) -> str:
        return f'"{self._own.active}"'

    def _shift(self, offsets: list[float]) -> None:
        if self._own.mode == "TABL":
            self.output.run(self._table_curve(self._own.active, offsets))
        self._own.offsets = offsets

    @command("[SOURce:]VOLTage:TABLe:OFFSet")
    def _shift_volts(self, text: str) -> None:
        self._shift([number(text, 0, self.output.model.voltage), self._own.offsets[1]])

    @command("[SOURce:]CURRent:TABLe:OFFSet")
    def _shift_amperes(self, text: str) -> None:
        self._shift([self._own.offsets[0], number(text, 0, self.output.model.current)])

    @command("[SOURce:]VOLTage:TABLe:OFFSet?")
    def _volts_offset(self, _: str) -> str:
        return f"{self._own.offsets[0]:.6E}"

    @command("[SOURce:]CURRent:TABLe:OFFSet?")
    def _amperes_offset(self, _: str) -> str:
        return f"{self._own.offsets[1]:.6E}"

    @command("[SOURce:]CURRent:MODE")
    def _set_mode(self, text: str) -> None:
        mode, own, curve = choice(text, "FIXed", "SAS", "TABLe"), self._own, NOTHING
        if mode == "TABL":
            curve = self._table_curve(own.active, own.offsets)
        elif mode == "SAS" and not own.four.pending:
            curve = Curve.exponential(*own.four.values.values())
        if (mode == "FIX") != (own.mode == "FIX"):
            # As on the MP4300, which is the worse case.
            self.output.reset()
        own.mode = mode
        self.output.run(curve)

    @command("[SOURce:]CURRent:MODE?")
    def _mode(self, _: str) -> str:
        return self._own.mode

    def _set_fixed(self, which: int, text: str) -> None:
        if self._own.mode != "FIX":
            raise ScpiError(315, "Settings conflict error")
        self._own.fixed[which] = number(text, 0, self.output.model[which])
        self.output.run(Curve.rectangle(*self._own.fixed))

    @command("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]")
    def _set_voltage(self, text: str) -> None:
        self._set_fixed(0, text)

    @command("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]")
    def _set_current(self, text: str) -> None:
        self._set_fixed(1, text)


class E4360(E4350):
    """A mainframe with two modules of the chosen model."""

    maker = "KEYSIGHT TECHNOLOGIES"
    models: ClassVar[Mapping[str, Model]] = {
        "E4362A": Model(130, 5, 600, 1.0),
        "E4361A": Model(65, 8.5, 510, 4.0),
    }
    most_outputs = 2
    channel_lists = True
    not_found = (326, "Table not found")

    def _identity(self, _: str) -> str:
        return f"{self.maker},E4360A,{self.serial},{MARK}"

    @command("SYSTem:CHANnel[:COUNt]?")
    def _channels(self, _: str) -> str:
        return str(len(self.outputs))

    @command("SYSTem:CHANnel:MODel?")
    def _module(self, _: str) -> str:
        return self.model

    @command("SYSTem:COMMunicate:RLSTate")
    def _remote(self, text: str) -> None:
        choice(text, "LOCal", "REMote", "RWLock")
