"""What every meter driver does, and the values that pass through it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from pvemu.drivers.contract import Identity, LinkSettings
from pvemu.drivers.link import Link

# The identity of an inverter that has not answered yet.
UNKNOWN = Identity("", "", "", "", simulated=False)
UNITS = {
    "ac_power": "W",
    "dc_power": "W",
    "dc_voltage": "V",
    "dc_current": "A",
    "ac_voltage": "V",
    "ac_current": "A",
    "apparent_power": "VA",
    "reactive_power": "var",
    "power_factor": "1",
    "frequency": "Hz",
    "ac_energy": "Wh",
    "dc_energy": "Wh",
    "state": "1",
}


def identity_of(text: str) -> Identity:
    """From "maker,model,serial,firmware", which is the form of an answer to `*IDN?`."""
    maker, model, serial, *_ = (field.strip() for field in f"{text},,".split(","))
    return Identity(text, maker, model, serial, "pvemu-sim" in firmware_of(text))


def firmware_of(text: str) -> str:
    """The firmware version in the text of an identity."""
    return ",".join(text.split(",")[3:]).strip()


def unit_of(quantity: str) -> str:
    """The unit of a name such as dc_power or dc_power_east, or "" if the name does not tell."""
    return next((unit for name, unit in UNITS.items() if f"{quantity}_".startswith(f"{name}_")), "")


@dataclass(frozen=True)
class MeterSettings:
    """What the user asks of a meter.

    `queries` gives quantities by name, each in the instrument's own words. `commands` are sent on
    every connection. `channels` are the names of the inverter inputs that the meter covers.
    """

    driver: str
    queries: Mapping[str, str] = field(default_factory=dict)
    commands: Sequence[str] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    channels: Sequence[str] = ()


class Meter(Protocol):
    """One instrument that is only read. `open` and `read` may raise `SourceError`."""

    # The name of each quantity, with what the instrument is asked for it. `open` may add more.
    queries: Mapping[str, str]
    # What the user should know before relying on the readings. `open` may add more.
    caveats: tuple[str, ...]

    @property
    def link(self) -> Link | None:
        """The SCPI link, if it has one. A simulator's clock is set through it."""

    def open(self) -> Identity:
        """Connect, send the set-up commands, and confirm that they were accepted."""

    def read(self) -> dict[str, float]:
        """Each quantity in its unit, or NaN where the instrument has no value."""

    def close(self) -> None:
        """Hang up. It works in any state, and `open` may follow."""


@dataclass(frozen=True)
class MeterDriver:
    """What makes a meter. An entry point in the group `pvemu.meters` names one of these.

    `meter` must not connect, and raises `ValueError` over a mistake in the settings. `telemetry`
    marks the inverter's own readings: they may fall silent, and no efficiency is taken from them.
    `simulator` names the simulated meter that stands in for `resource = "sim"`.
    """

    meter: Callable[[LinkSettings, MeterSettings], Meter]
    telemetry: bool = False
    simulator: str | None = None
