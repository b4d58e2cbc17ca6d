"""What each `measure` of a sequence file finds in its row."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pvemu.analysis.mppt import thresholds
from pvemu.analysis.mppt.clipping import clipping
from pvemu.analysis.mppt.findings import FIGURES, Finding
from pvemu.analysis.mppt.running import PlayedRow

_FEWEST_SAMPLES = 4


def measure(row: PlayedRow, is_done: bool, earlier: Mapping[str, Finding]) -> dict[str, Finding]:
    """A row's findings, empty until it is done. `earlier` are those of the rows before it."""
    keys = [key for key, one in FIGURES.items() if one.measure == row.plan.measure]
    if not (keys and is_done):
        return dict.fromkeys(keys, Finding(applies=bool(row.inputs), unsure=True))
    if min(np.sum(one.samples["p_mp"] > 0) for one in row.inputs.values()) < _FEWEST_SAMPLES:
        return dict.fromkeys(keys, Finding(remark="The row has too few samples.", unsure=True))
    delay = earlier.get("feed_in_time_s", Finding())
    measures: dict[str | None, Callable[[PlayedRow], dict[str, Finding]]] = {
        "start-up": thresholds.start_up,
        "feed-in-time": thresholds.feed_in_time,
        "stop-voltage": thresholds.stop_voltage,
        "start-voltage": partial(thresholds.start_voltage, delay=delay.value or delay.at_most),
        "mpp-low": partial(thresholds.window_edge, low=True),
        "mpp-high": partial(thresholds.window_edge, low=False),
        "clipping": clipping,
    }
    found = measures[row.plan.measure](row)
    if row.ac_meters:
        # A meter that lags or freezes for a while moves a start or a stop, and nothing shows it.
        for key, other in measures[row.plan.measure](replace(row, ac_meters=())).items():
            if other.value is not None and not found[key].others:
                found[key] = replace(found[key], others=(other.value,), second_way="the DC side")
    return found
