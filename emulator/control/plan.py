"""One run, from its pre-flight checks to its confirmed switch-off."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self, TypedDict

from pvemu.control.rig import Rig
from pvemu.engine.preflight.checks import preflight
from pvemu.engine.process import Outcome, WorkerProcess
from pvemu.errors import InputError, RunError, SwitchOffError, suggestion, warn
from pvemu.inputs.bench import Bench
from pvemu.outputs import PathLike, check_output, check_space, draft_of, holding
from pvemu.programmes.programme import Programme
from pvemu.record import layout
from pvemu.record.resume import Resumption, resumption, supersede
from pvemu.record.run import Run
from pvemu.record.same_run import check_same_bench, check_same_programme
from pvemu.record.setup import Pace
from pvemu.record.writer import Event

Progress = Callable[[float, str], None]

# Bench seconds of pauses whose samples an attended run has room for.
_PAUSES = 3600.0
_EVENTS, _MANUAL_EVENTS = 600, 20_000
# Pre-flight looks at every table, about 300,000 a second.
_MOST_TABLES, _MOST_DAYS = 20_000_000, 400


class RunOptions(TypedDict, total=False):
    """The options of `pvemu run` and `pvemu test`. None means not given."""

    update_rate: float | None
    sample_rate: float | None
    speed: float | None
    fast: bool
    resume: bool
    resource: str | None
    meta: Mapping[str, object] | None
    yes: bool
    force: bool
    clear_trips: bool


class Session:
    """Making one runs the pre-flight, which raises `InputError` and touches no existing file.

    Leaving its `with` block, or `close`, switches off. An `attended` run can be paused and sends
    its curves with its progress.
    """

    def __init__(
        self,
        rig: Rig,
        programme: Programme,
        output: PathLike,
        options: RunOptions,
        *,
        attended: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self.rig, self.programme, self.path = rig, programme, Path(output).absolute()
        self._options, self._attended = options, attended
        self._worker: WorkerProcess | None = None
        self._from = Resumption()
        with ExitStack() as stack:
            pace, earlier = _pace_and_earlier(rig.bench, programme, output, options)
            stack.enter_context(holding(output))
            self._draft = draft_of(self.path)
            stack.callback(self._draft.unlink, missing_ok=True)
            if earlier:
                self._from = resumption(earlier)
                check_same_programme(earlier, programme, rig.bench)
                self.programme = programme = earlier.programme
            rig.lend()
            stack.callback(setattr, rig, "lent", False)
            checked = preflight(
                rig.bench,
                rig.addresses,
                rig.meters,
                programme,
                pace,
                clear_trips=bool(options.get("clear_trips")),
                earlier=earlier.setup if earlier else None,
                position=self._from.position,
                progress=lambda share: (
                    progress(0.0, f"pre-flight {100 * share:.0f} %") if progress else None
                ),
            )
            meta = {str(key): str(value) for key, value in (options.get("meta") or {}).items()}
            self.setup = replace(checked.setup, meta=(earlier.setup.meta if earlier else {}) | meta)
            self.envelopes = checked.envelopes
            self._changes = check_same_bench(earlier, self.setup) if earlier else []
            self._write_draft(earlier)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.stop("Interrupted.")
        elif error is not None:
            self.stop(f"The program that started the run raised {error!r}.")
        self.close()

    @property
    def bench_seconds(self) -> float:
        """How long the rest of the programme takes, without pauses and waits."""
        return max(self.programme.duration - self._from.position, 0.0) / self.setup.pace.speed

    @property
    def unguarded(self) -> list[str]:
        """The real channels without a watchdog, whose output stays on if this computer fails."""
        channels = self.setup.channels.items()
        return [name for name, one in channels if not (one.watchdog or one.identity.simulated)]

    @property
    def progress(self) -> dict[str, Any] | None:
        """The loop's latest state: see `pvemu.engine.worker.orders.progress`."""
        return self._worker.progress if self._worker else None

    @property
    def events(self) -> list[Event]:
        return self._worker.events if self._worker else []

    @property
    def outcome(self) -> Outcome | None:
        """How the run ended, once it has."""
        return self._worker.outcome if self._worker else None

    def start(self, *, accepted: bool = False) -> None:
        """Put the run file in place and begin. `accepted` is the operator's word on `unguarded`."""
        if self.unguarded and not (accepted or self._options.get("yes")):
            raise InputError(
                f"The source of channel {', '.join(self.unguarded)} has no watchdog: if this "
                "computer or the link fails, its output stays on. Accept that with --yes "
                "(yes=True in Python)."
            )
        if self.path.exists() and not (self._options.get("force") or self._options.get("resume")):
            raise InputError(f"Another program has written {self.path}. Choose another name.")
        try:
            os.replace(self._draft, self.path)
        except OSError as error:
            raise InputError(f"{self.path} cannot be replaced: {error.strerror}.") from None
        job = {"position": self._from.position, "bench_time": self._from.bench_time}
        self._worker = WorkerProcess(
            self.path, self.setup, job | {"curves": self._attended, "changes": self._changes}
        )

    def order(self, do: str, **arguments: Any) -> "Future[Any]":
        """Ask the loop for one of `pvemu.engine.worker.orders.Orders`, without waiting."""
        assert self._worker is not None
        return self._worker.order(do, **arguments)

    def stop(self, reason: str = "Stopped by the operator.", status: str = "stopped") -> None:
        """Ask for the switch-off, without waiting."""
        if self._worker:
            self._worker.stop(status, reason)

    def wait(self, progress: Progress | None = None) -> Run:
        """Until the run ends. Raises `RunError` if it failed."""
        assert self._worker is not None
        while not self._worker.ended.wait(0.1):
            if progress and (now := self.progress):
                watts = sum(
                    one["dc_voltage"] * one["dc_current"] for one in now["channels"].values()
                )
                text = f"{watts:.0f} W" if now["state"] == "running" else now["state"]
                progress(now["profile_time"] / self.programme.duration, text)
        self.raise_if_failed()
        return Run(self.path)

    def raise_if_failed(self) -> None:
        if (outcome := self.outcome) and outcome.output != "off":
            raise SwitchOffError(outcome.reason)
        if outcome and outcome.status == "failed":
            complaint = self.rig.simulator.complaint() if self.rig.simulator else ""
            raise RunError(f"{outcome.reason} {complaint}".strip() + f" {outcome.output_words}")

    def close(self) -> None:
        """Stop, wait for the switch-off, and raise `SwitchOffError` if it is unconfirmed."""
        self.stop()
        while self._worker and not self._worker.ended.wait(0.1):
            pass
        unconfirmed = self.outcome is not None and self.outcome.output != "off"
        self.rig.owes_switch_off |= unconfirmed
        self._stack.close()
        if unconfirmed:
            self.raise_if_failed()

    def _write_draft(self, earlier: Run | None) -> None:
        programme = self.programme
        waits = [segment.wait_for_power for segment in programme.segments]
        spare = sum(waits) + max(waits, default=0.0) + _PAUSES * self._attended
        manual = programme.kind == "manual"
        seconds = self.bench_seconds + spare + 2 * self.setup.pace.step / self.setup.pace.speed
        room = layout.Room(seconds, _MANUAL_EVENTS if manual else _EVENTS + int(seconds / 30))
        before = self.path.stat().st_size if earlier else 0
        try:
            check_space(self.path, before + layout.size_of(self.setup, programme, room))
            if earlier is None:
                layout.create(self._draft, self.setup, programme, room)
                return
            with layout.open_file(self.path) as old:
                layout.create(self._draft, self.setup, programme, room, old)
            supersede(self._draft, self._from.position, weather=programme.kind == "weather")
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written: {error.strerror or error}. Choose another disk, "
                "a shorter period or a lower --sample-rate."
            ) from None


@contextmanager
def open_session(
    bench: Bench,
    programme: Programme,
    output: PathLike,
    options: RunOptions,
    *,
    attended: bool = False,
    progress: Progress | None = None,
) -> Iterator[Session]:
    """A session on a rig of its own, with pre-flight's warnings issued."""
    # A mistake in the options is refused before any instrument is touched.
    _pace_and_earlier(bench, programme, output, options)
    with (
        Rig(bench.with_resource(options.get("resource")), programme) as rig,
        Session(rig, programme, output, options, attended=attended, progress=progress) as session,
    ):
        for text in session.setup.warnings:
            warn(text)
        yield session


def split_options(options: Mapping[str, Any], others: Iterable[str] = ()) -> tuple[RunOptions, Any]:
    """The run's own options, and those among `others`. Any further one is refused."""
    known = [*RunOptions.__annotations__, *others]
    for key in options:
        if key not in known:
            raise InputError(f"There is no option {key}. {suggestion(key, known)}")
    own: Any = {key: value for key, value in options.items() if key in RunOptions.__annotations__}
    return own, {key: value for key, value in options.items() if key not in own}


def _pace_and_earlier(
    bench: Bench, programme: Programme, output: PathLike, options: RunOptions
) -> tuple[Pace, Run | None]:
    """How to run, and the run that is resumed, whose pace then holds."""
    resume, named = bool(options.get("resume")), dict(options)
    inputs = [bench.path, programme.origin.path]
    check_output(output, resume or bool(options.get("force")), inputs, writes=".h5")
    given: Any = {
        k: named[k] for k in ("update_rate", "sample_rate", "speed") if named.get(k) is not None
    }
    if not resume:
        rate = given.get("update_rate", 1.0)
        pace = Pace(**{"sample_rate": rate, **given}, fast=bool(options.get("fast")))
        if (seconds := programme.duration / pace.speed) * pace.sample_rate < 0.5:
            raise InputError(
                f"The run would be over in {seconds:g} s, before its first sample. Raise "
                "--sample-rate, or play a longer period.",
                "sample_rate",
            )
        _check_size(programme, pace, len(bench.channels), Path(output))
        return pace, None
    earlier = Run(output)
    for key, value in given.items():
        if value != (then := asdict(earlier.setup.pace)[key]):
            raise InputError(
                f"{output} was started with --{key.replace('_', '-')} {then:g}. Keep it."
            )
    return replace(earlier.setup.pace, fast=bool(options.get("fast"))), earlier


def _check_size(programme: Programme, pace: Pace, channels: int, output: Path) -> None:
    """From the duration alone, since pre-flight would take minutes over such a run."""
    seconds, tables = programme.duration / pace.speed, pace.updates(programme.duration)
    mends = {"weather": "Play a part with --start and --end", "sequence": "Choose --rows"}
    advice = f"{mends.get(programme.kind, 'Give a shorter duration')}, or lower the rates."
    if tables > _MOST_TABLES or seconds > _MOST_DAYS * 86_400:
        raise InputError(
            f"{programme.name} would take {seconds / 86_400:.1f} days and {tables:,} tables. A run "
            f"has at most {_MOST_DAYS} days and {_MOST_TABLES:,} tables. {advice}"
        )
    try:
        check_space(
            output, int(8 * len(layout.CHANNEL_UNITS) * channels * seconds * pace.sample_rate)
        )
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}. {advice}") from None
