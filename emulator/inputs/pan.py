"""PVsyst module files, read for their datasheet values."""

import re
from collections.abc import Mapping
from typing import Any

from pvemu.errors import InputError, warn
from pvemu.model.circuit import STC_KELVIN
from pvemu.model.datasheet import Datasheet

_ENTRY = re.compile(r"^[ \t]*(\w+)[ \t]*=[ \t]*(.*?)[ \t]*$", re.MULTILINE)
_KEYS = {
    "i_sc": "Isc",
    "v_oc": "Voc",
    "i_mp": "Imp",
    "v_mp": "Vmp",
    "cells_in_series": "NCelS",
    "alpha_sc": "muISC",
    "beta_voc": "muVocSpec",
    "gamma_pmp": "muPmpReq",
    "low_light_efficiency": "RelEffic200",
}
_TECHNOLOGIES = {
    "mtsimono": "mono-si",
    "mtsipoly": "multi-si",
    "mthit": "hjt",
    "mtcdte": "cdte",
    "mtcis": "cigs",
    "mtamorphous": "a-si",
    "mtasih": "a-si",
    "mtucsi_asih": "a-si",
}
# In %/K. No module of the CEC library has a Voc coefficient this near to zero.
_SMALLEST_BETA = -0.15


def is_pan(text: str) -> bool:
    """Whether this is the text of a PVsyst component file."""
    return "pvobject_" in text[:2000].lower()


def parse_pan(text: str, origin: str) -> Datasheet:
    """The datasheet in a PAN file's text. PVsyst's own fitted parameters are not used."""
    entries = {key.lower(): value for key, value in reversed(_ENTRY.findall(text))}
    if entries.get("pvobject_", "").lower() != "pvmodule":
        raise InputError(
            f"{origin} is not a PVsyst module file, which starts with PVObject_=pvModule."
        )
    try:
        return Datasheet(**_values(entries, origin))
    except InputError as error:
        key = _KEYS.get(error.field or "")
        raise InputError(f"{origin}, {key}: {error}" if key else f"{origin}: {error}") from None


def _values(entries: Mapping[str, str], origin: str) -> dict[str, Any]:
    reference = _number(entries, "GRef", 1000.0), _number(entries, "TRef", 25.0)
    if reference != (1000.0, 25.0):
        raise InputError(
            "GRef and TRef are {:g} W/m² and {:g} °C. Give the module at 1000 W/m² "
            "and 25 °C.".format(*reference)
        )
    stc = ("i_sc", "v_oc", "i_mp", "v_mp", "cells_in_series")
    values: dict[str, Any] = {name: _number(entries, _KEYS[name]) for name in stc}
    # PVsyst writes 0 for a figure that was not given.
    values["alpha_sc"] = _number(entries, "muISC") / 1000
    values["beta_voc"] = _number(entries, "muVocSpec", 0.0) / 1000
    values["gamma_pmp"] = _number(entries, "muPmpReq", 0.0) or None
    if loss := _number(entries, "RelEffic200", 0.0):
        values["low_light_efficiency"] = 1 + loss / 100
    if values["gamma_pmp"] and min(values["i_sc"], values["v_oc"]) > 0:
        _mend_beta(values, origin)
    return values | {
        "technology": _TECHNOLOGIES.get(entries.get("technol", "").lower()),
        "half_cut": entries.get("submodulelayout", "").lower().startswith("sltwinhalf"),
        "name": f"{entries.get('manufacturer', '')} {entries.get('model', '')}".strip(),
    }


def _mend_beta(values: dict[str, Any], origin: str) -> None:
    """PVsyst does not use muVocSpec, so files hold 0 or a stale figure there."""
    given = values["beta_voc"]
    if 100 * given / values["v_oc"] <= _SMALLEST_BETA:
        return
    # Imp follows Isc, and the gap between Voc and Vmp grows with the absolute temperature.
    beta_vmp = (values["gamma_pmp"] / 100 - values["alpha_sc"] / values["i_sc"]) * values["v_mp"]
    values["beta_voc"] = beta = beta_vmp + (values["v_oc"] - values["v_mp"]) / STC_KELVIN
    warn(
        f"{origin}: muVocSpec is {1000 * given:g} mV/K, which no module has. beta_voc is derived "
        f"from the power coefficient instead: {1000 * beta:.0f} mV/K, or "
        f"{100 * beta / values['v_oc']:.2f} %/K. If the datasheet gives it, enter it in the file."
    )


def _number(entries: Mapping[str, str], key: str, default: float | None = None) -> float:
    text = entries.get(key.lower())
    if not text:
        if default is None:
            raise InputError(f"{key} is missing. Export the module from PVsyst again.")
        return default
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{key} is {text!r}, but must be a number.") from None
