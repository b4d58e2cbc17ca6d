"""Shade as a script or the window gives it, in any of its short forms."""

from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.inputs.sections import validated
from pvemu.inputs.sequence import StepShade
from pvemu.model.shading import Wiring, checked_light

_FORMS = (
    'shade is the light that is left, from 0 to 1: by module as {"1-3": 0.4}, as a list with a '
    'number for each module, or as a [shade] table such as {"patch": [{"modules": 2, "light": 0}]}.'
)


def typed_shade(given: Any, wiring: Wiring) -> StepShade | None:
    """The [shade] table that plain data stands for, or None for no shade."""
    if isinstance(given, list) and all(isinstance(one, dict) for one in given):
        table = {"patch": given}
    elif isinstance(given, list):
        table = {"patch": _patches(given, wiring)}
    elif not isinstance(given, dict):
        raise InputError(_FORMS, "shade")
    elif all(key[:1].isdigit() for key in given):
        table = {"patch": [{"modules": key, "light": light} for key, light in given.items()]}
    elif "light" in given:
        table = {"patch": [given]}
    else:
        table = given
    if table == {"patch": []}:
        return None
    try:
        return validated(StepShade, table, "shade")
    except InputError as error:
        raise InputError(str(error), "shade") from None


def _patches(light: list[Any], wiring: Wiring) -> list[dict[str, Any]]:
    """Of an array as `Array.tables` takes it. One plain list holds for every string."""
    if not any(isinstance(one, list) for one in light):
        if len(light) != wiring.modules:
            raise InputError(
                f"shade has {len(light)} numbers, but a string has {wiring.modules} modules.",
                "shade",
            )
        light = [light] * wiring.strings
    cells, *later = checked_light(light, wiring, 1)
    if later:
        raise InputError(_FORMS, "shade")
    halves = ("upper", "lower") if cells.shape[2] > wiring.substrings else (None,)
    modules: dict[tuple[int, int, float], list[int]] = {}
    for string, module, part in np.argwhere(cells < 1).tolist():
        modules.setdefault((string, part, float(cells[string, module, part])), []).append(
            module + 1
        )
    return [
        {
            "light": left,
            "strings": string + 1,
            "modules": numbers,
            "substrings": part % wiring.substrings + 1,
            "half": halves[part // wiring.substrings],
        }
        for (string, part, left), numbers in modules.items()
    ]
