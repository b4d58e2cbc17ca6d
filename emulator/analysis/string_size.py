"""Whether a log suggests another string length or count than the bench's."""

import numpy as np

from pvemu.analysis.intervals import Mask
from pvemu.analysis.row_faults import Evidence, is_freezing
from pvemu.model.array import Array
from pvemu.model.circuit import Floats

# Heat, ageing and dirt explain differences up to these shares.
_VOLTAGE_SHARE = 0.05
_CURRENT_SHARE = 0.15
_LEAST_ROWS = 5


def size_warnings(array: Array, seen: Evidence, sound: Mask, channel: str = "") -> list[str]:
    """Warnings from the `sound` rows, in which the inverter tracked and no episode was found."""
    rows = np.flatnonzero(sound & seen.lit)
    if len(rows) < _LEAST_ROWS:
        return []
    ratios = {role: values[rows] for role, values in seen.ratios().items()}
    if "dc_current" not in ratios and "dc_power" in ratios:
        ratios["dc_current"] = ratios["dc_power"] / ratios.get("dc_voltage", 1.0)
    found = []
    for role, count, key, share in (
        ("dc_voltage", array.modules_per_string, "modules_per_string", _VOLTAGE_SHARE),
        ("dc_current", array.strings, "strings", _CURRENT_SHARE),
    ):
        ratio = float(np.median(ratios.get(role, 1.0)))
        # A real array gives a little less current than its nameplate, never much more.
        likely = round(count * ratio / (0.97 if role == "dc_current" else 1.0))
        if not (abs(ratio - 1) > share and likely != count):
            continue
        if role == "dc_voltage" and _is_resistance(ratios[role], seen.irradiance[rows], count):
            continue
        if role == "dc_voltage" and _stands_still(seen.field[role][rows], seen.v_mp[rows]):
            found.append(
                f"The log's voltage{channel and f' for channel {channel}'} stays near "
                f"{np.median(seen.field[role][rows]):.0f} V while the model's peak moves around "
                f"{np.median(seen.v_mp[rows]):.0f} V. The field's inverter seems not to track, or "
                "to rest on the edge of its MPP window."
            )
            return found
        cause = f"suggests {key} = {likely}, not {count}" if likely else "points to a wrong unit"
        advice = "Check [array] and the column."
        if role == "dc_current" and ratio < 1 and is_freezing(seen, rows):
            cause = "may be snow on the array, since it was freezing"
            advice = "If the array was clean, check its strings and the column."
        found.append(
            f"The log's {role.removeprefix('dc_')}{channel and f' for channel {channel}'} is "
            f"{ratio:.3g} times the model's, which {cause}. {advice}"
        )
    return found


def _stands_still(voltage: Floats, v_mp: Floats) -> bool:
    """Whether the voltage ignores a peak that moves by several per cent."""
    logged, peak = (
        np.ptp(np.percentile(one, [10, 90])) / np.median(one) for one in (voltage, v_mp)
    )
    return bool(peak > 0.05 and logged < peak / 3)


def _is_resistance(ratio: Floats, light: Floats, modules: int) -> bool:
    """Whether a low voltage recovers as the light fades. A missing module's does not."""
    weak, strong = light <= np.percentile(light, 25), light >= np.percentile(light, 75)
    (dim, at_dim), (bright, at_bright) = (
        (np.median(light[rows]), np.median(ratio[rows])) for rows in (weak, strong)
    )
    if bright < 1.3 * dim or at_bright > 1:
        return False
    in_the_dark = at_dim + (at_dim - at_bright) * dim / (bright - dim)
    return bool(in_the_dark > 1 - max(_VOLTAGE_SHARE, 0.5 / modules))
