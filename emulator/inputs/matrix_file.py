"""An IEC 61853-1 matrix in delimited text or a workbook: one row for each condition."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from pvemu.errors import InputError, warn
from pvemu.fitting.matrix_points import COLUMNS, matrix_points
from pvemu.inputs.measurement_columns import chosen, column_list, read_measurements, values
from pvemu.inputs.tabular.table import Column, Table
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike


def read_matrix(
    path: PathLike, select: str | None = None, decimal: str | None = None
) -> dict[str, Floats]:
    """The checked columns for `fit_matrix`, of the file's only module or of the one selected."""
    table, found = read_measurements(path, decimal)
    for role in COLUMNS:
        if len(found[role]) != 1:
            problem = "several columns" if found[role] else "no column"
            raise InputError(
                f"{path} has {problem} for {role}, among {column_list(table)}. A matrix has one "
                f"row for each condition, and the columns {', '.join(COLUMNS)}."
            )
    labels = _labels(table, found)
    rows = labels == chosen(list(dict.fromkeys(labels.tolist())), select, path, "modules")
    columns = {role: values(table, found[role][0], role)[rows] for role in COLUMNS}
    try:
        points, notes = matrix_points(columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for note in notes:
        warn(f"{path}: {note}")
    return asdict(points)


def _labels(table: Table, found: Mapping[str, list[Column]]) -> np.ndarray:
    """Each row's module. A column with another label on most rows only counts the rows."""
    for column in found["label"]:
        labels = np.array(table.texts(column))
        if 2 * len(set(labels)) <= len(labels):
            return labels[np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))]
    return np.full(len(table.lines), "1")
