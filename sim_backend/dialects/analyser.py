"""A power analyser of no brand, on the inverter's DC and AC sides."""

from collections.abc import Sequence

from pvemu.sim_backend.instrument import Instrument
from pvemu.sim_backend.power_stage import Output
from pvemu.sim_backend.scpi import command


class Analyser(Instrument):
    """Powers and currents are summed over `outputs`. The voltage is that of the first."""

    maker = "PVEMU"

    def __init__(self, serial: str, outputs: Sequence[Output], aliases: dict[str, str]) -> None:
        """`aliases` names the quantity behind each query of the brand that it stands in for. A
        command with no quantity is accepted and ignored."""
        super().__init__("ANALYSER", serial)
        self._outputs, self._aliases = outputs, aliases

    def execute(self, message: str) -> str | None:
        if message not in self._aliases:
            return super().execute(message)
        return getattr(self, self._aliases[message])("") if self._aliases[message] else None

    def _powers(self) -> list[float]:
        return [volts * amperes for volts, amperes in map(Output.measure, self._outputs)]

    @command("MEASure[:SCALar]:POWer:AC?")
    def ac_power(self, _: str) -> str:
        pairs = zip(self._outputs, self._powers(), strict=True)
        return f"{sum(output.inverter.ac_power(power) for output, power in pairs):.6E}"

    @command("MEASure[:SCALar]:POWer[:DC]?")
    def dc_power(self, _: str) -> str:
        return f"{sum(self._powers()):.6E}"

    @command("MEASure[:SCALar]:VOLTage[:DC]?")
    def dc_voltage(self, _: str) -> str:
        return f"{self._outputs[0].measure()[0]:.6E}"

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def dc_current(self, _: str) -> str:
        return f"{sum(output.measure()[1] for output in self._outputs):.6E}"
