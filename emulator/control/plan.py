"""A run that has passed its pre-flight, with its file laid out beside its final place."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from pvemu.control.consent import agree_to_resume, was_stopped
from pvemu.control.request import Request
from pvemu.control.rig import Rig
from pvemu.control.transcript import transcribing
from pvemu.engine.latch import Permit
from pvemu.engine.messages import Job
from pvemu.engine.preflight.checks import preflight
from pvemu.engine.table_times import TableTimes
from pvemu.errors import InputError, warn
from pvemu.inputs.bench import Bench
from pvemu.outputs import check_space, draft_of, holding, put_in_place
from pvemu.record import layout
from pvemu.record.resume import Resumption, resumption, supersede
from pvemu.record.same_run import check_same_bench, check_same_programme
from pvemu.record.setup import Pace
from pvemu.scoring.dropouts import dropout_counts
from pvemu.scoring.rows import LEAD_IN
from pvemu.scoring.run import Run

# Bench seconds of pauses whose samples an attended run has room for.
_PAUSES = 3600.0
# A replay that is watched has room to be played once more at real speed, up to so many samples.
_STEERING_ROWS = 100_000
# Room for the readings that a script asks for.
_MEASURE_ROWS = 10_000
# A link that carries this share of the tables that the weather needs is quick enough.
_ENOUGH_TABLES = 0.8
_OF_SHORT_PEAKS = ("max_overshoot", "max_limit_time")
_EVENTS, _MANUAL_EVENTS = 600, 20_000


class Plan:
    """Making one and `check` raise `InputError`, and touch no existing run file. Close it."""

    def __init__(self, request: Request, bench: Bench) -> None:
        self.request, self.options = request, request.options
        self.path, self.programme = Path(request.output).absolute(), request.programme(bench)
        request.check_outputs(bench.path, self.programme.origin.path)
        self._earlier = earlier = Run(request.output) if self.options.resume else None
        self._paces = request.paces(self.programme, earlier)
        self._from = resumption(earlier) if earlier else Resumption()
        if earlier:
            check_same_programme(earlier, self.programme, bench)
            self.programme = earlier.programme
            if was_stopped(earlier):
                agree_to_resume(earlier.path, earlier.setup.simulated, self.options, request.ask)
        self.earlier_dropouts = dropout_counts(earlier)[0] if earlier else 0
        self._draft, self._held = draft_of(self.path), ExitStack()

    def check(self, rig: Rig, progress: Callable[[float], None]) -> None:
        """The pre-flight. It gives `setup`, and each channel's `envelopes`."""
        earlier, options = self._earlier and self._earlier.setup, self.options
        self._held.enter_context(holding(self.request.output))
        self._held.callback(self._draft.unlink, missing_ok=True)
        if options.status_page:
            self._held.enter_context(holding(options.status_page))
        if options.transcript:
            self._held.enter_context(transcribing(options.transcript, append=options.resume))
        for pace in self._paces:
            try:
                setup, self.envelopes = preflight(
                    *(rig.bench, rig.connect(), rig.meters, self.programme, pace),
                    clear_trips=options.clear_trips,
                    earlier=earlier or None,
                    position=self._from.position,
                    progress=progress,
                )
                break
            except InputError as error:
                if error.field != "update_rate" or pace is self._paces[-1]:
                    raise
        self._tell_if_slow(pace)
        meta = {str(key): str(value) for key, value in (options.meta or {}).items()}
        self.setup = replace(
            setup,
            meta=(earlier.meta if earlier else {}) | meta,
            stop_on=options.stop_on or (earlier.stop_on if earlier else None),
            is_step=earlier.is_step if earlier else self.request.is_step,
            bench_folder=str(next(iter(rig.bench.channels.values())).folder),
        )
        if options.stop_on and self.setup.has_plain_supply:
            raise InputError(
                "A plain supply can itself make the inverter stop, so drop-outs are not counted "
                "on it. Leave out --stop-on.",
                "stop_on",
            )
        self._changes = check_same_bench(self._earlier, self.setup) if self._earlier else []
        self._write_draft()

    @property
    def bench_seconds(self) -> float:
        """How long the rest of the programme takes, without pauses and waits."""
        return max(self.programme.duration - self._from.position, 0.0) / self.setup.pace.speed

    @property
    def unguarded(self) -> list[str]:
        """The real channels without a watchdog, whose output stays on if this computer fails."""
        channels = self.setup.channels.items()
        return [name for name, one in channels if not (one.watchdog or one.identity.simulated)]

    def commit(self, accepted: bool, permit: Permit) -> Job:
        """Put the run file in place. `accepted`: the operator accepts the `unguarded` sources."""
        if self.unguarded and not (accepted or self.options.yes):
            raise InputError(
                f"The source of channel {', '.join(self.unguarded)} has no watchdog: if this "
                "computer or the link fails, its output stays on. Accept that with --yes "
                "(yes=True in Python)."
            )
        if self.path.exists() and not (self.options.force or self.options.resume):
            raise InputError(f"Another program has written {self.path}. Choose another name.")
        try:
            put_in_place(self._draft, self.path)
        except OSError as error:
            raise InputError(f"{self.path} cannot be replaced: {error.strerror}.") from None
        level = min(
            logging.getLogger(one).getEffectiveLevel() for one in ("pvemu", "pvemu.traffic")
        )
        changes, attended = tuple(self._changes), self.request.attended
        return Job(str(self.path), *self._from, changes, attended, level, permit)

    def close(self) -> None:
        self._held.close()

    def _tell_if_slow(self, pace: Pace) -> None:
        """Where the light needed clearly more tables, warn. With a pass limit at stake, refuse."""
        best, programme = self._paces[0], self.programme
        if pace.update_rate == best.update_rate:
            return
        wanted, got = (
            sum(TableTimes(programme, track, one).count for track in programme.tracks.values())
            for one in (best, pace)
        )
        is_enough = got > _ENOUGH_TABLES * wanted
        if is_enough and programme.kind == "weather":
            return
        slow = f"The link is too slow for {best.update_rate:g} tables a second"
        hides = "In changing light, fewer tables can hide a tracking loss."
        if times_peaks := programme.test.limits.keys() & _OF_SHORT_PEAKS:
            hides = "The samples slow down with them, and can miss a short peak of the power."
        if times_peaks or (programme.test.judges_tracking and not is_enough):
            raise InputError(
                f"{slow}. {hides} To judge the inverter all the same, give --update-rate "
                f"{pace.update_rate:g}.",
                "update_rate",
            )
        warn(f"{slow}. Falling back to {pace.update_rate:g}. {hides}")

    def _write_draft(self) -> None:
        programme, pace = self.programme, self.setup.pace
        waits = [segment.wait_for_power for segment in programme.segments]
        spare = sum(waits) + max(waits, default=0.0) + _PAUSES * self.request.attended
        if self.request.attended and programme.kind == "weather":
            spare += min(programme.duration, _STEERING_ROWS / pace.sample_rate)
        if programme.test.rows:
            # Each row may be played a second time.
            spare += self.bench_seconds + sum(waits) + LEAD_IN * len(programme.test.rows)
        if programme.kind == "manual":
            spare += _MEASURE_ROWS / pace.sample_rate
        seconds = self.bench_seconds + spare + 2 * pace.step / pace.speed
        events = _MANUAL_EVENTS if programme.kind == "manual" else _EVENTS + int(seconds / 30)
        room, before = (
            layout.Room(seconds, events),
            self.path.stat().st_size if self._earlier else 0,
        )
        try:
            # The writer keeps a private copy of the file.
            size = before + layout.size_of(self.setup, programme, room)
            check_space(self.path, size, copies=2)
            if self._earlier is None:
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
