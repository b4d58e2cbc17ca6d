"""Calibrating a bench's arrays on a field log, and scoring them on rows that the fit never saw."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from pvemu.analysis.calibrated import Calibration, ChannelCalibration
from pvemu.analysis.calibration import Lesson
from pvemu.analysis.clock_offset import ClockOffset, find_clock_offset
from pvemu.analysis.comparison import offset_advice
from pvemu.analysis.field_log import logged_channels, logged_values, row_intervals, shape_signal
from pvemu.analysis.filters import ELECTRICAL, EPISODES
from pvemu.analysis.intervals import Mask
from pvemu.analysis.observations import Observed, observe
from pvemu.analysis.row_faults import Faults, find_faults, shared_limit
from pvemu.analysis.site_terms import LEAST_DAYS
from pvemu.analysis.string_size import size_warnings
from pvemu.errors import InputError, warn
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel, as_bench
from pvemu.inputs.profile_origin import read_origin
from pvemu.inputs.read_options import Files, ReadOptions
from pvemu.inputs.series import Series, bench_series, input_files, on_clock
from pvemu.inputs.timeseries.period import Moment, period
from pvemu.model.array import Array
from pvemu.outputs import PathLike, check_output
from pvemu.programmes.conditions import weather_conditions, weather_roles
from pvemu.workflows.calibrated_bench import write_calibrated

__all__ = ["Calibration", "ChannelCalibration", "calibrate"]

_LEAST_ROWS = 10


def calibrate(
    bench: Bench | PathLike,
    log: Series | Files,
    output: PathLike,
    *,
    weather: Series | Files | None = None,
    weather_options: ReadOptions | None = None,
    score_start: Moment | None = None,
    score_end: Moment | None = None,
    min_irradiance: float = 100.0,
    keep: Collection[str] = (),
    align: bool = False,
    report: PathLike | None = None,
    force: bool = False,
    set: Mapping[str, object] | None = None,
    **options: Unpack[ReadOptions],
) -> Calibration:
    """Fit each array's three losses to a field log, and learn the light at its site.

    The fit uses the rows from `start` to `end`, apart from episodes such as snow. The score uses
    those from `score_start` to `score_end`, or else all others. If there are none, the score
    comes from cross-validation over the fitted rows.
    The weather is the log's own, or that of a second file. The new bench goes to `output`.
    """
    bench = as_bench(bench, set)
    files = [*input_files(log), *input_files(weather)]
    target = check_output(output, force, [bench.path, *files])
    if report is not None and check_output(report, force, [bench.path, *files]).resolve() == (
        target.resolve()
    ):
        raise InputError(f"--report and --output both name {report}. Give two files.")
    fit_period = options.pop("start", None), options.pop("end", None)
    series = bench_series(bench, log, **options)
    sky = series if weather is None else bench_series(bench, weather, **(weather_options or {}))
    series, sky = _on_one_clock(series, sky)
    names, notes = logged_channels(series, list(bench.channels))
    arrays = {name: _array(bench.channels[name], notes) for name in names}
    for name in names:
        notes += sky.warnings_for(weather_roles(sky, name), [name])
        notes += series.warnings_for(ELECTRICAL, [name])
    if (origin := read_origin(sky.path, sky.sha256)) and origin.from_dc:
        notes.append(
            f"The weather was derived from the DC voltage and current in {origin.source}. It holds "
            "the array's losses already, so a fit to that log proves nothing about the model."
        )
    offset = _offset(bench, names[0], arrays[names[0]], series, sky)
    if offset and align:
        series = series.shifted(offset.seconds)
        notes.append(f"The log's clock is corrected by an offset of {offset.seconds:+g} s.")
    elif offset:
        notes.append(offset_advice(offset, None))
    observed = _observed(bench, arrays, series, sky, min_irradiance, keep)
    usable = np.all([one.evidence.screening.kept for one in observed.values()], axis=0)
    fit, scored = _periods(series, usable, fit_period, (score_start, score_end), notes)
    periods = {"fit": usable & fit, "score": usable & (fit if scored is None else scored)}
    channels = {}
    for name, one in observed.items():
        label = name if len(bench.channels) > 1 else ""
        channels[name], own = _fitted(one, series, fit, periods["fit"], keep, scored is None)
        notes += size_warnings(one.array, one.evidence, usable & one.faults.sound, label)
        notes += [f"{label and f'Channel {label}: '}{note}" for note in own]
    first, last = series.start[periods["fit"]][0], series.end[periods["fit"]][-1]
    source = f"{Path(series.path).name}, {series.when(first)} to {series.when(last)}"
    written = write_calibrated(bench, channels, source, target, force)
    result = Calibration(written, series, channels, periods, ())
    result = replace(result, warnings=tuple(dict.fromkeys([*notes, *_verdict(result)])))
    for note in result.warnings:
        warn(note)
    if report is not None:
        from pvemu.analysis.report.calibration_page import calibration_page
        from pvemu.analysis.report.page import write_page

        write_page(calibration_page(result), report)
    return result


def _on_one_clock(log: Series, sky: Series) -> tuple[Series, Series]:
    if log is sky:
        return log, sky
    if log.dated != sky.dated:
        raise InputError(
            f"Of {log.path} and {sky.path}, only one has dates. Both need them, or none."
        )
    zone = log.timezone or sky.timezone
    return on_clock(log, zone), on_clock(sky, zone)


def _array(channel: Channel, notes: list[str]) -> Array:
    array = build_generator(channel)
    if not isinstance(array, Array):
        raise InputError(
            f"Channel {channel.name} replays a measured curve, which has no losses to fit. "
            "Give it a module.",
            "module.curve",
        )
    if channel.shade:
        notes.append(
            f"Channel {channel.name} is calibrated without its [shade]: fit unshaded hours."
        )
    return array


def _offset(bench: Bench, name: str, array: Array, log: Series, sky: Series) -> ClockOffset | None:
    signal = shape_signal(logged_values(log, name, alone=len(bench.channels) == 1))
    if signal is None:
        return None
    weather = weather_conditions(sky, bench.channels[name], bench.site, learnt=False)
    p_mp = array.key_points(*weather).p_mp
    return find_clock_offset(row_intervals(log), signal, row_intervals(sky), p_mp)


def _observed(
    bench: Bench,
    arrays: Mapping[str, Array],
    log: Series,
    sky: Series,
    min_irradiance: float,
    keep: Collection[str],
) -> dict[str, Observed]:
    def all_channels(limited: Mask | bool) -> dict[str, Observed]:
        return {
            name: observe(bench, name, array, log, sky, min_irradiance, keep, limited)
            for name, array in arrays.items()
        }

    alone = all_channels(False)
    limited = shared_limit([one.evidence for one in alone.values()])
    return all_channels(limited) if np.any(limited) else alone


def _periods(
    log: Series,
    usable: Mask,
    fit: tuple[Moment | None, Moment | None],
    scored: tuple[Moment | None, Moment | None],
    notes: list[str],
) -> tuple[Mask, Mask | None]:
    """The rows of the fitted period, and the others to score, if there are enough of those."""

    def within(moments: tuple[Moment | None, Moment | None], *options: str) -> Mask:
        names = options[0], options[1]
        first, last = period(*moments, log.time, log.dated, log.timezone, names)
        return (log.start >= first) & (log.end <= last)

    fitted, held = within(fit, "--start", "--end"), None
    if scored != (None, None):
        held = within(scored, "--score-start", "--score-end")
        held, fitted = (held, fitted & ~held) if fit == (None, None) else (held & ~fitted, fitted)
    elif np.sum(usable & ~fitted) >= _LEAST_ROWS:
        held = ~fitted
    count, others = np.sum(usable & fitted), np.sum(usable & (~fitted if held is None else held))
    if count < _LEAST_ROWS or (held is not None and not others):
        clock = next((note for note in notes if "--time-offset" in note), None)
        raise InputError(
            f"{log.path} has {count} usable rows to fit, of {_LEAST_ROWS} needed, and "
            f"{others} others to score. "
            + (clock or "Widen the periods, lower --min-irradiance, or check the weather's clock.")
        )
    return fitted, held


def _fitted(
    one: Observed, log: Series, fit: Mask, rows: Mask, keep: Collection[str], cross_validate: bool
) -> tuple[ChannelCalibration, list[str]]:
    """Fit one channel to the usable `rows` of the period `fit`, and say what is doubtful."""
    # Not even the choice of rows may depend on the scored period.
    faults = one.faults if fit.all() else one.faults.replaced(fit, find_faults(one.evidence, fit))
    lesson, notes = _lesson(one, faults, rows, keep)
    fitted, learnt, bound = lesson.fit(one.array)
    if learnt and log.dated:
        days = log.wall(log.time[rows][[0, -1]]).astype("datetime64[s]").astype("datetime64[D]")
        learnt = learnt.model_copy(update={"first_day": days[0].item(), "last_day": days[1].item()})
    notes += [
        f"{key} stopped at {getattr(fitted, key):g}, the end of its plausible range. Check the "
        "module, the wiring and the sensors before you rely on it."
        for key in bound
    ]
    if one.no_sky and len(np.unique(lesson.day[lesson.sound])) >= LEAST_DAYS:
        notes.append(f"No loss by sun position was learnt. {one.no_sky}")
    if one.learnt and one.learnt.terms and not learnt:
        notes.append(
            "This log gives no evidence for [array.learnt], so the new bench file has none."
        )
    result = ChannelCalibration(
        *(one.array, fitted, one.seen, one.evidence.screening, learnt, one.evidence, faults),
        used=lesson.sound,
        before=one.seen.lit_by(one.learnt).modelled(one.array),
        after=one.seen.lit_by(learnt).modelled(fitted),
        held_out=lesson.cross_validated(one.array, rows) if cross_validate else None,
    )
    return result, [*one.notes, *notes]


def _lesson(
    one: Observed, faults: Faults, rows: Mask, keep: Collection[str]
) -> tuple[Lesson, list[str]]:
    """The rows to fit, without their episodes."""
    # Clipping and outages are among these rows only if --keep asked for them.
    sound, notes = rows & np.isin(faults.kind, ("", "clipping", "outage")), []
    if EPISODES in keep:
        sound = rows
    elif sound.sum() < _LEAST_ROWS:
        notes.append(
            f"Only {sound.sum()} rows of the fitted period are free of episodes, so the episodes "
            "are fitted too. The losses do not describe the healthy array."
        )
        sound = rows
    elif np.mean(one.faults.sound[sound]) < 0.5:
        notes.append(
            "The array gave much less in the fitted period than in the rest of the log, so the "
            "losses may describe snow, soiling or a fault. Choose another --start and --end."
        )
    if not all(np.median(values[sound]) > 0 for values in one.seen.field.values()):
        raise InputError(
            "The array gave nothing in most of the rows to fit. Check the log's DC columns with "
            "pvemu inspect, or choose another --start and --end."
        )
    return Lesson(one.seen, one.evidence.day, sound, rows & (faults.kind == "shade")), notes


def _verdict(result: Calibration) -> list[str]:
    before, after = (
        result.score("score", calibrated=one).dc_power.nrmse_pct for one in (False, True)
    )
    if not after > 1.05 * before + 0.05:
        return []
    return [
        f"In the scored rows, the calibration raises the power's nRMSE from {before:.2f} % to "
        f"{after:.2f} %. They differ from the fitted rows in a way that the losses do not describe."
    ]
