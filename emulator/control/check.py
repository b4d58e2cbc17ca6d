"""Trying a bench's instruments with every command but the one that switches on."""

import platform
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from typing import Any

from pvemu import __version__
from pvemu.control.rig import Rig
from pvemu.drivers.contract import LinkError, Source, SourceError
from pvemu.drivers.extras import chosen_settings, watchdog_time
from pvemu.drivers.link import Link
from pvemu.drivers.meters.contract import Meter
from pvemu.drivers.meters.registry import new_meter
from pvemu.engine.preflight.checks import check_identity
from pvemu.engine.preflight.link_speed import LinkSpeed, quickest, time_link
from pvemu.engine.worker.channel import prepare_source
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, Channel
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.conform import conform

# Tables a second. A quick reply does not show that the output settles as quickly, so no more is
# advised than the standard tests need.
_HIGHEST_UNVERIFIED = 10.0


@dataclass
class Step:
    """One thing that was tried on a channel or meter, and what came of it."""

    subject: str
    name: str
    passed: bool
    detail: str


@dataclass
class CheckResult:
    steps: list[Step] = field(default_factory=list)
    channels: dict[str, dict[str, Any]] = field(default_factory=dict)
    traffic: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(step.passed for step in self.steps)

    @property
    def advised_rate(self) -> float | None:
        """Tables a second, each with a sample, that the links of all channels keep up with."""
        rates = [one.get("advised_update_rate") for one in self.channels.values()]
        return min(filter(None, rates)) if rates and all(rates) else None

    def transcript(self) -> str:
        """What a bug report needs: versions, results, and each message with its time."""
        libraries = ", ".join(f"{name} {version(name)}" for name in ("pyvisa", "pyvisa-py"))
        lines = [f"pvemu {__version__}, {libraries}, Python {platform.python_version()}"]
        lines += [platform.platform(), ""]
        for step in self.steps:
            lines.append(
                f"{step.subject}: {step.name}: {'ok' if step.passed else 'FAILED'}. {step.detail}"
            )
        return "\n".join([*lines, "", *self.traffic, ""])

    def attempt(self, subject: str, name: str, action: Callable[[], object]) -> bool:
        try:
            self.steps.append(Step(subject, name, True, str(action() or "")))
        except SourceError as error:
            self.steps.append(Step(subject, name, False, str(error)))
        return self.steps[-1].passed


def check(bench: Bench) -> CheckResult:
    """An output that is on is refused with `InputError`, before anything is written to any."""
    result, began = CheckResult(), time.perf_counter()

    def overhear(link: Link, direction: str, text: str) -> None:
        stamp = f"{time.perf_counter() - began:9.4f}"
        result.traffic.append(f"{stamp} {link.settings.resource} {direction} {text!a}")

    with Rig(bench) as rig:
        connections = rig.connect()
        try:
            for link in connections.links:
                link.on_traffic = partial(overhear, link)
                names = ", ".join(connections.names_on(link))
                result.attempt(names, "connect", partial(connections.open, link))
            trials = [
                _Trial(
                    bench.channels[name],
                    source,
                    connections.link_of[name],
                    result,
                    bench,
                    len(connections.names_on(connections.link_of[name])),
                )
                for name, source in connections.sources.items()
            ]
            for trial in [one for one in trials if one.look()]:
                trial.run()
        finally:
            connections.close()
        for name, settings in rig.meters.items():
            meter = new_meter(settings, bench.meters[name].settings(bench.channels))
            if meter.link:
                meter.link.on_traffic = partial(overhear, meter.link)
            result.attempt(name, "read the meter", partial(_read_meter, meter))
    return result


def _read_meter(meter: Meter) -> str:
    try:
        identity, values = meter.open(), meter.read()
    except LinkError as error:
        if meter.link:
            raise
        raise LinkError(
            f"{error} An inverter that is powered from its DC input cannot answer with the output "
            "off. A run starts without it, and asks again."
        ) from None
    finally:
        meter.close()
    readings = ", ".join(f"{key} = {value:g}" for key, value in values.items())
    return " ".join([f"{identity.text}: {readings}.", *meter.caveats])


class _Trial:
    """The steps on one output, of an instrument that serves so many `outputs` of the bench."""

    def __init__(
        self,
        channel: Channel,
        source: Source,
        link: Link,
        result: CheckResult,
        bench: Bench,
        outputs: int,
    ):
        self._channel, self._source, self._link = channel, source, link
        self._result, self._channels = result, outputs
        self._advice = f"with `{bench.off_command}`" if bench.off_command else "on the instrument"
        volts, amperes, watts = (bound.value for bound in channel.bounds.within(source.ratings))
        amperes = min(amperes, watts / volts, 0.05 * volts * (source.rules.max_slope or amperes))
        # A curve well inside every limit, so that it is harmless even if someone switches on.
        generator = StandardGenerator("crystalline", 0.25 * volts * amperes, 0.5 * volts)
        points = min(channel.source.points or 128, source.rules.max_points)
        self._curves = conform(generator.tables([0, 1000, 900], [25, 25, 30], points), source.rules)
        self._facts = result.channels[channel.name] = {
            "identity": source.identity.text,
            "simulated": source.identity.simulated,
            "mode": source.rules.mode,
            "watchdog": source.has_watchdog,
        }

    def look(self) -> bool:
        check_identity(self._channel, self._source)
        return self._result.attempt(self._channel.name, "identify and measure", self._read)

    def run(self) -> None:
        source = self._source
        steps: list[tuple[str, Callable[[], object]]] = [
            ("set mode and protection", self._prepare),
            ("arm the watchdog", self._watchdog),
            ("load the night curve", lambda: source.load(*self._curves.points(0))),
            ("swap curves", self._time),
            ("reconnect", self._reconnect),
            ("switch off and confirm", source.output_off),
            ("give back the front panel", source.release),
        ]
        for name, action in steps:
            if not self._link.is_open and not self._result.attempt(
                self._channel.name, "connect again", self._reopen
            ):
                break
            self._result.attempt(self._channel.name, name, action)
        self._facts["caveats"] = list(source.caveats)

    def _read(self) -> str:
        source, reading = self._source, self._source.read()
        if reading.trips:
            raise SourceError(
                f"The source has tripped: {', '.join(reading.trips)}. Switch it off "
                f"{self._advice}, and then clear the trip."
            )
        if reading.output_on:
            raise InputError(
                f"The output of channel {self._channel.name} is on, at {reading.voltage:.0f} V, "
                f"and a check would change its curve. Switch it off first, {self._advice}."
            )
        rated = source.ratings
        return (
            f"{source.identity.text}, rated {rated.voltage:g} V, {rated.current:g} A, "
            f"{rated.power:g} W. Output off, {reading.voltage:.1f} V."
        )

    def _prepare(self) -> str:
        levels = prepare_source(self._source, self._channel.bounds)
        texts = [
            f"{value:g} {unit}" if value else "none"
            for value, unit in ((levels.voltage, "V"), (levels.current, "A"))
        ]
        chosen = "".join(f", {name} {one}" for name, one in chosen_settings(self._source).items())
        return f"Over-voltage {texts[0]}, over-current {texts[1]}{chosen}."

    def _watchdog(self) -> str:
        if not self._source.has_watchdog:
            return "It has none: if the computer or the link fails, the output stays on."
        self._source.set_watchdog(self._channel.source.watchdog)
        return f"{watchdog_time(self._source, self._channel.source.watchdog):g} s."

    def _time(self) -> str:
        curve = self._curves.points(1)
        speed: LinkSpeed = time_link(self._source, [curve, self._curves.points(2)])
        round_trip = quickest(lambda: self._link.query("*IDN?"))
        self._facts |= {
            "round_trip_s": round_trip,
            "swap_s": speed.swap,
            "read_s": speed.read,
            "link_update_rate": speed.highest_rate(self._channels),
            "advised_update_rate": min(speed.highest_rate(self._channels), _HIGHEST_UNVERIFIED),
        }
        return (
            f"Round trip {round_trip * 1e3:.3g} ms, sample {speed.read * 1e3:.3g} ms, swap of "
            f"{len(curve[0])} points {speed.swap * 1e3:.3g} ms."
        )

    def _reopen(self) -> None:
        self._link.open()

    def _reconnect(self) -> None:
        self._reopen()
        self._source.resync()
        self._source.load(*self._curves.points(0))
