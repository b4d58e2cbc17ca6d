"""Showing in a report where the inverter dropped out."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pvemu.analysis.report.plots import RED
from pvemu.model.circuit import Floats
from pvemu.scoring.dropouts import dropouts_of
from pvemu.scoring.run import Run


def mark_dropouts(
    axes: Sequence[Axes], run: Run, channel: str, bench_times: Floats, places: Floats
) -> None:
    """A band for each drop-out among the samples of these times, which are drawn at `places`.

    Its edge keeps a short one visible in a long run.
    """
    bands = []
    for one in dropouts_of(run, channel) if len(places) else ():
        end = np.inf if one.restart is None else one.restart
        first, last = np.searchsorted(bench_times, (one.start, end))
        if first < last:
            left, right = sorted((places[first], places[min(last, len(places) - 1)]))
            bands.append((left, right - left))
    for panel in axes if bands else ():
        panel.broken_barh(
            bands,
            (0, 1),
            transform=panel.get_xaxis_transform(),
            color=RED,
            alpha=0.3,
            linewidth=1.5,
            label="Drop-out",
        )
