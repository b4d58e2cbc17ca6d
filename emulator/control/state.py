"""The states of a bench, the changes between them, and a snapshot of it for any face."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from pvemu.drivers.contract import Identity
from pvemu.drivers.rules import Ratings
from pvemu.engine.messages import ChannelState, Progress
from pvemu.record.writer import Event

# Well below the 60 V DC that counts as safe to touch in dry rooms.
SAFE_VOLTAGE = 30.0
# Every output is read at least once a second. A reading of this age says nothing any more.
STALE = 2.5


class State(StrEnum):
    """What a controller is doing."""

    IDLE = "idle"
    CHECKING = "checking"
    READY = "ready"
    STARTING = "starting"
    RUNNING = "running"
    PAUSED = "paused"
    WAITING = "waiting"
    RECONNECTING = "reconnecting"
    SWITCHING_OFF = "switching off"
    UNCONFIRMED = "unconfirmed"


PLAYING = frozenset({State.RUNNING, State.PAUSED, State.WAITING, State.RECONNECTING})
AT_REST = frozenset({State.IDLE, State.UNCONFIRMED})
# Where each state may lead. A switch-off may begin in any, and nothing but its end follows it.
TRANSITIONS: Mapping[State, frozenset[State]] = {
    state: frozenset(following) | {State.SWITCHING_OFF}
    for state, following in {
        State.IDLE: {State.CHECKING},
        State.CHECKING: {State.READY, *AT_REST},
        State.READY: {State.STARTING, State.IDLE},
        State.STARTING: PLAYING,
        **dict.fromkeys(PLAYING, PLAYING),
        State.SWITCHING_OFF: AT_REST,
        State.UNCONFIRMED: {State.CHECKING, State.IDLE},
    }.items()
}


@dataclass(frozen=True)
class Snapshot:
    """`channels` are the last readings, with their age at this moment.

    `progress` is that of the present or last run, and `events` are those that are new. `checked`
    is the share of the pre-flight that is done. `alarm` holds while a switch-off is unconfirmed,
    and `trouble` while the instruments cannot be read between runs.
    """

    state: State = State.IDLE
    channels: Mapping[str, ChannelState] = field(default_factory=dict)
    identities: Mapping[str, Identity] = field(default_factory=dict)
    ratings: Mapping[str, Ratings] = field(default_factory=dict)
    progress: Progress = field(default_factory=Progress)
    events: tuple[Event, ...] = ()
    checked: float = 0.0
    alarm: str = ""
    trouble: str = ""

    @property
    def is_fresh(self) -> bool:
        """Whether the readings say how the outputs are now."""
        oldest = max((one.age for one in self.channels.values()), default=math.inf)
        reading = self.state is State.IDLE or self.state in PLAYING - {State.RECONNECTING}
        return reading and oldest < STALE and not self.trouble

    @property
    def may_be_live(self) -> bool:
        """Whether a real output was last seen on or charged, or owes its switch-off."""
        real = {name for name, one in self.identities.items() if not one.simulated}
        readings = (one.reading for name, one in self.channels.items() if name in real)
        owing = bool(self.alarm) and bool(real or not self.identities)
        return owing or any(
            one.output_on or not abs(one.voltage) <= SAFE_VOLTAGE for one in readings
        )
