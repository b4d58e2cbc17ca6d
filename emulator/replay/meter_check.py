"""The pre-flight of one meter."""

from pvemu.drivers.contract import LinkError, LinkSettings
from pvemu.drivers.meters.contract import UNKNOWN
from pvemu.drivers.meters.registry import meter_driver, new_meter
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.record.setup import MeterSetup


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
    return MeterSetup(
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
