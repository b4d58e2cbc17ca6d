"""The array that a tracker's voltage and current suggest, where the bench leaves it open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.bench import Channel
from pvemu.inputs.modules import ModuleSpec
from pvemu.model.array import Array
from pvemu.model.circuit import Floats
from pvemu.programmes.from_dc.thermal import USUAL_RISE

# Air temperatures in °C: that which a suggestion assumes, common ones, and all that can be true.
_USUAL_AIR, _COMMON_AIR, _AIR_RANGE = 20.0, (0.0, 35.0), (-20.0, 50.0)
# The current of one string of crystalline modules, in A at the MPP.
_STRING_CURRENTS = (8.0, 14.0)
# No array works for long at more than this share of its rated current.
_MOST_CURRENT = 1.45
_CELLS, _CELL_VOLTS = 60, 0.54
# Fewer whole modules than this cannot meet every voltage, so the count of cells is adapted.
_SHORT_STRING = 8


@dataclass(frozen=True)
class Sizing:
    """`field` is the array that fits the log. `assumed` has what was added to the bench's keys.

    `modules_per_string` suits the log in mild air, and `lengths` in freezing and in hot air.
    """

    field: Array
    assumed: dict[str, Any]
    modules_per_string: int
    lengths: tuple[int, int]
    notes: tuple[str, ...]


def typical_module(i_mp: float = 9.0, cells: int = _CELLS) -> dict[str, Any]:
    """The keys of [module] for an ordinary monocrystalline module with this MPP current in A."""
    return {
        "name": "Typical module",
        "i_sc": round(1.06 * i_mp, 2),
        "v_oc": round(0.66 * cells, 2),
        "i_mp": round(i_mp, 2),
        "v_mp": round(_CELL_VOLTS * cells, 2),
        "alpha_sc": "0.05 %/K",
        "beta_voc": "-0.3 %/K",
        "gamma_pmp": -0.39,
        "cells_in_series": cells,
    }


def completed(channel: Channel, assumed: Mapping[str, Any]) -> Channel:
    """The channel with an assumed `module`, `modules_per_string` or `strings`."""
    array = channel.array.model_copy(update={k: v for k, v in assumed.items() if k != "module"})
    module = ModuleSpec(**assumed["module"]) if assumed.get("module") else channel.module
    return channel.model_copy(update={"module": module, "array": array})


def size_array(channel: Channel, voltage: Floats, current: Floats) -> Sizing:
    """Compare the channel's array with rows in which the tracker ran and no limit acted."""
    given, where = channel.array.model_fields_set, f"Channel {channel.name}"
    top = float(np.percentile(current, 99))
    bright = current >= 0.4 * top
    voltage, current = voltage[bright], current[bright]
    assumed = {} if channel.module else _typical_array(channel, float(np.median(voltage)), top)
    array = build_generator(completed(channel, assumed))
    if not isinstance(array, Array):
        raise InputError(
            f"{where}: module.curve has no model for other conditions, so --from-dc cannot use it. "
            "Remove [module] to get a typical module, or fit one with `pvemu fit --curve`.",
            "module.curve",
        )
    notes = []
    load = top / float(array.key_points(1000.0, 25.0).i_mp)
    if load > _MOST_CURRENT:
        array = replace(array, strings=max(round(array.strings * load), array.strings + 1))
        if "strings" in given:
            notes.append(_mismatch(where, f"{top:.3g} A", "strings", array.strings, channel))
        else:
            assumed["strings"] = array.strings
    shortest, likely, longest = (
        _length(array, voltage, current, air) for air in (_AIR_RANGE[0], _USUAL_AIR, _AIR_RANGE[1])
    )
    length = max(round(likely), 1)
    if array.modules_per_string != length and not shortest <= array.modules_per_string <= longest:
        array = replace(array, modules_per_string=length)
        if "modules_per_string" in given:
            volts = f"{np.median(voltage):.0f} V"
            notes.append(_mismatch(where, volts, "modules_per_string", length, channel))
        else:
            assumed["modules_per_string"] = length
    if assumed:
        notes.insert(0, f"{where}: {assumption(assumed)}")
    few, many = (max(round(_length(array, voltage, current, air)), 1) for air in _COMMON_AIR)
    return Sizing(array, assumed, length, (few, many), tuple(notes))


def assumption(assumed: Mapping[str, Any]) -> str:
    """What is played in place of the keys that the bench lacks, in sentences."""
    keys = " and ".join(f"{key} = {value}" for key, value in assumed.items() if key != "module")
    module = assumed.get("module")
    if not module:
        return f"the log suggests {keys}, which is played. Confirm that under [array]."
    return (
        f"the bench has no [module], so a typical module of {module['v_mp']:g} V and "
        f"{module['i_mp']:g} A at the MPP is played{keys and f', with {keys}'}. The MPP follows "
        "the log, but Voc and the irradiance are estimates. Name the real module if you know it."
    )


def _typical_array(channel: Channel, volts: float, amperes: float) -> dict[str, Any]:
    """A typical module, sized so that the log's top current is about that at 1000 W/m²."""
    spec, assumed = channel.array, dict[str, Any]()
    strings = spec.strings
    if "strings" not in spec.model_fields_set:
        strings = assumed["strings"] = math.ceil(amperes / _STRING_CURRENTS[1])
    i_mp = max(amperes / strings / spec.current_factor, _STRING_CURRENTS[0])
    # Warm cells work about 7 % below their rated voltage.
    in_series, cells = volts / (0.93 * _CELL_VOLTS), _CELLS
    if "modules_per_string" in spec.model_fields_set:
        cells = max(round(in_series / spec.modules_per_string), 1)
    elif in_series < _SHORT_STRING * _CELLS:
        cells = max(round(in_series / max(round(in_series / _CELLS), 1)), 1)
    return {"module": typical_module(i_mp, cells)} | assumed


def _length(array: Array, voltage: Floats, current: Floats, air: float) -> float:
    """The modules in a string whose MPP would be at the logged voltage, in air at `air` °C."""
    single = replace(array, modules_per_string=1, cable_resistance=0.0, blocking_diode_drop=0.0)
    light = 1000 * current / single.key_points(1000.0, 25.0).i_mp
    volts = voltage + array.cable_resistance * current + array.blocking_diode_drop
    v_mp = single.key_points(light, air + USUAL_RISE * light / 1000).v_mp
    # Shade and tracker faults only lower the voltage.
    return float(np.percentile(volts / v_mp, 70))


def _mismatch(where: str, seen: str, key: str, likely: int, channel: Channel) -> str:
    return (
        f"{where}: the log's {seen} suggest {key} = {likely}, not {getattr(channel.array, key)}. "
        f"The weather is worked out for {likely}, but the bench's own array is played, so the "
        "replay will not match the log. Correct [array] if that is not what you want."
    )
