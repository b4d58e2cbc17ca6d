"""What each channel's cells get in each row of a file, from its sensors or from its DC values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.profile_origin import ProfileOrigin, read_origin
from pvemu.inputs.series import Series, bench_series
from pvemu.inputs.timeseries.spacing import is_even
from pvemu.model.circuit import Floats
from pvemu.programmes.conditions import weather_conditions, weather_roles
from pvemu.programmes.from_dc.array_size import assumption, completed
from pvemu.programmes.from_dc.weather import DcChannel, dc_weather

ROLES = ("irradiance", "cell_temperature")
"""The columns of a profile that `pvemu profile` writes, beside its times."""

# The days around a period show its clear sky and how the array warms up.
_CONTEXT_SECONDS = 15 * 86400.0
# One-minute rows still show the passing clouds.
_COARSE_SECONDS, _FEWEST_LOGGED = 90.0, 8


@dataclass(frozen=True, eq=False)
class CellWeather:
    """`conditions` has each channel's irradiance (W/m²) and cell temperature (°C), or NaN.

    `bench` has the module and wiring that had to be assumed. `dc_log` names the log from whose
    voltage and current the weather was worked out, now or for the profile that was read, and
    `dc_columns` has each channel's columns in that log.
    """

    bench: Bench
    series: Series
    conditions: dict[str, tuple[Floats, Floats]]
    columns: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    dc_log: str = ""
    dc: dict[str, DcChannel] = field(default_factory=dict)
    assumed: dict[str, dict[str, object]] = field(default_factory=dict)
    dc_columns: dict[str, dict[str, str]] = field(default_factory=dict)


def cell_weather(bench: Bench, series: Series, from_dc: bool = False) -> CellWeather:
    """The weather in a series that was read for this bench. The caller passes the notes on."""
    if from_dc:
        return _from_dc(bench, series)
    series = _with_profile_columns(bench, series)
    roles = {name: weather_roles(series, name) for name in bench.channels}
    _refuse_wrong_units(series, roles)
    notes = [note for name, own in roles.items() for note in series.warnings_for(own, [name])]
    columns = {
        name: {role: choice.name for role in own if (choice := series.choice(role, name))}
        for name, own in roles.items()
    }
    if origin := read_origin(series.path, series.sha256):
        return _as_written(CellWeather(bench, series, {}, columns, tuple(notes)), origin)
    conditions = {
        name: weather_conditions(series, one, bench.site) for name, one in bench.channels.items()
    }
    return CellWeather(bench, series, conditions, columns, tuple(notes))


def coarseness(weather: CellWeather) -> list[str]:
    """The warning that these rows cannot test a tracker, if so."""
    series = weather.series
    # A few rows in plain seconds are ramps that were written by hand, and are meant as lines.
    by_hand = not series.dated and (len(series.time) < _FEWEST_LOGGED or not is_even(series.time))
    if series.step <= _COARSE_SECONDS or by_hand:
        return []
    return [
        f"{series.path} has a row every {series.step:g} s, which is too coarse to test a tracker: "
        "it plays as a smooth line, on which almost any tracker scores 99.99 %. Add cloud edges "
        f"with pvemu profile{' --from-dc' * bool(weather.dc)} --clouds."
    ]


def with_context(bench: Bench, series: Series) -> tuple[Series, slice]:
    """The series with the days around its period, and the period's rows in that."""
    if all(series.options.get(key) is None for key in ("start", "end")):
        return series, slice(0, len(series.time))
    ends = series.span[0] - _CONTEXT_SECONDS, series.span[1] + _CONTEXT_SECONDS
    start, end = (series.iso(one) if series.dated else one for one in ends)
    wide = bench_series(bench, series, start=start, end=end)
    first = int(np.searchsorted(wide.time, series.time[0]))
    return wide, slice(first, first + len(series.time))


def _refuse_wrong_units(series: Series, roles: Mapping[str, Iterable[str]]) -> None:
    choices = (series.choice(role, channel) for channel, own in roles.items() for role in own)
    if reason := next((one.implausible for one in choices if one and one.implausible), None):
        raise InputError(f"{reason} To play the values as they are, give --trust-values.")


def _from_dc(bench: Bench, series: Series) -> CellWeather:
    _refuse_wrong_units(series, dict.fromkeys(bench.channels, ("dc_voltage", "dc_current")))
    wide, rows = with_context(bench, series)
    found, notes = dc_weather(bench, replace(wide, notes=()), rows)
    columns = {name: one.columns for name, one in found.items()}
    weather = CellWeather(
        bench,
        series,
        {n: (one.recovery.irradiance, one.recovery.cell_temperature) for n, one in found.items()},
        columns,
        (*series.notes, *notes),
        series.path,
        found,
        dc_columns=columns,
    )
    return _assuming(weather, {name: one.sizing.assumed for name, one in found.items()})


def _with_profile_columns(bench: Bench, series: Series) -> Series:
    """A profile's columns, such as `east.irradiance`, are found by the channels' names."""
    keys = [f"{name}.{role}" for name in bench.channels for role in ROLES]
    named = series.options.get("columns") or {}
    own = {key: key for key in keys if key in series.offered and key not in named}
    if own and not named.keys() & ROLES:
        series = bench_series(bench, series, columns=own)
    if own or series.offered == ("time", *ROLES):
        # The bench's [columns] describe the log from which the profile was made.
        problems = {role: text for role, text in series.problems.items() if role not in ROLES}
        series = replace(series, problems=problems)
    return series


def _as_written(weather: CellWeather, origin: ProfileOrigin) -> CellWeather:
    """A profile of ours has the losses in the glass and at the site taken off already."""
    series, channels = weather.series, weather.bench.channels
    conditions = {
        name: (np.maximum(series.values(ROLES[0], name), 0.0), series.values(ROLES[1], name))
        for name in channels
    }
    assumed = {name: origin.assumed_for(name) for name in channels}
    weather = _assuming(replace(weather, conditions=conditions), assumed)
    notes = [f"Channel {name}: {assumption(own)}" for name, own in weather.assumed.items()]
    if origin.guessed_s:
        notes.append(
            f"{series.path}: the irradiance of {origin.guessed_s / 60:.0f} min could not be "
            f"recovered from {origin.source}, and is a rough guess. The profile's plot shows where."
        )
    dc_log = origin.source if origin.from_dc else ""
    return replace(
        weather, notes=(*weather.notes, *notes), dc_log=dc_log, dc_columns=origin.dc_columns
    )


def _assuming(weather: CellWeather, assumed: dict[str, dict[str, object]]) -> CellWeather:
    channels, used = {}, {}
    for name, channel in weather.bench.channels.items():
        given = channel.array.model_fields_set | ({"module"} if channel.module else set())
        if lacking := {key: value for key, value in assumed[name].items() if key not in given}:
            used[name] = lacking
        channels[name] = completed(channel, lacking)
    return replace(weather, bench=replace(weather.bench, channels=channels), assumed=used)
