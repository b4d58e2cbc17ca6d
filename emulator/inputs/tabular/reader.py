"""Reading a table from a file."""

import csv
import hashlib
import io

import numpy as np
import pandas as pd

from pvemu.inputs.tabular.table import Column, Table, numbered
from pvemu.inputs.text import decode, read_bytes
from pvemu.outputs import PathLike


def read_table(path: PathLike) -> Table:
    """The table in a CSV or TOA5 file."""
    content = read_bytes(path)
    text = decode(content, str(path))
    campbell = text.lstrip('"').startswith("TOA5")
    head = list(csv.reader(text.split("\n", 4)[: 4 if campbell else 1]))
    frame = pd.read_csv(io.StringIO(text), skiprows=len(head), header=None, na_values=["NAN"])
    columns = []
    for index, name in enumerate(head[campbell]):
        title, _, unit = name.rstrip("]").partition(" [")
        labels = (head[3][index],) if campbell else ()
        unit = head[2][index] if campbell else unit
        columns.append(Column(name, title, unit, frame[index].to_numpy(), labels))
    lines = np.arange(len(frame)) + len(head) + 1
    digest = hashlib.sha256(content).hexdigest()
    return Table(str(path), digest, numbered(columns), lines, tuple(map(tuple, head)))
