"""What a resumed campaign may keep of the results that it has."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pvemu.control import Request
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import SIMULATED
from pvemu.inputs.campaign import Step, is_seal_of
from pvemu.inputs.profile_origin import origin_path
from pvemu.inputs.sequence_options import TEST_NAMES
from pvemu.inputs.series import input_files
from pvemu.record.campaign import CampaignResult, StepResult
from pvemu.record.same_run import changes_since
from pvemu.scoring.run import Run
from pvemu.workflows.campaign.folder import pending


def carried_over(earlier: CampaignResult, steps: Sequence[Step]) -> list[StepResult]:
    """The steps of a resumed campaign. Those that are over must still be the same in its file."""
    results = [pending(step) for step in steps]
    for index, then in enumerate(earlier.steps):
        if then.state == "pending":
            continue
        step = steps[index] if index < len(steps) else None
        if step and _is_same_step(step, then):
            results[index] = replace(then, name=step.name)
        elif then.is_over:
            raise InputError(
                f"{earlier.folder} cannot be resumed: step {then.number} ({then.name}) has been "
                "played, and the campaign file has another there now. Put it back, or start anew."
            )
        elif step and results[index].file == then.file:
            results[index] = replace(results[index], state=then.state)
    return results


def input_hashes(step: Step, bench: Bench) -> dict[Path, str]:
    """The SHA-256 of each file that a test or a weather run reads, apart from the bench file."""
    paths = (path for path in _input_paths(step, bench) if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def check_same_inputs(
    step: Step, result: StepResult, run: Run, request: Request, bench: Bench
) -> None:
    """Refuse to keep the result of a finished run that would now be played or scored otherwise."""
    # A record of format 1 has no hashes. Its run file has that of the sequence or the profile.
    for path, digest in input_hashes(step, bench).items() if result.inputs else ():
        if digest not in result.inputs:
            raise _changed(str(path))
    programme = request.programme(bench)
    if step.plays[0] not in TEST_NAMES and programme.origin.sha256 != run.programme.origin.sha256:
        raise _changed(" or ".join(step.plays))
    for change in changes_since(run, programme, bench):
        raise _changed(f"an option or {bench.origin}", f": {change}")


def _is_same_step(step: Step, then: StepResult) -> bool:
    if step.command and then.state != "skipped":
        return is_seal_of(then.definition, step.definition)
    return then.definition == pending(step).definition


def _input_paths(step: Step, bench: Bench) -> Iterator[Path]:
    if step.kind == "profile":
        for profile in input_files(list(step.plays)):
            yield from (Path(profile), origin_path(profile))
    elif step.plays[0] not in TEST_NAMES:
        yield Path(step.plays[0])
    if mapping := step.choices.get("mapping"):
        yield mapping
    for channel in bench.channels.values():
        if channel.module and (name := channel.module.file or channel.module.curve):
            yield channel.folder / name
        if channel.source.driver.endswith(".toml"):
            yield channel.folder / channel.source.driver
        if channel.source.resource == SIMULATED:
            # A user's tracker is "library.so:function" or "module:Class".
            code = channel.simulator.tracker.rsplit(":", 1)[0]
            yield from (channel.folder / code, channel.folder / f"{code.replace('.', '/')}.py")


def _changed(what: str, detail: str = "") -> InputError:
    return InputError(
        f"The campaign cannot be resumed, because {what} has changed since this step was "
        f"played{detail}. Put it back, or start anew."
    )
