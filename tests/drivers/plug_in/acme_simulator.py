"""The instrument's simulator. The common commands, such as OUTP and MEAS, are inherited."""

from typing import ClassVar

from pvemu.sim_backend.dialects import (
    Curve,
    Model,
    ScpiError,
    SimulatedSource,
    choice,
    command,
    numbers,
)


class Acme(SimulatedSource):
    maker = "ACME"
    models: ClassVar = {"PV600": Model(voltage=600, current=20, power=6000)}

    def reset(self):
        super().reset()
        self.mode, self.volts, self.amperes = "FIX", [], []

    @command("MODE")
    def set_mode(self, text):
        self.mode = choice(text, "FIXed", "TABLe")

    @command("MODE?")
    def get_mode(self, _):
        return self.mode

    @command("TABLe:VOLTage")
    def set_volts(self, text):
        self.volts = numbers(text)

    @command("TABLe:CURRent")
    def set_amperes(self, text):
        self.amperes = numbers(text)

    @command("TABLe:ACTivate")
    def activate(self, _):
        self.check_injected_rejection()
        if self.mode != "TABL" or not 3 <= len(self.volts) == len(self.amperes) <= 77:
            raise ScpiError(-221)
        self.output.run(Curve(self.volts, self.amperes))
