"""All that is settled before a run starts. The run file keeps it, and the worker reads it there."""

import math
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any, Self

from pvemu.drivers.contract import Identity, LinkSettings, Protection, SourceSettings
from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.errors import InputError
from pvemu.programmes.curves import Shaping

_MOST = {"update_rate": 1000.0, "sample_rate": 1000.0, "speed": 1e6}


@dataclass(frozen=True)
class Pace:
    """Tables and measurements per bench second, and profile seconds per bench second.

    With `fast`, bench time is the simulator's clock, run as quickly as it can go.
    """

    update_rate: float = 1.0
    sample_rate: float = 1.0
    speed: float = 1.0
    fast: bool = False

    def __post_init__(self) -> None:
        for key, most in _MOST.items():
            value = getattr(self, key)
            if not isinstance(value, Real) or not 1e-4 <= float(value) <= most:
                flag = key.replace("_", "-")
                raise InputError(
                    f"--{flag} is {value!r}, but must be from 0.0001 to {most:g}.", key
                )
            object.__setattr__(self, key, float(value))

    @property
    def step(self) -> float:
        """Profile seconds per table."""
        return self.speed / self.update_rate

    def updates(self, duration: float) -> int:
        """How many tables a programme of this duration takes."""
        return max(math.ceil(duration / self.step - 1e-6), 1)


@dataclass(frozen=True)
class ChannelSetup:
    """One output as pre-flight found it. `limits` are the bench's, and None where it has none.

    `watchdog` is in seconds, None without one. `inverter` and `accuracy` hold the keys that the
    bench file gave in [inverter], and for the source's readback.
    """

    link: LinkSettings
    source: SourceSettings
    identity: Identity
    ratings: Ratings
    shaping: Shaping
    limits: dict[str, float | None]
    protection: Protection
    watchdog: float | None
    reconnect_time: float
    caveats: tuple[str, ...] = ()
    inverter: dict[str, Any] = field(default_factory=dict)
    accuracy: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """The setup that `dataclasses.asdict` made this of."""
        shaping = data["shaping"] | {"rules": CurveRules(**data["shaping"]["rules"])}
        parts: dict[str, Any] = {
            "link": LinkSettings(**data["link"]),
            "source": SourceSettings(**data["source"]),
            "identity": Identity(**data["identity"]),
            "ratings": Ratings(**data["ratings"]),
            "shaping": Shaping(**shaping),
            "protection": Protection(**data["protection"]),
            "caveats": tuple(data["caveats"]),
        }
        return cls(**data | parts)


@dataclass(frozen=True)
class MeterSetup:
    """A power analyser. `channel` is the one that it measures, or None for the whole bench."""

    link: LinkSettings
    identity: Identity
    queries: dict[str, str]
    commands: list[str]
    sample_rate: float
    channel: str | None = None
    accuracy_pct: float | None = None

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {
            "link": LinkSettings(**data["link"]),
            "identity": Identity(**data["identity"]),
        }
        return cls(**data | parts)


@dataclass(frozen=True)
class Setup:
    """The bench and how it is run. `warnings` are pre-flight's, and `meta` is the user's own."""

    bench_text: str
    bench_path: str | None
    pace: Pace
    channels: dict[str, ChannelSetup]
    meters: dict[str, MeterSetup] = field(default_factory=dict)
    meta: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        return all(channel.identity.simulated for channel in self.channels.values())

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {
            "pace": Pace(**data["pace"]),
            "channels": {
                name: ChannelSetup.from_data(one) for name, one in data["channels"].items()
            },
            "meters": {name: MeterSetup.from_data(one) for name, one in data["meters"].items()},
            "warnings": tuple(data["warnings"]),
        }
        return cls(**data | parts)
