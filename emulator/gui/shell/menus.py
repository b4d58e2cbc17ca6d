"""The menu bar."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from pvemu.errors import InputError
from pvemu.gui.parts import theme
from pvemu.gui.shell.help import TOPICS, about
from pvemu.gui.shell.shortcut import make_shortcuts

if TYPE_CHECKING:
    from pvemu.gui.window import Window

_THEMES = {"Follow the &system": theme.SYSTEM, "&Light": theme.LIGHT, "&Dark": theme.DARK}


class Menus:
    def __init__(self, window: "Window") -> None:
        self._window, self._prompts = window, window.prompts
        self.file, self.view, self.help = map(window.menuBar().addMenu, ("&File", "&View", "&Help"))
        folder = partial(self._prompts.choose_folder, "Folder for run files", self._keep_runs_in)
        _fill(
            self.file,
            [
                ("&New bench", "Ctrl+N", window.new_bench),
                ("&Open bench…", "Ctrl+O", window.ask_for_bench),
                ("&Save bench", "", window.save),
                ("Save bench &as…", "Ctrl+Shift+S", partial(window.save, rename=True)),
                ("&Demo", "", partial(window.if_saved, window.open_demo)),
            ],
        )
        self.recent = self.file.addMenu("&Recent files")
        self.recent.aboutToShow.connect(self._list_recent)
        self.file.addSeparator()
        _fill(
            self.file,
            [
                ("&Folder for run files…", "", folder),
                ("Put an &icon on the desktop", "", self._make_shortcuts),
                ("&Quit", "Ctrl+Q", window.close),
            ],
        )
        themes = QActionGroup(window)
        for title, name in _THEMES.items():
            action = themes.addAction(self.view.addAction(title, partial(self._set_theme, name)))
            action.setCheckable(True)
            action.setChecked(name == theme.current.wanted)
        _fill(
            self.help,
            [
                (title, "F1" * (anchor == "jobs"), partial(window.show_help, anchor))
                for title, anchor in TOPICS.items()
            ],
        )
        self.help.addSeparator()
        self.help.addAction("&About pvemu", lambda: self._prompts.tell(about()))

    def _keep_runs_in(self, folder: object) -> None:
        self._window.context.settings.setValue("runs", str(folder))
        self._prompts.tell(f"New runs go to {folder}.")

    def _set_theme(self, name: str) -> None:
        self._window.context.settings.setValue("theme", name)
        theme.apply(name)

    def _make_shortcuts(self) -> None:
        try:
            self._prompts.tell(f"Wrote {' and '.join(map(str, make_shortcuts()))}.")
        except InputError as error:
            self._prompts.complain(error)

    def _list_recent(self) -> None:
        window = self._window
        self.recent.clear()
        for kind, opener in (
            *(("bench", window.switch_bench), ("profile", window.open_profile)),
            *(("campaign", window.open_campaign), ("run", window.open_run)),
        ):
            for path in window.context.recent(kind):
                self.recent.addAction(str(path).replace("&", "&&"), partial(opener, path))
            self.recent.addSeparator()


def _fill(menu: QMenu, entries: Sequence[tuple[str, str, Callable[[], object]]]) -> None:
    for title, keys, action in entries:
        menu.addAction(title, partial(action)).setShortcut(QKeySequence(keys))
