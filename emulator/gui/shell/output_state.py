"""What the banner says about the outputs. Only a fresh reading is ever called on or off."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

# Well below the 60 V DC that counts as safe to touch in dry rooms.
SAFE_VOLTAGE = 30.0


class Level(IntEnum):
    """Of several channels, the highest level speaks for the bench."""

    NOT_CONNECTED = 0
    OFF = 1
    CHANGING = 2
    ARMED = 3
    LIVE = 4
    ON = 5
    UNKNOWN = 6
    ALARM = 7


class OutputState(NamedTuple):
    level: Level
    title: str
    detail: str = ""


class Seen(NamedTuple):
    """One output as it was read. With `night`, the curve that is loaded stands for darkness."""

    on: bool
    voltage: float
    night: bool = False
    trips: tuple[str, ...] = ()


def unknown(why: str) -> OutputState:
    return OutputState(Level.UNKNOWN, "STATE UNKNOWN", f"Treat the bench as live. {why}")


def state_of(outputs: Mapping[str, Seen]) -> OutputState:
    """The most dangerous of these outputs' states."""
    states = {name: _state(seen) for name, seen in outputs.items()}
    worst = max(states, key=lambda name: (states[name].level, abs(outputs[name].voltage)))
    if len(states) == 1:
        return states[worst]
    each = "; ".join(
        f"{name} {'on' if seen.on else 'off'}, {abs(seen.voltage):.0f} V"
        for name, seen in outputs.items()
    )
    return states[worst]._replace(detail=f"{states[worst].detail}\n{each}".strip())


def _state(seen: Seen) -> OutputState:
    volts = f"{abs(seen.voltage):.0f} V"
    # A voltage that is no number is not known to be safe.
    charged = not abs(seen.voltage) <= SAFE_VOLTAGE
    tripped = f" Tripped: {', '.join(seen.trips)}." if seen.trips else ""
    if seen.on and seen.night and not charged:
        return OutputState(Level.ARMED, "ARMED", "The output is on. Dawn will raise the voltage.")
    if seen.on:
        return OutputState(Level.ON, f"OUTPUT ON  {volts}", tripped.strip())
    if charged:
        detail = f"The output is off, but the DC link is still charged.{tripped}"
        return OutputState(Level.LIVE, f"LIVE  {volts}", detail)
    return OutputState(Level.OFF, "OFF", f"The source reports its output off, at {volts}.{tripped}")
