"""Keysight MP4300. What its guide does not show, such as a table's upload, is as on the E4360."""

from collections.abc import Mapping
from typing import ClassVar

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.dialects.common import scaled
from pvemu.sim_backend.dialects.keysight_e43xx import E4360
from pvemu.sim_backend.power_stage import Model
from pvemu.sim_backend.scpi import ScpiError, choice, command, number
from pvemu.sim_backend.table_rules import check_table


class MP4300(E4360):
    maker = "Keysight Technologies"
    mainframe = "MP4301A"
    models: ClassVar[Mapping[str, Model]] = {
        "MP4361A": Model(160, 10, 1000),
        "MP4362A": Model(130, 8, 1000),
    }
    most_outputs = 6

    def run(self, curve: Curve) -> None:
        self.own.unscaled = curve
        self.output.run(scaled(curve, 1, self.own.scale / 100))

    def table_curve(self, name: str, offsets: list[float]) -> Curve:
        if not name:
            raise ScpiError(103, "No table is active")
        volts, amperes = self.table(name)
        check_table(volts, amperes, self.output.model, 1024, strict=False, margin=1.0)
        if volts[0] > 0.01 or amperes[-1] > 0.0003:
            raise ScpiError(-221, "Settings conflict; a table runs from 0 V to 0 A")
        return Curve(list(volts), list(amperes))

    def _activate(self, text: str) -> None:
        if not text.startswith(('"', "'")):
            raise ScpiError(-104)
        super()._activate(text)

    def _set_resolution(self, text: str) -> None:
        raise ScpiError(-113)

    @command("[SOURce:]CURRent:SASimulator:SCALe")
    def _set_scale(self, text: str) -> None:
        self.own.scale = number(text, 1, 100)
        if self.own.mode != "FIX":
            self.run(self.own.unscaled)

    @command("[SOURce:]CURRent:SASimulator:SCALe?")
    def _scale(self, _: str) -> str:
        return f"{self.own.scale:g}"

    @command("[SOURce:]CURRent:SASimulator:BWIDth")
    def _set_bandwidth(self, text: str) -> None:
        if not text.startswith('"'):
            raise ScpiError(-104)
        bandwidth = choice(text.strip('"'), "DEFAULT", "DCDC_20UF", "SHUNTSW")
        if bandwidth != self.own.bandwidth:
            self.own.bandwidth = bandwidth
            self.output.switch(False)

    @command("[SOURce:]CURRent:SASimulator:BWIDth?")
    def _bandwidth(self, _: str) -> str:
        return f'"{self.own.bandwidth}"'

    @command("[SOURce:]VOLTage:DTABle:TABLe:VMP?")
    def _table_vmp(self, text: str) -> str:
        return f"{self.table_curve(self._name(text), []).peak()[0]:.6E}"

    @command("[SOURce:]VOLTage:DTABle:TABLe:VOC?")
    def _table_voc(self, text: str) -> str:
        return f"{self.table_curve(self._name(text), []).v_oc:.6E}"
