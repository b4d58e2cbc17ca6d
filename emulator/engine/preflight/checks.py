"""All that is checked before an output goes on. Every refusal is an `InputError`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pvemu.drivers.contract import LinkSettings, Source, SourceError
from pvemu.drivers.extras import believable_rate, chosen_settings, findings, watchdog_time
from pvemu.drivers.link import Link
from pvemu.engine.connections import Connections
from pvemu.engine.preflight.envelope import CurveEnvelope, envelope_of, peak_error
from pvemu.engine.preflight.link_speed import (
    BUSIEST,
    CHARACTERS_PER_POINT,
    LONGEST_STALL,
    LinkSpeed,
    fit_to_link,
    stopwatch,
    time_link,
)
from pvemu.engine.preflight.meter_check import check_energy, check_meter
from pvemu.engine.preflight.source_warnings import source_warnings, watchdog_warnings
from pvemu.engine.terminals import check_terminals
from pvemu.engine.worker.channel import prepare_source
from pvemu.errors import CancelledError, InputError
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.programmes.curves import Shaping, source_curves
from pvemu.programmes.programme import Programme
from pvemu.record.setup import ChannelSetup, MeterSetup, Pace, Setup

_POINTS, _FEWEST_POINTS = 128, 16
_SHADED_POINTS, _FEWEST_SHADED_POINTS = 512, 64
_NOTABLE_BEND, _WORST_SHADED_BEND = 0.005, 0.01
_NOTABLE_PEAK_ERROR = 0.0005
# The link is timed with the strongest curve, and with a smaller one that differs in every value:
# in this share of its light, and so many kelvin warmer.
_OTHER_LIGHT, _OTHER_WARMTH = 0.9, 5.0


@contextmanager
def refusing(about: str = "") -> Iterator[None]:
    """Before the start, an instrument's trouble is a refusal."""
    try:
        yield
    except CancelledError:
        raise
    except (SourceError, InputError) as error:
        raise InputError(f"{about}{error}", getattr(error, "field", "source.resource")) from None


def preflight(
    bench: Bench,
    connections: Connections,
    meters: Mapping[str, LinkSettings],
    programme: Programme,
    pace: Pace,
    *,
    clear_trips: bool = False,
    earlier: Setup | None = None,
    position: float = 0.0,
    progress: Callable[[float], None] = lambda _: None,
) -> tuple[Setup, dict[str, CurveEnvelope]]:
    """Try the instruments and every curve. `earlier` is the setup of a run that is resumed,
    from the profile time `position`. `progress` gets the share that is done, and may raise."""
    channels, envelopes = {}, {}
    setups: dict[str, MeterSetup] = {}
    warnings: list[str] = []
    addresses, off_command = connections.addresses, bench.off_command
    with refusing(), connections:
        if earlier:
            warnings += _switch_off_left_on(connections.sources, earlier)
        for number, (name, channel) in enumerate(bench.channels.items()):
            about = f"Channel {name}: " if len(addresses) > 1 else ""
            check = _Check(
                channel, connections.sources[name], connections.link_of[name], programme, pace
            )
            check.progress = lambda share, done=number: progress((done + share) / len(addresses))  # type: ignore[misc]
            connections.suit(name, pace.firm_rate)
            before = earlier.channels[name] if earlier else None
            with refusing(about):
                volts = check.instrument(clear_trips, before, off_command)
                setup, envelopes[name] = check.curves(before, len(connections.names_on(check.link)))
                check.terminals(volts, setup.shaping, position)
                setup, counter = check_energy(
                    channel, setup, connections.sources[name], pace.sample_rate
                )
                setups |= counter
            built_in = channel.source.resource == SIMULATED
            channels[name] = replace(setup, off=dict(addresses[name].off), built_in=built_in)
            warnings += [about + text for text in check.warnings]
    for name, link in meters.items():
        with refusing(f"Meter {name}: "):
            known = earlier.meters.get(name) if earlier else None
            setups[name] = check_meter(bench, name, link, pace.fast, known)
        warnings += [f"Meter {name}: {text}" for text in setups[name].caveats]
    path = None if bench.path is None else str(bench.path)
    setup_of_all = Setup(
        bench.text, path, pace, channels, setups, {}, tuple(warnings), bench.overrides
    )
    return setup_of_all, envelopes


def _switch_off_left_on(sources: Mapping[str, Source], earlier: Setup) -> list[str]:
    """Every channel is tried before any refusal, which would leave the later ones as they are."""
    warnings, errors = [], []
    for name, source in sources.items():
        try:
            if source.identity == earlier.channels[name].identity and source.read().output_on:
                source.output_off()
                warnings.append(f"The output of {name} was still on, and was switched off.")
        except SourceError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return warnings


def check_identity(channel: Channel, source: Source) -> None:
    try:
        source.identity.check_serial(channel.source.serial, channel.source.resource)
    except SourceError as error:
        raise InputError(str(error), "source.serial") from None


class _Check:
    """One channel."""

    def __init__(
        self, channel: Channel, source: Source, link: Link, programme: Programme, pace: Pace
    ):
        self.channel, self.source, self.link = channel, source, link
        self.programme, self.pace = programme, pace
        self.track = programme.tracks[channel.name]
        self.shaded = any(scene.shade for scene in self.track.scenes)
        self.warnings: list[str] = []
        self.progress: Callable[[float], None] = lambda _: None

    def instrument(
        self, clear_trips: bool, resumed: ChannelSetup | None, off_command: str
    ) -> float:
        """Return the volts on its terminals. `resumed` is its setup in a resumed run."""
        source, identity = self.source, self.source.identity
        check_identity(self.channel, source)
        if resumed and resumed.identity != identity:
            raise InputError(
                f"The run was made on {resumed.identity.text}, and this is {identity.text}."
            )
        if not identity.simulated:
            if self.pace.fast:
                raise InputError(f"--fast is for the simulator, and {identity.text} is not one.")
            if missing := [key for key, value in self.channel.limits if value is None]:
                raise InputError(
                    f"A real source needs [limits]. Add {', '.join(missing)}: the most that the "
                    "device under test may see.",
                    f"limits.{missing[0]}",
                )
        reading = source.read()
        if reading.trips and not clear_trips:
            # Else clearing the trip would bring the output back, with nobody in control.
            source.output_off()
            raise InputError(
                f"The source has tripped: {', '.join(reading.trips)}. Find the cause, then clear "
                "the trip on the instrument or with --clear-trips.",
                "trips",
            )
        if reading.trips:
            source.clear_trips()
            self.warnings.append(f"The operator cleared a trip: {', '.join(reading.trips)}.")
        elif reading.output_on:
            advice = f" or with `{off_command}`" if off_command else ""
            raise InputError(
                f"The output is already on, at {reading.voltage:.0f} V: something else may be "
                f"using it. Switch it off first, on the instrument{advice}."
            )
        return reading.voltage

    def terminals(self, volts: float, shaping: Shaping, position: float) -> None:
        when = np.array([position])
        conditions = self.track.irradiance.at(when), self.track.cell_temperature.at(when)
        v_oc = source_curves(self.track, shaping, when, *conditions).drawn.voltage[0, -1]
        warning = check_terminals(volts, self.channel.bounds, self.source.ratings, v_oc)
        # Under hand control, the first curve is not known yet.
        if warning and self.programme.kind != "manual":
            self.warnings.append(warning)

    def curves(
        self, before: ChannelSetup | None, outputs: int
    ) -> tuple[ChannelSetup, CurveEnvelope]:
        """A resumed run keeps the rules and the points that it had `before`.

        `outputs` is how many of the bench's channels share this instrument.
        """
        source, spec = self.source, self.channel.source
        fixed = spec.points or (before.shaping.points if before else None)
        rules = before.shaping.rules if before else source.rules
        first = shaping = Shaping(rules, self._points(fixed), spec.current_scale)
        # Nothing is written to the instrument until the curves are known to be within bounds.
        found = self._envelope(shaping)
        try:
            protection = prepare_source(source, self.channel.bounds)
            self.warnings += source_warnings(
                source, self.channel.bounds, self.track, shaping, found
            )
            if source.has_watchdog:
                source.set_watchdog(spec.watchdog)
            shaping, speed = self._fit_to_link(shaping, found, outputs, fixed is not None)
        finally:
            if self.link.is_open:
                source.release()
        if shaping != first:
            found = self._envelope(shaping)
            self.warnings.append(f"Tables have {shaping.points} points, to suit the link's speed.")
        self._advise_on_size(shaping, found)
        self._advise(shaping, found)
        if shaping.rules.mode == "follow" and (period := source.upkeep_period):
            watts = min(found.highest[0] * found.highest[1], self.channel.bounds.power.value)
            self.warnings.append(
                f"A plain supply is approximate. As timed on this link, pvemu can correct it "
                f"{speed.correction_rate(self.pace, 1 / period, outputs):.2g} times a second. "
                "A tracker that steps more than half as often may not find the MPP. "
                f"Between corrections, and if the link is lost, it can give up to {watts:.0f} W."
            )
        self.warnings += watchdog_warnings(source, spec)
        if spec.timeout > LONGEST_STALL:
            self.warnings.append(
                f"timeout is {spec.timeout:g} s, but a run that waits {LONGEST_STALL:g} s for one "
                "reply fails and switches off."
            )
        if protection.voltage is None:
            self.warnings.append("This driver sets no over-voltage protection. Set it by hand.")
        setup = ChannelSetup(
            link=self.link.settings,
            source=self.channel.source_settings(),
            identity=source.identity,
            ratings=source.ratings,
            shaping=shaping,
            limits=self.channel.limits.model_dump(),
            protection=protection,
            watchdog=watchdog_time(source, spec.watchdog) if source.has_watchdog else None,
            reconnect_time=spec.reconnect_time,
            caveats=tuple(one for one in source.caveats if one not in findings(source)),
            source_settings=chosen_settings(source),
            inverter=self.channel.inverter.model_dump(exclude_none=True),
            accuracy={
                k: v for k, v in spec.model_dump(exclude_none=True).items() if "accuracy" in k
            },
            swap_time=speed.swap,
            read_time=speed.read,
        )
        return setup, found

    def _points(self, fixed: int | None) -> int:
        rules = self.source.rules
        if fixed and rules.mode == "table" and not rules.min_points <= fixed <= rules.max_points:
            raise InputError(
                f"points is {fixed}, but this source takes "
                f"{rules.min_points} to {rules.max_points}.",
                "source.points",
            )
        return fixed or min(_SHADED_POINTS if self.shaded else _POINTS, rules.max_points)

    def _envelope(self, shaping: Shaping) -> CurveEnvelope:
        bounds = self.channel.bounds.for_curves(self.source.ratings, shaping.rules)
        found = envelope_of(
            self.programme, self.channel.name, shaping, self.pace, bounds, self.progress
        )
        if shaping.rules.mode == "four-point" and (self.shaded or found.several_peaks):
            raise InputError(
                "A source in four-point mode draws curves with one peak, so it cannot show shade. "
                "Use a source that takes tables.",
                "shade",
            )
        if self.shaded and found.power_error > _WORST_SHADED_BEND:
            raise InputError(
                f"The source cannot draw these shaded curves. {self._bend(shaping, found)}"
            )
        return found

    def _fit_to_link(
        self, shaping: Shaping, found: CurveEnvelope, outputs: int, fixed: bool
    ) -> tuple[Shaping, LinkSpeed]:
        """Halve the table while that saves time, until the instrument keeps up."""
        pace, when, sizes = self.pace, found.times[[2, 2]], [shaping.points]
        sun = self.track.irradiance.at(when) * (1.0, _OTHER_LIGHT)
        conditions = sun, self.track.cell_temperature.at(when) + np.array([0.0, _OTHER_WARMTH])
        rules, fewest = shaping.rules, _FEWEST_SHADED_POINTS if self.shaded else _FEWEST_POINTS
        if pace.needed_rate and rules.mode == "follow":
            raise InputError("A plain supply needs the link for its corrections.", "update_rate")
        if pace.least_change is not None and pace.update_rate > believable_rate(self.source):
            raise InputError("The source is not believed to keep up with that.", "update_rate")
        fixed |= bool(pace.needed_rate)
        while (
            not fixed and rules.mode == "table" and sizes[-1] // 2 >= max(fewest, rules.min_points)
        ):
            sizes.append(sizes[-1] // 2)
        # Sizes that a serial line cannot carry in time would take long to try.
        busy = outputs * pace.update_rate * self.link.seconds_for(CHARACTERS_PER_POINT)
        sizes = [one for one in sizes if pace.fast or one * busy <= BUSIEST] or sizes[-1:]
        with stopwatch(self.link, pace.fast) as watch:
            if watch is None:
                return shaping, LinkSpeed(0.0, 0.0)

            def timed(points: int) -> LinkSpeed:
                curves = source_curves(
                    self.track, replace(shaping, points=points), when, *conditions
                )
                return time_link(self.source, [curves.points(0), curves.points(1)], watch)

            points, speed = fit_to_link(timed, sizes, pace, outputs)
        return replace(shaping, points=points), speed

    def _advise_on_size(self, shaping: Shaping, found: CurveEnvelope) -> None:
        if shaping.rules.mode != "four-point" and shaping.points < self._points(None):
            times = np.append(found.times, np.linspace(0, self.programme.duration, 12))
            if (error := peak_error(self.track, shaping.points, times)) > _NOTABLE_PEAK_ERROR:
                self.warnings.append(
                    f"With tables of {shaping.points} points, the power near the MPP is up to "
                    f"{100 * error:.2f} % below the model's. More points make that error smaller."
                )

    def _advise(self, shaping: Shaping, found: CurveEnvelope) -> None:
        mode, highest = shaping.rules.mode, found.highest
        if mode == "four-point":
            self.warnings.append(
                "The source draws its own curve through four points. Its peak is within "
                f"{found.power_error:.2%} of the model's, and its shape departs by up to "
                f"{found.departure:.1%} of Isc."
            )
        elif found.departure > _NOTABLE_BEND:
            self.warnings.append(self._bend(shaping, found))
        if shaping.current_scale != 1:
            self.warnings.append(
                f"Every current is scaled by current_scale = {shaping.current_scale:g}."
            )
        least = self.channel.inverter.v_mpp_min
        is_idle = self.track.is_off_throughout(0, self.programme.duration)
        if least and highest[0] < least and self.programme.kind != "manual" and not is_idle:
            self.warnings.append(
                f"The voltage reaches only {highest[0]:.0f} V, below the inverter's v_mpp_min of "
                f"{least:g} V, so it may never start."
            )

    def _bend(self, shaping: Shaping, found: CurveEnvelope) -> str:
        text = (
            "To meet the source's table rules, pvemu bends the curve by up to "
            f"{found.departure:.1%} of Isc, and its "
            f"peak by {found.power_error:.2%} of the power."
        )
        if (slope := shaping.rules.max_slope) and found.steepest > slope:
            scale = np.floor(100 * shaping.current_scale * slope / found.steepest) / 100
            text += (
                f" The curve's slope reaches {found.steepest:.3g} A/V, but the source accepts only "
                f"{slope:g} A/V. "
                f"current_scale = {max(scale, 0.01):g} in [source] would keep its shape."
            )
        return text
