"""What all views share, and the way from a Start button to a running plan."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count
from pathlib import Path

from PySide6.QtCore import QSettings

from pvemu.control import Plan, Request
from pvemu.control.state import AT_REST
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import duration
from pvemu.gui.shell.document import Document
from pvemu.gui.shell.job_queue import JobQueue, collecting, words_for
from pvemu.gui.shell.prompts import Prompts
from pvemu.gui.shell.station import Station
from pvemu.inputs.bench import Bench
from pvemu.programmes.programme import Programme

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
    _last_start: Request | None = None

    def __post_init__(self) -> None:
        self.station.checked.connect(self._checked)
        self.station.refused.connect(self._refused)
        self.station.told.connect(self.prompts.tell)

    @property
    def idle(self) -> bool:
        return self.station.controller.state in AT_REST and not self.station.running

    @property
    def runs_folder(self) -> Path:
        return Path(str(self.settings.value("runs", str(Path.home() / "pvemu-runs"))))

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
        self._last_start = request
        self.station.prepare(bench, replace(request, programme=quietly, attended=True))

    def confirm(self, plan: Plan, go: Callable[[], object], highest: bool = True) -> None:
        """Ask before a real output goes on. With `highest`, name the programme's highest values."""
        lines = ["Switch a REAL source on?"]
        for name, channel in plan.setup.channels.items():
            volts, amperes, watts = plan.envelopes[name].highest
            reach = f"up to {volts:.0f} V, {amperes:.2f} A and {watts:.0f} W for "
            reach += duration(plan.bench_seconds)
            if (speed := plan.setup.pace.speed) != 1:
                reach += f", with the weather at {speed:g} times its speed"
            if not highest:
                most = channel.limits["max_voltage"] or channel.ratings.voltage
                reach = f"following the sliders, up to {most:g} V"
            where = f"{channel.identity.maker} {channel.identity.model} at {channel.link.resource}"
            lines.append(f"{name}: {where}, {reach}.")
        if plan.unguarded:
            lines.append(
                f"No watchdog on {', '.join(plan.unguarded)}: if this computer or the link "
                "fails, the output stays on."
            )
        caveats = (text for one in plan.setup.channels.values() for text in one.caveats)
        notes = ("No driver of pvemu has been tried on hardware.", *dict.fromkeys(caveats))
        lines.append(" ".join((*notes, *self.station.warnings)))
        self.prompts.ask("\n".join(lines), {"Switch on": go}, self.station.cancel)

    def free_path(self, name: str) -> Path:
        """A new run file, named by the time and this word."""
        folder, stem = self.runs_folder, f"{datetime.now():%Y-%m-%d_%H%M%S}_{name}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            advice = "Choose another under File, Folder for run files."
            raise InputError(f"{folder} cannot be made: {error.strerror}. {advice}") from None
        paths = (folder / f"{stem}{f'_{n}' if n > 1 else ''}.h5" for n in count(1))
        return next(path for path in paths if not path.exists())

    def _checked(self, plan: Plan) -> None:
        # Under manual control the output stays off until it is asked for, and confirmed then.
        if plan.setup.simulated or plan.options.yes or plan.programme.kind == "manual":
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
            self.prompts.ask("\n".join([*notes, str(error)]), again)
        else:
            self.prompts.tell("\n".join([words_for(error), *notes]), "error")
