"""PVsyst module files, read for their datasheet values and their efficiency in low light."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pvemu.errors import InputError, warn
from pvemu.fitting.technologies import junctions, usual_for
from pvemu.model.circuit import STC_KELVIN
from pvemu.model.datasheet import Datasheet
from pvemu.model.pvsyst import PvsystModel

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
# PVsyst's parameters are believed if they give Imp·Vmp within this share, and only as far as
# these efficiencies at 200 W/m².
_LARGEST_POWER_MISS = 0.03
_WAFER_EFFICIENCIES, _FILM_EFFICIENCIES = (0.9, 1.0), (0.7, 1.0)
_BUILT_IN_VOLTS = 0.9  # of one junction; PVsyst's value for thin films


def is_pan(text: str) -> bool:
    """Whether this is the text of a PVsyst component file."""
    return "pvobject_" in text[:2000].lower()


def parse_pan(text: str, origin: str) -> Datasheet:
    """The datasheet in a PAN file's text.

    Without `RelEffic200`, the low-light efficiency is that of the file's own PVsyst model.
    """
    entries = {key.lower(): value for key, value in reversed(_ENTRY.findall(text))}
    if entries.get("pvobject_", "").lower() != "pvmodule":
        raise InputError(
            f"{origin} is not a PVsyst module file, which starts with PVObject_=pvModule."
        )
    try:
        sheet = Datasheet(**_values(entries, origin))
        figure = sheet.low_light_efficiency or _modelled_efficiency(entries, sheet, origin)
        return replace(sheet, low_light_efficiency=figure)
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


def _modelled_efficiency(entries: Mapping[str, str], sheet: Datasheet, origin: str) -> float | None:
    """The efficiency at 200 W/m² by the file's fitted parameters, if it has usable ones."""
    try:
        shunt, series, gamma = (_number(entries, key, 0.0) for key in ("RShunt", "RSerie", "Gamma"))
        if not (shunt and series and gamma):
            return None
        model = PvsystModel(
            sheet,
            gamma=gamma,
            r_series=series,
            r_shunt=shunt,
            r_shunt_dark=_number(entries, "Rp_0", 0.0) or 4 * shunt,
            r_shunt_exponent=_number(entries, "Rp_Exp", 0.0) or 5.5,
            d2_mu_tau=_number(entries, "D2MuTau", 0.0),
            built_in_voltage=_BUILT_IN_VOLTS * junctions(sheet),
        )
        full, dim = model.maximum_power(1.0), model.maximum_power(0.2)
    except InputError:
        full = dim = 0.0
    if not (abs(full / sheet.p_mp - 1) <= _LARGEST_POWER_MISS and dim > 0):
        warn(
            f"{origin}: RShunt, RSerie and Gamma do not fit the file's own Imp and Vmp, so they "
            "are not used. The efficiency in low light is the usual one for this technology."
        )
        return None
    found = dim / 0.2 / full
    lowest, highest = _FILM_EFFICIENCIES if usual_for(sheet).thin_film else _WAFER_EFFICIENCIES
    figure = min(max(found, lowest), highest)
    if figure != found:
        warn(
            f"{origin}: RShunt, RSerie and Gamma give an efficiency at 200 W/m² of {found:.3f} of "
            f"that at STC, which is unlikely. {figure:g} is used, unless you set "
            "low_light_efficiency."
        )
    return round(figure, 4)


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
