"""Errors of the datasheet fit and the matrix fit on measured modules, as ratios to pvlib's.

    python scripts/module_accuracy.py FOLDER

`measured_modules.py` describes the folder. Needs the benchmark extra. Exits with 1 on a miss.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
from measured_modules import (
    SCORED,
    Measured,
    cec_key_points,
    pvsyst_key_points,
    read_modules,
    rms_errors,
)

from pvemu import Datasheet, InputWarning, fit_datasheet, fit_matrix

# Each of our models: its peer, and the highest ratios allowed in Pmp, Voc and Vmp.
TARGETS = {
    "nameplate": ("CEC nameplate", (0.6, 1.0, 1.0)),
    "datasheet": ("CEC", (0.35, 1.0, 1.0)),
    "no technology": ("CEC", (0.5, 1.0, 1.0)),
    "low light": ("CEC", (0.35, 1.0, 1.0)),
    "matrix": ("PVsyst", (0.5, 1.0, 1.0)),
}


def nameplate_errors(module: Measured) -> dict[str, dict[str, float]]:
    """A module differs from its nameplate at STC, so each model is scaled to meet it there."""
    matrix, plate = module.matrix, module.nameplate
    if plate is None:
        return {}
    ours = fit_datasheet(plate).key_points(matrix.irradiance, matrix.temperature)._asdict()
    scale = {name: getattr(module.sheet, name) / getattr(plate, name) for name in SCORED}
    return {
        model: rms_errors({name: found[name] * scale[name] for name in SCORED}, matrix)
        for model, found in (("CEC nameplate", cec_key_points(plate, matrix)), ("nameplate", ours))
    }


def datasheet_errors(module: Measured) -> dict[str, dict[str, float]]:
    matrix, sheet = module.matrix, module.sheet

    def ours(given: Datasheet) -> dict[str, float]:
        found = fit_datasheet(given).key_points(matrix.irradiance, matrix.temperature)
        return rms_errors(found._asdict(), matrix)

    return {
        "CEC": rms_errors(cec_key_points(sheet, matrix), matrix),
        "datasheet": ours(sheet),
        "no technology": ours(replace(sheet, technology=None)),
        "low light": ours(replace(sheet, low_light_efficiency=module.low_light_efficiency)),
    }


def matrix_errors(module: Measured) -> dict[str, dict[str, float]]:
    """Each condition is predicted from all the others, except STC, which pvlib's fit needs."""
    cells, numbers = module.sheet.cells_in_series, module.matrix.select_dtypes("number")
    scored = numbers.query("irradiance != 1000 or temperature != 25")
    ours, theirs = [], []
    for index, row in scored.iterrows():
        known = numbers.drop(index)
        ours.append(fit_matrix(known, cells).key_points(row.irradiance, row.temperature)._asdict())
        theirs.append(pvsyst_key_points(known, cells, row))
    return {
        "PVsyst": rms_errors(pd.DataFrame(theirs, dtype=float), scored),
        "matrix": rms_errors(pd.DataFrame(ours, dtype=float), scored),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", InputWarning)
    errors = pd.DataFrame(
        {"group": module.group, "module": module.sheet.name, "model": model, **found}
        for module in read_modules(parser.parse_args().folder)
        for errors_of in (nameplate_errors, datasheet_errors, matrix_errors)
        for model, found in errors_of(module).items()
    )
    power = errors.pivot_table("p_mp", ["group", "module"], "model", sort=False)
    print(f"RMS error in maximum power, %\n{power.round(2).to_string()}\n")
    print("Mean RMS error in %: ours / peer = ratio")
    missed = False
    for group, rows in errors.groupby("group"):
        mean = rows.groupby("model")[list(SCORED)].mean(skipna=False)
        for model, (peer, limits) in TARGETS.items():
            if model not in mean.index:
                continue
            ours, theirs = mean.loc[model], mean.loc[peer]
            met = all((ours / theirs).to_numpy() <= limits)
            missed |= not met
            cells = (
                f"{q} {ours[q]:5.2f} / {theirs[q]:5.2f} = {ours[q] / theirs[q]:.2f}" for q in SCORED
            )
            print(f"{group:10}{model:14}", *cells, "met" if met else "MISSED", sep="   ")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
