"""Figures for reports, drawn without pyplot or a display."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from pvemu.analysis.report.blocks import Picture
from pvemu.model.circuit import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#7b8794"

_WIDTH_INCHES = 9.0
# About one slice of a long trace for each dot across a printed page.
_SLICES = 1200
_STYLE: Any = {
    # A dollar sign in a channel's or a file's name is not the start of a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "path",
    "font.size": 9,
    "axes.prop_cycle": cycler("color", [BLUE, ORANGE, GREEN, RED, "#cc79a7", GREY]),
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.xmargin": 0.01,
    "grid.color": "#e4e8ed",
    "legend.frameon": False,
    "lines.linewidth": 1.0,
}


@contextmanager
def canvas(
    rows: int = 1, columns: int = 1, *, height: float = 3.0, share_x: bool = False
) -> Iterator[list[Axes]]:
    """Yield a page-wide figure's axes, row by row. Call `picture` before leaving the block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # Captions, which the browser sets, repeat any name whose letters the figure's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
        yield list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)


def picture(axes: list[Axes], caption: str) -> Picture:
    """The finished figure that these axes belong to."""
    figure = axes[0].figure
    assert isinstance(figure, Figure)
    figure.align_ylabels()
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return Picture(svg.getvalue(), caption)


def thin(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long trace cut down to each slice's lowest and highest point, and to its breaks (NaN)."""
    size = -(-len(y) // _SLICES)
    if size <= 3:
        return x, y
    slices = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    missing = np.isnan(slices)
    picks = np.stack(
        [
            np.where(missing, np.inf, slices).argmin(axis=1),
            np.where(missing, -np.inf, slices).argmax(axis=1),
            missing.argmax(axis=1),
        ]
    )
    kept = np.unique(np.append(picks + size * np.arange(len(slices)), len(y) - 1))
    return x[kept], y[kept]


def line(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """Draw a trace of any length."""
    axes.plot(*thin(x, y), **style)


def legend(axes: Axes) -> None:
    """Name the labelled traces in one row above the axes, where they hide no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0.1)
