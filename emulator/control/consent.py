"""What a person must agree to before a stored run goes on."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from pvemu.control.options import RunOptions
from pvemu.control.simulation import own_trackers
from pvemu.engine.connections import Address, addresses_of
from pvemu.engine.latch import Permit
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.inputs.bench_tables import SIMULATED, is_library_file
from pvemu.record.campaign import CampaignResult
from pvemu.record.resume import was_stopped_by_person
from pvemu.scoring.run import Run


def was_stopped(run: Run) -> bool:
    """Whether a person ended this run, or has switched its outputs off since its last start."""
    addresses = addresses_of(run.setup)
    real = [addresses[name] for name in run.channels if not run.setup.is_built_in(name)]
    starts = [run.start_time, *(event.time for event in run.events() if event.kind == "start")]
    # Under --fast, the times in a file may lie in the future.
    since = min(starts[-1], run.path.stat().st_mtime)
    return was_stopped_by_person(run) or Permit(since, in_script=False).is_revoked(real)


def was_campaign_stopped(record: CampaignResult, outputs: Iterable[Address]) -> bool:
    """`was_stopped`, for a campaign on these outputs."""
    with suppress(InputError):
        step = record.current
        if step and step.file and was_stopped(Run(Path(record.folder, step.file))):
            return True
    since_start = Permit(record.resumed_time, in_script=False)
    return record.stopped_by_person or since_start.is_revoked(outputs)


def agree_to_resume(
    path: Path, simulated: bool, options: RunOptions, ask: Callable[[str], bool]
) -> None:
    """For a run or a campaign that a person stopped, who may be working on the bench now.

    A simulator is spared the question, except under `yes`, with which a boot script is rehearsed.
    """
    if options.even_if_stopped or (simulated and not options.yes):
        return
    fact = f"{path} was stopped on purpose, and somebody may be working on the bench."
    if not ask(f"{fact} Switch it on again?"):
        raise InputError(
            f"{fact} To go on, add --even-if-stopped (even_if_stopped=True in Python).",
            "even_if_stopped",
        )


def agree_to_load(
    path: Path, bench: Bench, options: RunOptions, ask: Callable[[str], bool]
) -> None:
    """A run file may come from anyone, so the code that its bench names is not loaded unasked."""
    links = [*(channel.source for channel in bench.channels.values()), *bench.meters.values()]
    libraries = (link.visa_library for link in links if link.resource != SIMULATED)
    named = [*own_trackers(bench), *filter(is_library_file, libraries)]
    # What the caller has named with --set does not come from the file.
    code = [name for name in dict.fromkeys(named) if name not in (options.set or {}).values()]
    if options.yes or not code:
        return
    fact = f"{path} names code that would run with your rights: {', '.join(map(str, code))}."
    if not ask(f"{fact} Load it?"):
        raise InputError(f"{fact} If you trust it, add --yes (yes=True in Python).", "yes")
