"""One channel of a field log beside its weather and its model, as a calibration needs it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pvemu.analysis.calibration import Observations
from pvemu.analysis.field_log import logged_values, row_intervals, row_seconds
from pvemu.analysis.filters import ELECTRICAL, FieldRows, screen
from pvemu.analysis.intervals import Averager, Mask
from pvemu.analysis.row_faults import Evidence, Faults, find_faults
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import InverterSpec
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.series import Series
from pvemu.model.array import Array
from pvemu.model.circuit import ZERO_CELSIUS, Floats
from pvemu.programmes.conditions import weather_conditions
from pvemu.programmes.interval_means import mean_keeping_trace
from pvemu.programmes.learnt_light import Sky, sky_of


@dataclass(frozen=True, eq=False)
class Observed:
    """The bench's `array` and `learnt` table as given, and the whole log's rows and faults.

    `no_sky` says why the sun's position is unknown, if it is.
    """

    array: Array
    learnt: LearntSpec | None
    seen: Observations
    evidence: Evidence
    faults: Faults
    no_sky: str
    notes: list[str]


def observe(
    bench: Bench,
    name: str,
    array: Array,
    log: Series,
    weather: Series,
    min_irradiance: float,
    keep: Collection[str],
    limited: Mask | bool = False,
) -> Observed:
    """Put the weather on the log's rows, and filter and name those by the given array."""
    channel, rows, seconds = bench.channels[name], row_intervals(log), row_seconds(log)

    def on_rows(values: Floats) -> Floats:
        return values if weather is log else Averager(row_intervals(weather), values).over(rows)

    def as_played(values: Floats, floor: float) -> Floats:
        """Weather that is coarser than the log follows the line that a replay draws through it."""
        means, known = on_rows(values), np.isfinite(values)
        if weather.step < 1.5 * log.step or not known.any():
            return means
        trace = mean_keeping_trace(weather.start[known], weather.end[known], values[known], floor)
        return np.where(np.isnan(means), np.nan, trace.at(rows.middle))

    light, heat = weather_conditions(weather, channel, bench.site, learnt=False)
    sky, no_sky = None, ""
    try:
        sky = Sky(*map(on_rows, vars(sky_of(weather, channel.array, bench.site, light)).values()))
    except InputError as error:
        no_sky = str(error)
    light, heat = np.maximum(as_played(light, 0.0), 0), as_played(heat, -ZERO_CELSIUS)
    logged = logged_values(log, name, alone=len(bench.channels) == 1)
    field = {role: logged[role] for role in ELECTRICAL if role in logged}
    key = array.key_points(light, heat)
    judged = FieldRows(seconds, light, key.p_mp, logged, np.isnan(light + heat), limited)
    screening = screen(judged, min_irradiance, keep)
    evidence = Evidence(
        *(rows, seconds, light, heat, key.v_mp, key.p_mp),
        *(field, screening, channel.inverter, weather.step),
    )
    faults, seen = find_faults(evidence), Observations(light, heat, field, seconds, sky)
    window, notes = _window(channel.inverter, evidence, screening.kept & faults.sound)
    seen = replace(seen, window=window)
    return Observed(array, channel.array.learnt, seen, evidence, faults, no_sky, notes)


def _window(
    inverter: InverterSpec, seen: Evidence, sound: Mask
) -> tuple[tuple[float, float], list[str]]:
    """The MPP window, without an edge that the field's inverter did not have."""
    edges, notes = [0.0, np.inf], []
    voltage = seen.field.get("dc_voltage")
    for side, (key, sign) in enumerate((("v_mpp_min", -1), ("v_mpp_max", 1))):
        edge = getattr(inverter, key)
        if edge is None or not sound.any():
            continue
        if voltage is None:
            # Nothing shows that the inverter obeyed an edge that would hold it nearly always.
            beyond = np.mean(sign * (seen.v_mp[sound] / edge - 1) > 0.1)
        else:
            beyond = np.mean(sign * (voltage[sound] / edge - 1) > 0.03)
        if beyond > 0.1:
            notes.append(
                f"The array works beyond {key} = {edge:g} V in {100 * beyond:.0f} % of the rows, "
                "so the field's inverter seems to have another MPP window. The fit ignores it."
            )
        else:
            edges[side] = edge
    return (edges[0], edges[1]), notes
