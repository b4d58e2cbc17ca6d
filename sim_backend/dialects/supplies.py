"""Plain CV/CC supplies. Ratings are unconfirmed."""

from collections.abc import Mapping
from typing import ClassVar

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.instrument import Source
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import boolean, choice, command, number

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class PlainSupply(Source):
    maker = "PVEMU"
    models: ClassVar[Mapping[str, Model]] = {"SUPPLY-1000-30": Model(1000, 30, 30_000)}
    latches = False

    def reset(self) -> None:
        super().reset()
        self._levels = [[0.0, 0.0] for _ in self.outputs]
        self._armed = [True for _ in self.outputs]

    def _set_level(self, which: int, text: str) -> None:
        levels = self._levels[self.output.number - 1]
        levels[which] = number(text, 0, self.output.model[which])
        self.run_levels(Curve.rectangle(*levels))

    def run_levels(self, curve: Curve) -> None:
        self.output.run(curve)

    def _level(self, which: int, text: str) -> str:
        level = self._levels[self.output.number - 1][which]
        return f"{number(text, 0, self.output.model[which]) if text else level:.6E}"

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

    @command("[SOURce:]VOLTage:PROTection:STATe")
    def arm(self, text: str) -> None:
        self._armed[self.output.number - 1] = boolean(text)

    @command("[SOURce:]VOLTage:PROTection:STATe?")
    def armed(self, _: str) -> str:
        return str(int(self._armed[self.output.number - 1]))

    @command("[SOURce:]CURRent:PROTection:STATe")
    def _protection_state(self, text: str) -> None:
        boolean(text)


class KeysightN5700(PlainSupply):
    maker = "Agilent Technologies"
    models: ClassVar[Mapping[str, Model]] = {
        "N5771A": Model(300, 5, 1500),
        "N5772A": Model(600, 2.5, 1500),
        "N5770A": Model(150, 10, 1500),
        "N5767A": Model(60, 25, 1500),
    }
    latches = True

    @command("SYSTem:COMMunicate:RLSTate")
    def _remote(self, text: str) -> None:
        choice(text, "LOCal", "REMote", "RWLock")


class RigolDP800(PlainSupply):
    """The DP832's two 30 V outputs."""

    maker = "RIGOL TECHNOLOGIES"
    models: ClassVar[Mapping[str, Model]] = {"DP832": Model(30, 3, 90)}
    most_outputs = 2
    no_error = '0,"No error"'

    def switch_state(self, _: str) -> str:
        return "ON" if self.output.programmed_on else "OFF"

    @command("INSTrument:NSELect")
    def _select(self, text: str) -> None:
        self.select(int(number(text, 1, 3)))

    @command("INSTrument:NSELect?")
    def _selected(self, _: str) -> str:
        return str(self.output.number)

    @command("OUTPut:OVP:VALue")
    def _set_ovp(self, text: str) -> None:
        self.set_over_voltage(text)

    @command("OUTPut:OVP:VALue?")
    def _ovp(self, text: str) -> str:
        return self.over_voltage(text)

    @command("OUTPut:OVP[:STATe]")
    def _set_ovp_state(self, text: str) -> None:
        self.arm(text)

    @command("OUTPut:OVP[:STATe]?")
    def _ovp_state(self, text: str) -> str:
        return "ON" if self.armed(text) == "1" else "OFF"
