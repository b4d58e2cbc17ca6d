"""The Start view: what can be done, and a button for each job."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget

from pvemu.gui.parts.widgets import button, column, frame, label, line, row
from pvemu.gui.shell.context import AppContext

# Each job: its title, what it is, and its buttons.
JOBS = (
    (
        "New here? Try the demo",
        "A measured day plays on a simulated source and inverter. No hardware is touched.",
        ("Run the demo",),
    ),
    (
        "First, set up the bench",
        "Choose the PV module and the array, enter the source's address, and set the limits "
        "that protect the inverter.",
        ("Edit this bench", "New bench", "Open bench…"),
    ),
    (
        "Test an inverter",
        "Run EN 50530 or another test, and get PASS or FAIL with a report. A campaign plays "
        "several in a row.",
        ("Choose a test", "Run a campaign"),
    ),
    (
        "Play weather",
        "Replay a weather file, or draw your own ramps, steps and clouds.",
        ("Open weather…", "Draw a profile"),
    ),
    (
        "Control the source by hand",
        "Set the sun with a slider or type an MPP, and click modules to shade them.",
        ("Manual control",),
    ),
    (
        "Look into a field problem",
        "Replay an inverter's log, compare the bench with it, and calibrate the array.",
        ("Field log",),
    ),
)


class StartView(QWidget):
    def __init__(self, context: AppContext, actions: Mapping[str, Callable[[], object]]) -> None:
        super().__init__()
        self._document, self.bench = context.document, line(style="status")
        self.buttons: dict[str, QPushButton] = {}
        grid = QGridLayout()
        grid.setSpacing(10)
        for index, (title, words, names) in enumerate(JOBS):
            for name in names:
                self.buttons[name] = button(name, actions[name], "go" * (name == names[0]))
            buttons = row(*map(self.buttons.__getitem__, names), None)
            card = column(
                label(title, "heading"), label(words, wrap=True), None, buttons, margin=10
            )
            grid.addWidget(frame(card, "card"), *divmod(index, 2))
        for place in range(2):
            grid.setColumnStretch(place, 1)
        what = "pvemu makes a DC source behave like a PV array, to test inverters and MPP trackers."
        off = "The banner shows the state of the output. OUTPUT OFF, or F12, always switches off."
        self.setLayout(
            column(
                label("What do you want to do?", "large"),
                label(f"{what} {off}", "dim", wrap=True),
                *(self.bench, (grid, 3), None),
                margin=12,
            )
        )
        context.document.changed.connect(self._bench_changed)

    def _bench_changed(self) -> None:
        document = self._document
        name = document.path.name if document.path else "an example that is not saved"
        state = "It has a mistake, which Set-up shows."
        if document.bench:
            state = f"Its source is {'simulated' if document.bench.is_simulated else 'real'}."
        self.bench.setText(f"The bench is {name}. {state}")
