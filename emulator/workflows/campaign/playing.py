"""A campaign's life: the pre-flight of every step, and then the steps one after the other."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from wakepy import keep

from pvemu.analysis.report.page import render
from pvemu.control import Controller, Permit, Plan, Request, RunOptions, SetOutput, Wait
from pvemu.control.consent import agree_to_resume, was_campaign_stopped
from pvemu.control.controller import Report
from pvemu.control.off import bench_addresses, beyond, real_addresses, stored_addresses
from pvemu.control.programs import find_program
from pvemu.control.request import nobody_answers
from pvemu.control.status import Status, campaign_status, device_of
from pvemu.control.transcript import transcribing
from pvemu.control.unattended.monitor import Monitor, notify_command, tell_refusal
from pvemu.endings import is_shutting_down
from pvemu.errors import CancelledError, InputError, RunError, SwitchOffError, warn
from pvemu.inputs.bench import Bench, as_bench, load_bench
from pvemu.inputs.campaign import CommandSpec, Step, read_campaign, sealed
from pvemu.outputs import PathLike, holding, rewrite
from pvemu.record.campaign import (
    RECORD,
    CampaignResult,
    CampaignWriter,
    Case,
    StepResult,
    take_over_campaign,
)
from pvemu.record.setup import Setup
from pvemu.scoring.run import Run
from pvemu.workflows.campaign import folder, rehearsal, resuming
from pvemu.workflows.campaign.command import run_command
from pvemu.workflows.campaign.junit import junit_xml
from pvemu.workflows.campaign.page import campaign_page
from pvemu.workflows.campaign.results import scored
from pvemu.workflows.report import report

_TICK = 0.05
# The JUnit file lists every step, so a long campaign cannot afford to write it at each of them.
_MOST_JUNIT_WRITINGS = 50
_OTHER_SOURCE = "A campaign cannot change between a simulator and a real source."


class Campaign:
    """Call `prepare` and then `play` from one thread, and close it. Any thread may read `result`,
    ask for `status`, and `cancel`. The options are those of `pvemu campaign`.

    A `controller` that is handed in plays every step, and stays open. Its `stop` and `switch_off`
    end the campaign too. With `attended`, its runs send the points of their curves. `ask` is that
    of a `Request`.
    """

    def __init__(
        self,
        file: PathLike,
        output: PathLike,
        *,
        junit: PathLike | None = None,
        controller: Controller | None = None,
        attended: bool = False,
        ask: Callable[[str], bool] = nobody_answers,
        **options: Any,
    ) -> None:
        # One for all steps, so that a switch-off holds for those that wait their turn.
        self._permit, self._outputs, self._ask = Permit(), real_addresses({}), ask
        self.folder, self._junit, self._attended = Path(output).absolute(), junit, attended
        self.options = asked = RunOptions.split(options)[0]
        self.result = CampaignResult(Path(file).stem, str(self.folder), ())
        # The plan of each step that has a run, by its number, once `prepare` has checked it.
        self.plans: dict[int, Plan] = {}
        # Whether a simulator replaces the real bench. `prepare` finds that out.
        self.skips_commands = False
        self._writer = CampaignWriter(self.folder)
        self._file, self._given = Path(file), asked.given()
        self._held, self._over = ExitStack(), threading.Event()
        self.controller = controller or self._held.enter_context(Controller())
        self._stops, self._cancelled = self.controller.stops, ""
        self._monitor: Monitor | None = None
        self._playing: Plan | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close()
        if self._monitor is None and not self._attended:
            tell_refusal(self.options, self.folder, error)

    def close(self) -> None:
        """Give up the folder and the instruments. `play` has raised any alarm already."""
        self._over.set()
        with suppress(SwitchOffError):
            self._held.close()
        if self._monitor and self.result.output == "off":
            self._monitor.wait()

    @property
    def bench_seconds(self) -> float:
        """How long the runs that are left take, without waits for the inverter."""
        runs = (self.plans.get(one.number) for one in self.result.steps if one.kind != "command")
        return sum(plan.bench_seconds for plan in runs if plan)

    @property
    def commands_to_run(self) -> dict[int, CommandSpec]:
        """Those that are left and will not be skipped, by the number of their step."""
        steps = [] if self.skips_commands else self._left()
        return {step.number: step.command for step in steps if step.command}

    @property
    def command_seconds(self) -> float:
        """How long the commands that are left may take at most."""
        specs = self.commands_to_run.values()
        return sum(one.timeout + (one.hold.settle if one.hold else 0.0) for one in specs)

    @property
    def unguarded(self) -> list[str]:
        """The real channels without a watchdog."""
        return list(dict.fromkeys(name for one in self.plans.values() for name in one.unguarded))

    @property
    def is_simulated(self) -> bool:
        return all(one.setup.simulated for one in self.plans.values())

    def status(self) -> Status:
        live = self.controller.status() if self._playing else None
        return campaign_status(self.result, live)

    def cancel(self, reason: str = "Stopped by the operator.") -> None:
        """End the campaign at whatever stage it is, without waiting."""
        self._cancelled = self._cancelled or reason
        self.controller.stop(reason)

    def prepare(self, progress: Report | None = None) -> None:
        """Check the file, the folder and every step that is left. Nothing is switched on or run."""
        is_new = not self.folder.exists()
        try:
            with self.controller.after_dead_run(self.folder):
                earlier = self._read()
                self._claim()
                finished = list(self._finished_runs())
                if (
                    earlier
                    and self._left()
                    and was_campaign_stopped(earlier, self._outputs.values())
                ):
                    agree_to_resume(self.folder, earlier.simulated, self.options, self._ask)
            for step in (steps := self._left()):
                if progress:
                    progress(0.0, f"pre-flight of step {step.number} of {len(self.result.steps)}")
                with _about(step):
                    self._check(step)
            self._find_rehearsal([*finished, *(plan.setup for plan in self.plans.values())])
            if steps and (on := self.controller.outputs_on()):
                raise InputError(f"The output of {', '.join(on)} is already on. Switch it off.")
            self._check_cancelled()
        except BaseException:
            self.controller.end_run()
            if is_new:
                with suppress(OSError):
                    self.folder.rmdir()
            raise
        if self.plans or self.skips_commands:
            self.result = replace(self.result, simulated=self.is_simulated)

    def play(self, progress: Report | None = None, *, accepted: bool = False) -> CampaignResult:
        """Play the steps, and write the reports however that ends. `accepted` is the operator's
        word on `unguarded`. A fault raises `RunError`. A cancelled campaign returns."""
        if not self._left() and self.result.status == "completed":
            self._save()
            return self.result
        if self.unguarded and not (accepted or self.options.yes):
            raise InputError(
                f"The source of channel {', '.join(self.unguarded)} has no watchdog: if this "
                "computer or the link fails, its output stays on. Accept that with --yes "
                "(yes=True in Python)."
            )
        self._check_cancelled()
        self._begin()
        try:
            # A run keeps the computer awake itself, but a climate chamber may take hours too.
            with nullcontext() if self.options.fast else keep.running(on_fail="pass"):
                self._play_steps(progress)
        except CancelledError as error:
            self._end("stopped", str(error))
        except KeyboardInterrupt:
            self._end("stopped", "Interrupted.")
            raise
        except (InputError, RunError, OSError) as error:
            self._end("failed", str(error))
            raise RunError(self.result.reason) from None
        except BaseException as error:
            self._end("failed", f"An error in pvemu, or in the program that uses it: {error!r}.")
            raise
        else:
            self._end("completed", self.result.tally)
        return self.result

    def _read(self) -> CampaignResult | None:
        """Return the record of the campaign that is resumed."""
        self.file = file = read_campaign(self._file, RunOptions)
        self.options = folder.own_options(file, self._given)
        earlier = take_over_campaign(self.folder) if self.options.resume else None
        if self.options.force and not earlier:
            # The logs of an older format would otherwise stay, with arguments in their names.
            with suppress(InputError):
                take_over_campaign(self.folder)
        if earlier:
            self._given = folder.merged(earlier.options, self._given)
            self.options = folder.own_options(file, self._given)
        options, steps = self.options, file.steps
        self.bench = bench = load_bench(file.bench, options.set).with_resource(options.resource)
        self._add_outputs(bench)
        device = device_of(one.inverter.model_dump() for one in bench.channels.values())
        if earlier and earlier.device != device:
            raise InputError(
                f"{self.folder} cannot be resumed: the inverter was {earlier.device or 'unnamed'}, "
                f"and is now {device or 'unnamed'}. Resume it as it was started, or start anew."
            )
        self.result = replace(
            earlier or replace(self.result, start_time=time.time()),
            name=file.name,
            steps=tuple(
                resuming.carried_over(earlier, steps) if earlier else map(folder.pending, steps)
            ),
            device=device,
            options={key: self._given[key] for key in folder.KEPT if key in self._given},
        )
        self._was_simulated = earlier.simulated if earlier else None
        return earlier

    def _add_outputs(self, bench: Bench) -> None:
        self._outputs |= real_addresses(beyond(bench_addresses(bench), self._outputs))

    def _claim(self) -> None:
        """Hold the folder, the page and the bench, and refuse a file that would be lost."""
        options = self.options
        notify_command(options)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {self.folder} cannot be made: {error.strerror}."
            ) from None
        folder.check_files(self.file, self.result, options, self._junit)
        if options.status_page:
            self._held.enter_context(holding(options.status_page))
        self._held.enter_context(holding(self.folder / RECORD))
        if options.transcript:
            self._held.enter_context(transcribing(options.transcript, append=options.resume))
        if self.controller.watching:
            self.controller.watch(self.bench)
        self.controller.bench = self.bench

    def _left(self) -> list[Step]:
        pairs = zip(self.file.steps, self.result.steps, strict=True)
        return [step for step, result in pairs if not result.is_over]

    def _result_of(self, step: Step) -> StepResult:
        return self.result.steps[step.number - 1]

    def _request(self, step: Step, resume: bool = False) -> Request:
        path = self.folder / (self._result_of(step).file or "")
        return folder.request_for(step, path, self.file.options, self._given, resume)

    def _bench_for(self, request: Request) -> Bench:
        return as_bench(self.bench, request.options.set).with_resource(request.options.resource)

    def _finished_runs(self) -> Iterator[Setup]:
        """The setups of the runs whose results a resume keeps. Their inputs must be unchanged."""
        for step, result in zip(self.file.steps, self.result.steps, strict=True):
            path = self.folder / (result.file or "")
            if step.command or result.state == "pending" or not (result.is_over or path.is_file()):
                continue
            with _about(step):
                if (run := Run(path)).status == "completed":
                    request = self._request(step)
                    resuming.check_same_inputs(step, result, run, request, self._bench_for(request))
                    yield run.setup

    def _find_rehearsal(self, setups: list[Setup]) -> None:
        """Commands act on the real device, so they are skipped where a simulator replaces it."""
        if not any(step.command for step in self._left()):
            return
        in_file = rehearsal.resources_in_file(self.file.bench)
        sources = [source for setup in setups for source in rehearsal.sources_of_run(setup)]
        if rehearsal.resources_of(self.bench) != in_file:
            self._check_cancelled()
            sources += self.controller.lending(partial(rehearsal.ask_sources, self.bench))()
        self.skips_commands = rehearsal.is_rehearsal(in_file, sources)
        if self.skips_commands and self._was_simulated is False:
            raise InputError(_OTHER_SOURCE)
        if not self.skips_commands and any(step.state == "skipped" for step in self.result.steps):
            raise InputError(_OTHER_SOURCE)

    def _check(self, step: Step) -> None:
        if step.command:
            find_program(step.command.command, self._file.absolute().parent)
        if plan := self._prepared(step):
            self.controller.end_run()
            self._add_outputs(self._bench_for(plan.request))
            self.plans[step.number] = plan
            self._note(step, planned_s=plan.programme.duration / plan.setup.pace.speed)
            if self._was_simulated not in (None, plan.setup.simulated):
                raise InputError(_OTHER_SOURCE)
        if step.command:
            self._note(step, planned_s=0.0)

    def _prepared(self, step: Step) -> Plan | None:
        """None for a step with nothing to play: a command, or a run that reached its end."""
        result = self._result_of(step)
        if result.file is None:
            return None
        path = self.folder / result.file
        resume = not step.command and result.state != "pending" and path.is_file()
        if resume and Run(path).status == "completed":
            return None
        request = self._request(step, resume)
        self._check_cancelled()
        # `prepare` has settled for the whole campaign whether it may go on.
        request = replace(request, ask=lambda _: True, permit=self._permit)
        plan = self.controller.prepare(replace(request, attended=self._attended))
        self._check_cancelled()
        return plan

    def _begin(self) -> None:
        """The files of a campaign that is replaced go first, so that no resume can take them up."""
        with suppress(OSError):
            (self.folder / folder.SUMMARY).unlink()
        for step, result in zip(self.file.steps, self.result.steps, strict=True):
            for name, _ in folder.files_of(step, result) if result.state == "pending" else ():
                (self.folder / name).unlink(missing_ok=True)
        self.result = replace(
            self.result,
            status="running",
            reason="",
            output="unknown" if self._outputs else "off",
            addresses=stored_addresses(self._outputs),
            resumed_time=self._permit.since,
            stopped_by_person=False,
        )
        self._save()
        self._monitor = Monitor(self.options, self.status)
        self._monitor.start()
        threading.Thread(target=self._show_life, daemon=True).start()

    def _play_steps(self, progress: Report | None) -> None:
        steps, count = self._left(), len(self.result.steps)
        total_s = sum(result.planned_s for result in self.result.steps)
        done_s = total_s - sum(self._result_of(step).planned_s for step in steps)

        def tell(share: float, text: str) -> None:
            if progress:
                seconds = done_s + min(share, 1.0) * self._result_of(step).planned_s
                done = seconds / total_s if total_s else (step.number - 1) / count
                progress(done, f"step {step.number} of {count}, {step.name}: {text}")

        for index, step in enumerate(steps):
            self._check_cancelled()
            self._note(step, state="running", exit_status=None, reason="", cases=())
            self._note_inputs(step)
            self._writer.save_step(self._result_of(step))
            if index % math.ceil(count / _MOST_JUNIT_WRITINGS) == 0:
                self._write_junit()
            tell(0.0, "starting")
            if step.command and self.skips_commands:
                case = Case("Command", "skipped", rehearsal.SKIPPED)
                self._note(step, state="skipped", exit_status=0, reason=case.message, cases=(case,))
                self._note(step, file=None, log=None)
            else:
                self._play(step, tell)
            self._writer.save_step(self._result_of(step))
            done_s += self._result_of(step).planned_s

    def _note_inputs(self, step: Step) -> None:
        """Keep what a resume needs to tell whether this is still the same step."""
        if not step.command:
            hashes = resuming.input_hashes(step, self._bench_for(self._request(step)))
            self._note(step, inputs=tuple(hashes.values()))
        elif not self.skips_commands:
            self._note(step, definition=sealed(step.definition))

    def _check_outputs_off(self) -> None:
        if on := self.controller.outputs_on():
            raise RunError(
                f"The output of {', '.join(on)} was on, although this campaign had not switched it "
                "on."
            )

    def _play(self, step: Step, tell: Report) -> None:
        self._check_outputs_off()
        if plan := self._prepared(step):
            self.controller.start(accepted=True)
            self._playing = plan
        if step.command:
            self._command(step, step.command, tell)
        elif plan and self._monitor:
            self._monitor.follow(self.controller.events, plan.setup.pace.sample_rate)
            self.controller.wait(tell)
        self._score(step)
        if not self._result_of(step).is_over:
            outcome = self.controller.outcome
            raise CancelledError(outcome.reason if outcome else "The run was stopped.")

    def _command(self, step: Step, spec: CommandSpec, tell: Report) -> None:
        def wait(done: Callable[[], bool]) -> None:
            while not done():
                self._check_cancelled()
                if spec.hold and (outcome := self.controller.outcome):
                    self.controller.raise_if_failed()
                    raise CancelledError(outcome.reason)
                tell(0.0, "running")
                time.sleep(_TICK)

        hold, log = spec.hold, self.folder / (self._result_of(step).log or "")
        for order in (SetOutput(True, hold.channel), Wait(hold.settle)) if hold else ():
            wait((answer := self.controller.send(order)).done)
            if isinstance(answer.exception(), RunError):
                wait(lambda: False)
            answer.result()
        switch_off = partial(self.controller.end_run, "The command was ended.")
        # The program may switch on by itself, so `pvemu off` confirms only once it has ended.
        with self._permit.in_use(self._outputs.values()):
            case = run_command(spec, self._file.absolute().parent, log, wait, switch_off)
        self._note(step, duration_s=case.seconds, cases=(case,))
        if case.outcome != "passed":
            raise RunError(case.message)
        if hold:
            self.controller.end_run("The command has ended.", "completed")
            self.controller.wait()
        self._check_outputs_off()
        self._note(step, state="completed", exit_status=0)

    def _score(self, step: Step) -> None:
        if self._playing:
            # If another file took its name during the run, the rows are in a new one.
            rows = self._playing.path
            self._note(step, file=rows.name if rows.parent == self.folder else str(rows))
        result = self._result_of(step)
        if not step.command and (path := self.folder / (result.file or "")).is_file():
            self._note(step, **vars(scored(result, path)))
            self._playing = None
            if step.report:
                try:
                    report(path, self.folder / step.report, force=True)
                except InputError as error:
                    warn(f"{error} The run is in {path}, and pvemu report makes its page.")
        self._playing = None

    def _end(self, status: str, reason: str) -> None:
        """Switch off, and then write down how it ended. An alarm comes before all."""
        alarm, left, was_stopped = "", self._left(), status == "stopped"
        self.controller.end_run(reason, by_person=was_stopped)
        try:
            self.controller.confirm_off()
        except SwitchOffError as error:
            alarm = str(error)
        self.result = replace(self.result, stopped_by_person=was_stopped and not is_shutting_down())
        status, reason = ("failed", alarm) if alarm else (status, reason)
        if left and self.result.steps[left[0].number - 1].state == "running":
            with suppress(Exception):
                self._score(left[0])
            if left[0] in self._left():
                code = 4 if alarm else 1 if status == "failed" else 130
                self._note(left[0], state=status, exit_status=code, reason=reason)
            reason = f"Step {left[0].number} ({left[0].name}) has {status}. {reason}"
        if lost := self._lost_files():
            warn(text := f"These files were removed during the campaign: {', '.join(lost)}.")
            reason += f" {text}"
        if not alarm and "The output is off" not in reason:
            reason += " The output is off."
        output = "unconfirmed" if alarm else "off"
        self.result = replace(self.result, status=status, reason=reason, output=output)
        self._playing = None
        try:
            if alarm and self._monitor:
                self._monitor.end(self.status)
            self._save()
            rewrite(self.folder / folder.SUMMARY, render(campaign_page(self.result)))
        except InputError as error:
            reason = f"{reason} The reports could not be written. {error}"
            self.result = replace(self.result, status="failed", reason=reason)
            raise RunError(reason) from None
        finally:
            if self._monitor:
                self._monitor.end(self.status)
            if alarm:
                raise SwitchOffError(reason) from None

    def _lost_files(self) -> list[str]:
        """The run files of completed steps that are no longer in the folder."""
        names = (step.file for step in self.result.steps if step.state == "completed")
        return [name for name in names if name and not (self.folder / name).exists()]

    def _note(self, step: Step, /, **changes: Any) -> None:
        steps = list(self.result.steps)
        steps[step.number - 1] = replace(steps[step.number - 1], **changes)
        self.result = replace(self.result, steps=tuple(steps))

    def _save(self) -> None:
        self._writer.save(self.result)
        self._write_junit()

    def _write_junit(self) -> None:
        text = junit_xml(self.result)
        for path in filter(None, (self.folder / folder.JUNIT, self._junit)):
            try:
                rewrite(Path(path), text)
            except InputError as error:
                if self.result.status != "running":
                    raise
                # A program that has the file open must not cost the rest of the night.
                warn(f"{error} It is tried again at a later step.")

    def _check_cancelled(self) -> None:
        if self._cancelled or self.controller.stops > self._stops:
            raise CancelledError(self._cancelled or "Stopped by the operator.")
        self._permit.check(self._outputs.values())

    def _show_life(self) -> None:
        """The record's time tells another computer that the campaign lives."""
        while not self._over.wait(1.0) and self.result.status == "running":
            with suppress(OSError):
                os.utime(self.folder / RECORD)


@contextmanager
def _about(step: Step) -> Iterator[None]:
    try:
        yield
    except CancelledError:
        raise
    except InputError as error:
        raise InputError(f"{step.place} ({step.name}): {error}", error.field) from None


def campaign(
    file: PathLike,
    output: PathLike,
    *,
    junit: PathLike | None = None,
    progress: Report | None = None,
    controller: Controller | None = None,
    **options: Any,
) -> CampaignResult:
    """Play the campaign `file` into the folder `output`. The options are the command's.

    `progress` is called with the share that is done and a few words. Errors are those of
    `pvemu.run`, and are raised once the reports are written. A missed pass limit raises nothing:
    see the result's `passed` and `exit_status`.
    """
    with Campaign(file, output, junit=junit, controller=controller, **options) as whole:
        whole.prepare(progress)
        return whole.play(progress)
