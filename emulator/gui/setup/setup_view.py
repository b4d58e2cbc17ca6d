"""The Set-up view: the bench as a form or as text, beside the curves that it gives."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QTabWidget, QWidget

from pvemu.drivers.rules import Ratings
from pvemu.errors import InputError
from pvemu.gui.charts.curve_plot import CurvePlot
from pvemu.gui.charts.shade_map import ShadeMap
from pvemu.gui.parts import theme
from pvemu.gui.parts.notices import Mistake, Notes
from pvemu.gui.parts.readout import Readout
from pvemu.gui.parts.widgets import (
    NOTHING,
    button,
    choice,
    column,
    explained,
    figure,
    frame,
    row,
    scrolling,
)
from pvemu.gui.running.condition_sliders import ConditionSliders
from pvemu.gui.setup.bench_form import BenchForm
from pvemu.gui.setup.trials import Trials
from pvemu.gui.shell.context import AppContext
from pvemu.gui.wording import caption_of, target_of, worded
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Channel
from pvemu.inputs.bench_edit import channel_name, with_channel, without_table
from pvemu.inputs.bounds import breach, extremes
from pvemu.inputs.modules import datasheet_of
from pvemu.model.datasheet import Datasheet
from pvemu.model.tables import Tables
from pvemu.programmes.curves import model_tables
from pvemu.programmes.manual import rated_curve
from pvemu.programmes.programme import Scene, Trace, Track
from pvemu.programmes.shade import shade_plan

_ALL = "All channels"
_BY_RATINGS = (
    "No module is chosen. Tests and manual control make their curves from the inverter's ratings. "
    "A weather replay needs a module."
)
_POINTS = 256
_UNRATED = Ratings(math.inf, math.inf, math.inf)


class _Array(NamedTuple):
    """A channel's generator and shade, and a time at which its first shadow lies on it."""

    channel: Channel
    sheet: Datasheet | None
    track: Track
    time: float


def _array_of(channel: Channel) -> _Array:
    generator = build_generator(channel)
    shade = shade_plan(channel.shade, generator, 0.0) if channel.shade else None
    time = 0.0
    if shade:
        first = shade.shadows[0]
        time = first.start + first.fade if first.end is None else (first.start + first.end) / 2
    track = Track(Trace.constant(0.0), Trace.constant(0.0), (Scene(0.0, generator, shade),))
    sheet = datasheet_of(channel.module, channel.folder) if channel.module else None
    return _Array(channel, sheet, track, time)


def _tables_of(array: _Array, irradiance: float, celsius: float) -> Tables:
    times, sun, cells = np.array([[array.time, irradiance, celsius]]).T
    model = model_tables(array.track, times, sun, cells, _POINTS)
    return Tables(model.voltage, model.current * array.channel.source.current_scale)


class SetupView(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context, self._document = context, context.document
        self._array: _Array | None = None
        self._editing = False
        self.trials = Trials(context)
        self.form, self.text = BenchForm(context, self.trials), QPlainTextEdit()
        self.text.setObjectName("source")
        self.text.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.text.textChanged.connect(self._text_typed)
        self.pages = QTabWidget()
        for title, page in self.form.pages.items():
            self.pages.addTab(scrolling(page), title)
        self.pages.addTab(self.text, "File text")
        self.channels = explained(choice(), "A channel is one DC input, with its own source.")
        self.channels.activated.connect(lambda _: self._changed())
        self.new_name = QLineEdit(placeholderText="Name of a new channel", maxLength=32)
        self.add = button("Add", self._add_channel, tip="Add a channel for another DC input.")
        self.new_name.returnPressed.connect(self.add.click)
        self.remove = button("Remove", self._ask_to_remove, tip="Remove the chosen channel.")
        self._editor = frame(
            column(row((self.channels, 1), self.remove, (self.new_name, 1), self.add), self.pages)
        )
        self.plot, self.shade = CurvePlot(), ShadeMap()
        self.sliders = ConditionSliders(1000, 25)
        self.sliders.changed.connect(self._draw)
        self.readouts = [
            Readout(caption, unit, colour, 24, "Of the whole array, at the sliders' conditions.")
            for caption, unit, colour in (
                *(("Isc", "A", theme.SKY), ("Voc", "V", theme.PINK), ("Imp", "A", theme.SKY)),
                *(("Vmp", "V", theme.PINK), ("Pmp", "W", theme.AMBER)),
            )
        ]
        self.error, self.notes = Mistake(context.go_to), Notes()
        preview = column(
            *(row(*self.readouts), self.sliders, (self.plot, 1)),
            *(self.shade, self.notes, self.error),
        )
        self.setLayout(row((self._editor, 11), (frame(preview), 9), margin=6))
        self._editor.setMinimumWidth(560)
        context.document.changed.connect(self._changed)
        context.station.ticked.connect(self._tick)

    def _changed(self) -> None:
        document = self._document
        if not self._editing and self.text.toPlainText() != document.text:
            self.text.blockSignals(True)
            self.text.setPlainText(document.text)
            self.text.blockSignals(False)
        for page in self.form.pages.values():
            page.setEnabled(document.tables is not None)
        if document.tables is not None:
            self._list_channels(document.tables.get("channels"))
        self.form.refresh()
        self._context.jobs.drop("array")
        if document.bench is None:
            self._failed(document.error or InputError("The bench is empty."))
            return
        channels = document.bench.channels
        channel = channels.get(self.form.channel or "", next(iter(channels.values())))
        if channel.module is None and (channel.inverter.p_dc_rated or channel.inverter.p_dc_total):
            work = partial(rated_curve, document.bench, channel.name)
            self._context.jobs.submit(work, self._sized_by_ratings, self._failed, key="array")
            return
        self._context.jobs.submit(
            lambda: _array_of(channel), self._built, self._failed, warned=self._warned, key="array"
        )

    def _list_channels(self, tables: object) -> None:
        names = list(tables) if isinstance(tables, dict) else []
        wanted = self.channels.currentText()
        self.channels.clear()
        self.channels.addItems([_ALL, *names] if names else ["One channel"])
        self.channels.setCurrentText(wanted)
        self.form.channel = wanted if wanted in names else None
        self.remove.setEnabled(self.form.channel is not None)

    def _built(self, array: _Array) -> None:
        self._array, self.form.sheet = array, array.sheet
        self.form.refresh()
        self._draw()

    def _sized_by_ratings(self, _: object) -> None:
        self._clear_curve()
        self._warned([_BY_RATINGS])
        self._show_error(None, "")

    def _warned(self, notes: list[str]) -> None:
        self.notes.show_notes((*self._document.warnings, *notes))

    def _draw(self) -> None:
        if array := self._array:
            work = partial(_tables_of, array, *self.sliders.values())
            self._context.jobs.submit(work, partial(self._drawn, array), self._failed, key="curve")

    def _drawn(self, array: _Array, tables: Tables) -> None:
        channel, _, track, time = array
        self.plot.set_limits(channel.bounds, channel.inverter.model_dump())
        highest = extremes(tables)[:, 0]
        # A limit far above the curve is left off the plot, which would otherwise be all margin.
        reach = [
            limit if limit < 4 * value else 0.0
            for limit, value in zip(self.plot.limits[:2], highest[:2], strict=True)
        ]
        self.plot.show_curve(tables.voltage[0], tables.current[0], reach=reach)
        self.shade.show_track(track, time)
        for readout, value, digits in zip(
            self.readouts, tables.key_points(), (2, 1, 2, 1, 0), strict=True
        ):
            readout.show_text(figure(float(value[0]), digits))
        bounds = channel.bounds.within(
            self._context.station.now.ratings.get(channel.name, _UNRATED)
        )
        if beyond := breach(highest, bounds):
            self._show_error(bounds[beyond[0]].field, f"At these conditions {beyond[1]}.")
        else:
            self._show_error(None, "")

    def _clear_curve(self) -> None:
        self._array = None
        self._context.jobs.drop("curve")
        self.plot.clear_curve()
        self.shade.show_light(None, 1)
        for readout in self.readouts:
            readout.show_text(NOTHING)

    def _failed(self, error: Exception) -> None:
        self._clear_curve()
        self.notes.show_notes(())
        text = str(error) if isinstance(error, InputError) else worded(error).text
        self._show_error(getattr(error, "field", None), self._document.without_origin(text))

    def _show_error(self, field: str | None, text: str) -> None:
        if (target := target_of(field or "")) and (problem := self.form.problem_of(target)):
            text = f"{target}: {problem}"
        error = InputError(text, field)
        beside = worded(error).text.removeprefix(f"“{caption_of(target)}”: " if target else "")
        self.form.show_error(field, beside)
        self.error.show_error(error if text else None)

    def _text_typed(self) -> None:
        self._editing = True
        try:
            self._document.set_text(self.text.toPlainText())
        finally:
            self._editing = False

    def _add_channel(self, instead: str = "") -> None:
        name = instead or self.new_name.text().strip()
        try:
            if not name:
                raise InputError("Type a name for the new channel first.")
            self._document.set_text(with_channel(self._document.text, name))
        except InputError as error:
            near = channel_name(name)
            offer = {f"Add it as {near}": partial(self._add_channel, near)}
            self._context.prompts.tell(str(error), "error", offer if near not in ("", name) else {})
            return
        self._context.prompts.clear()
        self.new_name.clear()
        self.channels.setCurrentText(name)
        self._changed()

    def _ask_to_remove(self) -> None:
        name, document = self.form.channel or "", self._document

        def remove() -> None:
            if document.tables is not None and self._context.idle:
                document.set_text(without_table(document.text, ("channels", name)))

        self._context.prompts.ask(f"Remove channel {name} and its own keys?", {"Remove": remove})

    def _tick(self) -> None:
        self._editor.setEnabled(self._context.idle)
