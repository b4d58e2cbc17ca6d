"""Time series: weather profiles and field logs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from pvemu.errors import InputError, suggestion, warn
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.assembly import assemble
from pvemu.inputs.timeseries.assignment import NONE, check_keys
from pvemu.inputs.timeseries.loading import file_names, load_table
from pvemu.inputs.timeseries.mapping import merged, with_mapping
from pvemu.inputs.timeseries.names import SUM, has_columns
from pvemu.inputs.timeseries.physics import Site
from pvemu.inputs.timeseries.rows import Series

if TYPE_CHECKING:
    from pvemu.inputs.bench import Bench


__all__ = [
    "Series",
    "as_series",
    "bench_series",
    "channel_series",
    "input_files",
    "on_clock",
    "read_series",
]


def read_series(path: Files, **options: Unpack[ReadOptions]) -> Series:
    """Read a weather profile or a field log, and warn of all that is doubtful in it.

    `path` is a file, a pattern such as `logs/*.csv`, or a list of either. Several files are of one
    kind, and are joined in order of time.
    """
    series = as_series(path, **options)
    for message in series.warnings:
        warn(message)
    return series


def input_files(source: Series | Files | None) -> list[str]:
    """The files behind `source`, which an output must not replace."""
    if source is None:
        return []
    return list(source.files) if isinstance(source, Series) else file_names(source)


def as_series(source: Series | Files, **options: Unpack[ReadOptions]) -> Series:
    """`source` as a series, whose warnings the caller passes on.

    One that is read already is read again if there are options. They add to its own.
    """
    if isinstance(source, Series) and not options:
        return source
    return assemble(*_table(source, options))


def bench_series(bench: "Bench", source: Series | Files, **options: Unpack[ReadOptions]) -> Series:
    """`source` with the bench's `[columns]`, and on the site's clock if it names no other."""
    columns = {name: channel.columns for name, channel in bench.channels.items()}
    north, east = bench.site.latitude, bench.site.longitude
    site = None if north is None or east is None else (north, east)
    return channel_series(source, columns, bench.origin, bench.site.timezone, options, site)


def channel_series(
    source: Series | Files,
    columns: Mapping[str, Mapping[str, str]],
    bench: str,
    site_zone: str | None,
    options: ReadOptions,
    site: Site | None = None,
) -> Series:
    """`source` with each channel's `columns` beneath the options. Messages name the `bench`.

    A bench describes its weather file and its log at once, so an entry that names no column of
    this file is a warning for those who need that role, and no error.
    """
    table, given = _table(source, options)
    named = given.get("columns") or {}
    for key in (*named, *(given.get("units") or {})):
        if (channel := key.rpartition(".")[0]) and channel not in columns:
            advice = suggestion(channel, columns)
            raise InputError(f"--column {key}: {bench} has no channel {channel}. {advice}")
    own, absent = {}, {}
    for channel, patterns in columns.items():
        check_keys(f"{bench}: [columns]", patterns)
        for role, name in patterns.items():
            if role in named:
                continue
            if name.lower() in NONE or has_columns(table, name.removeprefix(SUM)):
                own[role if role == "time" or len(columns) == 1 else f"{channel}.{role}"] = name
            else:
                absent[role] = f"{table.path} has no column {name}, which {bench} names for {role}."
    series = assemble(table, merged({"columns": own}, given), site_zone, site)
    return replace(series, problems=absent | series.problems)


def on_clock(series: Series, timezone: str | None) -> Series:
    """The series with times that compare with those of another in `timezone`, or in none."""
    if not series.dated or (timezone is None) == (series.timezone is None):
        return series
    if timezone is not None:
        return assemble(series.table, series.options, timezone)
    shift = float(series.wall(series.time[:1])[0] - series.time[0])
    return replace(series.shifted(shift), timezone=None)


def _table(source: Series | Files, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The table behind `source`, and all options that hold for it."""
    for key in options.keys() - ReadOptions.__annotations__.keys():
        raise InputError(f"{key} is no option. {suggestion(key, ReadOptions.__annotations__)}")
    given = with_mapping(options)
    if isinstance(source, Series):
        is_same_table = not {"decimal", "sheet"} & given.keys()
        given = merged(source.options, given)
        if is_same_table:
            return source.table, given
    return load_table(source.files if isinstance(source, Series) else source, given), given
