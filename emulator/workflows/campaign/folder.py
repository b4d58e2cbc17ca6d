"""A campaign's options and its folder: what each step is asked, and where its files go."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pvemu.control import Request, RunOptions
from pvemu.control.programs import find_program, split_command
from pvemu.control.unattended.status_page import check_page
from pvemu.errors import InputError, suggestion
from pvemu.inputs.bench import Bench
from pvemu.inputs.campaign import CampaignFile, CommandSpec, Step
from pvemu.outputs import PathLike, check_output
from pvemu.programmes.manual import manual_programme
from pvemu.programmes.programme import Programme, Trace
from pvemu.record.campaign import JOURNAL, RECORD, CampaignResult, StepResult
from pvemu.workflows.mppt_test import request_for_test
from pvemu.workflows.run import weather_request

SUMMARY, JUNIT = "summary.html", "junit.xml"
# What a resume keeps of the command line, and what only the campaign as a whole acts on.
KEPT = ("set", "meta", "fast", "resource", "stop_on")
_NOT_FOR_STEPS = ("notify", "status_page", "heartbeat", "transcript", "resume", "force")
# Seconds for which a hold outlasts the time-out of its command.
_SPARE = 60.0


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Options of which the later win. Their tables, such as `set`, add up."""
    found: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            found[key] = {**found.get(key, {}), **value} if isinstance(value, Mapping) else value
    return found


def own_options(file: CampaignFile, given: Mapping[str, Any]) -> RunOptions:
    """The file's, under those that the caller has `given`."""
    options = dict(file.options)
    if (words := options.get("notify")) is not None and "notify" not in given:
        words = split_command(words) if isinstance(words, str) else words
        if isinstance(words, list) and all(isinstance(one, str) for one in words):
            folder = file.path.absolute().parent
            # The program runs in the working folder, so a script beside the file needs its path.
            rest = [str(folder / w) if os.path.isfile(folder / w) else w for w in words[1:]]
            options["notify"] = find_program([*words[:1], *rest], folder)
    return RunOptions.split(merged(options, given))[0]


def pending(step: Step) -> StepResult:
    """A command gets its definition only as it is run, since sealing that takes time."""
    is_command = step.command is not None
    held = f"{step.stem}.hold.h5" if step.command and step.command.hold else None
    return StepResult(
        *(step.number, step.kind, step.name, "" if is_command else step.definition),
        file=held if is_command else f"{step.stem}.h5",
        log=f"{step.stem}.log" if is_command else None,
    )


def files_of(step: Step, result: StepResult) -> Iterator[tuple[str, str]]:
    """Each file that a step writes into the folder, with the suffix of its format."""
    names = (result.file, ".h5"), (result.log, ""), (step.report, ".html")
    for name, suffix in (*names, (step.options.get("transcript"), "")):
        if name:
            yield name, suffix


def check_files(
    file: CampaignFile, result: CampaignResult, options: RunOptions, junit: PathLike | None
) -> None:
    """Refuse an output that cannot be written, would replace a file unasked, or is named twice."""
    folder, force = Path(result.folder), options.force or options.resume
    if (folder / RECORD).exists() and not force:
        raise InputError(
            f"{folder} holds a campaign. Choose another folder, go on with --resume, or replace "
            "it with --force."
        )
    names = [(RECORD, ""), (JOURNAL, ""), (SUMMARY, ""), (JUNIT, "")]
    for step, own in zip(file.steps, result.steps, strict=True):
        names += files_of(step, own)
    outputs = [(folder / name, suffix) for name, suffix in names]
    if junit and Path(junit).resolve() != (folder / JUNIT).resolve():
        outputs.append((Path(junit), ""))
    inputs: list[PathLike] = [file.path, file.bench, *(p for one in file.steps for p in one.plays)]
    # Each output is compared only with the inputs that could be the same file, for speed.
    by_number: dict[int | None, set[PathLike]] = {}
    for given in inputs:
        by_number.setdefault(_file_number(given), set()).add(given)
    paths = [
        check_output(path, force, by_number.get(_file_number(path), ()), writes=suffix).resolve()
        for path, suffix in outputs
    ]
    if options.transcript:
        paths.append(check_output(options.transcript, force, inputs, followed=True).resolve())
    if options.status_page:
        paths.append(check_page(options.status_page, options.force, inputs).resolve())
    for path in (path for path, count in Counter(paths).items() if count > 1):
        raise InputError(f"{path} is named for two output files. Give one another name.")


def _file_number(path: PathLike) -> int | None:
    with suppress(OSError, ValueError):
        return os.stat(path).st_ino
    return None


def request_for(
    step: Step, path: Path, shared: Mapping[str, Any], given: Mapping[str, Any], resume: bool
) -> Request:
    """`shared` are the campaign file's options. The campaign has checked the files' names."""
    layers = ({k: v for k, v in one.items() if k not in _NOT_FOR_STEPS} for one in (shared, given))
    below, above = layers
    own = merged(below, step.options, above, {"force": not resume, "resume": resume})
    if "transcript" in own:
        own["transcript"] = path.parent / own["transcript"]
    options = RunOptions.split(own)[0]
    if step.command:
        # Flashing restarts an inverter, which is no reason to stop.
        options = replace(options, stop_on=None, update_rate=None, sample_rate=1.0)
        return Request(partial(_held, spec=step.command), path, options)
    if step.kind == "test":
        request = request_for_test(step.plays[0], path, options, step.choices)
    else:
        request = weather_request(list(step.plays), path, options, step.choices)
    return replace(request, is_step=True)


def _held(bench: Bench, spec: CommandSpec) -> Programme:
    """Hand control that begins with the curve to hold, so that the pre-flight checks that curve."""
    hold = spec.hold
    assert hold is not None
    if hold.channel not in (None, *bench.channels):
        advice = suggestion(str(hold.channel), bench.channels)
        raise InputError(f"hold: the bench has no channel {hold.channel}. {advice}")
    programme = manual_programme(bench, hold.settle + spec.timeout + _SPARE)
    sun, celsius = Trace.constant(hold.irradiance), Trace.constant(hold.cell_temperature)
    tracks = {
        name: replace(track, irradiance=sun, cell_temperature=celsius)
        if hold.channel in (None, name)
        else track
        for name, track in programme.tracks.items()
    }
    return replace(programme, name=f"Holding {hold.irradiance:g} W/m²", tracks=tracks)
