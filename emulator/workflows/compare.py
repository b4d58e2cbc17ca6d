"""Comparing a run with the field log of the same weather."""

from collections.abc import Collection
from dataclasses import replace
from typing import Unpack

from pvemu.analysis.comparison import Comparison, clock_offset, compare_replays
from pvemu.analysis.filters import ELECTRICAL
from pvemu.analysis.replay import replay_of
from pvemu.analysis.tolerances import Limits, Tolerances
from pvemu.errors import InputError, warn
from pvemu.inputs.learnt_spec import LearntSpec
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.sections import parse_toml, validated
from pvemu.inputs.series import Series, channel_series, input_files, on_clock
from pvemu.inputs.timeseries.names import SUM, has_columns
from pvemu.outputs import PathLike, check_output
from pvemu.scoring.run import Run, as_run


def compare(
    run: Run | PathLike,
    log: Series | Files,
    *,
    min_irradiance: float = 100.0,
    report: PathLike | None = None,
    keep: Collection[str] = (),
    align: bool = False,
    max_nrmse: Limits = None,
    max_nmbe: Limits = None,
    max_energy_error: float | None = None,
    force: bool = False,
    **options: Unpack[ReadOptions],
) -> Comparison:
    """Average the run over the log's own intervals, and score it against the log.

    `keep` switches filters off. A clock offset is reported, and corrected only with `align`.
    The limits are in per cent, for DC power or by role, and decide the result's `passed`.
    """
    tolerances = Tolerances(max_nrmse, max_nmbe, max_energy_error)
    run = as_run(run)
    if run.programme.kind != "weather":
        raise InputError(
            f"{run.path} replayed no weather file, so it cannot be compared with a field log."
        )
    if report is not None:
        check_output(report, force, [run.path, *input_files(log)], writes=".html")
    series = _on_the_runs_clock(run, log, options)
    replays = {name: replay_of(run, name) for name in run.channels}
    offset = clock_offset(series, replays)
    if offset and align:
        # Read again, so that --start and --end hold for the corrected stamps.
        options["time_offset"] = (series.options.get("time_offset") or 0.0) + offset.seconds
        series = _on_the_runs_clock(run, log, options)
    left, learnt = None if align else offset, _learnt(run)
    result = compare_replays(run.programme, replays, series, left, min_irradiance, keep, learnt)
    if offset and align:
        note = f"The log's clock is corrected by an offset of {offset.seconds:+g} s."
        result = replace(
            result, clock_offset=offset, aligned=True, warnings=(note, *result.warnings)
        )
    doubts = tuple(run.doubts)
    verdicts = () if doubts else tolerances.judge(result.score())
    result = replace(result, verdicts=verdicts, doubts=doubts)
    for message in (*result.warnings, *doubts):
        warn(message)
    if report is not None:
        write_comparison(result, run, report)
    return result


def write_comparison(result: Comparison, run: Run, path: PathLike) -> None:
    """Write a comparison's report, to a path that has passed `check_output`."""
    from pvemu.analysis.report.comparison_page import comparison_page
    from pvemu.analysis.report.page import write_page

    write_page(comparison_page(result, run), path)


def _learnt(run: Run) -> dict[str, LearntSpec]:
    """What each channel's bench had learnt of the site, if anything."""
    origin = f"the bench in {run.path}"
    bench, found = parse_toml(run.setup.bench_text, origin), {}
    for name in run.channels:
        array = bench.get("array", {}) | bench.get("channels", {}).get(name, {}).get("array", {})
        found[name] = validated(LearntSpec, array.get("learnt", {}), origin, "array.learnt")
    return {name: one for name, one in found.items() if one.terms}


def _trackers_played(run: Run, log: Series) -> dict[str, dict[str, str]]:
    """The columns from which --from-dc took each channel's weather, if this log has them."""
    return {
        name: dict.fromkeys(ELECTRICAL, "none") | own
        for name, own in run.programme.weather.dc_columns.items()
        if all(has_columns(log.table, one.removeprefix(SUM)) for one in own.values())
    }


def _on_the_runs_clock(run: Run, log: Series | Files, options: ReadOptions) -> Series:
    # The bench is not checked again, because the files that it names may be long gone.
    bench = parse_toml(run.setup.bench_text, f"the bench in {run.path}")
    columns = {
        name: bench.get("columns", {}) | bench.get("channels", {}).get(name, {}).get("columns", {})
        for name in run.channels
    }
    origin, zone = run.programme.origin, bench.get("site", {}).get("timezone")
    series = channel_series(log, columns, f"the bench in {run.path}", zone, options)
    if trackers := _trackers_played(run, series):
        # Read as one tracker each: the log's own DC power may be that of the whole inverter.
        columns = {name: own | trackers.get(name, {}) for name, own in columns.items()}
        series = channel_series(log, columns, f"the bench in {run.path}", zone, options)
    if series.dated != origin.dated:
        has, lacks = (series.path, origin.path) if series.dated else (origin.path, series.path)
        raise InputError(
            f"{has} has dates and {lacks} has none, so the run and the log share no clock. "
            "Give both files stamps, or both seconds."
        )
    if series.dated and (series.timezone is None) != (origin.timezone is None):
        unzoned, zone = (
            (origin.path, series.timezone) if series.timezone else (series.path, origin.timezone)
        )
        note = f"{unzoned} names no time zone, and is taken to be in {zone} like the other file."
        series = on_clock(series, origin.timezone)
        series = replace(series, notes=(*series.notes, note))
    return series
