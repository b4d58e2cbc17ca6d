"""Time series: weather profiles and field logs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from pvemu.errors import InputError, suggestion, warn
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.tabular.table import Table
from pvemu.inputs.timeseries.assembly import assemble
from pvemu.inputs.timeseries.assignment import NONE, check_keys
from pvemu.inputs.timeseries.choice import SUM
from pvemu.inputs.timeseries.formats import load_table
from pvemu.inputs.timeseries.mapping import merged, with_mapping
from pvemu.inputs.timeseries.names import has_columns
from pvemu.inputs.timeseries.rows import Series
from pvemu.outputs import PathLike

if TYPE_CHECKING:
    from pvemu.inputs.bench import Bench


__all__ = ["Series", "as_series", "bench_series", "on_clock", "read_series"]


def read_series(path: PathLike, **options: Unpack[ReadOptions]) -> Series:
    """Read a weather profile or a field log, and warn of all that is doubtful in it."""
    series = as_series(path, **options)
    for message in series.warnings:
        warn(message)
    return series


def as_series(source: Series | PathLike, **options: Unpack[ReadOptions]) -> Series:
    """`source` as a series, whose warnings the caller passes on.

    One that is read already is read again if there are options. They add to its own.
    """
    for key in options.keys() - ReadOptions.__annotations__.keys():
        raise InputError(f"{key} is no option. {suggestion(key, ReadOptions.__annotations__)}")
    given = with_mapping(options)
    if isinstance(source, Series):
        if not any(value or value == 0 for value in given.values()):
            return source
        if not {"decimal", "sheet"} & given.keys():
            return assemble(source.table, merged(source.options, given))
        given, source = merged(source.options, given), source.path
    return assemble(load_table(source, given.get("decimal"), given.get("sheet")), given)


def bench_series(
    bench: "Bench", source: Series | PathLike, **options: Unpack[ReadOptions]
) -> Series:
    """`source` with the bench's `[columns]`, and on the site's clock if it names no other.

    A bench describes its weather file and its log at once, so an entry that names no column of
    this file is passed over with a warning.
    """
    given = with_mapping(options)
    for key in (*(given.get("columns") or {}), *(given.get("units") or {})):
        if (channel := key.rpartition(".")[0]) and channel not in bench.channels:
            advice = suggestion(channel, bench.channels)
            raise InputError(f"--column {key}: {bench.origin} has no channel {channel}. {advice}")
    if isinstance(source, Series):
        table, given = source.table, merged(source.options, given)
    else:
        table = load_table(source, given.get("decimal"), given.get("sheet"))
    own, absent = _bench_columns(bench, table, given.get("columns") or {})
    series = assemble(table, merged({"columns": own}, given), bench.site.timezone)
    return replace(series, problems=absent | series.problems)


def on_clock(series: Series, timezone: str | None) -> Series:
    """The series with times that compare with those of another in `timezone`, or in none."""
    if not series.dated or (timezone is None) == (series.timezone is None):
        return series
    if timezone is not None:
        return assemble(series.table, series.options, timezone)
    shift = float(series.wall(series.time[:1])[0] - series.time[0])
    return replace(series.shifted(shift), timezone=None)


def _bench_columns(
    bench: "Bench", table: Table, given: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    columns, absent = {}, {}
    for name, channel in bench.channels.items():
        check_keys(f"{bench.origin}: [columns]", channel.columns)
        for role, pattern in channel.columns.items():
            if role in given:
                continue
            if pattern.lower() in NONE or has_columns(table, pattern.removeprefix(SUM)):
                shared = role == "time" or len(bench.channels) == 1
                columns[role if shared else f"{name}.{role}"] = pattern
            else:
                absent[role] = (
                    f"{table.path} has no column {pattern}, which {bench.origin} names for {role}."
                )
    return columns, absent
