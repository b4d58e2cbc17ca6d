"""The Profile view: a weather file, its roles, the part to replay, and the start."""

from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from pvemu.errors import InputError
from pvemu.gui.charts.strip_charts import StripCharts
from pvemu.gui.charts.time_axis import clock_text
from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts.notices import Mistake, Notes
from pvemu.gui.parts.options_form import by_flag
from pvemu.gui.parts.widgets import (
    button,
    column,
    explained,
    frame,
    label,
    line,
    menu_button,
    row,
    scrolling,
)
from pvemu.gui.planning.outlook import Outlook, highest_of
from pvemu.gui.planning.pace_form import PaceForm
from pvemu.gui.planning.roles_form import RolesForm
from pvemu.gui.shell.context import AppContext
from pvemu.inputs.bench import Bench
from pvemu.inputs.read_options import ReadOptions
from pvemu.inputs.series import Series, bench_series
from pvemu.inputs.timeseries.loading import load_table
from pvemu.inputs.timeseries.mapping import with_mapping
from pvemu.model.circuit import Floats
from pvemu.programmes.programme import Programme
from pvemu.programmes.weather import weather_programme
from pvemu.workflows.picked_period import PickedPeriod, picked_period
from pvemu.workflows.profile import profile
from pvemu.workflows.run import weather_request

SERIES_FILES = "Weather and logs (*.csv *.dat *.txt *.tsv *.xlsx *.xls *.ods *.zip *.epw *.json)"
_WEATHER = ("irradiance", "cell_temperature")
_PICKS = {
    "The hardest hour for a tracker": "hardest-hour",
    "The coldest bright morning (highest Voc)": "highest-voc",
    "A typical day": "typical-day",
}


@dataclass
class _File:
    """As much as could be made of a file, and the `error` at which that stopped."""

    offered: list[str] = field(default_factory=list)
    series: Series | None = None
    whole: Programme | None = None
    error: Exception | None = None


def _read(bench: Bench, path: Path, options: ReadOptions, from_dc: bool) -> _File:
    found = _File()
    try:
        found.series = bench_series(bench, path, **options)
        found.offered = list(found.series.offered)
        found.whole = weather_programme(bench, found.series, from_dc=from_dc)
    except InputError as error:
        found.error = error
        if found.series is None:
            # The columns are needed to mend the mistake.
            table = load_table(path, options)
            found.offered = [one.key for one in table.columns]
    return found


class ProfileView(QWidget):
    """`opened` follows the reading of a file."""

    opened = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self.path: Path | None = None
        self._file, self._stale = _File(), False
        self._part: tuple[Bench, Programme, dict[str, Floats]] | None = None
        self.name, self.about = line(style="heading"), line(style="dim")
        self.roles = RolesForm()
        self.roles.changed.connect(self._reread)
        self.roles.channels.activated.connect(lambda _: self._plot())
        self.charts = StripCharts(_WEATHER)
        self.regions = self.charts.add_marks(self._region)
        self.first, self.last = (QLineEdit(placeholderText=one) for one in ("the start", "the end"))
        for box in (self.first, self.last):
            explained(box, "A time such as 10:30 or 2024-06-21 10:30, or seconds.")
            box.editingFinished.connect(self._cut)
        self.pace, self.outlook = PaceForm(test=False), Outlook()
        self.pace.changed.connect(self._show_outlook)
        self.pace.from_dc.toggled.connect(lambda _: self._reread())
        self.error, self.notes = Mistake(context.go_to), Notes()
        self.go = button("Start", self.start, "go", "Check every curve, switch on and play.")
        self.go.setMinimumSize(130, 54)
        self.mapping = menu_button(
            "Mapping",
            {"Load mapping…": self._ask_for_mapping, "Save mapping…": self._ask_to_save_mapping},
            "A mapping keeps the columns and units, for more files of the same kind.",
        )
        self.pick = menu_button(
            "Pick",
            {title: partial(self._pick, name) for title, name in _PICKS.items()}
            | {"The whole file": partial(self.choose, "", "")}
            | {"Save this part as a profile…": partial(self._ask_to_save, clouds=False)}
            | {"Save it with added clouds…": partial(self._ask_to_save, clouds=True)},
            "Let pvemu find the part that is worth a bench's time.",
        )
        examples = sorted(Path(str(files("pvemu.profiles"))).glob("*.csv"))
        opening = row(
            button("Open…", self.ask_for_file, tip="A weather file, or an inverter's log."),
            menu_button(
                "Examples",
                {path.stem.replace("_", " "): partial(self.open, path) for path in examples},
                "Measured days that come with pvemu.",
            ),
            self.mapping,
        )
        roles = scrolling(column(self.roles, margin=2))
        left = frame(column(opening, self.name, self.about, self.pace.from_dc, (roles, 1)))
        left.setMinimumWidth(270)
        left.setMaximumWidth(450)
        period = row(label("From"), (self.first, 1), label("To"), (self.last, 1), self.pick)
        hint = line("Drag the edges of the blue band to choose the part to replay.", "dim")
        right = column(
            *(period, hint, (self.charts, 1), self.notes, self.error),
            *(row(None, self.pace), row((self.outlook, 1), self.go)),
        )
        self.setLayout(row((left, 1), (right, 2), margin=6))
        context.offer(by_flag(self.pace.boxes) | self.roles.targets())
        context.offer({"--start": self.first, "--end": self.last, "--pick": self.pick})
        context.offer({"--mapping": self.mapping, "--clouds": self.pick})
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
        with QSignalBlocker(self.pace.from_dc):
            self.pace.from_dc.setChecked(False)
        self._show(_File())
        self._context.remember("profile", path)
        self._reread()

    def choose(self, first: str, last: str) -> None:
        """The part to play. An empty end is the file's own."""
        self.first.setText(first)
        self.last.setText(last)
        self._cut()

    def start(self) -> None:
        """The file is read anew, so that what is played is what the fields say now."""
        if self.path is not None:
            reading: ReadOptions = {**self.roles.options, **self.period()}
            path, new = self.path, partial(self._context.free_path, self.path.stem[:60])
            self._context.start(
                lambda: weather_request(
                    path,
                    self.pace.path(new),
                    self.pace.options(),
                    {**reading, **self.pace.limits()},
                )
            )

    def _pick(self, name: str) -> None:
        bench, series, prompts = self._context.document.bench, self.series, self._context.prompts
        assert bench is not None and series is not None

        def picked(found: PickedPeriod) -> None:
            if self.series is series:
                self.choose(found.start, found.end)
                prompts.tell(found.reason)

        prompts.tell("Looking through the file…")
        work = partial(picked_period, bench, series, name, from_dc=self.pace.from_dc.isChecked())
        self._context.exports.submit(work, picked, prompts.complain, key="pick")

    def _ask_to_save(self, *, clouds: bool) -> None:
        bench, source, prompts = self._context.document.bench, self.path, self._context.prompts
        assert bench is not None and source is not None
        reading: ReadOptions = {**self.roles.options, **self.period()}
        make = partial(profile, bench, source, from_dc=self.pace.from_dc.isChecked(), **reading)

        def save(path: Path) -> None:
            def made(_: object) -> None:
                self.open(path)
                prompts.warn([f"Wrote {path}.", *notes])

            notes: list[str] = []
            prompts.tell(f"Writing {path}…")
            work = partial(make, path, clouds=clouds, force=path.exists())
            self._context.exports.submit(work, made, prompts.complain, warned=notes.extend)

        prompts.save_file("Save the profile", f"{source.stem}_part.csv", save)

    def _region(self) -> Any:
        pen, brush = pg.mkPen("#2a8fd0", width=3), pg.mkBrush(86, 180, 233, 36)
        hover = pg.mkPen("#2a8fd0", width=6)
        region = pg.LinearRegionItem(pen=pen, brush=brush, hoverBrush=brush, hoverPen=hover)
        region.sigRegionChanged.connect(lambda moved: self._place(*moved.getRegion()))
        region.sigRegionChangeFinished.connect(self._dragged)
        return region

    def period(self) -> ReadOptions:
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
            bench, from_dc = self._context.document.checked(), self.pace.from_dc.isChecked()
        except InputError as error:
            self._show(_File(error=error))
            return
        work = partial(_read, bench, self.path, self.roles.options, from_dc)
        self._context.jobs.submit(work, self._show, self._unreadable, key="profile")

    def _unreadable(self, error: Exception) -> None:
        self._show(_File(error=error))

    def _show(self, found: _File) -> None:
        self._file, series, bench = found, found.series, self._context.document.bench
        self.name.setText(self.path.name if self.path else "No file is open.")
        about = ""
        if series:
            about = f"{series.format.name}, {len(series.time)} rows, every {series.step:g} s"
        self.about.setText(about)
        self.roles.show_file(found.offered, series, list(bench.channels) if bench else [])
        self.mapping.setEnabled(self.path is not None)
        self.pick.setEnabled(found.whole is not None)
        self._plot()
        self._refuse(found.error)
        self.notes.show_notes(series.warnings if series else ())
        self._cut()
        self.opened.emit()

    def _plot(self) -> None:
        whole = self._file.whole
        for region in self.regions:
            region.setVisible(whole is not None)
        if whole is None:
            self.charts.show_traces(Traces())
            return
        tracks = whole.tracks
        track = tracks.get(self.roles.channels.currentText(), next(iter(tracks.values())))
        time = np.union1d(track.irradiance.time, track.cell_temperature.time)
        steps = track.irradiance.time[1:][np.diff(track.irradiance.time) == 0]
        time = np.union1d(time, steps - 1e-6)
        columns = {key: getattr(track, key).at(time) for key in _WEATHER}
        self.charts.show_traces(Traces(time, columns), whole.origin)
        self.charts.show_span(-0.01 * whole.duration, 1.01 * whole.duration)

    def _cut(self) -> None:
        bench, series, period = self._context.document.bench, self.series, self.period()
        if bench is None or series is None or self._file.whole is None:
            return

        whole, from_dc = self._file.whole, self.pace.from_dc.isChecked()

        def work() -> tuple[Bench, Programme, dict[str, Floats]]:
            part = whole
            if any(period.values()):
                part = weather_programme(bench, series, from_dc=from_dc, **period)
            return bench, part, highest_of(bench, part)

        def warned(notes: list[str]) -> None:
            self.notes.show_notes([*(notes or whole.warnings), *series.warnings])

        self._context.jobs.submit(work, self._chosen, self._refuse, warned=warned, key="part")

    def _chosen(self, found: tuple[Bench, Programme, dict[str, Floats]]) -> None:
        self._refuse(None)
        self._part, part = found, found[1]
        if whole := self._file.whole:
            first = part.origin.start - whole.origin.start
            self._place(first, first + part.duration)
        self._show_outlook()

    def _refuse(self, error: Exception | None) -> None:
        self.error.show_error(error)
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
        if series is None:
            prompts.tell("Correct the columns first, so that the file can be read.", "error")
            return

        def save(path: Path) -> None:
            try:
                series.save_mapping(path, force=True)
            except InputError as error:
                prompts.complain(error)
            else:
                prompts.tell(f"Wrote {path}.")

        prompts.save_file("Save the mapping", f"{Path(series.path).stem}_mapping.toml", save)
