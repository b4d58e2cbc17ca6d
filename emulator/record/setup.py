"""All that is settled before a run starts. The run file keeps it, and the worker reads it there."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from pvemu.drivers.contract import Identity, LinkSettings, Protection, SourceSettings
from pvemu.drivers.meters.contract import MeterSettings, firmware_of, unit_of
from pvemu.drivers.rules import CurveRules, Ratings
from pvemu.inputs.bounds import Bounds
from pvemu.inputs.meter_spec import COUNTER
from pvemu.programmes.curves import Shaping


@dataclass(frozen=True)
class Pace:
    """Tables and measurements per bench second, and profile seconds per bench second.

    With `fast`, bench time is the simulator's clock, run as quickly as it can go.

    Where pvemu has chosen the rates, a table is sent only once the curve has moved by more than
    the share `least_change`. `needed_rate` is set where a slower pace would do: curves are then
    not made coarser to keep up.
    """

    update_rate: float = 1.0
    sample_rate: float = 1.0
    speed: float = 1.0
    fast: bool = False
    least_change: float | None = None
    needed_rate: float | None = None

    def __post_init__(self) -> None:
        for key in ("update_rate", "sample_rate", "speed"):
            object.__setattr__(self, key, float(getattr(self, key)))

    @property
    def step(self) -> float:
        """Profile seconds per table."""
        return self.speed / self.update_rate

    @property
    def firm_rate(self) -> float:
        """The tables a second that an instrument must be set up for, at the cost of its curves."""
        return self.needed_rate or self.update_rate

    def updates(self, duration: float) -> int:
        """How many tables a programme of this duration takes at the most."""
        return max(math.ceil(duration / self.step - 1e-6), 1)


@dataclass(frozen=True)
class ChannelSetup:
    """One output as pre-flight found it. `limits` are the bench's, and None where it has none.

    `watchdog` is in seconds, None without one. `inverter` and `accuracy` hold the keys that the
    bench file gave in [inverter], and for the source's readback. `energy_from` names the meter
    whose DC energy is scored, or is None for the readback. `off` has the commands that switch it
    off, and `built_in` tells whether the run started its simulator. Format 1 has neither.
    `source_settings` are those that bear on the results, such as the bandwidth, as read back.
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
    source_settings: dict[str, str] = field(default_factory=dict)
    energy_from: str | None = None
    off: dict[str, Any] = field(default_factory=dict)
    built_in: bool | None = None
    # The seconds that a table and a reading took in the pre-flight.
    swap_time: float = 0.0
    read_time: float = 0.0

    @property
    def is_plain_supply(self) -> bool:
        return self.shaping.rules.mode == "follow"

    @property
    def is_read_back_on_tables(self) -> bool:
        """Whether the source draws our own curves, and its readback gives the DC energy."""
        return self.shaping.rules.mode == "table" and self.energy_from is None

    @property
    def bounds(self) -> Bounds:
        """What the device under test may see."""
        return Bounds.of(self.limits, self.inverter)

    @property
    def curve_bounds(self) -> Bounds:
        """The largest curve that may be loaded."""
        return self.bounds.for_curves(self.ratings, self.shaping.rules)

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
    """A power analyser, or the inverter's own readings if `telemetry`.

    `channel` is the one that it measures, or None for the whole bench. `queries` names the logged
    quantities in the order of their columns, each with what the instrument is asked for it.
    """

    link: LinkSettings
    identity: Identity
    queries: dict[str, str]
    commands: list[str]
    sample_rate: float
    channel: str | None = None
    accuracy_pct: float | None = None
    driver: str = "scpi"
    options: dict[str, Any] = field(default_factory=dict)
    stated_units: dict[str, str] = field(default_factory=dict)
    telemetry: bool = False
    caveats: tuple[str, ...] = ()

    @property
    def is_counter(self) -> bool:
        """A source's energy counter is logged as a meter, but is read with the source's samples."""
        return self.driver == COUNTER

    @property
    def kind(self) -> str:
        if self.is_counter:
            return "Energy counter"
        return "Inverter telemetry" if self.telemetry else "Power analyser"

    @property
    def nameplate(self) -> dict[str, str]:
        """Those of model, serial and firmware that the instrument gave."""
        own = self.identity
        found = {"model": own.model, "serial": own.serial, "firmware": firmware_of(own.text)}
        return {key: value for key, value in found.items() if value}

    def figures(self) -> dict[str, Any]:
        return {
            "driver": self.driver,
            "identity": self.identity.text,
            "units": self.units,
        } | self.nameplate

    def described(self, name: str) -> str:
        """The instrument in words, for the figures that come from it."""
        if self.is_counter:
            return f"The energy counter of {self.identity.text}"
        stated = "" if self.accuracy_pct is None else f", stated accuracy {self.accuracy_pct:g} %"
        return f"Meter {name}: {self.identity.text}{stated}"

    @property
    def settings(self) -> MeterSettings:
        return MeterSettings(self.driver, self.queries, self.commands, self.options)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each quantity, or "" where it is not known."""
        return {name: self.stated_units.get(name) or unit_of(name) for name in self.queries}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {
            "link": LinkSettings(**data["link"]),
            "identity": Identity(**data["identity"]),
            "caveats": tuple(data.get("caveats", ())),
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
    # The keys that were given with --set. `bench_text` has them already.
    overrides: dict[str, str] = field(default_factory=dict)
    # What ends the run early, and the full path that the bench's own file names count from.
    stop_on: str | None = None
    is_step: bool = False
    bench_folder: str | None = None

    @property
    def simulated(self) -> bool:
        return all(channel.identity.simulated for channel in self.channels.values())

    @property
    def has_plain_supply(self) -> bool:
        return any(channel.is_plain_supply for channel in self.channels.values())

    def is_built_in(self, name: str) -> bool:
        """Whether a channel's source was a simulator that ended with the run."""
        channel = self.channels[name]
        named = channel.link.resource in self.bench_text
        guess = channel.identity.simulated and not named
        return guess if channel.built_in is None else channel.built_in

    def named_by(self, meters: Mapping[str, MeterSetup]) -> Self:
        """With the inverter's own model, serial and firmware where the bench file gives none."""
        channels = dict(self.channels)
        for told in (one for one in meters.values() if one.telemetry):
            for name in channels.keys() & ([told.channel] if told.channel else channels):
                given = channels[name].inverter
                more = {key: value for key, value in told.nameplate.items() if not given.get(key)}
                channels[name] = replace(channels[name], inverter=given | more)
        return replace(self, channels=channels)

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
