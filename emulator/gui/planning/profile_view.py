"""The Profile view: a weather file, its roles, the part to replay, and the start."""

from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QLineEdit, QMenu, QPushButton, QWidget

from pvemu.errors import InputError
from pvemu.gui.charts.strip_charts import StripCharts
from pvemu.gui.charts.time_axis import clock_text
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.gui.parts.widgets import Notes, button, column, frame, label, row, say, scrolling
from pvemu.gui.planning.pace_form import Outlook, PaceForm, highest_of
from pvemu.gui.planning.roles_form import RolesForm
from pvemu.gui.shell.context import AppContext
from pvemu.gui.shell.job_queue import words_for
from pvemu.inputs.bench import Bench
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.series import Series, bench_series
from pvemu.inputs.timeseries.loading import load_table
from pvemu.inputs.timeseries.mapping import with_mapping
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme
from pvemu.programmes.weather import weather_programme
from pvemu.workflows.run import weather_request

SERIES_FILES = "Weather and logs (*.csv *.dat *.txt *.tsv *.xlsx *.epw *.json)"
_WEATHER = ("irradiance", "cell_temperature")


@dataclass
class _File:
    """As much as could be made of a file, and the `error` at which that stopped."""

    offered: list[str] = field(default_factory=list)
    series: Series | None = None
    whole: Programme | None = None
    error: InputError | None = None


def _read(bench: Bench, path: Path, options: ReadOptions) -> _File:
    found = _File()
    try:
        found.series = bench_series(bench, path, **options)
        found.offered = list(found.series.offered)
        found.whole = weather_programme(bench, found.series)
    except InputError as error:
        found.error = error
        if found.series is None:
            # The columns are needed to mend the mistake.
            table = load_table(path, options)
            found.offered = [one.key for one in table.columns]
    return found


class ProfileView(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.path: Path | None = None
        self._file, self._stale = _File(), False
        self._part: tuple[Bench, Programme, dict[str, Floats]] | None = None
        self.name, self.about = label(style="heading", wrap=True), label(style="dim", wrap=True)
        self.roles = RolesForm()
        self.roles.changed.connect(self._reread)
        self.roles.channels.activated.connect(lambda _: self._plot())
        self.charts = StripCharts(_WEATHER)
        self.regions = self.charts.add_marks(self._region)
        self.first, self.last = (QLineEdit(placeholderText=one) for one in ("the start", "the end"))
        for box in (self.first, self.last):
            box.editingFinished.connect(self._cut)
        self.pace, self.outlook = PaceForm(test=False), Outlook()
        self.pace.changed.connect(self._show_outlook)
        self.error, self.notes = label(style="wrong", wrap=True), Notes()
        self.go = button("Start", self.start, "go")
        self.go.setMinimumSize(170, 60)
        self.load_mapping = button("Load mapping…", self._ask_for_mapping)
        self.save_mapping = button("Save mapping…", self._ask_to_save_mapping)
        opening = row(button("Open…", self.ask_for_file), self._examples())
        left = frame(
            column(
                *(row(opening, self.load_mapping, self.save_mapping), self.name, self.about),
                (scrolling(column(self.roles, margin=2)), 1),
            )
        )
        left.setFixedWidth(490)
        period = row(label("From"), (self.first, 1), label("to"), (self.last, 1), self.pace)
        hint = label("Drag the edges of the blue band to choose the part to replay.", "dim")
        right = column(
            hint, (self.charts, 1), self.error, self.notes, period, row((self.outlook, 1), self.go)
        )
        self.setLayout(row(left, (right, 1), margin=8))
        context.document.changed.connect(self._bench_changed)
        context.station.ticked.connect(self._tick)
        self._show(_File())

    @property
    def series(self) -> Series | None:
        """The whole file, with its roles."""
        return self._file.series

    def ask_for_file(self) -> None:
        self._context.prompts.open_file("Weather file or field log", SERIES_FILES, self.open)

    def open(self, path: Path, first: str = "", last: str = "") -> None:
        self.path, self.roles.options = path, {}
        self.first.setText(first)
        self.last.setText(last)
        self._show(_File())
        self._context.remember("profile", path)
        self._reread()

    def start(self) -> None:
        """The file is read anew, so that what is played is what the fields say now."""
        if self.path is not None:
            reading: ReadOptions = {**self.roles.options, **self._period()}
            path, new = self.path, partial(self._context.free_path, self.path.stem[:60])
            self._context.start(
                lambda: weather_request(path, self.pace.path(new), self.pace.options(), reading)
            )

    def _examples(self) -> QPushButton:
        made, menu = QPushButton("Examples"), QMenu(self)
        for path in sorted(Path(str(files("pvemu.profiles"))).glob("*.csv")):
            menu.addAction(path.stem.replace("_", " "), partial(self.open, path))
        made.setMenu(menu)
        return made

    def _region(self) -> Any:
        pen, brush = theme.pen(theme.SKY, 3), pg.mkBrush(86, 180, 233, 36)
        hover = theme.pen(theme.TEXT, 5)
        region = pg.LinearRegionItem(pen=pen, brush=brush, hoverBrush=brush, hoverPen=hover)
        region.sigRegionChanged.connect(lambda moved: self._place(*moved.getRegion()))
        region.sigRegionChangeFinished.connect(self._dragged)
        return region

    def _period(self) -> ReadOptions:
        return {"start": self.first.text().strip() or None, "end": self.last.text().strip() or None}

    def _bench_changed(self) -> None:
        self._stale = True

    def _tick(self) -> None:
        self.go.setEnabled(self._context.idle and self.path is not None)
        if self._stale and self.isVisible():
            self._reread()

    def _reread(self) -> None:
        self._stale = False
        self._context.jobs.drop("part")
        if self.path is None:
            return
        try:
            work = partial(_read, self._context.document.checked(), self.path, self.roles.options)
        except InputError as error:
            self._show(_File(error=error))
            return
        self._context.jobs.submit(work, self._show, self._unreadable, key="profile")

    def _unreadable(self, error: Exception) -> None:
        self._show(_File(error=InputError(words_for(error))))

    def _show(self, found: _File) -> None:
        self._file, series, bench = found, found.series, self._context.document.bench
        self.name.setText(self.path.name if self.path else "No file is open.")
        about = ""
        if series:
            about = f"{series.format.name}, {len(series.time)} rows, every {series.step:g} s"
        self.about.setText(about)
        self.roles.show_file(found.offered, series, list(bench.channels) if bench else [])
        self.save_mapping.setEnabled(series is not None)
        self.load_mapping.setEnabled(self.path is not None)
        self._plot()
        self._refuse(found.error)
        self.notes.show_notes(series.warnings if series else ())
        self._cut()

    def _plot(self) -> None:
        whole = self._file.whole
        for region in self.regions:
            region.setVisible(whole is not None)
        if whole is None:
            self.charts.show_traces(Traces())
            return
        tracks = whole.tracks
        track = tracks.get(self.roles.channels.currentText(), next(iter(tracks.values())))
        time = np.sort(np.append(track.irradiance.time, track.cell_temperature.time))
        columns = {key: getattr(track, key).at(time) for key in _WEATHER}
        self.charts.show_traces(Traces(time, columns), whole.origin)
        self.charts.show_span(-0.01 * whole.duration, 1.01 * whole.duration)

    def _cut(self) -> None:
        bench, series, period = self._context.document.bench, self.series, self._period()
        if bench is None or series is None or self._file.whole is None:
            return

        def work() -> tuple[Bench, Programme, dict[str, Floats]]:
            part = weather_programme(bench, series, **period)
            return bench, part, highest_of(bench, part)

        def warned(notes: list[str]) -> None:
            self.notes.show_notes([*notes, *series.warnings])

        self._context.jobs.submit(work, self._chosen, self._refuse, warned=warned, key="part")

    def _chosen(self, found: tuple[Bench, Programme, dict[str, Floats]]) -> None:
        self._refuse(None)
        self._part, part = found, found[1]
        if whole := self._file.whole:
            first = part.origin.start - whole.origin.start
            self._place(first, first + part.duration)
        self._show_outlook()

    def _refuse(self, error: Exception | None) -> None:
        say(self.error, words_for(error) if error else "")
        self._part = None
        self.outlook.clear()

    def _show_outlook(self) -> None:
        if self._part:
            bench, part, highest = self._part
            self.outlook.show_figures(part.duration / self.pace.speed.value(), highest, bench)

    def _place(self, first: float, last: float) -> None:
        for region in self.regions:
            if tuple(region.getRegion()) != (first, last):
                region.blockSignals(True)
                region.setRegion((first, last))
                region.blockSignals(False)

    def _dragged(self, region: Any) -> None:
        if (whole := self._file.whole) is None:
            return
        origin, (first, last) = whole.origin, region.getRegion()
        grain = 60 if last - first > 1800 else 1
        days = {
            clock_text(origin, at, "%j") for at in (0.01 * whole.duration, 0.99 * whole.duration)
        }
        form = "%Y-%m-%d " * (len(days) > 1) + ("%H:%M" if grain > 1 else "%H:%M:%S")
        for box, at, inside in (
            (self.first, first, first > 0),
            (self.last, last, last < whole.duration),
        ):
            moment = round((origin.start + at) / grain) * grain
            text = clock_text(origin, moment - origin.start, form) if origin.dated else str(moment)
            box.setText(text if inside else "")
        self._cut()

    def _ask_for_mapping(self) -> None:
        def load(path: Path) -> None:
            try:
                self.roles.options = with_mapping({"mapping": path})
            except InputError as error:
                self._context.prompts.complain(error)
            else:
                self._reread()

        self._context.prompts.open_file("Mapping", "Mappings (*.toml)", load)

    def _ask_to_save_mapping(self) -> None:
        series, prompts = self.series, self._context.prompts
        assert series is not None

        def save(path: Path) -> None:
            try:
                series.save_mapping(path, force=True)
            except InputError as error:
                prompts.complain(error)
            else:
                prompts.tell(f"Wrote {path}. The commands take it with --mapping.")

        prompts.save_file("Save the mapping", f"{Path(series.path).stem}_mapping.toml", save)
