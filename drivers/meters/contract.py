"""What every meter driver does, and the values that pass through it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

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


def check_options(settings: MeterSettings, known: Sequence[str]) -> None:
    """Raise `ValueError` over an option that the driver does not have."""
    if unknown := settings.options.keys() - {*known}:
        raise ValueError(
            f"the driver {settings.driver} has no setting {min(unknown)}. "
            f"It has {', '.join(known)}."
        )


def names_to_log(options: Mapping[str, Any], known: Collection[str]) -> list[str]:
    """The quantities of the option `log`. Raises `ValueError` unless all are `known`."""
    names = options.get("log", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError('log must be a list of names, such as ["frequency", "power_factor"].')
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"log has {unknown[0]}, which is not one of {', '.join(known)}. "
            "Give any other quantity under quantities, in the instrument's own words."
        )
    return names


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


@runtime_checkable
class EnergyCounter(Protocol):
    """What a source with an energy counter does, beside what every `Source` does."""

    def start_counter(self) -> str:
        """Have it count, and return the query that reads it. Raises `SourceError` if it cannot."""

    def energy(self) -> float:
        """The Wh that the output has delivered, from any zero."""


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
