"""Tables 2 to 6 of Patil, Burade and Kadam (2023), beside the `analytical` and `wdo` methods.

    python scripts/reproduce_wdo.py

pvlib solves every row's five parameters for the errors. The paper's PSO columns are almost its WDO
columns. Its Table 3 repeats Table 4, and is left out.
"""

import numpy as np
import pandas as pd
from pvlib.pvsystem import singlediode

from pvemu import Datasheet, fit_datasheet

THERMAL_VOLTAGE = 0.025693
FIELDS = ("i_sc", "i_mp", "v_oc", "v_mp", "cells_in_series")
MODULES = {
    "Adani 305": (9.0, 8.65, 44.94, 35.26, 72),
    "First Solar 6420": (2.54, 2.33, 218.5, 180.4, 264),
    "Senseco 305": (9.04, 8.19, 44.72, 37.24, 72),
    "Trina 285": (8.5, 8.02, 44.7, 35.6, 72),
    "Vikram 335": (9.22, 8.66, 46.5, 38.71, 72),
}
# Iph, Io, A, Rs and Rp. Table 6 repeats Table 5's analytical column, so that row is from the text.
PAPER = {
    ("Adani 305", "analytical"): (9.004, 2.548e-10, 1.0, 0.5335, 1294),
    ("Adani 305", "wdo"): (9.009, 3.389e-11, 0.9235, 0.5118, 498.8),
    ("Senseco 305", "analytical"): (9.05, 2.408e-9, 1.1, 0.0708, 65.36),
    ("Senseco 305", "wdo"): (9.048, 6.333e-8, 1.29, 0.09428, 112.9),
    ("Trina 285", "analytical"): (8.507, 5.5e-10, 1.03, 0.4151, 481.1),
    ("Trina 285", "wdo"): (8.507, 7.946e-10, 1.046, 0.4189, 477.3),
    ("Vikram 335", "analytical"): (9.226, 8.853e-10, 1.09, 0.1919, 306.2),
    ("Vikram 335", "wdo"): (9.225, 1.141e-9, 1.102, 0.1942, 368.8),
}


def with_errors(sheet: Datasheet, five: tuple[float, ...]) -> list[float]:
    i_ph, i_0, a, r_s, r_p = five
    found = singlediode(i_ph, i_0, r_s, r_p, a * sheet.cells_in_series * THERMAL_VOLTAGE)
    return [*five, *(round(100 * (found[q] / getattr(sheet, q) - 1), 2) for q in ("p_mp", "v_mp"))]


def main() -> None:
    rows = {}
    for name, values in MODULES.items():
        given = dict(zip(FIELDS, values, strict=True))
        # The paper stays at STC, where the coefficients have no effect.
        sheet = Datasheet(**given, alpha_sc="0.05 %/K", beta_voc="-0.3 %/K")
        for method in ("analytical", "wdo"):
            if (name, method) in PAPER:
                rows[name, method, "paper"] = with_errors(sheet, PAPER[name, method])
            p = fit_datasheet(sheet, method).parameters
            five = (p["i_ph"], p["i_01"], p["a1"], p["r_s"], np.divide(1, p["g_p"]))
            rows[name, method, "ours"] = with_errors(sheet, five)
    table = pd.DataFrame(rows, index=["Iph", "Io", "A", "Rs", "Rp", "Pmp error %", "Vmp error %"])
    print(table.T.to_string(float_format="{:z.4g}".format))


if __name__ == "__main__":
    main()
