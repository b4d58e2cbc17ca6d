"""What is to be played, and all that can be refused of it without asking an instrument."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from pvemu.control.options import RunOptions
from pvemu.control.unattended.monitor import notify_command
from pvemu.control.unattended.status_page import check_page
from pvemu.engine.latch import Permit
from pvemu.errors import InputError
from pvemu.inputs.bench import Bench
from pvemu.outputs import PathLike, check_output, check_space
from pvemu.programmes.programme import Programme
from pvemu.record.columns import COLUMNS
from pvemu.record.setup import Pace
from pvemu.scoring.run import Run

# Pre-flight looks at every table, about 300,000 a second.
_MOST_TABLES, _MOST_DAYS = 20_000_000, 400
# Tables and samples a second that a run tries in turn, until the link keeps up.
_RATES = (10.0, 5.0, 2.0, 1.0, 0.5, 0.2)
# Weather gets a new table once the curve has moved by this share, which is about what one step of
# a tracker changes at the peak.
_LEAST_CHANGE = 2e-4
# So many samples give a weather run's efficiency to about 0.02 points.
_ENOUGH_SAMPLES = 36_000


def nobody_answers(_: str) -> bool:
    return False


@dataclass(frozen=True)
class Request:
    """`programme` makes what is played on a bench, into the run file `output`.

    `also_writes` names the caller's further outputs, each with the suffix of its format. An
    `attended` run has room for pauses, and sends the points of its curves with its progress.
    `reads` gives the files that the programme is made of, which no output may replace.

    `ask` puts a question to the operator, and tells whether the answer was yes. `permit` is that
    of a campaign or a pytest session that was started earlier than this run. `is_step` is set for
    a step of a campaign, which a drop-out fails even if it has no pass limits.
    """

    programme: Callable[[Bench], Programme]
    output: PathLike
    options: RunOptions = field(default_factory=RunOptions)
    also_writes: Mapping[Path, str] = field(default_factory=dict)
    attended: bool = False
    reads: Callable[[], Iterable[PathLike]] = tuple
    ask: Callable[[str], bool] = nobody_answers
    permit: Permit | None = None
    is_step: bool = False

    def check_outputs(self, *inputs: PathLike | None) -> None:
        force, seen = self.options.force or self.options.resume, set()
        transcript = self.options.transcript
        transcripts = [(Path(f"{transcript}{end}"), "") for end in ("", ".1") if transcript]
        read = [*inputs, *self.reads()]
        for path, suffix in ((self.output, ".h5"), *self.also_writes.items(), *transcripts):
            followed = bool(transcripts) and path == transcripts[0][0]
            target = check_output(path, force, read, writes=suffix, followed=followed).resolve()
            if target in seen:
                raise InputError(f"{path} is named for two output files. Give one another name.")
            seen.add(target)
        notify_command(self.options)
        page = self.options.status_page
        if page and check_page(page, self.options.force, read).resolve() in seen:
            raise InputError(f"{page} is named for two output files. Give one another name.")

    def paces(self, programme: Programme, earlier: Run | None) -> list[Pace]:
        """How to run, and how else if the link is too slow for that.

        A rate that the user gave, or that of the `earlier` run that is resumed, is never lowered.
        """
        options, given = self.options, self.options.given()
        given = {key: given[key] for key in ("update_rate", "sample_rate", "speed") if key in given}
        if programme.kind == "sequence" and given.get("speed", 1) != 1:
            raise InputError("A test runs at its real speed. Leave out speed.", "speed")
        if earlier:
            for key, value in given.items():
                if value != (then := getattr(earlier.setup.pace, key)):
                    flag = key.replace("_", "-")
                    raise InputError(
                        f"{self.output} was started with --{flag} {then:g}. Resume it with the "
                        "same value."
                    )
            return [replace(earlier.setup.pace, fast=options.fast)]
        speed, rate = options.speed or 1.0, options.update_rate
        if rate or programme.kind == "manual":
            paces = [Pace(rate or 1.0, options.sample_rate or rate or 1.0, speed, options.fast)]
        else:
            paces = _own_paces(programme, options.sample_rate, speed, options.fast)
        _check_size(programme, paces[0], Path(self.output))
        return paces


def _own_paces(
    programme: Programme, sample_rate: float | None, speed: float, fast: bool
) -> list[Pace]:
    """From the best to the slowest. A test sends every change, at the rate that it names."""
    seconds, needed = programme.duration / speed, programme.test.update_rate or 1.0
    if programme.kind == "sequence":
        tables, samples, change = needed, max(needed, _RATES[0]), 0.0
    else:
        tables = next((one for one in _RATES if one > 1 and one * seconds <= _MOST_TABLES), 1.0)
        samples = next((one for one in _RATES if one > 1 and one * seconds <= _ENOUGH_SAMPLES), 1.0)
        change = _LEAST_CHANGE
    paces = []
    for rate in sorted({*_RATES, tables}, reverse=True):
        rates = min(rate, tables), min(rate, samples)
        is_generous = rates[0] > needed or (rates[1] > needed and not sample_rate)
        facts = speed, fast, change, needed if is_generous else None
        paces.append(Pace(rates[0], sample_rate or rates[1], *facts))
    return list(dict.fromkeys(paces))


def _check_size(programme: Programme, pace: Pace, output: Path) -> None:
    """From the duration alone, since pre-flight would take minutes over a run that is too long."""
    seconds, tables = programme.duration / pace.speed, pace.updates(programme.duration)
    if seconds * pace.sample_rate < 0.5:
        raise InputError(
            f"The run would be over in {seconds:g} s, before its first sample. Raise "
            "--sample-rate, or play a longer period.",
            "sample_rate",
        )
    mends = {"weather": "Play a part with --start and --end", "sequence": "Choose --rows"}
    advice = f"{mends.get(programme.kind, 'Give a shorter duration')}, or lower the rates."
    if tables > _MOST_TABLES or seconds > _MOST_DAYS * 86_400:
        raise InputError(
            f"{programme.name} would take {seconds / 86_400:.1f} days and {tables:,} tables. A run "
            f"has at most {_MOST_DAYS} days and {_MOST_TABLES:,} tables. {advice}"
        )
    values = len(COLUMNS) * len(programme.tracks) * seconds * pace.sample_rate
    try:
        check_space(output, int(8 * values))
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}. {advice}") from None
