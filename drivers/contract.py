"""What every source driver does, and the values and errors that pass through it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pvemu.drivers.rules import CurveRules, Ratings


class SourceError(RuntimeError):
    """The instrument refused something, or is not the one expected."""


class LinkError(SourceError):
    """An exchange failed, so the instrument's state is unknown. The link is closed.

    `waited` is the time-out in seconds, if that is what ended it.
    """

    def __init__(self, message: str, waited: float = 0.0) -> None:
        super().__init__(message)
        self.waited = waited


class CurveRejectedError(SourceError):
    """The instrument refused a curve, and the one before it still runs."""


@dataclass(frozen=True)
class LinkSettings:
    """How to reach an instrument. Serial settings left at None are the driver's own."""

    resource: str
    timeout: float = 2.0
    visa_library: str | None = None
    baud_rate: int | None = None
    data_bits: int | None = None
    parity: str | None = None
    stop_bits: float | None = None
    flow_control: str | None = None


@dataclass(frozen=True)
class SourceSettings:
    """Which driver runs which output, and what the user says in place of the driver's defaults."""

    driver: str
    output: int = 1
    rated_voltage: float | None = None
    rated_current: float | None = None
    rated_power: float | None = None
    options: Mapping[str, bool | int | float | str | dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Identity:
    """An instrument's answer to `*IDN?`."""

    text: str
    maker: str
    model: str
    serial: str
    simulated: bool

    def check_serial(self, wanted: str | None, resource: str) -> None:
        """Raise `SourceError` if a real instrument has another serial number than is `wanted`."""
        if wanted not in (None, self.serial) and not self.simulated:
            raise SourceError(
                f"The instrument at {resource} has the serial number {self.serial}, and the bench "
                f"file asks for {wanted}."
            )


@dataclass(frozen=True)
class Protection:
    """Trip levels in V and A. A level that the instrument does not have is None."""

    voltage: float | None
    current: float | None


@dataclass(frozen=True, slots=True)
class Reading:
    """One look at an output: V and A, whether it is switched on, and the names of its trips.

    A value is NaN where the instrument sent an over-range code in its place.
    """

    voltage: float
    current: float
    output_on: bool
    trips: tuple[str, ...] = ()

    @property
    def power(self) -> float:
        return self.voltage * self.current


class Source(Protocol):
    """One output of one instrument. Any call may raise `LinkError`.

    Making a source reads the identity and ratings, and changes nothing on the instrument.
    """

    identity: Identity
    ratings: Ratings
    rules: CurveRules
    has_watchdog: bool
    # Seconds between calls of `upkeep`, or None if it needs none.
    upkeep_period: float | None
    # What the user should know before relying on this driver: unconfirmed commands, limits.
    caveats: tuple[str, ...]

    def read(self) -> Reading:
        """Measure and read the status. Changes nothing, and works in any mode."""

    def prepare(self, protection: Protection) -> Protection:
        """With the output off: set the mode, write the trip levels, and return them as read back.

        Levels beyond the instrument's range are set to the top of that range.
        """

    def set_watchdog(self, seconds: float | None) -> None:
        """Arm the I/O watchdog and read it back; None disarms it."""

    def load(self, voltage: NDArray[np.float64], current: NDArray[np.float64]) -> None:
        """Make a curve that obeys `rules` the running one, without a drop of the output."""

    def output_on(self) -> None:
        """Switch on, and confirm it."""

    def output_off(self) -> None:
        """Switch off, and confirm it. Works in any state, without `prepare`."""

    def upkeep(self) -> str | None:
        """Do the driver's own periodic work. Returns a warning for the log, if there is one."""

    def resync(self) -> None:
        """After the link was reopened: confirm the identity, mode and protection, and learn which
        table runs. Raises `SourceError` if this is another instrument, or one that was reset."""

    def clear_trips(self) -> None:
        """Clear latched trips, leaving the output off. Only ever on the operator's word."""

    def release(self) -> None:
        """With the output off: disarm the watchdog and give back the front panel."""
