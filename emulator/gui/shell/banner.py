"""The strip across the top of every view: the output's state, the source, and OUTPUT OFF."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QSizePolicy

from pvemu.drivers.contract import Identity
from pvemu.gui.parts.widgets import button, column, label, row
from pvemu.gui.shell.output_state import Level, OutputState

OFF_KEY = "F12"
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
        self.setFixedHeight(72)
        self.level: Level | None = None
        self.title, self.detail = label(style="title"), label(wrap=True)
        self.kind, self.source = label(style="kind"), label()
        self.title.setMinimumWidth(300)
        self.source.setMaximumWidth(240)
        self.detail.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for one in (self.kind, self.source):
            one.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.off = button(f"OUTPUT OFF  {OFF_KEY}", output_off, "off")
        self.off.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        about = column(None, self.kind, self.source, None)
        about.setSpacing(0)
        layout = row(self.title, (self.detail, 1), about, self.off)
        layout.setContentsMargins(16, 2, 10, 2)
        layout.setSpacing(18)
        self.setLayout(layout)

    def show_state(self, state: OutputState, identities: Mapping[str, Identity]) -> None:
        if state.level != self.level:
            self.level = state.level
            ground, ink = _COLOURS[state.level]
            self.setStyleSheet(
                f"#banner {{ background: {ground}; }} QLabel {{ color: {ink}; font-size: 14px; }}"
                "#title { font-size: 46px; font-weight: bold; }"
                "#kind { font-size: 22px; font-weight: bold; }"
            )
        self.title.setText(state.title)
        self.detail.setText(state.detail)
        real = any(not one.simulated for one in identities.values())
        self.kind.setText("REAL SOURCE" if real else "SIMULATED" if identities else "")
        self.source.setText(", ".join(dict.fromkeys(one.model for one in identities.values())))
