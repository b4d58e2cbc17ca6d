"""Whether a log suggests another string length or count than the bench's."""

import numpy as np

from pvemu.model.circuit import Floats

# Heat, ageing and dirt explain differences up to these shares.
_VOLTAGE_SHARE = 0.05
_CURRENT_SHARE = 0.15


def size_warnings(
    modules: int,
    strings: int,
    field: dict[str, Floats],
    model: dict[str, Floats],
    channel: str = "",
) -> list[str]:
    """Warnings from rows in which the inverter tracked, beside the model's maximum power point."""
    ratios: dict[str, float] = {
        role: float(np.median(field[role] / model[role]))
        for role in ("dc_voltage", "dc_current", "dc_power")
        if role in field and len(field[role]) and np.all(model[role] > 0)
    }
    if "dc_current" not in ratios and "dc_power" in ratios:
        ratios["dc_current"] = ratios["dc_power"] / ratios.get("dc_voltage", 1.0)
    found = []
    for role, count, key, share in (
        ("dc_voltage", modules, "modules_per_string", _VOLTAGE_SHARE),
        ("dc_current", strings, "strings", _CURRENT_SHARE),
    ):
        ratio = ratios.get(role, 1.0)
        # A real array gives a little less current than its nameplate, never much more.
        likely = round(count * ratio / (0.97 if role == "dc_current" else 1.0))
        if abs(ratio - 1) > share and likely != count:
            cause = (
                f"suggests {key} = {likely}, not {count}" if likely else "points to a wrong unit"
            )
            found.append(
                f"The log's {role.removeprefix('dc_')}{channel and f' for channel {channel}'} is "
                f"{ratio:.3g} times the model's, which {cause}. Check [array] and the column."
            )
    return found
