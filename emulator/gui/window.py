"""The window: the banner over five views, the File menu, and a safe way out."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QMainWindow, QMenu, QStackedWidget, QTabBar

from pvemu.errors import InputError
from pvemu.gui.parts.widgets import column, frame
from pvemu.gui.planning.mppt_view import MpptView
from pvemu.gui.planning.profile_view import ProfileView
from pvemu.gui.review.review_view import ReviewView
from pvemu.gui.running.run_view import RunView
from pvemu.gui.setup.setup_view import SetupView
from pvemu.gui.shell.banner import OFF_KEY, Banner
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import words_for
from pvemu.gui.shell.off_guard import OffGuard
from pvemu.gui.shell.prompts import Prompts
from pvemu.inputs.bench import Bench
from pvemu.workflows import demo

_BENCH_FILES = "Bench files (*.toml)"
# The demo's ten hours pass in ten minutes.
_DEMO_SPEED, _DEMO_RATE = 60.0, 10.0
_CLOSED = "The window was closed."


class Window(QMainWindow):
    """With no `bench` file, it opens on the demo."""

    def __init__(self, bench: Path | None, settings: QSettings) -> None:
        super().__init__()
        self.prompts = Prompts(settings)
        self.context = context = AppContext(settings, self.prompts)
        self.document, self.station = context.document, context.station
        self._last_bench: Bench | None = None
        self._leaving = self._forced = self._closed = False
        self._rewired = self._demo_pace = False
        self.banner = Banner(self.output_off)
        self.setup, self.profile, self.tests = (
            SetupView(context),
            ProfileView(context),
            MpptView(context),
        )
        self.run, self.review = RunView(context, self.profile), ReviewView(context, self.profile)
        # Apart, so that a message between them never moves the tabs.
        tabs, self.views = QTabBar(expanding=False), QStackedWidget()
        tabs.setObjectName("views")
        pages = (self.setup, self.profile, self.tests, self.run, self.review)
        for page, name in zip(pages, ("Set-up", "Profile", "Tests", "Run", "Review"), strict=True):
            self.views.addWidget(page)
            tabs.addTab(name)
        for index in range(len(pages)):
            key = QShortcut(QKeySequence(f"Ctrl+{index + 1}"), self)
            key.activated.connect(partial(tabs.setCurrentIndex, index))
        tabs.currentChanged.connect(self.views.setCurrentIndex)
        self.views.currentChanged.connect(tabs.setCurrentIndex)
        layout = column(self.banner, tabs, self.prompts, (self.views, 1))
        layout.setSpacing(0)
        self.setCentralWidget(frame(layout))
        self._add_menu()
        off = QShortcut(QKeySequence(OFF_KEY), self)
        off.setContext(Qt.ShortcutContext.ApplicationShortcut)
        off.activated.connect(self.output_off)
        self._guard = OffGuard(self.banner.off, self.output_off)
        QApplication.instance().installEventFilter(self._guard)  # type: ignore[union-attr]
        self.document.changed.connect(self._bench_changed)
        self.document.opened.connect(self._bench_opened)
        self.station.ticked.connect(self._tick)
        self.station.started.connect(lambda _: self.views.setCurrentWidget(self.run))
        self.run.review_wanted.connect(self.open_run)
        if bench is None:
            self.open_demo()
        else:
            self.open_bench(bench)
        self._tick()

    def output_off(self) -> None:
        self.station.output_off(self.document.bench or self._last_bench or self.document.path)
        self.prompts.cancel()

    def fail(self, error: BaseException) -> None:
        """After an error of its own the window cannot be trusted to show a run, so that ends."""
        words = words_for(error)
        self.station.controller.stop(f"The window failed. {words}", "failed")
        self.prompts.tell(words, "error")

    def leave_soon(self) -> None:
        """Switch off and close, without a question."""
        self._leaving = self._forced = True
        self.station.controller.stop(_CLOSED)

    def open_bench(self, path: Path, *, as_copy: bool = False) -> None:
        try:
            if not self.context.idle:
                raise InputError("Stop the run before opening another bench.")
            self.document.open(path, as_copy=as_copy)
        except InputError as error:
            self.prompts.complain(error)
        else:
            self.views.setCurrentWidget(self.setup)

    def open_demo(self) -> None:
        self.open_bench(demo.BENCH, as_copy=True)
        if not self.context.idle:
            return
        pace = self.profile.pace
        pace.speed.setValue(_DEMO_SPEED)
        pace.update_rate.setValue(_DEMO_RATE)
        pace.sample_rate.setValue(_DEMO_RATE)
        self._demo_pace = True
        self.open_profile(demo.LOG, str(demo.READ_OPTIONS["start"]), str(demo.READ_OPTIONS["end"]))

    def open_profile(self, path: Path, first: str = "", last: str = "") -> None:
        self.profile.open(path, first, last)
        self.views.setCurrentWidget(self.profile)

    def open_run(self, path: Path) -> None:
        self.review.pages.open(path)
        self.views.setCurrentWidget(self.review)

    def save(self, then: Callable[[], object] | None = None, *, rename: bool = False) -> None:
        def write(path: Path) -> None:
            try:
                self.document.save(path)
            except InputError as error:
                self.prompts.complain(error)
                return
            self.prompts.tell(f"Saved {path}.")
            if then:
                then()

        path = self.document.path
        if rename or path is None:
            self.prompts.save_file("Save the bench", path.name if path else "bench.toml", write)
        elif self.document.changed_on_disk:
            text = f"Another program has changed {path} since it was opened."
            self.prompts.ask(text, {"Replace it": partial(write, path)})
        else:
            write(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._forced and self.context.idle:
            self.shut_down()
            return
        event.ignore()
        if not self.context.idle:
            text = "A run is under way. Closing switches the output off and closes the run file."
            self.prompts.ask(text, {"Switch off and close": self._leave_after_run})
        elif self.station.now.may_be_live or self.station.now.alarm:
            text = "The bench may be live, and nothing will show that once the window is closed."
            self.prompts.ask(text, {"Close anyway": partial(self._if_saved, self.leave_soon)})
        elif self.document.modified:
            self._if_saved(self.leave_soon)
        else:
            event.accept()
            self.shut_down()

    def shut_down(self) -> None:
        """Give up the bench and end the threads. An export in hand is finished first."""
        if not self._closed:
            self._closed = True
            QApplication.instance().removeEventFilter(self._guard)  # type: ignore[union-attr]
            self.station.close()
            if self.prompts.dialog:
                self.prompts.dialog.close()
            for jobs in (
                self.context.jobs,
                self.run.pages.jobs,
                self.run.manual.jobs,
                self.review.pages.jobs,
            ):
                jobs.close()
            self.context.exports.close(120.0)

    def _leave_after_run(self) -> None:
        self._leaving = True
        self.station.controller.stop(_CLOSED)

    def _if_saved(self, then: Callable[[], object]) -> None:
        if self.document.modified:
            text = "The bench has changes that are not saved."
            self.prompts.ask(text, {"Save": partial(self.save, then), "Discard": then})
        else:
            then()

    def _tick(self) -> None:
        self._follow_wiring()
        self.banner.show_state(self.station.state, self.station.now.identities)
        if self._leaving and self.context.idle:
            self._leaving = False
            self.close()

    def _bench_changed(self) -> None:
        document = self.document
        name = document.path.name if document.path else "Unsaved bench"
        self.setWindowTitle(f"{name}{' (changed)' * document.modified} – pvemu")
        if (bench := document.bench) is None:
            return
        before, self._last_bench = self._last_bench, bench
        if before and before.same_sources(bench):
            return
        self._rewired = True
        self._follow_wiring()
        if self._demo_pace and not bench.is_simulated:
            # Weather at the demo's speed is not for a real inverter, unless the user asks for it.
            self._demo_pace = False
            self.profile.pace.reset()

    def _follow_wiring(self) -> None:
        """The banner leaves an instrument that the bench no longer names, once that is safe."""
        station, bench = self.station, self._last_bench
        if not (self._rewired and bench and self.context.idle):
            return
        if station.bench and not bench.same_sources(station.bench):
            if station.now.may_be_live:
                return
            station.connect_to(None)
        self._rewired = False
        if station.bench is None and bench.is_simulated:
            station.connect_to(bench)

    def _bench_opened(self) -> None:
        if self.document.path:
            self.context.remember("bench", self.document.path)

    def _add_menu(self) -> None:
        menu, prompts = self.menuBar().addMenu("&File"), self.prompts
        template = Path(str(files("pvemu.profiles") / "bench.toml"))
        new = partial(self.open_bench, template, as_copy=True)
        opening = partial(prompts.open_file, "Bench file", _BENCH_FILES, self._switch_bench)
        folder = partial(prompts.choose_folder, "Folder for run files", self._keep_runs_in)
        entries: list[tuple[str, str, Callable[[], object]] | None] = [
            ("&New bench", "Ctrl+N", partial(self._if_saved, new)),
            ("&Open bench…", "Ctrl+O", opening),
            ("&Save bench", "Ctrl+S", self.save),
            ("Save bench &as…", "Ctrl+Shift+S", partial(self.save, rename=True)),
            ("&Demo", "", partial(self._if_saved, self.open_demo)),
            None,
            ("&Folder for run files…", "", folder),
            ("&Quit", "Ctrl+Q", self.close),
        ]
        for entry in entries:
            if entry is None:
                self.recent = menu.addMenu("&Recent files")
                self.recent.aboutToShow.connect(partial(self._list_recent, self.recent))
                menu.addSeparator()
            else:
                action = menu.addAction(entry[0], partial(entry[2]))
                action.setShortcut(QKeySequence(entry[1]))

    def _switch_bench(self, path: Path) -> None:
        self._if_saved(partial(self.open_bench, path))

    def _keep_runs_in(self, folder: Path) -> None:
        self.context.settings.setValue("runs", str(folder))
        self.prompts.tell(f"New runs go to {folder}.")

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        openers = {"bench": self._switch_bench, "profile": self.open_profile, "run": self.open_run}
        for kind, opener in openers.items():
            for path in self.context.recent(kind):
                menu.addAction(str(path).replace("&", "&&"), partial(opener, path))
            menu.addSeparator()
