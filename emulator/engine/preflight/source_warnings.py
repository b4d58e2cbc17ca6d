"""Where an instrument will do something other than what the bench and its curves ask for."""

from pvemu.drivers import extras
from pvemu.drivers.contract import Source
from pvemu.engine.preflight.envelope import CurveEnvelope
from pvemu.inputs.bench_tables import SourceSpec
from pvemu.inputs.bounds import Bounds
from pvemu.programmes.curves import Shaping, source_curves
from pvemu.programmes.programme import Track


def source_warnings(
    source: Source, bounds: Bounds, track: Track, shaping: Shaping, found: CurveEnvelope
) -> list[str]:
    """The source is prepared and its output is off. It may be sent the strongest curve."""
    warnings = list(extras.findings(source))
    if (most := extras.highest_voltage(source)) < found.highest[0]:
        warnings.append(
            f"Voc reaches {found.highest[0]:.1f} V, but the supply's voltage must stay a margin "
            f"below its over-voltage level. Curves are cut off at {most:.1f} V. "
            f"That level follows {bounds.within(source.ratings).voltage.words}."
        )
    if extras.reports_peak(source):
        when = found.times[2:]
        conditions = track.irradiance.at(when), track.cell_temperature.at(when)
        curves = source_curves(track, shaping, when, *conditions)
        if not curves.night[0]:
            source.load(*curves.points(0))
            key = curves.drawn.key_points()
            if complaint := extras.peak_complaint(source, key.v_mp[0], key.p_mp[0]):
                warnings.append(complaint)
    return warnings


def watchdog_warnings(source: Source, spec: SourceSpec) -> list[str]:
    """Defaults that the user did not choose are adapted without a word."""
    if not source.has_watchdog:
        return []
    armed, given, warnings = extras.watchdog_time(source, spec.watchdog), spec.model_fields_set, []
    if armed < spec.watchdog and "watchdog" in given:
        warnings.append(
            f"watchdog is {spec.watchdog:g} s, but this source takes {armed:g} s at most, and is "
            "set to that."
        )
    for key, seconds in (("timeout", spec.timeout), ("reconnect_time", spec.reconnect_time)):
        if seconds > armed and given & {key, "watchdog"}:
            warnings.append(
                f"{key} = {seconds:g} s is longer than the watchdog's {armed:g} s. "
                "If the link is lost for that long, the source trips and the run fails."
            )
    return warnings
