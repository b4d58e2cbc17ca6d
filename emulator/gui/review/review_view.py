"""The Review view: any run file, a cursor through it, overlays and exports."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from pvemu.control import Request, RunOptions
from pvemu.errors import InputError
from pvemu.gui.charts.curve_plot import CurvePlot
from pvemu.gui.charts.shade_map import ShadeMap
from pvemu.gui.charts.time_axis import clock_text
from pvemu.gui.parts import theme
from pvemu.gui.parts.readout import Readout
from pvemu.gui.parts.widgets import (
    button,
    choice,
    column,
    duration,
    figure,
    frame,
    label,
    line,
    menu_button,
    row,
)
from pvemu.gui.planning.profile_view import SERIES_FILES, ProfileView
from pvemu.gui.review.overlay import Overlay, field_overlay, run_overlay
from pvemu.gui.review.recording import Recording
from pvemu.gui.review.run_pages import RunPages
from pvemu.gui.shell.context import AppContext
from pvemu.gui.wording import worded
from pvemu.model.circuit import Floats
from pvemu.outputs import check_output, replacing
from pvemu.programmes.programme import Track
from pvemu.record.export import export
from pvemu.record.writer import Event
from pvemu.scoring.ledger import Account
from pvemu.scoring.run import Run

RUN_FILES = "Runs (*.h5 *.hdf5)"
_TRAIL = 30
# A green that shows in both themes.
_CURSOR = "#10a070"
_READ_EVERY = 1.0
_AT_CURSOR = {
    "dc_power": ("Power", "W", theme.AMBER, 0),
    "p_mp": ("Available", "W", theme.TEXT, 0),
    "dc_voltage": ("Voltage", "V", theme.PINK, 1),
    "dc_current": ("Current", "A", theme.SKY, 2),
    "irradiance": ("Sun", "W/m²", theme.YELLOW, 0),
    "cell_temperature": ("Cells", "°C", theme.CORAL, 1),
}


class ReviewView(QWidget):
    result_wanted = Signal(Path)

    def __init__(self, context: AppContext, profile: ProfileView) -> None:
        super().__init__()
        self._context, self._profile = context, profile
        self.run: Run | None = None
        self.row: int | None = None
        self._read_at = 0.0
        self.pages = RunPages(context)
        self.events = self.pages.events
        self.pages.opened.connect(self._opened)
        self.pages.grew.connect(self._grew)
        self.pages.charts.picked.connect(self.place_cursor)
        self.events.currentRowChanged.connect(self._event_picked)
        self.cursors = self.pages.charts.add_marks(self._cursor)
        self.plot, self.shade = CurvePlot(), ShadeMap()
        self.readouts = {key: Readout(*one[:3], size=18) for key, one in _AT_CURSOR.items()}
        self.moment = line("Click a chart to see the curve at that time.", "status")
        self.summary = label("No run is open.", wrap=True)
        self.channels = choice()
        self.channels.textActivated.connect(self._show_channel)
        self.channels.hide()
        self.overlays = menu_button(
            "Overlay",
            {
                "Field log…": partial(self._ask_for, "Field log", SERIES_FILES, field_overlay),
                "The file under Profile, with its roles": self._overlay_profile,
                "Second run…": partial(self._ask_for, "Second run", RUN_FILES, run_overlay),
                "None": partial(self.pages.show_overlay, None),
            },
            "Draw a field log or a second run in grey, beneath this run.",
        )
        self.exports = menu_button(
            "Export",
            {
                "Samples as CSV…": partial(
                    self._export, "_samples.csv", partial(export, force=True)
                ),
                "Events as CSV…": partial(
                    self._export, "_events.csv", partial(export, events=True, force=True)
                ),
                "Picture as PNG…": self._export_picture,
                "Report…": self._export_report,
            },
            "Write this run as a table, a picture or a report.",
        )
        self.resume = button(
            "Resume the run", self._resume, tip="Play the rest, into the same file."
        )
        self.result = button("Result", self._ask_for_result, tip="Show this run's verdict.")
        self.whole = button("Show all", self._show_all, tip="Undo the zoom of the mouse wheel.")
        self.pages.setCornerWidget(self.whole)
        tools = (
            button("Open run…", self.ask_for_file, tip="Any run file, also one being written."),
            *(self.overlays, self.exports, self.result),
        )
        curves = column(self.moment, row(*self.readouts.values()), (self.plot, 1), self.shade)
        self._picture = frame(
            column(self.summary, (row((frame(curves), 9), (self.pages, 11)), 1), margin=2)
        )
        self.setLayout(
            column(row(*tools, self.channels, self.resume, None), (self._picture, 1), margin=6)
        )
        context.station.ticked.connect(self._tick)

    def ask_for_file(self) -> None:
        self._context.prompts.open_file(
            "Run file", RUN_FILES, self.pages.open, self._context.runs_folder
        )

    def place_cursor(self, when: float) -> None:
        """Show the row that is nearest to a time on the charts, and its curve."""
        recording, traces, name = self.pages.recording, self.pages.traces, self.pages.channel
        if recording is None or not traces:
            return
        self.row = at = traces.nearest(when)
        for cursor in self.cursors:
            cursor.show()
            cursor.setValue(traces.time[at])
        for key, readout in self.readouts.items():
            readout.show_text(figure(traces[key][at], _AT_CURSOR[key][3]))
        self.moment.setText(f"At {clock_text(recording.origin, traces.time[at])}")
        rows = slice(max(at - _TRAIL, 0), at + 1)
        trail = list(zip(traces["dc_voltage"][rows], traces["dc_current"][rows], strict=True))

        def show(found: tuple[Floats, Floats, Track]) -> None:
            self.plot.show_curve(found[0], found[1], trail)
            self.shade.show_track(found[2], traces["curve_time"][at])

        self._context.jobs.submit(
            lambda: (*recording.run.curve(at, name), recording.run.track_at(at, name)),
            show,
            self._context.prompts.complain,
            key="cursor",
        )

    def _cursor(self) -> Any:
        pen, hover = pg.mkPen(_CURSOR, width=2), pg.mkPen(_CURSOR, width=4)
        cursor = pg.InfiniteLine(pen=pen, hoverPen=hover, movable=True)
        cursor.setZValue(10)
        cursor.hide()
        cursor.sigDragged.connect(lambda moved: self.place_cursor(moved.value()))
        return cursor

    def _tick(self) -> None:
        for part in (self.overlays, self.exports, self.whole, self.result):
            part.setEnabled(self.run is not None)
        recording = self.pages.recording
        unfinished = self.run is not None and self.run.status != "completed"
        playable = recording is not None and recording.programme.kind != "manual"
        self.resume.setVisible(unfinished and playable and self._context.idle)
        running = self._context.station.running
        growing = self.run and (self.run.status == "running" or (running and unfinished))
        if growing and self.isVisible() and time.monotonic() > self._read_at + _READ_EVERY:
            self._read_at = time.monotonic()
            self.pages.refresh()

    def _opened(self) -> None:
        assert self.pages.recording is not None
        self.run, self.row = self.pages.recording.run, None
        self._context.remember("run", self.run.path)
        self.events.forget()
        self.channels.clear()
        self.channels.addItems(list(self.run.channels))
        self.channels.setVisible(len(self.run.channels) > 1)
        self.plot.clear_curve()
        self._show_channel(self.run.channels[0])

    def _show_channel(self, name: str) -> None:
        assert self.run is not None
        before = self.pages.traces
        when = before.time[self.row] if self.row is not None else None
        self.pages.show_channel(name)
        setup, traces = self.run.setup.channels[name], self.pages.traces
        self.plot.set_limits(setup.bounds, setup.inverter)
        if traces:
            self.place_cursor(traces.time[len(traces) // 2] if when is None else when)
        self._summarise()
        self._read_again()

    def _grew(self) -> None:
        traces = self.pages.traces
        self.pages.charts.follow(0.0, traces.time[-1] if traces else 1.0)
        self._read_again()

    def _read_again(self) -> None:
        assert self.run is not None
        path = self.run.path

        def read() -> tuple[Run, list[Event], dict[str, Any] | None]:
            run = Run(path)
            return run, run.events(), None if run.status == "running" else run.summary()

        def show(found: tuple[Run, list[Event], dict[str, Any] | None]) -> None:
            assert self.run is not None and self.pages.recording is not None
            if self.run.path == path:
                finished = self.run.status == "running" != found[0].status
                self.run = found[0]
                self.events.show_events(found[1], channels=len(self.run.channels) > 1)
                self._summarise(found[2])
                if finished:
                    self.pages.refresh(final=True)

        self._context.jobs.submit(read, show, self._context.prompts.complain, key="events")

    def _summarise(self, figures: Mapping[str, Any] | None = None) -> None:
        """`figures` are the summary of a run that has ended, which takes a moment to read."""
        run, recording = self.run, self.pages.recording
        assert run is not None and recording is not None
        totals = sum(recording.accounts.values(), Account())
        state = "still running, or cut off," if run.status == "running" else run.status
        scored = ""
        if figures and figures["mppt_efficiency_pct"] is not None:
            scored = (
                f"Scored: {figures['scored_dc_energy_wh']:.1f} Wh of "
                f"{figures['scored_available_energy_wh']:.1f} Wh, an MPPT efficiency of "
                f"{figures['mppt_efficiency_pct']:.2f} %."
            )
        elif figures:
            scored = " ".join((*figures["source_doubts"], *figures["dc_energy_doubts"]))
        self.summary.setText(
            f"{run.path.name}: {recording.programme.name} on "
            f"{'the simulator' if run.setup.simulated else 'a real source'}, {state} after "
            f"{duration(run.duration)}. {figure(totals.delivered, 1)} Wh of "
            f"{figure(totals.available, 1)} Wh in bench time. {scored}"
            f"{worded(run.reason).text[:300] if run.status == 'failed' else ''}".strip()
        )

    def _ask_for_result(self) -> None:
        assert self.run is not None
        self.result_wanted.emit(self.run.path)

    def _show_all(self) -> None:
        self.pages.charts.following = True
        self._grew()

    def _event_picked(self, index: int) -> None:
        if (recording := self.pages.recording) and 0 <= index < len(self.events.events):
            self.place_cursor(getattr(self.events.events[index], recording.along))

    def _ask_for(self, title: str, kinds: str, load: Callable[[Recording, Path], Overlay]) -> None:
        self._context.prompts.open_file(title, kinds, partial(self.pages.load_overlay, load))

    def _overlay_profile(self) -> None:
        if self._profile.series is None:
            self._context.prompts.tell("Open the log under Profile first, and give it its roles.")
        else:
            self.pages.load_overlay(field_overlay, self._profile.series)

    def _export(self, ending: str, write: Callable[[Path, Path], object]) -> None:
        assert self.run is not None
        source, prompts = self.run.path, self._context.prompts

        def chosen(path: Path) -> None:
            notes: list[str] = []
            prompts.tell(f"Writing {path}…")
            self._context.exports.submit(
                partial(write, source, path),
                lambda _: prompts.warn([f"Wrote {path}.", *notes]),
                prompts.complain,
                warned=notes.extend,
            )

        prompts.save_file("Export", source.stem + ending, chosen)

    def _export_picture(self) -> None:
        image = self._picture.grab().toImage()

        def write(source: Path, path: Path) -> None:
            with replacing(check_output(path, True, [source])) as draft:
                if not image.save(str(draft), "PNG"):  # type: ignore[call-overload]
                    raise InputError(f"{path} cannot be written. Choose another folder.")

        self._export(".png", write)

    def _export_report(self) -> None:
        """The report takes in what is overlaid."""
        overlay, recording = self.pages.overlay, self.pages.recording
        is_test = recording is not None and recording.programme.kind == "sequence"

        def write(source: Path, path: Path) -> None:
            from pvemu.workflows.compare import compare
            from pvemu.workflows.report import report

            if overlay and overlay.log:
                compare(source, overlay.log, report=path, force=True)
            elif overlay and is_test:
                report(source, path, baseline=overlay.path, force=True)
            else:
                report([source, overlay.path] if overlay else source, path, force=True)

        self._export(".html", write)

    def _resume(self) -> None:
        recording = self.pages.recording
        assert recording is not None
        options = RunOptions(
            resume=True, fast=recording.run.setup.pace.fast, set=recording.run.setup.overrides
        )
        self._context.start(
            lambda: Request(lambda _: recording.programme, recording.run.path, options)
        )
