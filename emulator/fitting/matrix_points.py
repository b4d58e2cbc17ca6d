"""Key points measured at several conditions, checked."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.model.circuit import STC_IRRADIANCE, Floats, KeyPoints
from pvemu.model.datasheet import Datasheet
from pvemu.model.module import Module

_FEWEST = 3


@dataclass(frozen=True, eq=False)
class MatrixPoints:
    """One entry for each measurement, in W/m², °C, A and V."""

    irradiance: Floats
    temperature: Floats
    i_sc: Floats
    v_oc: Floats
    i_mp: Floats
    v_mp: Floats

    @property
    def p_mp(self) -> Floats:
        """The maximum power in W."""
        return self.i_mp * self.v_mp

    def condition(self, row: int | np.intp) -> str:
        """A row's condition, for a message."""
        return f"{self.irradiance[row]:g} W/m² and {self.temperature[row]:g} °C"

    def misses(self, module: Module) -> dict[str, Floats]:
        """For each key point, the model over the measurement, less 1."""
        found = module.key_points(self.irradiance, self.temperature)
        return {name: getattr(found, name) / getattr(self, name) - 1 for name in KeyPoints._fields}

    def rough_datasheet(self, cells_in_series: int) -> Datasheet:
        """The row nearest STC, moved there with the usual coefficients of silicon."""
        suns, warming = self.irradiance / STC_IRRADIANCE, self.temperature - 25
        row = (np.abs(np.log(suns)) + np.abs(warming) / 50).argmin()
        amperes = 1 / suns[row]
        volts = 1 / (1 - 0.003 * warming[row] + 0.045 * np.log(suns[row]))
        return Datasheet(
            i_sc=self.i_sc[row] * amperes,
            v_oc=self.v_oc[row] * volts,
            i_mp=self.i_mp[row] * amperes,
            v_mp=self.v_mp[row] * volts,
            alpha_sc=0.0,
            beta_voc=-0.003 * self.v_oc[row] * volts,
            cells_in_series=cells_in_series,
        )


COLUMNS = tuple(field.name for field in fields(MatrixPoints))


def matrix_points(frame: Any) -> tuple[MatrixPoints, list[str]]:
    """The complete rows of a DataFrame or a dict of arrays, and a sentence if some are not."""
    known = list(frame.keys()) if hasattr(frame, "keys") else []
    if missing := [name for name in COLUMNS if name not in known]:
        raise InputError(
            f"The matrix lacks {', '.join(missing)}. Give a table with the columns "
            f"{', '.join(COLUMNS)}."
        )
    try:
        table = np.array([np.asarray(frame[name], dtype=float).ravel() for name in COLUMNS])
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrix's columns must be numbers of one length: {error}") from None
    whole = np.isfinite(table).all(axis=0)
    if whole.sum() < _FEWEST:
        raise InputError(f"The matrix has {whole.sum()} complete rows, and a fit needs {_FEWEST}.")
    points = MatrixPoints(*table[:, whole])
    _check(points)
    note = f"{np.sum(~whole)} of the matrix's {whole.size} rows lack a number and are left out."
    return points, [] if whole.all() else [note]


def _check(p: MatrixPoints) -> None:
    rules = {
        "the irradiance must be from 5 to 2000 W/m²": (p.irradiance >= 5) & (p.irradiance <= 2000),
        "the temperature must be from -60 to 120 °C": np.abs(p.temperature - 30) <= 90,
        "i_mp must be above 0 and below i_sc": (p.i_mp > 0) & (p.i_mp < p.i_sc),
        "v_mp must be above 0 and below v_oc": (p.v_mp > 0) & (p.v_mp < p.v_oc),
    }
    for rule, kept in rules.items():
        if not kept.all():
            raise InputError(
                f"In the matrix's row at {p.condition(kept.argmin())}, {rule}. Check the columns "
                "and their units."
            )
    response = p.i_sc / p.irradiance
    if response.max() > 2 * response.min():
        row = np.abs(np.log(response / np.median(response))).argmax()
        raise InputError(
            f"The matrix's i_sc does not follow the irradiance, least of all at "
            f"{p.condition(row)}. Give one module's rows, and check the columns."
        )
