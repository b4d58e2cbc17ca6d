"""What the simulated power analysers share, and one of no brand."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from pvemu.sim_backend.instrument import Instrument
from pvemu.sim_backend.meters.probe import Probe, ac_values, dc_values
from pvemu.sim_backend.scpi import ScpiError, command


@dataclass(frozen=True)
class Wiring:
    """How the user's real analyser is connected and spoken to.

    `dc` gives each DC element the places of its inputs among the watched outputs. Any other
    element is one of the `phases` of the AC side. `aliases` names the quantity behind each whole
    query of the user's, and has "" for a set-up command. `items` are the user's further items.
    """

    dc: Mapping[str, Sequence[int]] = field(default_factory=lambda: {"1": [0]})
    phases: int = 1
    aliases: Mapping[str, str] = field(default_factory=dict)
    items: Sequence[str] = ()


class Analyser(Instrument):
    """`functions` gives the quantity behind each of the brand's words. Those ending in _mean are
    DC components, and the others are RMS values."""

    name: ClassVar[str]
    # The usual update interval, and the seconds that a reply takes.
    interval: ClassVar[float] = 0.2
    latency: ClassVar[float] = 0.005
    functions: ClassVar[Mapping[str, str]] = {}
    # How the headers of the settings begin that are accepted and change nothing here.
    settings: ClassVar[tuple[str, ...]] = ()
    no_data: ClassVar[str] = "9.91E+37"
    digits: ClassVar[int] = 7

    def __init__(self, serial: str, probe: Probe, wiring: Wiring) -> None:
        super().__init__(self.name, serial)
        self.probe, self.wiring = probe, wiring
        self.reset()

    def advance(self, time: float) -> None:
        self.time = time
        self.probe.advance()

    def execute(self, message: str) -> str | None:
        if self.probe.is_silent:
            return None
        if quantity := self.wiring.aliases.get(message):
            return self.text(self.named(quantity))
        if "?" not in message and message.lstrip(":").upper().startswith(self.settings):
            return None
        return super().execute(message)

    def named(self, quantity: str) -> float:
        """A quantity such as dc_power or frequency, over all inputs."""
        side = dc_values if quantity.startswith("dc_") else ac_values
        return side(self.probe.flows()).get(re.sub("^[ad]c_", "", quantity), math.nan)

    def value(self, function: str, element: str) -> str:
        """One item, as the analyser prints it."""
        flows, inputs = self.probe.flows(), self.wiring.dc.get(element)
        quantity = self.functions.get(function.upper(), "")
        if not quantity:
            if not any(item.upper().startswith(function.upper()) for item in self.wiring.items):
                raise ScpiError(-224)
            return self.no_data
        if inputs is not None:
            values = dc_values([flows[place] for place in inputs])
            return self.text(values.get(quantity.removesuffix("_mean"), math.nan))
        values = ac_values(flows, 1 / self.wiring.phases)
        return self.text(0.0 if quantity.endswith("_mean") else values[quantity])

    def text(self, value: float) -> str:
        return self.no_data if math.isnan(value) else f"{value:.{self.digits - 1}E}"

    @command("*ESR?")
    def _event_status(self, _: str) -> str:
        """Reading the register clears it."""
        status = "32" if self._errors else "0"
        self._errors.clear()
        return status


class Unbranded(Analyser):
    """It stands in for any analyser that is read by one query for each quantity."""

    maker, name = "PVEMU", "ANALYSER"

    def execute(self, message: str) -> str | None:
        return None if self.wiring.aliases.get(message) == "" else super().execute(message)

    @command("MEASure[:SCALar]:POWer:AC?")
    def _ac_power(self, _: str) -> str:
        return self.text(self.named("ac_power"))

    @command("MEASure[:SCALar]:POWer[:DC]?")
    def _dc_power(self, _: str) -> str:
        return self.text(self.named("dc_power"))

    @command("MEASure[:SCALar]:VOLTage[:DC]?")
    def _dc_voltage(self, _: str) -> str:
        return self.text(self.named("dc_voltage"))

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _dc_current(self, _: str) -> str:
        return self.text(self.named("dc_current"))
