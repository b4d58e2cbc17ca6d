"""A programme's length and extremes, as they will be before it starts."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtWidgets import QWidget

from pvemu.gui.charts.traces import Traces
from pvemu.gui.parts import theme
from pvemu.gui.parts.readout import Readout
from pvemu.gui.parts.widgets import NOTHING, duration, figure, row
from pvemu.inputs.bench import Bench
from pvemu.inputs.bounds import extremes
from pvemu.model.circuit import Floats
from pvemu.programmes.curves import model_tables
from pvemu.programmes.programme import Programme

_CHUNK = 16_384
# Shade moves between a test's steps, so its power is plotted at this many times, from such tables.
_SHADED_TIMES, _SHADED_POINTS = 400, 128
_TIP = "On any channel, by the model and without shade. It turns red above the bench's limit."


def sizes_of(bench: Bench, programme: Programme, name: str) -> tuple[Floats, Floats]:
    """Times, and a channel's Voc, Isc and maximum power then, by the model and without shade."""
    track = programme.tracks[name]
    starts = [scene.start for scene in track.scenes]
    given = np.concatenate([starts, track.irradiance.time, track.cell_temperature.time])
    times = np.unique(np.append(given, programme.duration).clip(0, programme.duration))
    if programme.kind != "weather" or (np.diff(track.irradiance.time) == 0).any():
        # Where a trace or the generator makes a step, the value just before it counts too.
        times = np.union1d(times, times[1:] - 1e-6)
    plain = track.without_shade()
    sizes = []
    for part in np.split(times, range(_CHUNK, len(times), _CHUNK)):
        sun, celsius = track.irradiance.at(part), track.cell_temperature.at(part)
        sizes.append(extremes(model_tables(plain, part, sun, celsius, 3)))
    scale = bench.channels[name].source.current_scale
    return times, np.hstack(sizes) * [[1], [scale], [scale]]


def traces_of(bench: Bench, programme: Programme) -> Traces:
    """The first channel's weather, and the power that it offers. A test's shade counts in that."""
    name, track = next(iter(programme.tracks.items()))
    times, sizes = sizes_of(bench, programme, name)
    power = sizes[2]
    if programme.kind == "sequence" and any(one.shade for one in track.scenes):
        times = np.union1d(times, np.linspace(0, programme.duration, _SHADED_TIMES))
        sun, celsius = track.irradiance.at(times), track.cell_temperature.at(times)
        power = model_tables(track, times, sun, celsius, _SHADED_POINTS).key_points().p_mp
        power = power * bench.channels[name].source.current_scale
    weather = {key: getattr(track, key).at(times) for key in ("irradiance", "cell_temperature")}
    return Traces(times, weather | {"p_mp": power})


def highest_of(bench: Bench, programme: Programme) -> dict[str, Floats]:
    return {name: sizes_of(bench, programme, name)[1].max(axis=1) for name in programme.tracks}


class Outlook(QWidget):
    """The duration, and the highest values on any channel: red where one is above its limit."""

    def __init__(self) -> None:
        super().__init__()
        self.duration = Readout("Duration", size=24, tip="How long the bench is in use.")
        self.highest = [
            Readout(f"Highest {name}", unit, size=24, tip=_TIP)
            for name, unit in (("voltage", "V"), ("current", "A"), ("power", "W"))
        ]
        self.setLayout(row(self.duration, *self.highest))

    def show_figures(self, seconds: float, highest: Mapping[str, Floats], bench: Bench) -> None:
        self.duration.show_text(duration(seconds))
        for index, readout in enumerate(self.highest):
            text = figure(max(one[index] for one in highest.values()), (0, 2, 0)[index])
            limits = {name: bench.channels[name].bounds[index].value for name in highest}
            over = [most for name, most in limits.items() if highest[name][index] > most]
            readout.show_text(*((f"{text} > {over[0]:g}", theme.CORAL) if over else (text,)))

    def clear(self) -> None:
        for readout in (self.duration, *self.highest):
            readout.show_text(NOTHING)
