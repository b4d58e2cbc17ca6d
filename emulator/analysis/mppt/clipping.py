"""How an inverter limits its power in overload, and how it returns to the MPP."""

import numpy as np
from numpy.typing import NDArray

from pvemu.analysis.mppt.findings import Finding
from pvemu.analysis.mppt.running import STAY, PlayedRow
from pvemu.analysis.mppt.shading import NEAR
from pvemu.scoring.rows import common_voltage, lasting

# The power is held once it stays within this share of its final value.
_BAND = 0.02
_BRIEF = "The overshoot lasted less than two samples, so its true peak may be higher."


def clipping(row: PlayedRow) -> dict[str, Finding]:
    """The overload is the row's first stretch at its highest power, and the recovery follows."""
    offered, power = row.total("p_mp"), row.total("dc_power")
    overloads = lasting(offered > 0.95 * offered.max(), row.first["interval"], 0.0)
    first, last = overloads[0]
    end = overloads[1, 0] if len(overloads) > 1 else len(power)
    steady = slice((first + last) // 2, last)
    held = float(np.nanmedian(power[steady]))
    volts = [float(np.nanmedian(row.matched(name, "dc_voltage")[steady])) for name in row.inputs]
    one = common_voltage(volts)
    found = {
        "held_power": Finding(held, others=_held_by_voltage(row, steady)),
        "held_voltage": Finding(one, by_input=tuple(volts) if one is None else ()),
    }
    others = ("overshoot_pct", "limit_time_s", "recovery_time_s")
    if row.running[steady].mean() < 0.5:
        return found | dict.fromkeys(others, Finding(remark="The inverter did not feed in."))
    if held > (1 - _BAND) * np.nanmedian(offered[steady]):
        remark = "The inverter took all that was offered, and did not limit."
        return found | dict.fromkeys(others, Finding(remark=remark, applies=False))
    holding = np.abs(power - held) <= _BAND * held
    is_brief = np.sum(power[first:last] > (1 + _BAND) * held) < 2
    overshoot = 100 * (float(np.nanmax(power[first:last])) / held - 1)
    return found | {
        "overshoot_pct": Finding(overshoot, remark=_BRIEF * bool(is_brief)),
        "limit_time_s": _until(row, holding, first, last, "The power did not settle."),
        "recovery_time_s": _until(
            row, power >= NEAR * offered, last, end, "The inverter did not return to the MPP."
        ),
    }


def _held_by_voltage(row: PlayedRow, steady: slice) -> tuple[float, ...]:
    """From the voltage alone. Far from the peak, only a source with our tables has that curve."""
    watts = float(np.median(row.total("model_power")[steady]))
    is_known = np.isfinite(watts) and all(own.has_tables for own in row.inputs.values())
    return (watts,) if is_known else ()


def _until(row: PlayedRow, good: NDArray[np.bool_], first: int, end: int, remark: str) -> Finding:
    """Seconds from the change of curve before sample `first` to the first that stays `good`."""
    if first >= end:
        return Finding(remark="No lower power follows the overload.", applies=False)
    seconds = row.first["interval"][first:end]
    times = row.times[first:end] - row.times[first] + seconds[0] / 2
    spells = lasting(good[first:end], seconds, min(STAY, seconds.sum() / 2))
    if not len(spells):
        return Finding(at_least=float(times[-1]), remark=remark)
    return Finding(float(times[spells[0, 0]]))
