"""Tables 5 and 6 of Bana and Saini (2016), beside the `pso` method with the paper's 100 runs.

python scripts/reproduce_pso.py [--step K]
"""

import argparse

import numpy as np
import pandas as pd

from pvemu import Datasheet
from pvemu.fitting.datasheet_methods import pso
from pvemu.fitting.datasheet_methods.three_points import Points
from pvemu.model.circuit import key_points

RUNS = 100
FIELDS = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc", "gamma_pmp", "cells_in_series")
SHEETS = {
    name: Datasheet(**dict(zip(FIELDS, values, strict=True)))
    for name, values in {
        "KD210GH-2PU": (8.58, 33.2, 7.9, 26.6, 0.00515, -0.12, -0.45, 54),
        "SP70": (4.7, 21.4, 4.25, 16.5, 0.002, -0.076, -0.45, 36),
        "SQ85": (5.45, 22.2, 4.95, 17.2, 0.0008, -0.0725, -0.43, 36),
    }.items()
}
# The best a, Rs and Rp at each temperature.
TABLE_5 = {
    "KD210GH-2PU": {
        25: (1.6016, 0.0012, 104.5979),
        50: (1.5996, 0.001, 199.906),
        75: (1.5996, 0.001, 199.9773),
    },
    "SQ85": {
        25: (1.6056, 0.0284, 55.7392),
        50: (1.5998, 0.001, 199.9962),
        75: (1.5998, 0.0009, 199.9274),
    },
}
# The mean errors in Pmp and Vmp from 0 to 75 °C, then their standard deviations, in %.
TABLE_6 = {"SP70": (0.003, 0.068, 0.002, 0.045), "SQ85": (0.001, 0.077, 0.002, 0.047)}


def errors(sheet: Datasheet, celsius: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The absolute errors in Pmp and Vmp, in %."""
    target = Points.of(sheet, celsius=celsius)
    found = key_points(pso.circuit(target, position))
    ratios = [found.p_mp / target.i_mp / target.v_mp, found.v_mp / target.v_mp]
    return 100 * np.abs(np.array(ratios) - 1)


def table_5() -> pd.DataFrame:
    rows = {}
    for name, printed in TABLE_5.items():
        best = pso.search(SHEETS[name], list(printed), RUNS, seed=0)[..., 0].T
        for (celsius, theirs), ours in zip(printed.items(), best, strict=True):
            for source, found in (("paper", np.array(theirs)), ("ours", ours)):
                rows[name, celsius, source] = (*found, *errors(SHEETS[name], celsius, found))
    return pd.DataFrame(rows, index=["a", "Rs", "Rp", "Pmp error %", "Vmp error %"]).T


def table_6(step: int) -> pd.DataFrame:
    rows, celsius = {}, np.arange(0.0, 76.0, step)
    for name, printed in TABLE_6.items():
        best = pso.search(SHEETS[name], celsius, RUNS, seed=0)[..., 0]
        found = errors(SHEETS[name], celsius, best)
        rows[name, "paper"], rows[name, "ours"] = printed, (*found.mean(1), *found.std(1))
    return pd.DataFrame(rows, index=["mean Pmp %", "mean Vmp %", "sd Pmp %", "sd Vmp %"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=1, help="between temperatures, in K")
    step = parser.parse_args().step
    print(f"Table 5\n{table_5().round(4).to_string()}\n\nTable 6\n{table_6(step).round(4)}")
