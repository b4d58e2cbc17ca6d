"""What the banner says about the outputs. Only a fresh reading is ever called on or off."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from pvemu.control import ChannelState, Snapshot, State
from pvemu.control.state import PLAYING, SAFE_VOLTAGE

_LIVE, _UNREAD = "Treat the bench as live.", "The output is not being read."
NOT_SWITCHED_OFF = (
    "No instrument has confirmed the switch-off. Check the address, or switch off by hand."
)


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


def output_state(now: Snapshot, watching: bool, going_on: bool, reached: bool) -> OutputState:
    """With `going_on`, a reading that says off is from before the switch-on.

    Unless an instrument was `reached`, the likely cause of silence is a wrong address.
    """
    if not reached and (silent := _never_reached(now, watching)):
        return silent
    if now.state is State.SWITCHING_OFF:
        return OutputState(Level.CHANGING, "SWITCHING OFF", _LIVE)
    if now.alarm:
        advice = "The switch-off is unconfirmed. Switch off by hand, and treat the bench as live."
        return OutputState(Level.ALARM, "MAY STILL BE ON", advice)
    if now.state in (State.CHECKING, State.READY):
        share = f"{100 * now.checked:.0f} % of the curves are checked. " * (0 < now.checked < 1)
        return OutputState(Level.CHANGING, "PRE-FLIGHT", share + _UNREAD)
    starting = OutputState(Level.CHANGING, "SWITCHING ON" if going_on else "STARTING", _LIVE)
    if now.state is State.STARTING:
        return starting
    if now.is_fresh:
        state = state_of(now.channels)
        return starting if going_on and state.level in (Level.OFF, Level.LIVE) else state
    if not (watching or now.state in PLAYING):
        return OutputState(Level.NOT_CONNECTED, "NOT CONNECTED", _UNREAD)
    if not now.trouble and all(one.age == math.inf for one in now.channels.values()):
        return OutputState(Level.CHANGING, "READING…", "The output's state is not known yet.")
    why = now.trouble or "No fresh reading is coming from the instrument."
    why = "The link is lost, and is being restored." if now.state is State.RECONNECTING else why
    return OutputState(Level.UNKNOWN, "STATE UNKNOWN", f"{_LIVE} {why}")


def until_switch_on(state: OutputState, by: str) -> OutputState:
    """An output that a test or a campaign will switch on unasked is never shown as plain OFF."""
    warning = f"The {by} will switch the output on by itself."
    if state.level is Level.OFF:
        return OutputState(Level.ARMED, "ARMED", f"The output is off. {warning}")
    if state.level is Level.LIVE:
        return state._replace(detail=f"{warning} {state.detail}")
    return state


def _never_reached(now: Snapshot, watching: bool) -> OutputState | None:
    if now.state is State.SWITCHING_OFF:
        return OutputState(Level.CHANGING, "SWITCHING OFF", "No instrument has answered yet.")
    if now.alarm:
        return OutputState(Level.ALARM, "NOT SWITCHED OFF", NOT_SWITCHED_OFF)
    if watching and now.trouble and now.state is State.IDLE:
        advice = "Check the address and the cable under Set-up."
        return OutputState(Level.NOT_CONNECTED, "NO CONNECTION", f"{_UNREAD} {advice}")
    return None


def state_of(outputs: Mapping[str, ChannelState]) -> OutputState:
    """The most dangerous of these outputs' states."""
    states = {name: _state(seen) for name, seen in outputs.items()}
    worst = max(states, key=lambda name: (states[name].level, abs(outputs[name].reading.voltage)))
    if len(states) == 1:
        return states[worst]
    each = "; ".join(
        f"{name} {'on' if seen.reading.output_on else 'off'}, {abs(seen.reading.voltage):.0f} V"
        for name, seen in outputs.items()
    )
    return states[worst]._replace(detail=f"{states[worst].detail}\n{each}".strip())


def _state(channel: ChannelState) -> OutputState:
    seen = channel.reading
    volts = f"{abs(seen.voltage):.0f} V"
    # A voltage that is no number is not known to be safe.
    charged = not abs(seen.voltage) <= SAFE_VOLTAGE
    tripped = f" Tripped: {', '.join(seen.trips)}." if seen.trips else ""
    if seen.output_on and channel.curve.night and not charged:
        return OutputState(Level.ARMED, "ARMED", "The output is on. Dawn will raise the voltage.")
    if seen.output_on:
        return OutputState(Level.ON, f"OUTPUT ON  {volts}", tripped.strip())
    if charged:
        detail = f"The output is off, but the DC link is still charged.{tripped}"
        return OutputState(Level.LIVE, f"LIVE  {volts}", detail)
    return OutputState(Level.OFF, "OFF", f"The source reports its output off, at {volts}.{tripped}")
