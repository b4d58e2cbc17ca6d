"""A field log or a second run, laid on the time axis of a run."""

from pathlib import Path
from typing import NamedTuple, Unpack

from pvemu.analysis.field_log import logged_values
from pvemu.errors import InputError, warn
from pvemu.gui.charts.strip_charts import OF_A_RUN
from pvemu.gui.charts.traces import Traces
from pvemu.gui.review.recording import Recording
from pvemu.inputs.bench import parse_bench
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.series import Series, bench_series, on_clock


class Overlay(NamedTuple):
    """Traces by the channel that they lie under. `log` is None for a second run."""

    path: Path
    traces: dict[str, Traces]
    log: Series | None = None


def field_overlay(
    recording: Recording, source: Series | Path, **options: Unpack[ReadOptions]
) -> Overlay:
    run, programme = recording.run, recording.programme
    if programme.kind != "weather":
        raise InputError(f"{run.path} is not a weather replay, so no field log fits it.")
    bench = parse_bench(run.setup.bench_text, run.setup.bench_path)
    log = on_clock(bench_series(bench, source, **options), programme.origin.timezone)
    time = (log.start + log.end) / 2 - programme.origin.start
    if log.dated != programme.origin.dated or time[-1] < 0 or time[0] > programme.duration:
        raise InputError(
            f"{log.path} runs from {log.iso(log.time[0])} to {log.iso(log.time[-1])}, and shares "
            "no time with the run. Check the file and its time zone."
        )
    traces = {}
    for name in run.channels:
        values = logged_values(log, name, alone=len(run.channels) == 1)
        if "module_temperature" in values:
            values.setdefault("cell_temperature", values["module_temperature"])
        traces[name] = Traces(time, values, gap=3 * log.step)
    if not any("dc_power" in one or "dc_voltage" in one for one in traces.values()):
        warn(f"{log.path} has no DC values for these channels. Give it its roles under Profile.")
    return Overlay(Path(log.path), traces, log)


def run_overlay(recording: Recording, path: Path) -> Overlay:
    """Runs of the same day meet on its clock. All others start together."""
    other = Recording(path)
    own, theirs = recording.programme, other.programme
    shift = theirs.origin.start - own.origin.start
    if own.origin.dated != theirs.origin.dated or not -theirs.duration < shift < own.duration:
        shift = 0.0
    names = dict(zip(recording.run.channels, other.run.channels, strict=False))
    names |= {name: name for name in recording.run.channels if name in other.run.channels}
    traces = {}
    for name, its in names.items():
        found = other.traces[its]
        traces[name] = Traces(found.time + shift, {key: found[key] for key in OF_A_RUN}, found.gap)
    return Overlay(path, traces)
