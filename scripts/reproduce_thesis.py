"""The three claims of Chin (2018), error, speed and spread, tried on measured modules.

    python scripts/reproduce_thesis.py FOLDER

`measured_modules.py` describes the folder. The thesis takes the mean absolute error of the current
along datasheet curves. A matrix has three points of each curve, so it is taken there.
"""

import argparse
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from measured_modules import Measured, read_modules, rms_errors

from pvemu import InputWarning, fit_datasheet
from pvemu.fitting.methods import DEFAULT_METHOD, METHODS

RUNS = 100
SEARCHED = ["a1", "a2", "r_s"]


def score(module: Measured, method: str) -> dict[str, float]:
    """The time includes the fit and the currents at every measured point."""
    m = module.matrix
    volts, amperes = np.array([0 * m.v_oc, m.v_mp, m.v_oc]), np.array([m.i_sc, m.i_mp, 0 * m.i_sc])
    start = perf_counter()
    fitted = fit_datasheet(module.sheet, method)
    found = fitted.current(volts, m.irradiance, m.temperature)
    seconds = perf_counter() - start
    return {
        "current MAE, % of Isc": 100 * np.abs(found - amperes).mean() / module.sheet.i_sc,
        "power RMS, %": rms_errors(fitted.key_points(m.irradiance, m.temperature)._asdict(), m)[
            "p_mp"
        ],
        "time, ms": 1000 * seconds,
    }


def spread(module: Measured, method: str) -> pd.Series:
    fits = (fit_datasheet(module.sheet, method, seed).parameters for seed in range(RUNS))
    return pd.DataFrame(fits)[SEARCHED].std()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", InputWarning)
    modules = read_modules(parser.parse_args().folder)
    scores = pd.DataFrame(
        {"group": module.group, "method": method, **score(module, method)}
        for module in modules
        for method in METHODS
    )
    for group, rows in scores.groupby("group"):
        mean = rows.drop(columns="group").groupby("method", sort=False).mean()
        ratios = (mean / mean.loc[DEFAULT_METHOD]).add_prefix("× ")
        print(f"{group}: means, and their ratios to {DEFAULT_METHOD}")
        print(mean.join(ratios).round(2).to_string(), end="\n\n")
    print(f"Largest standard deviation on any module, over {RUNS} seeds")
    both = {m: pd.DataFrame(spread(each, m) for each in modules).max() for m in METHODS[:2]}
    print(pd.DataFrame(both).T.to_string(float_format="{:.2g}".format))


if __name__ == "__main__":
    main()
