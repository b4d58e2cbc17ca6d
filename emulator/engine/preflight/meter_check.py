"""The pre-flight of the meters, and of the sources' energy counters."""

from dataclasses import replace

from pvemu.drivers.contract import LinkError, LinkSettings, Source, SourceError
from pvemu.drivers.meters.contract import UNKNOWN, EnergyCounter
from pvemu.drivers.meters.registry import meter_driver, new_meter
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench, Channel
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.inputs.meter_spec import COUNTER, READBACK
from pvemu.record.setup import ChannelSetup, MeterSetup


def check_meter(
    bench: Bench, name: str, link: LinkSettings, fast: bool, earlier: MeterSetup | None = None
) -> MeterSetup:
    """Read it once. `earlier` is its setup in a run that is resumed. Raises `SourceError`."""
    spec = bench.meters[name]
    settings, telemetry = spec.settings(bench.channels), meter_driver(spec.driver).telemetry
    meter, identity = new_meter(link, settings), UNKNOWN
    silence: tuple[str, ...] = ()
    try:
        identity = meter.open()
        meter.read()
    except LinkError as error:
        # An inverter that is powered from its DC input cannot answer before the output is on.
        if not telemetry:
            raise
        silence = (f"The inverter does not answer yet, and is asked again in the run. {error}",)
    finally:
        meter.close()
    if fast and not identity.simulated and spec.resource != SIMULATED:
        who = identity.text or spec.resource
        raise InputError(f"--fast is for the simulator, and the meter {who} is not one.")
    # Which quantities an inverter offers is known only while it answers.
    queries = earlier.queries if telemetry and earlier else meter.queries
    setup = MeterSetup(
        link,
        earlier.identity if earlier and identity == UNKNOWN else identity,
        dict(queries),
        list(settings.commands),
        spec.sample_rate,
        spec.channel,
        spec.accuracy_pct,
        driver=spec.driver,
        options=dict(settings.options),
        stated_units=dict(spec.units),
        telemetry=telemetry,
        caveats=(*meter.caveats, *silence * (spec.resource != SIMULATED)),
    )
    return replace(setup, caveats=(*setup.caveats, *_contradictions(bench, setup)))


def _contradictions(bench: Bench, meter: MeterSetup) -> list[str]:
    """Where the bench file names another device than the one that answers."""
    if not meter.telemetry or meter.identity.simulated:
        return []
    found = [
        f"The inverter gives its {key} as {told}, but the bench file has {given}."
        for name in ([meter.channel] if meter.channel else bench.channels)
        for key, told in meter.nameplate.items()
        if (given := getattr(bench.channels[name].inverter, key)) and told not in given
    ]
    return list(dict.fromkeys(found))


def check_energy(
    channel: Channel, setup: ChannelSetup, source: Source, sample_rate: float
) -> tuple[ChannelSetup, dict[str, MeterSetup]]:
    """The setup with its `energy_from`, and the source's counter as a meter if it is that."""
    name = channel.source.energy_from
    if name != COUNTER:
        return replace(setup, energy_from=None if name == READBACK else name), {}
    if not isinstance(source, EnergyCounter):
        raise SourceError(f"The driver {channel.source.driver} knows no energy counter.")
    queries = {"dc_energy": source.start_counter()}
    source.energy()
    # No meter of the user's can have a dot in its name.
    name = f"{channel.name}.{COUNTER}"
    counter = MeterSetup(
        setup.link, setup.identity, queries, [], sample_rate, channel.name, driver=COUNTER
    )
    return replace(setup, energy_from=name), {name: counter}
