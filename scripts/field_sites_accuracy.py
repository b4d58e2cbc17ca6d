"""The calibration's power error at real sites, beside pvlib's CEC model with one fitted derate.

    python scripts/field_sites_accuracy.py [FOLDER]

Three sites are bundled. FOLDER may hold the others, each as NAME.csv and NAME.toml. Both models
get the same weather, are fitted on the same period and are scored on the same later rows.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
from pvlib import pvsystem
from pvlib.ivtools.sdm import fit_cec_sam

import pvemu
from pvemu.analysis.calibrated import Calibration
from pvemu.analysis.report.blocks import number
from pvemu.analysis.scores import Errors
from pvemu.inputs.modules import ModuleSpec
from pvemu.workflows.demo import BENCH, LOG

BUNDLED = {
    "sandia": (BENCH, LOG),
    "cocoa": (BENCH.with_name("cocoa_bench.toml"), LOG.with_name("cocoa_2016-04.csv")),
    "serf": (BENCH.with_name("serf_bench.toml"), LOG.with_name("serf_2022-01.csv")),
}
# The end of the fitted period, and that of the scored one if it is not the log's.
PERIODS = {
    "sandia": ("12:00", "16:30"),
    "cocoa": ("2016-04-11T00:00", None),
    "lasvegas": ("2012-05-11T00:00", None),
    "nist": ("12:00", None),
    "ufms": ("2019-11-17T00:00", None),
    "serf": ("2022-01-04T00:00", "2022-01-06T00:00"),
    "snow": ("2022-01-07T00:00", None),
}


def cec_parameters(module: ModuleSpec) -> list[float]:
    """The arguments of calcparams_cec: the library's own, or SAM's fit to the datasheet."""
    if module.library:
        row = pvsystem.retrieve_sam("CECMod")[module.library]
        keys = "alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"
        return [row[key] for key in keys]
    keys = "i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc", "cells_in_series"
    sheet = pvemu.Datasheet(**{key: getattr(module, key) for key in keys})
    # Neither datasheet gives the power's temperature coefficient. This is usual for silicon.
    gamma = -0.45 if sheet.cells_in_series < 60 else -0.37
    i_l, i_o, r_s, r_sh, a, adjust = fit_cec_sam(
        *("monoSi", sheet.v_mp, sheet.i_mp, sheet.v_oc, sheet.i_sc),
        *(sheet.alpha_sc, sheet.beta_voc, gamma, sheet.cells_in_series),
    )
    return [sheet.alpha_sc, a, i_l, i_o, r_sh, r_s, adjust]


def pvlib_errors(result: Calibration, module: ModuleSpec) -> list[float]:
    """pvlib's power nRMSE in the scored rows, with episodes and without."""
    channel, fit, scored = result.channels["main"], *result.periods.values()
    seen, rows = channel.seen, fit | scored
    weather = seen.irradiance[rows], seen.cell_temperature[rows]
    power, field = np.zeros(len(rows)), seen.field["dc_power"]
    power[rows] = pvsystem.singlediode(*pvsystem.calcparams_cec(*weather, *cec_parameters(module)))[
        "p_mp"
    ]

    def error(fitted: np.ndarray, judged: np.ndarray) -> float:
        derate = field[fitted].sum() / power[fitted].sum()
        return Errors.between(derate * power[judged], field[judged]).nrmse_pct

    # Where the episodes are left out of the score, pvlib is spared them in its fit too.
    return [error(fit, scored), error(channel.used, scored & channel.faults.sound)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", help="where the other sites are")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", pvemu.InputWarning)
    print("| Site | Rows | Nameplate | Calibrated | pvlib | Calibrated, no episodes | pvlib |")
    for name, (end, score_end) in PERIODS.items():
        if name not in BUNDLED and not (folder and (folder / f"{name}.csv").exists()):
            continue
        bench, log = BUNDLED.get(name) or (folder / f"{name}.toml", folder / f"{name}.csv")
        with tempfile.TemporaryDirectory() as work:
            periods = {"end": end, "score_start": end, "score_end": score_end}
            result = pvemu.calibrate(bench, log, Path(work, "new.toml"), **periods)
        before, after, sound = (
            result.score("score", calibrated=calibrated, episodes=episodes)
            for calibrated, episodes in ((False, True), (True, True), (True, False))
        )
        ours = [one.dc_power.nrmse_pct for one in (before, after, sound)]
        theirs = pvlib_errors(result, pvemu.load_bench(bench).channels["main"].module)
        figures = [number(one, 2) for one in (*ours[:2], theirs[0], ours[2], theirs[1])]
        print("|", " | ".join([name, str(after.samples), *figures]), "|")


if __name__ == "__main__":
    main()
