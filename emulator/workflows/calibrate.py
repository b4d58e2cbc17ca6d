"""Calibrating a bench's arrays on one period of a field log, and scoring them on another."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from pvemu.analysis.calibration import LOSSES, Observations, fit_losses
from pvemu.analysis.clock_offset import ClockOffset, find_clock_offset
from pvemu.analysis.comparison import offset_advice
from pvemu.analysis.field_log import (
    logged_channels,
    logged_values,
    row_intervals,
    row_seconds,
    shape_signal,
)
from pvemu.analysis.filters import ELECTRICAL, FieldRows, Screening, screen
from pvemu.analysis.intervals import Averager, Mask
from pvemu.analysis.scores import Score, score
from pvemu.analysis.string_size import size_warnings
from pvemu.errors import InputError, warn
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Bench, Channel, as_bench
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.series import Series, bench_series, on_clock
from pvemu.inputs.timeseries.period import Moment, period
from pvemu.model.array import Array
from pvemu.outputs import PathLike, check_output
from pvemu.programmes.conditions import weather_conditions, weather_roles
from pvemu.workflows.calibrated_bench import write_calibrated

_LEAST_ROWS = 10


@dataclass(frozen=True, eq=False)
class ChannelCalibration:
    """One channel's array as it was given and as it is fitted, and the rows behind both."""

    given: Array
    fitted: Array
    seen: Observations
    screening: Screening


@dataclass(frozen=True, eq=False)
class Calibration:
    """The new bench, and the log's rows that were fitted and that were held back for the score."""

    bench: Bench
    log: Series
    channels: dict[str, ChannelCalibration]
    periods: dict[str, Mask]
    warnings: tuple[str, ...]

    def score(self, name: str, *, calibrated: bool, channel: str | None = None) -> Score:
        """The errors of the maximum power point in the period called `fit` or `score`."""
        chosen = [self.channels[channel]] if channel else list(self.channels.values())
        pairs = (
            one.seen.pairs(
                one.fitted if calibrated else one.given, one.screening.kept & self.periods[name]
            )
            for one in chosen
        )
        return score(pairs, chosen[0].seen.seconds)

    def summary(self) -> dict[str, Any]:
        """The losses and the errors as plain values. With several arrays, see `channels`."""
        channels = {
            name: {key: getattr(one.fitted, key) for key in LOSSES}
            | {"module_resistance": one.fitted.module.parameters.get("r_s")}
            | {"module_file": self._module_file(name)}
            | {"filtered": one.screening.counts(), **self._periods(name)}
            for name, one in self.channels.items()
        }
        whole = next(iter(channels.values())) if len(channels) == 1 else self._periods(None)
        return {**whole, "warnings": list(self.warnings), "channels": channels}

    def _module_file(self, channel: str) -> str | None:
        one, spec = self.channels[channel], self.bench.channels[channel].module
        return spec.file if spec and one.fitted.module is not one.given.module else None

    def _periods(self, channel: str | None) -> dict[str, Any]:
        return {
            name: {
                "start": self.log.iso(self.log.start[rows][0]),
                "end": self.log.iso(self.log.end[rows][-1]),
                "before": self.score(name, calibrated=False, channel=channel).summary(),
                "after": self.score(name, calibrated=True, channel=channel).summary(),
            }
            for name, rows in self.periods.items()
        }


def calibrate(
    bench: Bench | PathLike,
    log: Series | PathLike,
    output: PathLike,
    *,
    weather: Series | PathLike | None = None,
    weather_options: ReadOptions | None = None,
    score_start: Moment | None = None,
    score_end: Moment | None = None,
    min_irradiance: float = 100.0,
    keep: Collection[str] = (),
    align: bool = False,
    force: bool = False,
    **options: Unpack[ReadOptions],
) -> Calibration:
    """Fit each array's current factor, series resistance and temperature offset to a field log.

    The fit uses the rows from `start` to `end`. The score uses those from `score_start` to
    `score_end`, or else all others. If there are none, the last third is held back for it.
    The weather is the log's own, or that of a second file. The new bench goes to `output`.
    """
    bench = as_bench(bench)
    files = [one.path if isinstance(one, Series) else one for one in (log, weather)]
    target = check_output(output, force, [bench.path, *files])
    fit_period = options.pop("start", None), options.pop("end", None)
    series = bench_series(bench, log, **options)
    sky = series if weather is None else bench_series(bench, weather, **(weather_options or {}))
    series, sky = _on_one_clock(series, sky)
    names, notes = logged_channels(series, list(bench.channels))
    arrays = {name: _array(bench.channels[name], notes) for name in names}
    for name in names:
        notes += sky.warnings_for(weather_roles(sky, name), [name])
        notes += series.warnings_for(ELECTRICAL, [name])
    offset = _offset(bench, names[0], arrays[names[0]], series, sky)
    if offset and align:
        series = series.shifted(offset.seconds)
        notes.append(f"The log's clock is corrected by an offset of {offset.seconds:+g} s.")
    elif offset:
        notes.append(offset_advice(offset, None))
    channels = {
        name: _screened(bench, name, array, series, sky, min_irradiance, keep)
        for name, array in arrays.items()
    }
    usable = np.all([one.screening.kept for one in channels.values()], axis=0)
    periods = _periods(series, usable, fit_period, (score_start, score_end), notes)
    for name, one in channels.items():
        channels[name] = _fitted(
            one, periods["fit"], name if len(bench.channels) > 1 else "", notes
        )
    first, last = series.start[periods["fit"]][0], series.end[periods["fit"]][-1]
    source = f"{Path(series.path).name}, {series.iso(first)} to {series.iso(last)}"
    changes = {name: (one.given, one.fitted) for name, one in channels.items()}
    written = write_calibrated(bench, changes, source, target, force)
    result = Calibration(written, series, channels, periods, ())
    result = replace(result, warnings=tuple(dict.fromkeys([*notes, *_verdict(result)])))
    for note in result.warnings:
        warn(note)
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
    p_mp = array.key_points(*weather_conditions(sky, bench.channels[name], bench.site)).p_mp
    return find_clock_offset(row_intervals(log), signal, row_intervals(sky), p_mp)


def _screened(
    bench: Bench,
    name: str,
    array: Array,
    log: Series,
    sky: Series,
    min_irradiance: float,
    keep: Collection[str],
) -> ChannelCalibration:
    light, heat = weather_conditions(sky, bench.channels[name], bench.site)
    if sky is not log:
        rows = row_intervals(log)
        light, heat = (Averager(row_intervals(sky), one).over(rows) for one in (light, heat))
    logged = logged_values(log, name, alone=len(bench.channels) == 1)
    field = {role: logged[role] for role in ELECTRICAL if role in logged}
    seen = Observations(np.maximum(light, 0), heat, field, row_seconds(log))
    available = seen.modelled(array)["dc_power"]
    judged = FieldRows(seen.seconds, light, available, logged, np.isnan(light + heat))
    return ChannelCalibration(array, array, seen, screen(judged, min_irradiance, keep))


def _periods(
    log: Series,
    usable: Mask,
    fit: tuple[Moment | None, Moment | None],
    scored: tuple[Moment | None, Moment | None],
    notes: list[str],
) -> dict[str, Mask]:
    """The usable rows to fit and those to score, which never overlap."""

    def within(moments: tuple[Moment | None, Moment | None], *options: str) -> Mask:
        names = options[0], options[1]
        first, last = period(*moments, log.time, log.dated, log.timezone, names)
        return usable & (log.start >= first) & (log.end <= last)

    fitted = within(fit, "--start", "--end")
    if scored != (None, None):
        held = within(scored, "--score-start", "--score-end")
        held, fitted = (held, fitted & ~held) if fit == (None, None) else (held & ~fitted, fitted)
    elif np.sum(usable & ~fitted) >= _LEAST_ROWS:
        held = usable & ~fitted
    else:
        held = fitted & (np.cumsum(fitted) > 2 / 3 * fitted.sum())
        fitted = fitted & ~held
    if fitted.sum() < _LEAST_ROWS or not held.any():
        clock = next((note for note in notes if "--time-offset" in note), None)
        raise InputError(
            f"{log.path} has {fitted.sum()} usable rows to fit, of {_LEAST_ROWS} needed, and "
            f"{held.sum()} others to score. "
            + (clock or "Widen the periods, lower --min-irradiance, or check the weather's clock.")
        )
    return {"fit": fitted, "score": held}


def _fitted(one: ChannelCalibration, rows: Mask, name: str, notes: list[str]) -> ChannelCalibration:
    seen, array = one.seen[rows], one.given
    size = array.modules_per_string, array.strings
    notes += size_warnings(*size, dict(seen.field), seen.modelled(array), name)
    fitted, bound = fit_losses(array, seen)
    notes += [
        f"{name and f'Channel {name}: '}{key} stopped at {getattr(fitted, key):g}, the end of its "
        "plausible range. Check the module, the wiring and the sensors before you rely on it."
        for key in bound
    ]
    return replace(one, fitted=fitted)


def _verdict(result: Calibration) -> list[str]:
    before, after = (
        result.score("score", calibrated=one).dc_power.nrmse_pct for one in (False, True)
    )
    if not after > 1.05 * before + 0.05:
        return []
    return [
        f"In the scored period, the calibration raises the power's nRMSE from {before:.2f} % to "
        f"{after:.2f} %. The two periods differ in something that the losses do not describe."
    ]
