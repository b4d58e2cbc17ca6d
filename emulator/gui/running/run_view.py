"""The Run view: the live curve and charts, the read-outs, the events, and the run's controls."""

import math
import time
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QLineEdit, QPushButton, QWidget

from pvemu.control import ChannelState, Note, Plan, Progress, SetPaused, State
from pvemu.control.state import PLAYING
from pvemu.errors import RunError
from pvemu.gui.charts.curve_plot import CurvePlot
from pvemu.gui.charts.time_axis import clock_text
from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import NOTHING, button, choice, column, explained, frame, line, row
from pvemu.gui.planning.profile_view import ProfileView
from pvemu.gui.review.overlay import field_overlay
from pvemu.gui.review.run_pages import TROUBLE, RunPages
from pvemu.gui.running.live_figures import LiveFigures, drawn_now, drawn_together, share_of_peak
from pvemu.gui.running.manual_panel import ManualPanel
from pvemu.gui.running.orders import Orders
from pvemu.gui.running.overview import Overview
from pvemu.gui.running.shade_panel import ShadePanel
from pvemu.gui.running.transport import Transport
from pvemu.gui.shell.context import AppContext
from pvemu.programmes.verification import is_verification
from pvemu.workflows.connect import manual_request
from pvemu.workflows.live_power import Conversion, LiveConversion

# Seconds of the bench's time on the charts. None is the whole programme.
_SPANS = {"Whole run": None, "Last hour": 3600, "Last 10 minutes": 600, "Last minute": 60}
_STATES = {State.WAITING: "Waiting for the inverter", State.RECONNECTING: "Link lost"}
# On the scale of a longer run, its first minutes would show nothing.
_BRIEF = 1800
_TRAIL = 60
_READ_EVERY, _LONGEST_WAIT = 0.4, 1.0
# None says "Completed", which could be taken for a verdict.
_ENDINGS = {"completed": "Ended", "stopped": "Stopped", "failed": "Ended by a fault"}
_NO_READING = NOTHING, theme.DIM


class RunView(QWidget):
    review_wanted = Signal(Path)
    result_wanted = Signal(Path)

    def __init__(self, context: AppContext, profile: ProfileView) -> None:
        super().__init__()
        self._context, self._profile = context, profile
        self.plan: Plan | None = None
        self._shown: Progress | None = None
        self._trails: dict[str, deque[tuple[float, float]]] = {}
        self._conversion: LiveConversion | None = None
        self._reopened = False
        self._read_at, self._drawn_at, self.channel = 0.0, 0.0, ""
        self.figures, self.plot, self.pages = LiveFigures(), CurvePlot(), RunPages(context)
        self.orders, self.overview, self.events = Orders(context), Overview(), self.pages.events
        self.manual, self.shading = ManualPanel(context, self.orders), ShadePanel(self.orders)
        self.shade, self.transport = self.shading.map, Transport(self.orders)
        self.pages.opened.connect(self._opened)
        self.pages.grew.connect(self._grew)
        self.pages.setTabVisible(self.pages.addTab(self.overview, "All channels"), False)
        self.overview.chosen.connect(lambda name: self.channels[name].click())
        self.span = explained(choice(_SPANS), "How much of the run the charts show.")
        self.span.setMinimumContentsLength(12)
        self.span.activated.connect(self._span_chosen)
        self.pages.setCornerWidget(self.span)
        self.channels: dict[str, QPushButton] = {}
        self._channel_row, self._channel_group = row(), QButtonGroup(self)
        self.status = line("No run yet.", "status")
        self.go = button("Start profile", profile.start, "go", "Play the file under Profile.")
        self.by_hand = button(
            "Manual control",
            self._start_manual,
            "large",
            "Set the curve by hand. The output stays off until you switch it on.",
        )
        self.pause = button(
            "Pause", self._toggle_pause, "large", "Hold the curve. The output stays on."
        )
        self.pause.setFixedWidth(90)
        self.stop = button("Stop", self._stop, "large", "Switch off, and close the run file.")
        self.review = button("Review", self._review, "large", "Look through this run.")
        self.note = QLineEdit(placeholderText="A note for the run file", maxLength=1000)
        self.add_note = button("Add note", self._add_note, tip="Put it among the run's events.")
        self.note.returnPressed.connect(self.add_note.click)
        left = column(
            *(self._channel_row, (self.plot, 1), self.shading, self.manual, self.transport),
            row(self.go, self.by_hand, self.pause, self.stop, self.review, None),
        )
        right = column((self.pages, 1), row((self.status, 5), (self.note, 3), self.add_note))
        self.setLayout(
            column(self.figures, (row((frame(left), 9), (frame(right), 11)), 1), margin=6)
        )
        context.station.started.connect(self._started)
        context.station.ended.connect(self._ended)
        context.station.ticked.connect(self._tick)

    def show_channel(self, name: str) -> None:
        assert self.plan is not None
        self.channel, self._shown, self._drawn_at = name, None, -math.inf
        setup = self.plan.setup.channels[name]
        self.plot.set_limits(setup.bounds, setup.inverter)
        self.manual.show_channel(name)
        self.shading.channel = name
        if self.pages.recording:
            self.pages.show_channel(name)
            self._grew()
        self._show_progress()

    def _start_manual(self) -> None:
        pace, new = self._profile.pace, partial(self._context.free_path, "manual")
        self._context.start(
            lambda: manual_request(pace.path(new), replace(pace.options("manual"), fast=False))
        )

    def _started(self, plan: Plan) -> None:
        self.plan, names = plan, list(plan.setup.channels)
        free = not self._context.station.conductor
        by_hand, is_weather = (plan.programme.kind == kind for kind in ("manual", "weather"))
        self._conversion = LiveConversion(plan.setup, tuple(names))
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
        self._reopened = False
        self.events.forget()
        self.plot.clear_curve()
        self.pages.clear_run()
        self.pages.open(plan.path)
        self.pages.setTabVisible(self.pages.indexOf(self.overview), len(names) > 1)
        self.overview.take(plan.setup)
        self.orders.take(plan)
        self.manual.take(plan if by_hand and free else None)
        self.transport.take(plan if is_weather and free else None)
        self.shading.allow(free and (by_hand or is_weather))
        self.show_channel(names[0])
        self.status.setText("Starting…")
        self._context.remember("run", plan.path)

    def _opened(self) -> None:
        recording, log = self.pages.recording, self._profile.series
        assert recording is not None
        self.pages.show_channel(self.channel)
        if self.channels and recording.programme.kind != "sequence" and not self._reopened:
            self.pages.setCurrentWidget(self.overview)
        self._reopened = True
        if log is None or recording.along != "profile_time":
            return
        if log.path != recording.programme.origin.path:
            return
        if any(key.endswith(("dc_voltage", "dc_current", "dc_power")) for key in log.chosen):
            self.pages.load_overlay(field_overlay, log)

    def _ended(self, plan: Plan) -> None:
        controller = self._context.station.controller
        prompts, outcome = self._context.prompts, controller.outcome
        is_test = plan.programme.kind == "sequence" or is_verification(plan.programme)
        self._show_progress()
        self.shading.allow(False)
        self.pages.refresh(final=True)
        self.status.setText(_ENDINGS[outcome.status] if outcome else "Ended")
        if self._context.station.campaign or outcome is None:
            return
        try:
            controller.raise_if_failed()
        except RunError as error:
            prompts.complain(RunError(f"The run failed. {error} It is kept in {plan.path}."))
        else:
            show = {"Show the result": lambda: self.result_wanted.emit(plan.path)}
            prompts.tell(
                f"{outcome.reason} The run is in {plan.path}.", "info", {} if is_test else show
            )
        if is_test:
            self.result_wanted.emit(plan.path)

    def _tick(self) -> None:
        idle, running = self._context.idle, self._context.station.running is not None
        by_hand = self.plan is not None and self.plan.programme.kind == "manual"
        # None comes or goes, so that no other takes the place of the one under the pointer.
        for part, enabled in (
            *((self.go, idle and self._profile.path is not None), (self.by_hand, idle)),
            *((self.pause, running and not by_hand), (self.stop, not idle)),
            (self.review, self.plan is not None),
            *((one, running) for one in (self.note, self.add_note, self.manual, self.transport)),
        ):
            part.setEnabled(enabled)
        if running:
            self._show_progress()
            if time.monotonic() > self._read_at + _READ_EVERY:
                self._read_at = time.monotonic()
                self.pages.refresh()

    def _show_progress(self) -> None:
        plan, station = self.plan, self._context.station
        assert plan is not None
        now, state = station.now.progress, station.now.state
        if station.controller.plan is not plan:
            self.figures.show_channel(None, _NO_READING)
            return
        self._show_events()
        fresh = station.running is plan and state in PLAYING and station.now.is_fresh
        if (fresh and now is self._shown) or self.channel not in now.channels:
            return
        self._shown = now if fresh else None
        peaks = self._peaks(now) if fresh else {}
        for name, one in now.channels.items():
            self._show_channel(name, one, now.bench_time, peaks.get(name, _NO_READING), fresh=fresh)
        whole = self._conversion.add(now) if fresh and self._conversion else Conversion()
        self.figures.show_conversion(whole)
        if self.channels:
            totals = self.pages.recording.accounts if self.pages.recording else {}
            shares = {name: text for name, (text, _) in peaks.items()}
            self.overview.show_now(now if fresh else None, shares, totals, whole)
        programme, position = plan.programme, now.profile_time
        self.transport.show_progress(now)
        late = sum(one.counts["updates_late"] for one in now.channels.values())
        self.figures.show_progress((programme.duration - position) / now.speed, late)
        self.pause.setText("Resume" if state is State.PAUSED else "Pause")
        where = clock_text(programme.origin, position)
        if programme.kind == "sequence":
            where = programme.segments[now.segment].label if now.segment >= 0 else ""
        elif programme.kind == "manual":
            where = programme.name
        if station.running is plan and not station.controller.outcome:
            self.status.setText(f"{_STATES.get(state, state.capitalize())} · {where}"[:80])

    def _show_events(self) -> None:
        """Trouble also goes to the message bar, since the list may be out of sight."""
        known = len(self.events.events)
        self.events.show_events(
            self._context.station.controller.events[:], channels=bool(self.channels)
        )
        for index in range(known, len(self.events.events)):
            if self.events.events[index].kind in TROUBLE:
                self._context.prompts.tell(self.events.item(index).text())

    def _peaks(self, now: Progress) -> dict[str | None, tuple[str, str]]:
        """The share of the peak of each channel, and under None of all together."""
        plan, recording = self.plan, self.pages.recording
        if plan is None or recording is None:
            return {}
        inverters = {name: own.inverter for name, own in plan.setup.channels.items()}
        drawn = {
            name: drawn_now(one, recording.traces[name], now.bench_time, inverters[name])
            for name, one in now.channels.items()
        }
        most: dict[str | None, float] = {
            name: own.highest[2] for name, own in plan.envelopes.items()
        }
        most[None] = min(most.values())
        together = drawn_together(drawn, inverters[self.channel].get("p_dc_total"))
        return {name: share_of_peak(one, most[name]) for name, one in together.items()}

    def _show_channel(
        self, name: str, one: ChannelState, when: float, peak: tuple[str, str], *, fresh: bool
    ) -> None:
        plan = self.plan
        assert plan is not None
        trail, point = self._trails[name], (one.reading.voltage, one.reading.current)
        is_new = not trail or trail[-1] != point
        if not fresh:
            trail.clear()
        elif is_new:
            trail.append(point)
        if name in self.channels:
            self.channels[name].setText(f"{name}  {peak[0]}")
            style = f"color: {theme.of(peak[1]).name()}"
            if self.channels[name].styleSheet() != style:
                self.channels[name].setStyleSheet(style)
        if name != self.channel:
            return
        self.figures.show_channel(one if fresh else None, peak)
        # A new table waits for its first reading, so that the point is shown on its own curve.
        if is_new or not fresh or when > self._drawn_at + _LONGEST_WAIT * self.manual.isHidden():
            self._drawn_at = when
            volts, amperes = one.points if one.points and not one.curve.night else ((), ())
            reach = (plan.envelopes[name].highest[0], 0.0)
            self.plot.show_curve(volts, amperes, list(trail), reach)
            self.shade.show_track(self.orders.tracks[name], self.orders.shade_time(name, one))

    def _grew(self) -> None:
        recording, traces = self.pages.recording, self.pages.traces
        if recording is None:
            return
        self.figures.show_totals(recording.accounts[self.pages.channel])
        end, seconds = traces.time[-1] if traces else 0.0, _SPANS[self.span.currentText()]
        if seconds:
            width = seconds * (
                self._context.station.now.progress.speed if recording.along == "profile_time" else 1
            )
            self.pages.charts.follow(max(end - width, 0.0), max(end, width))
        else:
            is_planned = recording.programme.kind == "sequence" or recording.along == "profile_time"
            planned = recording.programme.duration if is_planned else 10.0
            self.pages.charts.follow(0.0, max(end, planned))

    def _span_chosen(self, _: int) -> None:
        self.pages.charts.following = True
        self._grew()

    def _toggle_pause(self) -> None:
        paused = self._context.station.now.state is State.PAUSED
        self.orders.send(SetPaused(not paused))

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
            self.orders.send(Note(text), written)

    def _review(self) -> None:
        assert self.plan is not None
        self.review_wanted.emit(self.plan.path)
