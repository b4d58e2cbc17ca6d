"""Tables 2 and 3 of Ishaque and Salam (2011), beside the `de` method.

    python scripts/reproduce_de.py

The cost has many equally good minima, so the key points are compared as well as a, Rs and Rp.
Errors are from the paper's own targets, its equations 15 and 16.
"""

import warnings

import numpy as np
import pandas as pd

from pvemu import Datasheet, InputWarning, fit_datasheet
from pvemu.fitting.datasheet_methods import de
from pvemu.fitting.datasheet_methods.three_points import Points
from pvemu.model.circuit import key_points

FIELDS = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc", "cells_in_series")
MODULES = {
    "SM55": (3.45, 21.7, 3.15, 17.4, 0.0014, -0.076, 36),
    "S75": (4.7, 21.6, 4.26, 17.6, 0.00045, -0.076, 36),
    "ST40": (2.68, 23.3, 2.41, 16.6, 0.00035, -0.1, 42),
}
# At each irradiance and temperature: each module's a, Rs and Rp. The 640 is printed as kilo-ohms.
PAPER = {
    (1000, 25): ((1.37, 0.3, 2340), (1.33, 0.2, 1790), (1.97, 0.71, 1620)),
    (800, 25): ((1.34, 0.37, 1100), (1.28, 0.28, 798), (2.0, 0.77, 2290)),
    (600, 25): ((1.1, 0.74, 1140), (1.44, 0.11, 1270), (1.83, 0.84, 702)),
    (400, 25): ((1.43, 0.42, 2760), (1.28, 0.33, 1400), (1.81, 0.99, 1250)),
    (200, 25): ((1.34, 0.63, 1790), (1.24, 0.17, 1450), (1.73, 0.91, 2340)),
    (1000, 20): ((1.47, 0.24, 2160), (1.54, 0.22, 887), (1.96, 0.76, 2500)),
    (1000, 40): ((1.36, 0.3, 2000), (1.48, 0.17, 2400), (1.89, 0.8, 1640)),
    (1000, 60): ((1.35, 0.31, 2200), (1.39, 0.14, 640), (1.7, 0.98, 2700)),
}


def main() -> None:
    warnings.simplefilter("ignore", InputWarning)
    rows = []
    for index, (name, values) in enumerate(MODULES.items()):
        sheet = Datasheet(**dict(zip(FIELDS, values, strict=True)))
        module = fit_datasheet(sheet, "de")
        for condition, printed in PAPER.items():
            target, fitted = Points.of(sheet, *condition), module.parameters_at(*condition)
            results = {
                "paper": printed[index],
                "ours, mean of runs": de.search(sheet, *condition, seed=0).mean(axis=0),
                "ours, best run": (fitted["a1"], fitted["r_s"], 1 / fitted["g_p"]),
            }
            for source, found in results.items():
                points = key_points(de.circuit(sheet, *condition, np.array(found)))
                power, volts = points.p_mp / target.i_mp / target.v_mp, points.v_mp / target.v_mp
                rows.append(
                    (name, *condition, source, *found, 100 * power - 100, 100 * volts - 100)
                )
    names = ["module", "W/m²", "°C", "source", "a", "Rs", "Rp", "Pmp error %", "Vmp error %"]
    table = pd.DataFrame(rows, columns=names).set_index(names[:4]).astype(float)
    print(table.round(2).to_string(), end="\n\nMean absolute error\n")
    print(table[names[-2:]].abs().groupby(["module", "source"], sort=False).mean().round(2))


if __name__ == "__main__":
    main()
