"""Plain CV/CC supplies. Ratings are unconfirmed."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from pvemu.sim_backend.curves import NOTHING, Curve
from pvemu.sim_backend.dialects.common import CommonSource, among, level_or_bound, setting
from pvemu.sim_backend.instrument import MARK, Method
from pvemu.sim_backend.power_stage import Model, Output
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class PlainSupply(CommonSource):
    maker = "PVEMU"
    models: ClassVar[Mapping[str, Model]] = {"SUPPLY-1000-30": Model(1000, 30, 30_000)}
    latches = False

    # The simulated protection is always armed.
    _arm, _armed = setting("ovp", "[SOURce:]VOLTage:PROTection:STATe", "1", boolean)
    _arm_ocp, _ocp_armed = setting("ocp", "[SOURce:]CURRent:PROTection:STATe", "1", boolean)

    def reset(self) -> None:
        super().reset()
        self._levels = [[0.0, 0.0] for _ in self.outputs]

    def _set_level(self, which: int, text: str) -> None:
        levels = self._levels[self.output.number - 1]
        levels[which] = number(text, 0, self.output.model[which])
        self.run_levels(Curve.rectangle(*levels))

    def run_levels(self, curve: Curve) -> None:
        self.output.run(curve)

    def _level(self, which: int, text: str) -> str:
        level = self._levels[self.output.number - 1][which]
        return level_or_bound(text, level, self.output.model[which])

    @command(f"[SOURce:]VOLTage{_LEVEL}")
    def _set_voltage(self, text: str) -> None:
        self.check_injected_rejection()
        self._set_level(0, text)

    @command(f"[SOURce:]CURRent{_LEVEL}")
    def _set_current(self, text: str) -> None:
        self._set_level(1, text)

    @command(f"[SOURce:]VOLTage{_LEVEL}?")
    def _voltage_level(self, text: str) -> str:
        return self._level(0, text)

    @command(f"[SOURce:]CURRent{_LEVEL}?")
    def _current_level(self, text: str) -> str:
        return self._level(1, text)


class KeysightN5700(PlainSupply):
    maker = "Agilent Technologies"
    models: ClassVar[Mapping[str, Model]] = {
        "N5771A": Model(300, 5, 1500),
        "N5772A": Model(600, 2.5, 1500),
        "N5770A": Model(150, 10, 1500),
        "N5767A": Model(60, 25, 1500),
    }
    latches = True

    def reset(self) -> None:
        super().reset()
        self.output.over_voltage, self._lowest = 1.1 * self.output.model.voltage, 0.0

    def _set_level(self, which: int, text: str) -> None:
        if which == 0:
            volts = number(text, 0, self.output.model.voltage)
            if 1.05 * volts > self.output.over_voltage:
                raise ScpiError(351, "VOLT setting conflicts with VOLT:PROT setting")
            if volts < self._lowest:
                return
        super()._set_level(which, text)

    def set_over_voltage(self, text: str) -> None:
        level = number(text, 0, 1.1 * self.output.model.voltage)
        if level < 1.05 * self._levels[0][0]:
            raise ScpiError(352, "VOLT:PROT setting conflicts with VOLT setting")
        super().set_over_voltage(repr(level))

    @command("[SOURce:]VOLTage:LIMit:LOW")
    def _set_lowest(self, text: str) -> None:
        self._lowest = number(text, 0, 0.95 * self._levels[0][0])

    @command("[SOURce:]VOLTage:LIMit:LOW?")
    def _get_lowest(self, _: str) -> str:
        return f"{self._lowest:.6E}"


def _on_or_off(text: str) -> str:
    return "ON" if boolean(text) else "OFF"


class RigolDP800(PlainSupply):
    """The DP832. A command may begin with a channel, such as CH2, and else is for the selected."""

    maker = "RIGOL TECHNOLOGIES"
    models: ClassVar[Mapping[str, Model]] = {"DP832": Model(30, 3, 90)}
    most_outputs = 3
    no_error = '0,"No error"'

    _set_ovp_state, _ovp_state = setting("ovp on", "OUTPut:OVP[:STATe]", "OFF", _on_or_off)
    _set_ocp_state, _ocp_state = setting("ocp on", "OUTPut:OCP[:STATe]", "OFF", _on_or_off)

    def __init__(self, model: str, serial: str, outputs: Sequence[Output]) -> None:
        outputs[2].model = Model(5, 3, 15)
        super().__init__(model, serial, outputs)

    def call(self, header: str, method: Method, suffix: tuple[int, ...], text: str) -> str | None:
        match = re.fullmatch(r"CH(\d)\s*(?:,\s*(.*))?", text, re.IGNORECASE)
        if not match or method == self._select_by_name:
            return super().call(header, method, suffix, text)
        selected = self.output
        self.select(int(match[1]))
        try:
            return super().call(header, method, suffix, match[2] or "")
        finally:
            self.output = selected

    def switch_state(self, _: str) -> str:
        return "ON" if self.output.programmed_on else "OFF"

    def _on_output(self, output: int, method: Method, text: str) -> str | None:
        return self.call("", method, (), f"CH{output},{text}")

    @command(f"SOURce#:VOLTage{_LEVEL}")
    def _set_voltage_of(self, output: int, text: str) -> None:
        self._on_output(output, self._set_voltage, text)

    @command(f"SOURce#:CURRent{_LEVEL}")
    def _set_current_of(self, output: int, text: str) -> None:
        self._on_output(output, self._set_current, text)

    @command(f"SOURce#:VOLTage{_LEVEL}?")
    def _voltage_of(self, output: int, text: str) -> str | None:
        return self._on_output(output, self._voltage_level, text)

    @command(f"SOURce#:CURRent{_LEVEL}?")
    def _current_of(self, output: int, text: str) -> str | None:
        return self._on_output(output, self._current_level, text)

    def _look_up(self, header: str) -> tuple[Method, tuple[int, ...]]:
        """SOUR without a number is for the selected output, and not for the first."""
        plain = re.sub(r"^SOUR(CE)?:", "", header)
        self._known[header] = super()._look_up(plain)
        return self._known[header]

    @command("INSTrument:NSELect")
    def _select(self, text: str) -> None:
        self.select(int(number(text, 1, 3)))

    @command("INSTrument:NSELect?")
    def _selected(self, _: str) -> str:
        return str(self.output.number)

    @command("INSTrument[:SELect]")
    def _select_by_name(self, text: str) -> None:
        self.select(int(choice(text, "CH1", "CH2", "CH3")[2]))

    @command("INSTrument[:SELect]?")
    def _selected_name(self, _: str) -> str:
        return f"CH{self.output.number}"

    @command("MEASure:ALL[:DC]?")
    def _readings(self, _: str) -> str:
        return ",".join(map(self.measured, ("voltage", "current", "power"), self.output.acquire()))

    @command("OUTPut:OVP:VALue")
    def _set_ovp(self, text: str) -> None:
        self.set_over_voltage(text)

    @command("OUTPut:OVP:VALue?")
    def _ovp(self, text: str) -> str:
        return self.over_voltage(text)

    @command("OUTPut:OCP:VALue")
    def _set_ocp(self, text: str) -> None:
        self.set_over_current(text)

    @command("OUTPut:OCP:VALue?")
    def _ocp(self, text: str) -> str:
        return self.over_current(text)

    @command("OUTPut:OVP:QUEStion?", "OUTPut:OVP:ALARm?")
    def _ovp_tripped(self, _: str) -> str:
        return "YES" if "over-voltage" in self.output.trips else "NO"

    @command("OUTPut:OCP:QUEStion?", "OUTPut:OCP:ALARm?")
    def _ocp_tripped(self, _: str) -> str:
        return "YES" if "over-current" in self.output.trips else "NO"

    @command("OUTPut:OVP:CLEar", "OUTPut:OCP:CLEar")
    def _clear_protection(self, _: str) -> None:
        self.output.clear_trips()


class MagnaPower(PlainSupply):
    """It starts with its set points on the front panel, where they stand at zero."""

    maker = "Magna-Power Electronics, Inc."
    models: ClassVar[Mapping[str, Model]] = {
        "TSD1000-30": Model(1000, 30, 30_000),
        "XR600-16": Model(600, 16, 9600),
    }
    no_error = '0,"NO ERROR"'
    status_bits: ClassVar[Mapping[str, int]] = {
        "over-voltage": 1,
        "over-current": 2,
        "inhibit": 8,
        "over-temperature": 16,
    }

    _set_source, _source = setting("source", "CONFigure:SETPT", "0", among("0", "1", "2", "3"))
    _set_modulation, _modulation = setting(
        "modulation", "MODulation:TYPE:SELect", "0", among("0", "1,0", "1,1", "2,0", "2,1")
    )

    def changed(self) -> None:
        self.run_levels(Curve.rectangle(*self._levels[0]))

    def run_levels(self, curve: Curve) -> None:
        """Nothing is wired to the modulation's input, so a modulated output is dead."""
        self.output.run(
            curve if (self._source(""), self._modulation("")) == ("3", "0") else NOTHING
        )

    def switch(self, text: str) -> None:
        raise ScpiError(-113)

    def _identity(self, _: str) -> str:
        return f"{self.maker}, {self.model}, S/N: {self.serial}, {MARK}"

    @command("OUTPut:STARt")
    def _start(self, _: str) -> None:
        self.output.switch(True)

    @command("OUTPut:STOP")
    def _stop(self, _: str) -> None:
        self.output.switch(False)

    @command("MODulation:SAVE", "*SAV")
    def _save(self, _: str) -> None:
        self.output.note("eeprom")
