"""What all views share, and the way from a Start button to a running plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain, count
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSettings, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from pvemu.control import Plan, Request
from pvemu.control.state import AT_REST
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import duration
from pvemu.gui.shell.document import Document
from pvemu.gui.shell.job_queue import JobQueue, collecting
from pvemu.gui.shell.prompts import Prompts
from pvemu.gui.shell.station import Station
from pvemu.gui.wording import worded
from pvemu.inputs.bench import Bench
from pvemu.programmes.programme import Programme
from pvemu.programmes.verification import is_verification
from pvemu.workflows.verify import state_highest

_RECENT = 8


@dataclass(eq=False)
class AppContext:
    settings: QSettings
    prompts: Prompts
    document: Document = field(default_factory=Document)
    station: Station = field(default_factory=Station)
    jobs: JobQueue = field(default_factory=JobQueue)
    # Apart, so that a long export holds up nothing else.
    exports: JobQueue = field(default_factory=JobQueue)
    # The boxes of each target that a message may name.
    fields: dict[str, list[QWidget]] = field(default_factory=dict)
    # What was started in this window, by its run file.
    requests: dict[Path, Request] = field(default_factory=dict)
    # The pass limits that are set now for a test's file, or None if another test is chosen.
    limits_for: Callable[[str], Mapping[str, object] | None] = field(default=lambda _: None)
    _last_start: Request | None = None

    def __post_init__(self) -> None:
        self.station.checked.connect(self._checked)
        self.station.refused.connect(self._refused)
        self.station.told.connect(self.prompts.tell)

    @property
    def idle(self) -> bool:
        station = self.station
        return station.controller.state in AT_REST and not (station.running or station.campaign)

    @property
    def runs_folder(self) -> Path:
        return Path(str(self.settings.value("runs", str(Path.home() / "pvemu-runs"))))

    def offer(self, boxes: Mapping[str, QWidget]) -> None:
        for target, box in boxes.items():
            self.fields.setdefault(target, []).append(box)

    def go_to(self, target: str) -> None:
        self.prompts.field_wanted.emit(target)

    def show_report(self, name: Path, write: Callable[[Path], object]) -> None:
        """Write a page under this name, or a free one like it, and show it in the browser."""
        path, notes = _unused(name), list[str]()
        self.prompts.tell(f"Writing {path}…")
        self.exports.submit(
            lambda: write(path),
            lambda _: self.show_page(path, notes),
            self.prompts.complain,
            warned=notes.extend,
        )

    def show_page(self, path: Path, notes: Sequence[str] = ()) -> None:
        opened = QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
        advice = "" if opened else " No web browser could be started, so open it by hand."
        self.prompts.warn([f"The report is in {path}.{advice}", *notes])

    def recent(self, kind: str) -> list[Path]:
        """The files of a kind that were open last and still exist, the latest first."""
        paths = map(Path, str(self.settings.value(f"recent/{kind}", "")).splitlines())
        return [path for path in paths if path.is_file()]

    def remember(self, kind: str, path: Path) -> None:
        paths = list(dict.fromkeys([path.absolute(), *self.recent(kind)]))[:_RECENT]
        self.settings.setValue(f"recent/{kind}", "\n".join(map(str, paths)))

    def start(self, make: Callable[[], Request]) -> None:
        """Check and run the request that `make` gives, on the bench that is open."""

        def quietly(bench: Bench) -> Programme:
            # The view that offered the programme has shown its warnings.
            with collecting():
                return request.programme(bench)

        self.prompts.clear()
        try:
            bench, request = self.document.checked(), make()
        except InputError as error:
            self.prompts.complain(error)
            return
        self._last_start = self.requests[Path(request.output).absolute()] = request
        self.station.prepare(bench, replace(request, programme=quietly, attended=True))

    def confirm(
        self, plan: Plan, go: Callable[[], object], by_hand: Mapping[str, str] | None = None
    ) -> None:
        """Ask before a real output goes on."""
        self.prompts.ask(
            self.real_question([plan], by_hand), {"Switch on": go}, self.station.cancel
        )

    def real_question(self, plans: Sequence[Plan], by_hand: Mapping[str, str] | None = None) -> str:
        """What the operator must know before these runs, which share their sources.

        `by_hand` has the channels that go on under manual control, each with its Voc in words.
        """
        plan, lines = plans[0], ["Switch a REAL source on?"]
        for name in by_hand or plan.setup.channels:
            channel = plan.setup.channels[name]
            volts, amperes, watts = np.max([one.envelopes[name].highest for one in plans], axis=0)
            reach = f"up to {volts:.0f} V, {amperes:.2f} A and {watts:.0f} W for "
            reach += duration(sum(one.bench_seconds for one in plans))
            if (speed := max(one.setup.pace.speed for one in plans)) != 1:
                reach += f", with the weather at {speed:g} times its speed"
            if by_hand:
                most = channel.curve_bounds.voltage.value
                reach = f"with {by_hand[name]}. It then follows the controls, up to {most:g} V"
            where = f"{channel.identity.maker} {channel.identity.model} at {channel.link.resource}"
            lines.append(f"{name}: {where}, {reach}.")
        if is_verification(plan.programme):
            lines.append(
                "Each output is raised from a low voltage into its load, which must take these "
                "figures. It usually needs under a minute. At the end, the watchdog is tried."
            )
        if plan.unguarded:
            lines.append(
                f"No watchdog on {', '.join(plan.unguarded)}: if this computer or the link "
                "fails, the output stays on."
            )
        caveats = (text for one in plan.setup.channels.values() for text in one.caveats)
        notes = ("No driver of pvemu has been tried on hardware.", *dict.fromkeys(caveats))
        lines.append(worded(" ".join((*notes, *self.station.warnings))).text)
        return "\n".join(lines)

    def free_path(self, name: str, suffix: str = ".h5") -> Path:
        """A new file in the folder for run files, named by the time and this word."""
        folder, stem = self.runs_folder, f"{datetime.now():%Y-%m-%d_%H%M%S}_{name}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            advice = "Choose another under File, Folder for run files."
            raise InputError(f"{folder} cannot be made: {error.strerror}. {advice}") from None
        return _unused(folder / f"{stem}{suffix}")

    def _checked(self, plan: Plan) -> None:
        # Under manual control the output stays off until it is asked for, and confirmed then.
        by_hand = plan.programme.kind == "manual"
        if is_verification(plan.programme):
            state_highest(plan)
            by_hand = False
        if plan.setup.simulated or plan.options.yes or by_hand:
            self.prompts.warn(self.station.warnings)
            self.station.begin()
        else:
            self.confirm(plan, self.station.begin)

    def _refused(self, error: Exception) -> None:
        # What was done before the refusal, such as switching off after a dead run, is told too.
        notes, self.station.warnings = self.station.warnings, []
        if isinstance(error, InputError) and error.field == "trips" and self._last_start:
            options = replace(self._last_start.options, clear_trips=True)
            cleared = replace(self._last_start, options=options)
            again = {"Clear the trip and start": lambda: self.start(lambda: cleared)}
            self.prompts.ask("\n".join(worded(one).text for one in (*notes, str(error))), again)
        else:
            self.prompts.complain(error, notes)


def _unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.stem}_{n}{path.suffix}") for n in count(2))
    return next(one for one in chain([path], numbered) if not one.exists())
