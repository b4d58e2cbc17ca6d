"""Keysight E4360 and the Agilent E4350. A four-point curve is drawn as the exponential one."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.dialects.common import CommonSource, level_or_bound
from pvemu.sim_backend.four_values import FourValues, value_commands
from pvemu.sim_backend.instrument import MARK
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number, numbers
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
    over_current: float = math.inf
    armed: bool = False
    # On the MP4300 only.
    scale: float = 100.0
    bandwidth: str = "DEFAULT"
    unscaled: Curve = NOTHING


def _lowered(curve: Curve, by_volts: float, by_amperes: float) -> Curve:
    volts, amperes = [0.0], [curve.at(by_volts)[0] - by_amperes]
    if amperes[0] <= 0:
        return NOTHING
    for voltage, current in zip(curve.volts, curve.amperes, strict=True):
        if (voltage := voltage - by_volts) > 0:
            if (current := current - by_amperes) <= 0:
                share = amperes[-1] / (amperes[-1] - current)
                return Curve([*volts, volts[-1] + share * (voltage - volts[-1])], [*amperes, 0.0])
            volts.append(voltage)
            amperes.append(current)
    return NOTHING


class E4350(CommonSource):
    maker = "HEWLETT-PACKARD"
    models: ClassVar[Mapping[str, Model]] = {
        "E4351B": Model(130, 4, 480, 1.0),
        "E4350B": Model(65, 8, 480, 4.0),
        "E4350A": Model(65, 8, 480, 4.0),
        "E4350A-J06": Model(121, 5.25, 600, 1.0),
    }
    not_found: ClassVar[tuple[int, str]] = (-141, "")

    _set_isc, _isc = value_commands("isc", "[SOURce:]CURRent:SASimulator:ISC")
    _set_imp, _imp = value_commands("imp", "[SOURce:]CURRent:SASimulator:IMP")
    _set_vmp, _vmp = value_commands("vmp", "[SOURce:]VOLTage:SASimulator:VMP")
    _set_voc, _voc = value_commands("voc", "[SOURce:]VOLTage:SASimulator:VOC")

    def reset(self) -> None:
        super().reset()
        self._settings = [_Settings(FourValues(output.model)) for output in self.outputs]
        self._tables: dict[str, tuple[list[float], list[float]]] = {}

    @property
    def own(self) -> _Settings:
        return self._settings[self.output.number - 1]

    @property
    def four(self) -> FourValues:
        return self.own.four

    def run(self, curve: Curve) -> None:
        self.output.run(curve)

    def end_of_message(self) -> None:
        for output, own in zip(self.outputs, self._settings, strict=True):
            if own.four.pending:
                self.output = output
                try:
                    self.check_injected_rejection()
                    curve = own.four.curve(_CODES)
                finally:
                    own.four.pending.clear()
                if own.mode == "SAS":
                    self.run(curve)

    def table(self, name: str) -> tuple[list[float], list[float]]:
        if name not in self._tables:
            raise ScpiError(*self.not_found)
        return self._tables[name]

    def table_curve(self, name: str, offsets: list[float]) -> Curve:
        """A positive offset must respect the ratings. A negative one cuts the curve at zero."""
        volts, amperes = (
            [value + max(offset, 0) for value in values]
            for values, offset in zip(self.table(name), offsets, strict=True)
        )
        check_table(volts, amperes, self.output.model, 4000, strict=False, margin=1.0)
        if volts[0] > 0:
            volts, amperes = [0.0, *volts], [amperes[0], *amperes]
        if amperes[-1] > 0:
            fall = (amperes[-2] - amperes[-1]) / (volts[-1] - volts[-2])
            if not fall or volts[-1] + amperes[-1] / fall > self.output.model.voltage:
                raise ScpiError(328, "Computed VOC exceeds the rating")
            volts, amperes = [*volts, volts[-1] + amperes[-1] / fall], [*amperes, 0.0]
        curve = Curve(volts, amperes)
        return _lowered(curve, *(max(-one, 0) for one in offsets)) if min(offsets) < 0 else curve

    def _identity(self, _: str) -> str:
        """An option is not named."""
        return f"{self.maker},{self.model.partition('-')[0]},{self.serial},{MARK}"

    def _name(self, text: str) -> str:
        name = text.strip("\"'").upper()
        if not re.fullmatch(r"[A-Z]\w{0,11}", name):
            raise ScpiError(-141)
        return name

    def _edited(self) -> tuple[list[float], list[float]]:
        if not self.own.editing:
            raise ScpiError(-221, "Settings conflict; no table is selected")
        return self._tables[self.own.editing]

    def _append(self, which: int, text: str) -> None:
        values, table = numbers(text), self._edited()[which]
        if any(own.active == self.own.editing for own in self._settings):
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
        self.own.editing = name

    @command("MEMory:TABLe:SELect?")
    def _selected_table(self, _: str) -> str:
        return f'"{self.own.editing}"'

    @command("MEMory:TABLe:VOLTage[:MAGNitude]?")
    def _volts(self, _: str) -> str:
        return ",".join(f"{one:.6E}" for one in self._edited()[0] or [0])

    @command("MEMory:TABLe:CURRent[:MAGNitude]?")
    def _amperes(self, _: str) -> str:
        return ",".join(f"{one:.6E}" for one in self._edited()[1] or [0])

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
        curve = self.table_curve(name, self.own.offsets)
        self.own.active = name
        if self.own.mode == "TABL":
            self.run(curve)

    @command("[SOURce:]CURRent:TABLe:NAME?")
    def _active(self, _: str) -> str:
        return f'"{self.own.active}"'

    def _shift(self, offsets: list[float]) -> None:
        if self.own.mode == "TABL":
            self.run(self.table_curve(self.own.active, offsets))
        self.own.offsets = offsets

    @command("[SOURce:]VOLTage:TABLe:OFFSet")
    def _shift_volts(self, text: str) -> None:
        self._shift(
            [
                number(text, -self.output.model.voltage, self.output.model.voltage),
                self.own.offsets[1],
            ]
        )

    @command("[SOURce:]CURRent:TABLe:OFFSet")
    def _shift_amperes(self, text: str) -> None:
        self._shift(
            [
                self.own.offsets[0],
                number(text, -self.output.model.current, self.output.model.current),
            ]
        )

    @command("[SOURce:]VOLTage:TABLe:OFFSet?")
    def _volts_offset(self, _: str) -> str:
        return f"{self.own.offsets[0]:.6E}"

    @command("[SOURce:]CURRent:TABLe:OFFSet?")
    def _amperes_offset(self, _: str) -> str:
        return f"{self.own.offsets[1]:.6E}"

    @command("[SOURce:]CURRent:MODE")
    def _set_mode(self, text: str) -> None:
        mode, own, curve = choice(text, "FIXed", "SASimulator", "TABLe"), self.own, NOTHING
        if mode == "TABL":
            curve = self.table_curve(own.active, own.offsets)
        elif mode == "SAS" and not own.four.pending:
            curve = Curve.exponential(*own.four.values.values())
        if (mode == "FIX") != (own.mode == "FIX"):
            # As on the MP4300, which is the worse case.
            self.output.reset()
            own.over_current, own.armed, own.scale, own.bandwidth = math.inf, False, 100, "DEFAULT"
        own.mode = mode
        self.run(curve)

    @command("[SOURce:]CURRent:MODE?")
    def _mode(self, _: str) -> str:
        return self.own.mode

    def _set_fixed(self, which: int, text: str) -> None:
        if self.own.mode != "FIX":
            raise ScpiError(315, "Settings conflict error")
        self.own.fixed[which] = number(text, 0, self.output.model[which])
        self.output.run(Curve.rectangle(*self.own.fixed))

    @command("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]")
    def _set_voltage(self, text: str) -> None:
        self._set_fixed(0, text)

    @command("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]")
    def _set_current(self, text: str) -> None:
        self._set_fixed(1, text)

    @command("[SOURce:]VOLTage[:LEVel][:IMMediate][:AMPLitude]?")
    def _voltage_level(self, text: str) -> str:
        return level_or_bound(text, self.own.fixed[0], self.output.model.voltage)

    @command("[SOURce:]CURRent[:LEVel][:IMMediate][:AMPLitude]?")
    def _current_level(self, text: str) -> str:
        return level_or_bound(text, self.own.fixed[1], self.output.model.current)

    @command("[SOURce:]CURRent:PROTection:STATe")
    def arm(self, text: str) -> None:
        self.own.armed = boolean(text)

    @command("[SOURce:]CURRent:PROTection:STATe?")
    def _armed(self, _: str) -> str:
        return str(int(self.own.armed))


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
    nothing_to_fetch = 303
    mainframe = "E4360A"

    def reset(self) -> None:
        super().reset()
        for output in self.outputs:
            output.coarse = False

    def _identity(self, _: str) -> str:
        return f"{self.maker},{self.mainframe},{self.serial},{MARK}"

    def set_over_current(self, text: str) -> None:
        self.own.over_current = number(text, 0, 1.25 * self.output.model.current)
        self.arm(str(int(self.own.armed)))

    def over_current(self, text: str) -> str:
        highest = 1.25 * self.output.model.current
        return level_or_bound(text, min(self.own.over_current, highest), highest)

    def arm(self, text: str) -> None:
        """As on the MP4300, the over-current level does nothing until it is enabled."""
        super().arm(text)
        self.output.over_current = self.own.over_current if self.own.armed else math.inf

    @command("SYSTem:CHANnel:MODel?")
    def _module(self, _: str) -> str:
        return self.model

    @command("[SOURce:]CURRent:MODE:DTABle")
    def _set_resolution(self, text: str) -> None:
        self.output.coarse = choice(text, "256", "4096") == "256"

    @command("[SOURce:]CURRent:MODE:DTABle?")
    def _resolution(self, _: str) -> str:
        return "256" if self.output.coarse else "4096"
