"""The options of a run. The command line, Python and the window all take them from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pvemu.options import Options, option
from pvemu.outputs import PathLike

_PLAYED = ("weather", "sequence")
_UNATTENDED = "Unattended runs"


def _rate(label: str, text: str, **about: Any) -> Any:
    return option(text, label=label, unit="Hz", within=(1e-4, 1000), **about)


@dataclass(frozen=True)
class RunOptions(Options):
    """The options of a run, as `pvemu.run` takes them."""

    update_rate: float | None = _rate(
        "Tables/s",
        "Tables per second. By default as the light needs and the link allows, up to 10.",
        only=_PLAYED,
    )
    sample_rate: float | None = _rate(
        "Samples/s",
        "Measurements per second. By default up to 10, or the update rate if you give one.",
    )
    speed: float | None = option(
        "Play the weather this many times as fast as it was recorded.",
        label="Speed ×",
        metavar="X",
        within=(1e-4, 1e6),
        only=("weather",),
    )
    from_dc: bool = option(
        "Work out the weather from the log's DC voltage and current.",
        False,
        label="Weather from DC voltage and current",
        only=("weather",),
    )
    fast: bool = option(
        "Run the simulator's clock as quickly as it can go.", False, label="Simulator at full speed"
    )
    resume: bool = option(
        "Go on with an interrupted run file.", False, label="Resume the run file", only=_PLAYED
    )
    resource: str | None = option(
        "A VISA resource, or sim, in place of the bench file's.",
        label="Other address",
        metavar="ADDRESS",
    )
    set: Mapping[str, object] | None = option(
        "Override a bench key, such as inverter.firmware=1.3. Repeatable.", label="Other bench keys"
    )
    meta: Mapping[str, object] | None = option(
        "A fact to keep in the run file. Repeatable.", label="Facts to keep"
    )
    transcript: Path | None = option(
        "Write all instrument traffic to this file, with times.", label="Transcript", metavar="FILE"
    )
    yes: bool = option(
        "Switch a real source on without asking, also one without a watchdog.",
        False,
        label="Switch on without a question",
    )
    clear_trips: bool = option(
        "Clear the source's trips before the start.", False, label="Clear trips first"
    )
    force: bool = option("Replace an existing output file.", False, label="Replace existing files")
    notify: str | Sequence[PathLike] | None = option(
        "Run this program on each event, with the event as JSON on its standard input.",
        label="Program to notify",
        metavar="COMMAND",
        group=_UNATTENDED,
    )
    heartbeat: float | None = option(
        "Seconds between the heartbeats that --notify gets. By default 300.",
        label="Heartbeat",
        unit="s",
        within=(0.5, 1e6),
        group=_UNATTENDED,
    )
    status_page: Path | None = option(
        "Keep this web page up to date with the state of the run.",
        label="Status page",
        metavar="FILE.html",
        group=_UNATTENDED,
    )
    stop_on: str | None = option(
        "End the run when the inverter stops in good light.",
        label="Stop on",
        choices=("dropout",),
        group=_UNATTENDED,
    )
    even_if_stopped: bool = option(
        "Resume without asking, also if a person stopped the run.",
        False,
        label="Resume a run that was stopped",
        only=_PLAYED,
    )
