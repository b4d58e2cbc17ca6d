"""`pvemu gui`."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli.console import Exit, say
from pvemu.errors import InputError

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
) -> None:
    """Open the window: set up the bench, run it, and review its runs."""
    from pvemu.inputs.text import read_text

    if shortcut:
        from pvemu.gui.shell.shortcut import make_shortcuts

        for path in make_shortcuts():
            say(f"Wrote {path}.")
        return
    if bench is not None:
        read_text(bench)
    if sys.platform not in ("win32", "darwin"):
        _check_qt()
    from pvemu.gui.app import main

    if not main(bench):
        raise typer.Exit(Exit.UNCONFIRMED)


def from_icon() -> None:
    """`pvemu-window [BENCH]`, which has no console. What it would print goes to a log file."""
    from pvemu.cli.main import main

    if sys.stderr is None or not sys.stderr.isatty():
        with suppress(OSError):
            log = Path.home() / _LOG
            is_large = log.is_file() and log.stat().st_size > 1e6
            sys.stdout = sys.stderr = log.open("w" if is_large else "a", 1, "utf-8", "replace")
    main(["gui", *sys.argv[1:]])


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
