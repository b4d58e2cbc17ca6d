"""The strip across the top of every view: the output's state, the source, and OUTPUT OFF."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QSizePolicy

from pvemu.drivers.contract import Identity
from pvemu.gui.parts.widgets import button, column, label, row
from pvemu.gui.shell.output_state import Level, OutputState

OFF_KEY = "F12"
_OFF_TIP = "Switch every output off and end the run, at once and with no question."
# The ground and the type.
_COLOURS = {
    Level.NOT_CONNECTED: ("#3a4552", "white"),
    Level.OFF: ("#14663f", "white"),
    Level.CHANGING: ("#e8d9a8", "black"),
    Level.ARMED: ("#f5b32a", "black"),
    Level.LIVE: ("#ff7a1a", "black"),
    Level.ON: ("#d0141c", "white"),
    Level.UNKNOWN: ("#8a1fb8", "white"),
    Level.ALARM: ("#8a1fb8", "#ffd60a"),
}


class Banner(QFrame):
    def __init__(self, output_off: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setFixedHeight(58)
        self.level: Level | None = None
        self._size = 0
        self.title, self.detail = label(style="title"), label(wrap=True)
        self.kind, self.source = label(style="kind"), label()
        self.source.setMaximumWidth(200)
        # Whatever else must give way in a narrow window, OUTPUT OFF does not.
        for one in (self.title, self.kind, self.source):
            one.setMinimumWidth(1)
        self.detail.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for one in (self.kind, self.source):
            one.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.off = button(f"OUTPUT OFF  {OFF_KEY}", output_off, "off", _OFF_TIP)
        self.off.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.off.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        about = column(None, self.kind, self.source, None)
        about.setSpacing(0)
        self._layout = layout = row(self.title, (self.detail, 1), about, self.off)
        layout.setContentsMargins(12, 1, 8, 1)
        layout.setSpacing(14)
        self.setLayout(layout)

    def show_state(self, state: OutputState, identities: Mapping[str, Identity]) -> None:
        size = 38 if self.width() > 1150 else 28 if self.width() > 760 else 20
        if (state.level, size) != (self.level, self._size):
            self.level, self._size = state.level, size
            ground, ink = _COLOURS[state.level]
            self.setStyleSheet(
                f"#banner {{ background: {ground}; }} #banner > QLabel {{ color: {ink}; }}"
                f"#title {{ font-size: {size}px; font-weight: bold; }}"
                f"#kind {{ font-size: {max(size // 2, 12)}px; font-weight: bold; }}"
            )
        if state.title != self.title.text():
            self.title.setText(state.title)
            # Else it may be painted once in the room of the title before, and be cut.
            self._layout.activate()
        self.detail.setText(state.detail)
        real = any(not one.simulated for one in identities.values())
        self.kind.setText("REAL SOURCE" if real else "SIMULATED" if identities else "")
        self.source.setText(", ".join(dict.fromkeys(one.model for one in identities.values())))
