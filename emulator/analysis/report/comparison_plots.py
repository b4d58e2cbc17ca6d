"""The figures of a field comparison, one channel at a time."""

import numpy as np
from matplotlib.axes import Axes

from pvemu.analysis.channel_match import ChannelMatch
from pvemu.analysis.comparison import Comparison
from pvemu.analysis.report import plots
from pvemu.analysis.report.blocks import Picture
from pvemu.analysis.report.time_axis import TimeAxis, broken
from pvemu.model.circuit import Floats

LABELS = {
    "dc_voltage": ("Voltage", "V"),
    "dc_current": ("Current", "A"),
    "dc_power": ("Power", "W"),
}
_MOST_DOTS = 20_000


def _axis(result: Comparison) -> TimeAxis:
    return TimeAxis(result.log.dated, result.log.timezone, float(result.rows.end[-1]))


def _trace(result: Comparison, panel: Axes, values: Floats, **style: object) -> None:
    times, values = broken(result.rows.middle, values)
    plots.line(panel, _axis(result).places(times), values, **style)


def _dots(panel: Axes, x: Floats, y: Floats) -> None:
    some = slice(None, None, len(x) // _MOST_DOTS + 1)
    panel.plot(x[some], y[some], ".", markersize=3, alpha=0.5, rasterized=len(x) > 1000)


def overlay(result: Comparison, match: ChannelMatch) -> Picture:
    """The weather, and the emulated values over the field's."""
    roles = list(match.pairs.field)
    with plots.canvas(len(roles) + 1, height=1.8 * len(roles) + 2.2, share_x=True) as axes:
        _trace(result, axes[0], match.irradiance, color=plots.GREY)
        axes[0].set_ylabel("Irradiance (W/m²)")
        heat = axes[0].twinx()
        _trace(result, heat, match.means["cell_temperature"], color=plots.RED)
        heat.set_ylabel("Cells (°C)", color=plots.RED)
        heat.grid(visible=False)
        starts = _axis(result).places(result.rows.filled().start)
        dropped = ~match.pairs.rows
        edges = np.flatnonzero(np.append(True, dropped[1:] != dropped[:-1]))
        places = np.append(starts[edges], _axis(result).places(result.rows.end[-1:]))
        spans = np.column_stack([places[:-1], np.diff(places)])[dropped[edges]]
        for panel, role in zip(axes[1:], roles, strict=True):
            _trace(result, panel, match.pairs.field[role], color=plots.ORANGE, label="Field")
            _trace(result, panel, match.means[role], color=plots.BLUE, label="Emulated")
            if len(spans):
                panel.broken_barh(
                    spans.tolist(), (0, 1), transform=panel.get_xaxis_transform(),
                    color="#e4e8ed", linewidth=0, zorder=0, label="Filtered out",
                )  # fmt: skip
            panel.set_ylabel("{} ({})".format(*LABELS[role]))
        plots.legend(axes[1])
        _axis(result).label(axes[-1])
        return plots.picture(
            axes, "The weather, and the run averaged over the log's own intervals."
        )


def scatter(match: ChannelMatch) -> Picture:
    """Emulated against field values, and their difference against irradiance."""
    roles, kept = list(match.pairs.field), match.pairs.rows
    with plots.canvas(2, len(roles), height=5.4) as axes:
        for above, below, role in zip(axes, axes[len(roles) :], roles, strict=False):
            name, unit = LABELS[role]
            field, emulated = match.pairs.field[role][kept], match.means[role][kept]
            _dots(above, field, emulated)
            above.axline((field[0], field[0]), slope=1, color=plots.GREY)
            above.set(title=name, xlabel=f"Field ({unit})", ylabel=f"Emulated ({unit})")
            _dots(below, match.irradiance[kept], emulated - field)
            below.axhline(0, color=plots.GREY)
            below.set(xlabel="Irradiance (W/m²)", ylabel=f"Emulated − field ({unit})")
        return plots.picture(axes, "The scored rows. On the grey lines, bench and field agree.")


def residuals(result: Comparison, match: ChannelMatch) -> Picture:
    """The differences over time."""
    roles, kept = list(match.pairs.field), match.pairs.rows
    with plots.canvas(len(roles), height=1.3 * len(roles) + 0.6, share_x=True) as axes:
        for panel, role in zip(axes, roles, strict=True):
            difference = (match.means[role] - match.pairs.field[role])[kept]
            _dots(panel, _axis(result).places(result.rows.middle[kept]), difference)
            panel.axhline(0, color=plots.GREY)
            panel.set_ylabel("{} ({})".format(*LABELS[role]))
        _axis(result).label(axes[-1])
        return plots.picture(axes, "Emulated minus field, in the scored rows.")
