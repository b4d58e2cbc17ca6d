"""Playing a programme from the command line: confirmation, signals, progress and the summary."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from pvemu.cli import console
from pvemu.cli.console import Exit
from pvemu.errors import InputError, RunError

if TYPE_CHECKING:
    from pvemu.control.plan import RunOptions, Session
    from pvemu.inputs.bench import Bench
    from pvemu.programmes.programme import Programme
    from pvemu.record.run import Run


def play(
    bench: "Bench",
    programme: "Programme",
    output: Path,
    options: "RunOptions",
    show: Callable[["Run"], None],
) -> "Run":
    """Run to the end and `show` the result. A run that ends early is shown too, and then exits."""
    from pvemu.control.plan import open_session
    from pvemu.record.run import Run

    session = None
    try:
        with _interruptible(), open_session(bench, programme, output, options) as session:
            _describe(session)
            session.start(accepted=_confirmed(session, bool(options.get("yes"))))
            with console.progress_bar(programme.name) as progress:
                run = session.wait(_telling_events(session, progress))
    except (KeyboardInterrupt, RunError) as error:
        outcome = session.outcome if session else None
        # Nothing that goes wrong in showing the result may hide how the run ended.
        with suppress(Exception):
            if outcome:
                run = Run(output)
                run.status, run.reason, run.output, run.end_voltages = outcome
                show(run)
        if isinstance(error, RunError):
            raise
        state = outcome.output_words if outcome else "Nothing was switched, on or off."
        console.note(f"Interrupted. {state}")
        raise typer.Exit(Exit.INTERRUPTED) from None
    show(run)
    if run.status != "completed":
        raise typer.Exit(Exit.INTERRUPTED)
    return run


def show_summary(run: "Run") -> None:
    """The run's figures in words."""
    summary = run.summary()
    volts = summary["end_voltage"]
    left = "" if volts is None else f", with {volts:.0f} V still on the terminals"
    console.say(
        f"{run.path}: {run.status} after {duration(run.duration)}, output {run.output}{left}."
    )
    if summary["missing_s"]:
        console.say(f"The log has no samples for {summary['missing_s']:.1f} s.")
    channels: dict[str, Any] = summary["channels"]
    rows = channels | ({"all": summary} if len(channels) > 1 else {})
    header = ["Channel", "DC energy", "Available", "MPPT efficiency", "Tables sent", "Late"]
    console.table(header, [_row(name, figures) for name, figures in rows.items()])
    if summary["meters"]:
        console.say(f"DC energy: {summary['dc_energy_from']}.")
    for text in summary["dc_energy_doubts"]:
        console.warning(text)
    if summary["power_limit_s"]:
        console.say(
            f"The efficiency leaves out {duration(summary['power_limit_s'])} at the inverter's "
            f"power limit, which cost {summary['power_limit_loss_wh']:.1f} Wh."
        )


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def _row(name: str, figures: dict[str, Any]) -> list[str]:
    efficiency = figures["mppt_efficiency_pct"]
    return [
        name,
        f"{figures['dc_energy_wh']:.1f} Wh",
        f"{figures['available_energy_wh']:.1f} Wh",
        "-" if efficiency is None else f"{efficiency:.2f} %",
        f"{figures['updates_sent']} of {figures['updates_due']}",
        str(figures["updates_late"]),
    ]


@contextmanager
def _interruptible() -> Iterator[None]:
    """Every signal to end acts as Ctrl-C, and only the first: the switch-off is not interrupted."""
    heard = []

    def interrupt(number: int, _: object) -> None:
        heard.append(number)
        if len(heard) == 1:
            raise KeyboardInterrupt

    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    # Under nohup the user has asked for the run to outlive the terminal.
    names = [
        n for n in names if n != "SIGHUP" or signal.getsignal(getattr(signal, n)) != signal.SIG_IGN
    ]
    before = {name: signal.signal(getattr(signal, name), interrupt) for name in names}
    try:
        yield
    finally:
        for name, handler in before.items():
            signal.signal(getattr(signal, name), handler)


def _describe(session: "Session") -> None:
    for name, channel in session.setup.channels.items():
        volts, amperes, watts = session.envelopes[name].highest
        kind = "simulated" if channel.identity.simulated else "REAL"
        console.note(
            f"{name}: {channel.identity.maker} {channel.identity.model} ({kind}), up to "
            f"{volts:.0f} V, {amperes:.2f} A and {watts:.0f} W "
            f"for {duration(session.bench_seconds)}."
        )
        if not channel.identity.simulated:
            for text in ("No driver of pvemu has been tried on hardware.", *channel.caveats):
                console.warning(text)
    for name in session.unguarded:
        console.warning(
            f"The source of channel {name} has no watchdog: if this computer or the link fails, "
            "its output stays on."
        )


def _confirmed(session: "Session", yes: bool) -> bool:
    if yes or session.setup.simulated:
        return True
    if sys.stdin is None or not sys.stdin.isatty():
        raise InputError("A real source is switched on only when you confirm it. Add --yes.")
    console.note("Switch the output on? Type yes.")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("Not confirmed. The output stays off.")
    return True


def _telling_events(session: "Session", show: Callable[..., None]) -> Callable[[float, str], None]:
    told = 0

    def progress(fraction: float, text: str) -> None:
        nonlocal told
        fresh = session.events[told:]
        told += len(fresh)
        for event in fresh:
            if event.kind in ("link", "gap", "rejected", "warning", "meter"):
                console.warning(f"At {duration(event.bench_time)}: {event.text}")
        show(fraction, text)

    return progress
