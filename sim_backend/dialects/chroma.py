"""Chroma 62000H-S. Ratings, error numbers and all about tables are unconfirmed."""

from collections.abc import Mapping
from typing import ClassVar

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.dialects.common import setting
from pvemu.sim_backend.dialects.supplies import PlainSupply
from pvemu.sim_backend.four_values import FourValues, plain_codes, value_commands
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, boolean, choice, command, number, numbers
from pvemu.sim_backend.table_rules import check_table


class Chroma62000H(PlainSupply):
    maker = "CHROMA ATE"
    models: ClassVar[Mapping[str, Model]] = {
        "62150H-1000S": Model(1000, 15, 15_000),
        "62150H-600S": Model(600, 25, 15_000),
        "62100H-600S": Model(600, 17, 10_000),
        "62050H-600S": Model(600, 8.5, 5000),
        "62020H-150S": Model(150, 40, 2000),
    }
    no_error = '0,"No error"'
    status_bits: ClassVar[Mapping[str, int]] = {
        "over-voltage": 1,
        "over-current": 2,
        "inhibit": 8,
        "over-temperature": 16,
    }

    _set_panel, _panel = setting(
        "panel", "CONFigure:REMote", "OFF", lambda text: "ON" if boolean(text) else "OFF"
    )
    _set_isc, _isc = value_commands("isc", "SAS:ISC")
    _set_imp, _imp = value_commands("imp", "SAS:IMPp")
    _set_vmp, _vmp = value_commands("vmp", "SAS:VMPp")
    _set_voc, _voc = value_commands("voc", "SAS:VOC")

    def reset(self) -> None:
        super().reset()
        self.four = FourValues(self.output.model)
        self._mode, self._file = "CVCC", 1
        self._volts: list[float] = []
        self._amperes: list[float] = []

    def run_levels(self, curve: Curve) -> None:
        if self._mode == "CVCC":
            self.output.run(curve)

    def measured(self, quantity: str, value: float) -> str:
        return super().measured(quantity, value).lower()

    @command("CONFigure:OUTPut")
    def switch(self, text: str) -> None:
        if boolean(text) and self._mode == "SAS" and not self.output.programmed_on:
            self.output.run(self.four.curve(plain_codes(-221)))
        super().switch(text)

    @command("CONFigure:OUTPut?")
    def switch_state(self, _: str) -> str:
        return "ON" if self.output.programmed_on else "OFF"

    @command("OUTPut:MODE")
    def _set_mode(self, text: str) -> None:
        mode = choice(text, "CVCC", "SAS", "TABLE", "EN50530", "SANDIA")
        if mode != self._mode and self.output.programmed_on:
            raise ScpiError(-221)
        self._mode = mode

    @command("OUTPut:MODE?")
    def _get_mode(self, _: str) -> str:
        return self._mode

    @command("TRIGger")
    def _trigger(self, _: str) -> None:
        if self._mode != "SAS":
            raise ScpiError(-221)
        self.check_injected_rejection()
        self.output.run(self.four.curve(plain_codes(-221), 0.99999))

    @command("IVCurve:VT")
    def _set_volts(self, text: str) -> None:
        self._volts = numbers(text)

    @command("IVCurve:IT")
    def _set_amperes(self, text: str) -> None:
        self._amperes = numbers(text)

    @command("IVCurve:VT?")
    def _get_volts(self, _: str) -> str:
        return ",".join(f"{one:.6e}" for one in self._volts or [0])

    @command("IVCurve:IT?")
    def _get_amperes(self, _: str) -> str:
        return ",".join(f"{one:.6e}" for one in self._amperes or [0])

    @command("IVCurve:SELect?")
    def _selected_file(self, _: str) -> str:
        return str(self._file)

    @command("IVCurve:SELect")
    def _select_file(self, text: str) -> None:
        self._file = int(number(text, 1, 100))
        self.check_injected_rejection()
        check_table(self._volts, self._amperes, self.output.model, 128, strict=False, margin=1.0)
        if self._mode == "TABLE":
            self.output.run(Curve(self._volts, [*self._amperes[:-1], 0.0]))

    @command("SOURce:VOLTage:PROTect:HIGH", "SOURce:VOLTage:PROTection:HIGH")
    def _set_ovp(self, text: str) -> None:
        self.set_over_voltage(text)

    @command("SOURce:VOLTage:PROTect:HIGH?", "SOURce:VOLTage:PROTection:HIGH?")
    def _ovp(self, text: str) -> str:
        return self.over_voltage(text).lower()

    @command("SOURce:CURRent:PROTect:HIGH", "SOURce:CURRent:PROTection:HIGH")
    def _set_ocp(self, text: str) -> None:
        self.set_over_current(text)

    @command("SOURce:CURRent:PROTect:HIGH?", "SOURce:CURRent:PROTection:HIGH?")
    def _ocp(self, text: str) -> str:
        return self.over_current(text).lower()

    @command("FETCh:STATus?")
    def _fetch_status(self, text: str) -> str:
        regulation = self.regulation().replace("OFF", "CV")
        return f"{self.status(text)},{self.switch_state(text)},{regulation}"
