"""Measured I-V curves in delimited text or a workbook."""

from pvemu.inputs.tabular.reader import read_table
from pvemu.model.circuit import Floats
from pvemu.outputs import PathLike


def read_curve(path: PathLike) -> tuple[Floats, Floats]:
    """The voltages (V) and currents (A) of the one curve in a file."""
    table = read_table(path)
    named = {column.title.lower(): column for column in table.columns}
    return table.numbers(named["voltage"]), table.numbers(named["current"])
