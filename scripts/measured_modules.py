"""Measured modules for the accuracy scripts, and pvlib's models of them.

The folder holds `modules.csv`, with module, technology, cells_in_series and the fields of a
datasheet, and `matrices.csv`, with module, irradiance, temperature and the key points. A column
`library` in `modules.csv` may name a module's entry in the CEC library, which is its nameplate.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pvlib import pvsystem
from pvlib.ivtools import sdm

from pvemu import Datasheet
from pvemu.fitting.matrix_points import COLUMNS
from pvemu.inputs.library import library_datasheet

FIELDS = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc", "gamma_pmp", "cells_in_series")
SCORED = ("p_mp", "v_oc", "v_mp")
# The first word that a description holds decides.
_WORDS = {
    "hit": "hjt",
    "copper": "cigs",
    "cadmium": "cdte",
    "amorphous": "a-si",
    "multi": "multi-si",
    "poly": "multi-si",
    "": "mono-si",
}
_LIBRARY_NAMES = {
    "Canadian_CS6K-275M": "Canadian_Solar_Inc__CS6K_275M",
    "LG_LG320N1K-A5": "LG_Electronics_Inc__LG320N1K_A5",
    "Panasonic_VBHN325SA16": "SANYO_ELECTRIC_CO_LTD_OF_PANASONIC_GROUP_VBHN325SA16",
    "QCells_Q.PEAK-G4.1-300": "Hanwha_Q_Cells_Q_PEAK_G4_1_300",
    "QCells_Q.PLUS-BFR-G4.1-280": "Hanwha_Q_CELLS_Q_PLUS_BFR_G4_1_280",
}
_SAM_TYPES = {"multi-si": "multiSi", "cdte": "cdte", "cigs": "cigs", "a-si": "amorphous"}


@dataclass(frozen=True)
class Measured:
    sheet: Datasheet
    matrix: pd.DataFrame
    nameplate: Datasheet | None = None

    @property
    def group(self) -> str:
        return "thin film" if self.sheet.technology in ("cigs", "cdte", "a-si") else "silicon"

    @property
    def low_light_efficiency(self) -> float:
        row = self.matrix.query("irradiance == 200 and temperature == 25").iloc[0]
        return row.p_mp / 0.2 / self.sheet.p_mp


def read_modules(folder: Path) -> list[Measured]:
    matrices = pd.read_csv(folder / "matrices.csv")
    modules = []
    for row in pd.read_csv(folder / "modules.csv").to_dict("records"):
        technology = next(
            ours for word, ours in _WORDS.items() if word in row["technology"].lower()
        )
        values = {name: row[name] for name in FIELDS}
        sheet = Datasheet(name=row["module"], technology=technology, **values)
        matrix = matrices[matrices["module"] == row["module"]].reset_index(drop=True)
        listed = row.get("library", _LIBRARY_NAMES.get(row["module"]))
        nameplate = library_datasheet(listed) if isinstance(listed, str) else None
        modules.append(Measured(sheet, matrix, nameplate))
    return modules


def rms_errors(found: Mapping[str, Any], matrix: pd.DataFrame) -> dict[str, float]:
    """The RMS of each scored key point's relative error, in %."""
    errors = {name: np.asarray(found[name]) / matrix[name].to_numpy() - 1 for name in SCORED}
    return {name: 100 * float(np.sqrt(np.mean(each**2))) for name, each in errors.items()}


def fit_cec(sheet: Datasheet) -> tuple[float, ...]:
    kind = _SAM_TYPES.get(sheet.technology or "", "monoSi")
    return sdm.fit_cec_sam(kind, **{name: getattr(sheet, name) for name in FIELDS})


def cec_key_points(sheet: Datasheet, matrix: pd.DataFrame) -> Mapping[str, Any]:
    i_l, i_o, r_s, r_sh, a, adjust = fit_cec(sheet)
    return pvsystem.singlediode(
        *pvsystem.calcparams_cec(
            matrix.irradiance, matrix.temperature, sheet.alpha_sc, a, i_l, i_o, r_sh, r_s, adjust
        )
    )


def pvsyst_key_points(known: pd.DataFrame, cells: int, row: pd.Series) -> Mapping[str, Any]:
    fitted = sdm.fit_pvsyst_iec61853_sandia_2025(*(known[c].to_numpy() for c in COLUMNS), cells)
    return pvsystem.singlediode(
        *pvsystem.calcparams_pvsyst(row.irradiance, row.temperature, **fitted)
    )
