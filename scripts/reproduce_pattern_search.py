"""Tables 1 to 5 of AlHajri et al. (2012), beside each method of `fit_curve`.

    python scripts/reproduce_pattern_search.py FOLDER

The folder holds the paper's Tables 2 and 3 as rtc_france_33C.csv and photowatt_pwp201_45C.csv,
with the columns voltage and current. Exits with 1 if pattern-search does worse than the paper.
"""

import argparse
from pathlib import Path

import pandas as pd

from pvemu import fit_curve
from pvemu.fitting.curve import CURVE_METHODS
from pvemu.inputs.curve_file import read_curve

CURVES = {"rtc_france_33C": (1, 33.0), "photowatt_pwp201_45C": (36, 45.0)}
NAMES = ("i_ph", "i_01", "a1", "r_s", "g_p", "sum_abs_error", "relative_rmse", "i_02", "a2")
PAPER = {
    ("rtc_france_33C", 1): (0.7617, 0.998e-6, 1.6, 0.0313, 0.0156, 0.055993, 0.2863),
    ("rtc_france_33C", 2): (0.7602, 1e-10, 1.192, 0.032, 0.0123, 0.050585, None, 0.9889e-6, 1.6),
    ("photowatt_pwp201_45C", 1): (
        1.0313,
        3.1756e-6,
        48.2889 / 36,
        1.2053,
        0.0014,
        0.056883,
        0.0118,
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, worse = parser.parse_args().folder, False
    for (name, diodes), printed in PAPER.items():
        points = read_curve(folder / f"{name}.csv")
        columns = {"paper": dict(zip(NAMES, printed, strict=False))}
        for method in CURVE_METHODS:
            fit = fit_curve(*points, *CURVES[name], diodes=diodes, method=method)
            columns[method] = fit.parameters | fit.statistics
        worse |= columns["pattern-search"]["sum_abs_error"] > columns["paper"]["sum_abs_error"]
        table = pd.DataFrame(columns, dtype=float).to_string(
            float_format="{:.5g}".format, na_rep=""
        )
        print(f"{name}, diodes: {diodes}\n{table}\n")
    return int(worse)


if __name__ == "__main__":
    raise SystemExit(main())
