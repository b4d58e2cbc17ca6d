"""The limits of an inverter that one input's power does not show: its current, and the total."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.record.totals import at_power_limit

if TYPE_CHECKING:
    from pvemu.record.run import Run

_POWERS = ("p_mp", "dc_power")


def with_limits(run: "Run", channel: str, rows: Mapping[str, Floats]) -> dict[str, Floats]:
    """A channel's rows, marked as `at_other_limit` if taken at `i_dc_max` or `p_dc_total`."""
    inverter, times = run.setup.channels[channel].inverter, rows["bench_time"]
    i_mp = rows["p_mp"] / np.maximum(rows["v_mp"], 1e-9)
    found = at_power_limit(i_mp, rows["dc_current"], inverter.get("i_dc_max"))
    if not (len(times) and inverter.get("p_dc_total")):
        return {**rows, "at_other_limit": found}
    offered, taken = (rows[key].copy() for key in _POWERS)
    for name in set(run.channels) - {channel}:
        other = run.arrays(
            name, run.rows_between(name, times[0], times[-1]), ("bench_time", *_POWERS)
        )
        if len(other["bench_time"]):
            offered += np.interp(times, other["bench_time"], other["p_mp"])
            taken += np.interp(times, other["bench_time"], other["dc_power"])
    return {
        **rows,
        "at_other_limit": found | at_power_limit(offered, taken, inverter["p_dc_total"]),
    }
