"""The Run view: the live curve and charts, the read-outs, the events, and the run's controls."""

import math
import time
from collections import deque
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QLineEdit, QPushButton, QWidget

from pvemu.control import ChannelState, Note, Plan, Progress, SetPaused, State
from pvemu.control.state import PLAYING
from pvemu.errors import RunError
from pvemu.gui.charts.curve_plot import CurvePlot, ShadeMap
from pvemu.gui.charts.time_axis import clock_text
from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import NOTHING, button, choice, column, frame, label, row
from pvemu.gui.planning.profile_view import ProfileView
from pvemu.gui.review.overlay import field_overlay
from pvemu.gui.review.run_pages import EventList, RunPages
from pvemu.gui.running.live_figures import LiveFigures, share_of_peak
from pvemu.gui.running.manual_panel import ManualPanel
from pvemu.gui.shell.context import AppContext
from pvemu.workflows.connect import manual_request

# Seconds of the bench's time on the charts. None is the whole programme.
_SPANS = {"Whole run": None, "Last hour": 3600, "Last 10 minutes": 600, "Last minute": 60}
_STATES = {State.WAITING: "Waiting for the inverter", State.RECONNECTING: "Link lost"}
# On the scale of a longer run, its first minutes would show nothing.
_BRIEF = 1800
_TRAIL = 60
_READ_EVERY, _LONGEST_WAIT = 0.4, 1.0
_NO_READING = NOTHING, theme.DIM


class RunView(QWidget):
    review_wanted = Signal(Path)

    def __init__(self, context: AppContext, profile: ProfileView) -> None:
        super().__init__()
        self._context, self._profile = context, profile
        self.plan: Plan | None = None
        self._shown: Progress | None = None
        self._trails: dict[str, deque[tuple[float, float]]] = {}
        self._read_at, self._drawn_at, self.channel = 0.0, 0.0, ""
        self.figures, self.plot, self.shade = LiveFigures(), CurvePlot(), ShadeMap()
        self.manual, self.pages, self.events = ManualPanel(context), RunPages(context), EventList()
        self.pages.opened.connect(self._opened)
        self.pages.grew.connect(self._grew)
        self.span = choice(_SPANS)
        self.span.setMinimumContentsLength(12)
        self.span.activated.connect(self._span_chosen)
        self.pages.setCornerWidget(frame(row(self.pages.legend, self.span)))
        self.channels: dict[str, QPushButton] = {}
        self._channel_row, self._channel_group = row(), QButtonGroup(self)
        self.status = label("No run yet.", "status", wrap=True)
        self.go = button("Start profile", profile.start, "go")
        self.by_hand = button("Manual control", self._start_manual, "large")
        self.review = button("Review this run", self._review, "large")
        self.pause = button("Pause", self._toggle_pause, "large")
        self.stop = button("Stop", self._stop, "large")
        self.note = QLineEdit(placeholderText="A note for the run file", maxLength=1000)
        self.add_note = button("Add note", self._add_note)
        self.note.returnPressed.connect(self.add_note.click)
        controls = column(
            row(self.go, self.by_hand, self.review, self.pause, self.stop, (self.status, 1)),
            row((self.note, 1), self.add_note),
        )
        self.events.setFixedHeight(74)
        curves = frame(column(self._channel_row, (self.plot, 1), self.shade))
        self.setLayout(
            column(
                *(self.figures, self.manual, (row((curves, 9), (self.pages, 11)), 1)),
                row((frame(controls), 9), (self.events, 11)),
                margin=8,
            )
        )
        context.station.started.connect(self._started)
        context.station.ended.connect(self._ended)
        context.station.ticked.connect(self._tick)

    def show_channel(self, name: str) -> None:
        assert self.plan is not None
        self.channel, self._shown, self._drawn_at = name, None, -math.inf
        setup = self.plan.setup.channels[name]
        self.plot.set_limits(setup.limits, setup.inverter)
        self.manual.show_channel(name)
        if self.pages.recording:
            self.pages.show_channel(name)
            self._grew()
        self._show_progress()

    def _start_manual(self) -> None:
        pace, new = self._profile.pace, partial(self._context.free_path, "manual")
        self._context.start(lambda: manual_request(pace.path(new), pace.options("manual")))

    def _started(self, plan: Plan) -> None:
        self.plan, names = plan, list(plan.setup.channels)
        by_hand = plan.programme.kind == "manual"
        self._trails = {name: deque(maxlen=_TRAIL) for name in names}
        for old in self.channels.values():
            old.hide()
            old.deleteLater()
        self.channels = {}
        for name in names if len(names) > 1 else ():
            self.channels[name] = made = button(name, partial(self.show_channel, name), "channel")
            made.setCheckable(True)
            made.setChecked(name == names[0])
            made.setMinimumWidth(1)
            self._channel_group.addButton(made)
            self._channel_row.addWidget(made, 1)
        brief = plan.setup.pace.fast or plan.bench_seconds <= _BRIEF
        span = "Last minute" if by_hand else "Whole run" if brief else "Last 10 minutes"
        self.span.setCurrentText(span)
        self.events.forget()
        self.plot.clear_curve()
        self.pages.clear_run()
        self.pages.open(plan.path)
        self.manual.take(plan if by_hand else None)
        self.show_channel(names[0])
        self.status.setText("Starting…")
        self._context.remember("run", plan.path)

    def _opened(self) -> None:
        recording, log = self.pages.recording, self._profile.series
        assert recording is not None
        self.pages.show_channel(self.channel)
        if log is None or log.path != recording.programme.origin.path:
            return
        if any(key.endswith(("dc_voltage", "dc_current", "dc_power")) for key in log.chosen):
            self.pages.load_overlay(field_overlay, log)

    def _ended(self, plan: Plan) -> None:
        controller = self._context.station.controller
        assert controller.outcome is not None
        self._show_progress()
        self.manual.take(None)
        self.pages.refresh(final=True)
        self.status.setText(controller.outcome.status.capitalize())
        try:
            controller.raise_if_failed()
        except RunError as error:
            self._context.prompts.tell(
                f"The run failed. {error} It is kept in {plan.path}.", "error"
            )
        else:
            self._context.prompts.tell(f"{controller.outcome.reason} The run is in {plan.path}.")

    def _tick(self) -> None:
        idle, running = self._context.idle, self._context.station.running is not None
        by_hand = not self.manual.isHidden()
        for part, shown in (
            *((self.go, idle), (self.by_hand, idle), (self.review, idle and bool(self.plan))),
            *((self.pause, not (idle or by_hand)), (self.stop, not idle)),
        ):
            part.setVisible(shown)
        self.go.setEnabled(self._profile.path is not None)
        for one in (self.pause, self.note, self.add_note):
            one.setEnabled(running)
        if running:
            self._show_progress()
            if time.monotonic() > self._read_at + _READ_EVERY:
                self._read_at = time.monotonic()
                self.pages.refresh()

    def _show_progress(self) -> None:
        plan, station = self.plan, self._context.station
        assert plan is not None
        self.events.show_events(station.controller.events[:], channels=bool(self.channels))
        now, state = station.now.progress, station.now.state
        fresh = station.running is plan and state in PLAYING and station.now.is_fresh
        if (fresh and now is self._shown) or self.channel not in now.channels:
            return
        self._shown = now if fresh else None
        for name, one in now.channels.items():
            self._show_channel(name, one, now.bench_time, fresh=fresh)
        programme, position = plan.programme, now.profile_time
        late = sum(one.counts["updates_late"] for one in now.channels.values())
        self.figures.show_progress((programme.duration - position) / plan.setup.pace.speed, late)
        self.pause.setText("Resume" if state is State.PAUSED else "Pause")
        where = clock_text(programme.origin, position)
        if programme.kind == "sequence":
            where = programme.segments[now.segment].label if now.segment >= 0 else ""
        elif programme.kind == "manual":
            where = "manual control"
        if station.running is plan and not station.controller.outcome:
            self.status.setText(f"{_STATES.get(state, state.capitalize())} · {where}"[:80])

    def _show_channel(self, name: str, one: ChannelState, when: float, *, fresh: bool) -> None:
        plan, recording = self.plan, self.pages.recording
        assert plan is not None
        trail, point = self._trails[name], (one.reading.voltage, one.reading.current)
        is_new = not trail or trail[-1] != point
        if not fresh:
            trail.clear()
        elif is_new:
            trail.append(point)
        peak = _NO_READING
        if fresh and recording:
            rated = plan.setup.channels[name].inverter.get("p_dc_rated")
            peak = share_of_peak(one, recording.traces[name], when, rated)
        if name in self.channels:
            self.channels[name].setText(f"{name}  {peak[0]}")
            if self.channels[name].styleSheet() != (style := f"color: {peak[1]}"):
                self.channels[name].setStyleSheet(style)
        if name != self.channel:
            return
        self.figures.show_reading(one.reading if fresh else None, peak)
        # A new table waits for its first reading, so that the point is shown on its own curve.
        if is_new or not fresh or when > self._drawn_at + _LONGEST_WAIT * self.manual.isHidden():
            self._drawn_at = when
            volts, amperes = one.points if one.points and not one.curve.night else ((), ())
            reach = (plan.envelopes[name].highest[0], 0.0)
            self.plot.show_curve(volts, amperes, list(trail), reach)
            self.shade.show_track(plan.programme.tracks[name], one.curve.curve_time)

    def _grew(self) -> None:
        recording, traces = self.pages.recording, self.pages.traces
        if recording is None:
            return
        self.figures.show_totals(recording.totals[self.pages.channel])
        end, seconds = traces.time[-1] if traces else 0.0, _SPANS[self.span.currentText()]
        if seconds:
            width = seconds * recording.run.setup.pace.speed
            self.pages.charts.follow(max(end - width, 0.0), max(end, width))
        else:
            planned = 10.0 if recording.programme.kind == "manual" else recording.programme.duration
            self.pages.charts.follow(0.0, max(end, planned))

    def _span_chosen(self, _: int) -> None:
        self.pages.charts.following = True
        self._grew()

    def _toggle_pause(self) -> None:
        paused = self._context.station.now.state is State.PAUSED
        self.manual.send(SetPaused(not paused), lambda: None)

    def _stop(self) -> None:
        by_hand = not self.manual.isHidden()
        self._context.prompts.cancel()
        self._context.station.controller.stop(
            "Stopped by the operator.", "completed" if by_hand else "stopped"
        )

    def _add_note(self) -> None:
        def written() -> None:
            if self.note.text().strip() == text:
                self.note.clear()

        if text := self.note.text().strip():
            self.manual.send(Note(text), written)

    def _review(self) -> None:
        assert self.plan is not None
        self.review_wanted.emit(self.plan.path)
