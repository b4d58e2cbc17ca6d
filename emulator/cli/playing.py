"""Playing a programme from the command line: confirmation, signals, progress and the summary."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from pvemu.cli import console
from pvemu.cli.console import Exit
from pvemu.endings import on_request_to_end
from pvemu.errors import InputError, RunError
from pvemu.outputs import PathLike

if TYPE_CHECKING:
    from pvemu.analysis.mppt.result import JudgedRun
    from pvemu.analysis.mppt.verdict import Verdict
    from pvemu.control import Controller, Plan, Request, Snapshot
    from pvemu.inputs.bench import Bench
    from pvemu.scoring.run import Run

R = TypeVar("R", bound="Run")
# Seconds of a pre-flight after which its progress is shown, and between two lines of it.
_PATIENCE = 2.0


def play(
    bench: "Path | Bench",
    request: "Request",
    show: Callable[[R], None],
    kind: type[R],
    *,
    json: bool = True,
    prepared: Callable[["Plan"], None] = lambda _: None,
    conduct: Callable[["Controller", Callable[..., None]], object] | None = None,
) -> R:
    """Run to the end and `show` the result. A run that ends early is shown too, and then exits.

    With `json`, the standard output is kept for the result alone. `prepared` is called before the
    operator is asked, and `conduct` takes a run that needs commands to its end.
    """
    from pvemu.control import Controller

    controller = Controller(bench)

    def result() -> R:
        assert controller.plan is not None
        run, end = kind(_as_typed(controller.plan.path, request.output)), controller.outcome
        # A file that could not be closed does not know how its run ended.
        if end:
            run.status, run.reason, run.output = end.status, end.reason, end.output
            run.end_voltages = end.voltages
        show(run)
        return run

    try:
        with interruptible(), controller:
            controller.subscribe(tell_events)
            plan = controller.prepare(replace(request, ask=agreed), _pre_flight_lines())
            prepared(plan)
            describe(plan, seconds=plan.bench_seconds)
            controller.start(accepted=confirmed(plan.options.yes or plan.setup.simulated))
            with console.progress_bar(plan.programme.name, json=json) as progress:
                (conduct or Controller.wait)(controller, progress)
    except (KeyboardInterrupt, RunError) as error:
        outcome = controller.outcome
        # Nothing that goes wrong in showing the result may hide how the run ended.
        with suppress(Exception):
            if outcome:
                result()
        if isinstance(error, RunError):
            raise
        state = outcome.output_words if outcome else "Nothing was switched on."
        console.note(f"Interrupted. {state}")
        raise typer.Exit(Exit.INTERRUPTED) from None
    try:
        run = result()
    except (InputError, OSError) as error:
        # It would exit as a refusal before the start.
        raise RunError(f"The run has ended, but its result cannot be shown. {error}") from None
    if run.status != "completed":
        raise typer.Exit(Exit.INTERRUPTED)
    return run


def leave_by(verdict: "Verdict") -> None:
    """Exit, unless the run has passed or has no pass limits."""
    for text in verdict.warnings:
        console.warning(text)
    if verdict.exit_status:
        raise typer.Exit(verdict.exit_status)


def _as_typed(path: Path, typed: PathLike) -> PathLike:
    """The name that the user gave, unless that no longer leads to the file with the rows."""
    return typed if os.path.exists(typed) and path.samefile(typed) else path


def show_ending(run: "Run", volts: float | None) -> None:
    left = "" if volts is None else f", with {volts:z.0f} V still on the terminals"
    console.say(
        f"{run.path}: {run.status} after {duration(run.duration)}, output {run.output}{left}."
    )


def show_summary(run: "Run") -> None:
    """The run's figures in words."""
    from pvemu.analysis.report.energy_parts import PARTS_HEADER, energies, part_rows, scopes

    summary = run.summary()
    show_ending(run, summary["end_voltage"])
    if summary["missing_s"]:
        console.say(f"The log has no samples for {summary['missing_s']:.1f} s.")
    if summary["dropouts"]:
        console.say(f"Drop-outs of the inverter in good light: {summary['dropouts']}.")
    header = ["Channel", "Scored DC energy", "Available", "MPPT efficiency", "Curve error"]
    rows = [
        [name, *energies(figures, "scored_"), *_row(figures)]
        for name, figures in scopes(summary).items()
    ]
    console.table([*header, "Tables sent", "Late"], rows)
    if parts := part_rows(summary):
        console.say("")
        console.table(PARTS_HEADER, parts)
        console.say(
            f"In all, the inverter drew {summary['dc_energy_wh']:.1f} Wh of "
            f"{summary['available_energy_wh']:.1f} Wh. The MPPT efficiency covers only the scored "
            "time."
        )
    if summary["meters"]:
        console.say(f"DC energy: {summary['dc_energy_from']}.")
    for text in (*summary["source_doubts"], *summary["dc_energy_doubts"]):
        console.warning(text)


def show_weather(run: "JudgedRun") -> None:
    """The summary, and the verdict if there is one to state."""
    from pvemu.analysis.mppt.tables import check_table

    show_summary(run)
    if run.verdict.checks:
        console.say("")
        console.table(*check_table(run.verdict.checks))
    if run.is_judged:
        console.say("There is no verdict." if run.doubts else run.verdict.reason)


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def _row(figures: Mapping[str, Any]) -> list[str]:
    efficiency, error = figures["mppt_efficiency_pct"], figures["curve_error_pct"]
    return [
        "-" if efficiency is None else f"{efficiency:.2f} %",
        "not checked" if error is None else f"{error:+z.2f} %",
        f"{figures['updates_sent']} of {figures['updates_due']}",
        str(figures["updates_late"]),
    ]


def interruptible() -> AbstractContextManager[None]:
    """The first request to end acts as Ctrl-C. Later ones must not interrupt the switch-off."""
    heard = []

    def interrupt(cause: str) -> None:
        heard.append(cause)
        if len(heard) == 1:
            raise KeyboardInterrupt

    return on_request_to_end(interrupt)


def describe(*plans: "Plan", seconds: float) -> None:
    """What the operator must know before these runs on one bench."""
    plan = plans[0]
    for name, channel in plan.setup.channels.items():
        highest = (one.envelopes[name].highest for one in plans)
        volts, amperes, watts = map(max, zip(*highest, strict=True))
        kind = "simulated" if channel.identity.simulated else "REAL"
        sends = f"up to {volts:.0f} V, {amperes:.2f} A and {watts:.0f} W"
        if all(p.programme.tracks[name].is_off_throughout(0, p.programme.duration) for p in plans):
            sends = "stays off"
        console.note(
            f"{name}: {channel.identity.maker} {channel.identity.model} ({kind}), {sends} "
            f"for {duration(seconds)}."
        )
        if not channel.identity.simulated:
            for text in ("No driver of pvemu has been tried on hardware.", *channel.caveats):
                console.warning(text)
    for name in plan.unguarded:
        console.warning(
            f"The source of channel {name} has no watchdog: if this computer or the link fails, "
            "its output stays on."
        )


def confirmed(unasked: bool) -> bool:
    if unasked or agreed("Switch the output on?"):
        return True
    if _has_operator():
        raise InputError("Not confirmed. The output stays off.")
    raise InputError("A real source is switched on only when you confirm it. Add --yes.")


def agreed(question: str) -> bool:
    """False also where nobody is at the console."""
    if not _has_operator():
        return False
    console.note(f"{question} Type yes.")
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _has_operator() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _pre_flight_lines() -> Callable[[float, str], None]:
    due = time.monotonic() + _PATIENCE

    def tell(_: float, text: str) -> None:
        nonlocal due
        if time.monotonic() > due and not text.endswith((" 0 %", " 100 %")):
            due = time.monotonic() + _PATIENCE
            console.note(f"Checking every curve: {text}.")

    return tell


def tell_events(now: "Snapshot") -> None:
    for event in now.events:
        if event.kind in ("link", "gap", "rejected", "warning", "meter"):
            console.warning(f"At {duration(event.bench_time)}: {event.text}")
        elif event.kind in ("dropout", "restart"):
            console.note(f"At {duration(event.bench_time)}: {event.text}", "yellow")
