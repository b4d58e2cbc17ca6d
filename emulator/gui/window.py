"""The window: the banner over the views, the ways between them, and a safe way out."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget, QTabBar, QWidget

from pvemu.errors import InputError
from pvemu.gui.editing.editor_page import EditorPage
from pvemu.gui.editing.editor_view import EditorView
from pvemu.gui.field.field_view import FieldView
from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import column, frame, scrolling
from pvemu.gui.planning.mppt_view import MpptView
from pvemu.gui.planning.profile_view import ProfileView
from pvemu.gui.review.result_view import ResultView
from pvemu.gui.review.review_view import ReviewView
from pvemu.gui.running.campaign_view import CampaignView
from pvemu.gui.running.run_view import RunView
from pvemu.gui.setup.setup_view import SetupView
from pvemu.gui.shell.banner import OFF_KEY, Banner
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.help import HelpWindow
from pvemu.gui.shell.menus import Menus
from pvemu.gui.shell.off_guard import OffGuard
from pvemu.gui.shell.placement import reveal
from pvemu.gui.shell.prompts import Prompts
from pvemu.gui.shell.start_view import StartView
from pvemu.gui.wording import OFF, words_for
from pvemu.inputs.bench import Bench
from pvemu.workflows import demo

_BENCH_FILES = "Bench files (*.toml)"
# The demo's ten hours pass in ten minutes.
_DEMO_SPEED, _DEMO_RATE = 60.0, 10.0
_CLOSED = "The window was closed."
_VIEWS = {
    "start": ("Start", "What can be done here."),
    "setup": ("Set-up", "The array, the source, the limits and the inverter."),
    "profile": ("Profile", "Choose weather to play."),
    "tests": ("Tests", "Choose a standard test or your own."),
    "editor": ("Editor", "Draw a weather profile, or write a test sequence."),
    "campaign": ("Campaign", "Play several tests in a row."),
    "run": ("Run", "Watch the run, or control the source by hand."),
    "result": ("Result", "The verdict of a test."),
    "review": ("Review", "Look through a run file, and export it."),
    "field": ("Field", "Compare a run with a field log, and calibrate the array."),
}


class Window(QMainWindow):
    """With no `bench` file, it opens on the Start view, with the last bench or else the demo."""

    def __init__(self, bench: Path | None, settings: QSettings) -> None:
        super().__init__()
        self.prompts = Prompts(settings)
        self.context = context = AppContext(settings, self.prompts)
        self.document, self.station = context.document, context.station
        self._last_bench: Bench | None = None
        self._leaving = self._forced = self._closed = False
        self._rewired = self._demo_pace = False
        self.help: HelpWindow | None = None
        self.banner, self.start = Banner(self.output_off), StartView(context, self._jobs())
        self.setup, self.profile = SetupView(context), ProfileView(context)
        self.tests, self.editor = MpptView(context), EditorView(context)
        self.campaign, self.run = CampaignView(context), RunView(context, self.profile)
        self.result, self.review = ResultView(context), ReviewView(context, self.profile)
        self.field = FieldView(context, self.profile)
        self._lay_out()
        self.menus = Menus(self)
        self._restyle()
        self._connect()
        last = Path(str(settings.value("last_bench", "")))
        if bench or last.is_file():
            self.open_bench(bench or last)
        if not self.document.text:
            self.open_demo()
        self.look_at(self.setup if bench else self.start)
        self._tick()

    @property
    def view(self) -> QWidget:
        """The one that is shown."""
        return self._pages[self.views.currentIndex()]

    def look_at(self, view: QWidget) -> None:
        self.views.setCurrentIndex(self._pages.index(view))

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
        self.prompts.cancel()
        self.station.controller.stop(_CLOSED)

    def new_bench(self) -> None:
        template = Path(str(files("pvemu.profiles") / "bench.toml"))
        self.if_saved(partial(self.open_bench, template, as_copy=True))

    def ask_for_bench(self) -> None:
        self.prompts.open_file("Bench file", _BENCH_FILES, self.switch_bench)

    def switch_bench(self, path: Path) -> None:
        self.if_saved(partial(self.open_bench, path))

    def open_bench(self, path: Path, *, as_copy: bool = False) -> bool:
        try:
            if not self.context.idle:
                raise InputError("Stop the run before opening another bench.")
            self.document.open(path, as_copy=as_copy)
        except InputError as error:
            self.prompts.complain(error)
            return False
        self.look_at(self.setup)
        return True

    def open_demo(self) -> bool:
        if not self.open_bench(demo.BENCH, as_copy=True):
            return False
        pace = self.profile.pace
        pace.speed.setValue(_DEMO_SPEED)
        pace.update_rate.setValue(_DEMO_RATE)
        pace.sample_rate.setValue(_DEMO_RATE)
        self._demo_pace = True
        self.open_profile(demo.LOG, str(demo.READ_OPTIONS["start"]), str(demo.READ_OPTIONS["end"]))
        return True

    def open_profile(self, path: Path, first: str = "", last: str = "") -> None:
        self.profile.open(path, first, last)
        self.look_at(self.profile)

    def open_run(self, path: Path) -> None:
        self.review.pages.open(path)
        self.look_at(self.review)

    def open_result(self, path: Path) -> None:
        self.result.open(path)
        self.look_at(self.result)

    def open_campaign(self, path: Path) -> None:
        if self.context.idle:
            self.campaign.open(path)
        self.look_at(self.campaign)

    def show_help(self, anchor: str) -> None:
        self.help = self.help or HelpWindow(self)
        self.prompts.place(self.help)
        self.help.show_topic(anchor)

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
            self.prompts.ask(text, {"Close anyway": self._leave_if_saved})
        elif self.document.modified or self.editor.modified:
            self._leave_if_saved()
        else:
            event.accept()
            self.shut_down()

    def shut_down(self) -> None:
        """Give up the bench and end the threads. An export in hand is finished first."""
        if not self._closed:
            self._closed = True
            QApplication.instance().removeEventFilter(self._guard)  # type: ignore[union-attr]
            self.context.settings.setValue("geometry", self.saveGeometry())
            self.campaign.close_campaign()
            self.station.close()
            if self.prompts.dialog:
                self.prompts.dialog.close()
            for jobs in (
                self.context.jobs,
                self.run.pages.jobs,
                self.run.orders.jobs,
                self.setup.trials.jobs,
                self.review.pages.jobs,
            ):
                jobs.close()
            self.context.exports.close(120.0)

    def _leave_after_run(self) -> None:
        self._leaving = True
        self.station.controller.stop(_CLOSED)

    def _leave_if_saved(self) -> None:
        self.editor.if_saved(partial(self.if_saved, self.leave_soon))

    def if_saved(self, then: Callable[[], object]) -> None:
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
            if station.now.may_be_live and station.now.identities:
                return
            station.connect_to(None)
        self._rewired = False
        if station.bench is None and bench.is_simulated and not station.now.alarm:
            station.connect_to(bench)

    def _bench_opened(self) -> None:
        if path := self.document.path:
            self.context.remember("bench", path)
            self.context.settings.setValue("last_bench", str(path))

    def _lay_out(self) -> None:
        """A view that has too little room scrolls, so the banner never leaves the screen."""
        tabs, self.views = QTabBar(expanding=False), QStackedWidget()
        tabs.setObjectName("views")
        self._pages: list[QWidget] = [getattr(self, name) for name in _VIEWS]
        for index, (page, (title, tip)) in enumerate(
            zip(self._pages, _VIEWS.values(), strict=True)
        ):
            self.views.addWidget(scrolling(page))
            tabs.setTabToolTip(tabs.addTab(title), tip)
            key = QShortcut(QKeySequence(f"Ctrl+{(index + 1) % 10}"), self)
            key.activated.connect(partial(tabs.setCurrentIndex, index))
        tabs.currentChanged.connect(self.views.setCurrentIndex)
        self.views.currentChanged.connect(tabs.setCurrentIndex)
        layout = column(self.banner, tabs, (self.views, 1), self.prompts)
        layout.setSpacing(0)
        self.setCentralWidget(frame(layout))
        self.setMinimumSize(440, 300)
        self.prompts.lie_over(self.views)

    def _restyle(self) -> None:
        self.setStyleSheet(theme.sheet())

    def _connect(self) -> None:
        theme.current.changed.connect(self._restyle)
        off = QShortcut(QKeySequence(OFF_KEY), self)
        off.setContext(Qt.ShortcutContext.ApplicationShortcut)
        off.activated.connect(self.output_off)
        QShortcut(QKeySequence("Ctrl+S"), self).activated.connect(self._save_what_is_shown)
        self._guard = OffGuard(self.banner.off, self.output_off)
        QApplication.instance().installEventFilter(self._guard)  # type: ignore[union-attr]
        self.document.changed.connect(self._bench_changed)
        self.document.opened.connect(self._bench_opened)
        self.station.ticked.connect(self._tick)
        self.station.started.connect(
            lambda _: None if self.station.campaign else self.look_at(self.run)
        )
        self.prompts.field_wanted.connect(self._go_to)
        for view in (self.run, self.result):
            view.review_wanted.connect(self.open_run)
        for other in (self.run, self.review, self.campaign):
            other.result_wanted.connect(self.open_result)
        self.result.comparison_wanted.connect(partial(_in, self.field, self.field.compare))
        self.field.replay_wanted.connect(partial(self.look_at, self.profile))
        self.field.bench_wanted.connect(self.switch_bench)
        self.editor.profile.used.connect(self._play_drawn)
        self.editor.sequence.used.connect(partial(_in, self.tests, self.tests.open))
        self.tests.edit_wanted.connect(
            partial(_in, self.editor.sequence, self.editor.sequence.open)
        )

    def _jobs(self) -> dict[str, Callable[[], object]]:
        """What the buttons of the Start view do."""
        return {
            "Run the demo": partial(self.if_saved, self._run_demo),
            "Edit this bench": lambda: self.look_at(self.setup),
            "New bench": self.new_bench,
            "Open bench…": self.ask_for_bench,
            "Choose a test": lambda: self.look_at(self.tests),
            "Run a campaign": lambda: self.look_at(self.campaign),
            "Open weather…": lambda: _in(self.profile, self.profile.ask_for_file),
            "Draw a profile": lambda: reveal(self.editor.profile),
            "Manual control": lambda: _in(self.run, self.run.by_hand.click),
            "Field log": lambda: self.look_at(self.field),
        }

    def _run_demo(self) -> None:
        if self.open_demo():
            self.profile.start()

    def _play_drawn(self, path: Path) -> None:
        self.profile.pace.speed.setValue(1)
        self.open_profile(path)

    def _save_what_is_shown(self) -> None:
        page = self.editor.currentWidget()
        (page.save if self.view is self.editor and isinstance(page, EditorPage) else self.save)()

    def _go_to(self, target: str) -> None:
        """Of a field that several views have, the one in the view that is shown comes first."""
        if target == OFF:
            self.output_off()
            return
        boxes = self.context.fields.get(target) or self.context.fields.get(target.split()[0], [])
        for box in sorted(boxes, key=lambda one: not _lies_in(one, self.view))[:1]:
            reveal(box)


def _in(part: QWidget, act: Callable[..., object], *given: object) -> None:
    """Turn to a part of the window, and do something there."""
    reveal(part)
    act(*given)


def _lies_in(widget: QWidget | None, view: QWidget) -> bool:
    """`isAncestorOf` stops at a dialog."""
    return widget is not None and (widget is view or _lies_in(widget.parentWidget(), view))
