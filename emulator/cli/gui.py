"""`pvemu gui`."""

import faulthandler
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli.console import Exit, say
from pvemu.cli.options import Set
from pvemu.errors import InputError
from pvemu.options import pairs

_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 fonts-dejavu-core"
)
_LOG = ".pvemu-window.log"
_TRIAL = "from PySide6.QtWidgets import QApplication; QApplication([])"


def command(
    bench: Annotated[
        Path | None,
        typer.Argument(metavar="[BENCH]", help="A bench file. By default the last one."),
    ] = None,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Only put an icon for the window on the desktop.")
    ] = False,
    overrides: Set = None,
) -> None:
    """Open the window: set up the bench, run it, and review its runs."""
    from pvemu.inputs.text import read_text

    if shortcut:
        from pvemu.gui.shell.shortcut import make_shortcuts

        for path in make_shortcuts():
            say(f"Wrote {path}.")
        return
    text = None
    if overrides:
        from pvemu.inputs.bench import load_bench

        if bench is None:
            raise InputError("--set needs a bench file.")
        text = load_bench(bench, pairs("--set", overrides)).text
    elif bench is not None:
        read_text(bench)
    if sys.platform not in ("win32", "darwin"):
        _check_qt()
    from pvemu.gui.app import main

    if not main(bench, text):
        raise typer.Exit(Exit.UNCONFIRMED)


def from_icon() -> None:
    """`pvemu-window [BENCH]`, which has no console. What it would print goes to a log file."""
    from pvemu.cli.main import main

    log = Path.home() / _LOG
    if is_unseen := sys.stderr is None or not sys.stderr.isatty():
        with suppress(OSError):
            is_large = log.is_file() and log.stat().st_size > 1e6
            sys.stdout = sys.stderr = log.open("w" if is_large else "a", 1, "utf-8", "replace")
            faulthandler.enable(sys.stderr)
    try:
        main(["gui", *sys.argv[1:]])
    except (Exception, SystemExit) as error:
        has_failed = getattr(error, "code", Exit.REFUSED) == Exit.REFUSED
        if sys.platform == "win32" and is_unseen and has_failed:
            from pvemu import windows

            windows.show_error(
                f"The window could not be opened. The reason is at the end of {log}."
            )
        raise


def _check_qt() -> None:
    """In a process of its own, because Qt aborts where it finds no display or lacks a library."""
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError(
            "The window needs a display, and DISPLAY is not set. Start it from a desktop, or "
            "through `ssh -X`. Every other command works without one."
        )
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _TRIAL], capture_output=True, errors="replace", check=False
    )
    if not trial.returncode:
        return
    said = trial.stderr.strip().splitlines() or ["It gave no reason."]
    if any("could not connect to display" in line for line in said):
        raise InputError(
            f"The display {os.environ.get('DISPLAY', '')} does not answer. Check DISPLAY, or "
            "start the window from a desktop."
        )
    cause = said[-1] if said[0].startswith("Traceback") else said[0]
    raise InputError(
        f"Qt cannot start: {cause}\nOn Debian and Ubuntu, install its libraries with:\n"
        f"  sudo apt install {_PACKAGES}"
    )
