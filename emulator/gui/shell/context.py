"""What all views share, and the way from a Start button to a running session."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path

from PySide6.QtCore import QSettings

from pvemu.control.plan import RunOptions, Session
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import duration
from pvemu.gui.shell.document import Document
from pvemu.gui.shell.job_queue import JobQueue
from pvemu.gui.shell.prompts import Prompts
from pvemu.gui.shell.station import Phase, Station
from pvemu.inputs.bench import Bench
from pvemu.programmes.programme import Programme

Maker = Callable[[Bench], Programme]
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
    _last_start: tuple[Maker, RunOptions, Path] | None = None

    def __post_init__(self) -> None:
        self.station.checked.connect(self._checked)
        self.station.refused.connect(self._refused)
        self.station.told.connect(self.prompts.tell)

    @property
    def idle(self) -> bool:
        return self.station.phase is Phase.IDLE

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

    def start(self, make: Maker, options: RunOptions, name: str | Path) -> None:
        """Check and run what `make` makes of the bench. `name` is a run file, or a word for one."""
        self.prompts.clear()
        try:
            bench = self.document.checked()
            path = name if isinstance(name, Path) else self._free_path(name)
        except InputError as error:
            self.prompts.complain(error)
            return
        self._last_start = make, options, path
        self.station.prepare(bench, lambda: make(bench), path, options)

    def confirm(self, session: Session, go: Callable[[], object], highest: bool = True) -> None:
        """Ask before a real output goes on. With `highest`, name the programme's highest values."""
        lines = ["Switch a REAL source on?"]
        for name, channel in session.setup.channels.items():
            volts, amperes, watts = session.envelopes[name].highest
            reach = f"up to {volts:.0f} V, {amperes:.2f} A and {watts:.0f} W for "
            reach += duration(session.bench_seconds)
            if (speed := session.setup.pace.speed) != 1:
                reach += f", with the weather at {speed:g} times its speed"
            if not highest:
                most = channel.limits["max_voltage"] or channel.ratings.voltage
                reach = f"following the sliders, up to {most:g} V"
            where = f"{channel.identity.maker} {channel.identity.model} at {channel.link.resource}"
            lines.append(f"{name}: {where}, {reach}.")
        if session.unguarded:
            lines.append(
                f"No watchdog on {', '.join(session.unguarded)}: if this computer or the link "
                "fails, the output stays on."
            )
        caveats = (text for one in session.setup.channels.values() for text in one.caveats)
        notes = ("No driver of pvemu has been tried on hardware.", *dict.fromkeys(caveats))
        lines.append(" ".join((*notes, *self.station.warnings, *session.setup.warnings)))
        self.prompts.ask("\n".join(lines), {"Switch on": go}, self.station.cancel)

    def _free_path(self, name: str) -> Path:
        folder, stem = self.runs_folder, f"{datetime.now():%Y-%m-%d_%H%M%S}_{name}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            advice = "Choose another under File, Folder for run files."
            raise InputError(f"{folder} cannot be made: {error.strerror}. {advice}") from None
        paths = (folder / f"{stem}{f'_{n}' if n > 1 else ''}.h5" for n in count(1))
        return next(path for path in paths if not path.exists())

    def _checked(self, session: Session) -> None:
        # Under manual control the output stays off until it is asked for, and confirmed then.
        if session.setup.simulated or session.programme.kind == "manual":
            self.prompts.warn([*self.station.warnings, *session.setup.warnings])
            self.station.begin()
        else:
            self.confirm(session, self.station.begin)

    def _refused(self, error: Exception) -> None:
        if isinstance(error, InputError) and error.field == "trips" and self._last_start:
            make, options, path = self._last_start
            cleared: RunOptions = {**options, "clear_trips": True}
            again = {"Clear the trip and start": lambda: self.start(make, cleared, path)}
            self.prompts.ask(str(error), again)
        else:
            self.prompts.complain(error)
