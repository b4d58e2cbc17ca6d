"""The accuracy of the whole chain on the bundled field day, before and after calibration.

    python scripts/field_day_accuracy.py

It runs the demo, calibrates on the morning, replays the afternoon with the new bench file, and
exits with 1 if a figure misses its target.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import pvemu
from pvemu.analysis.comparison import Comparison
from pvemu.analysis.scores import Errors
from pvemu.workflows.demo import BENCH, LOG, demo


def chain_error(result: Comparison) -> float:
    """The RMS difference in % between the logged power and the model's maximum, minute by minute.

    The model is worked out here from the weather, apart from the tables that the source got.
    """
    match = result.channels["main"]
    track, kept = match.replay.track, match.pairs.rows
    times = result.rows.start[kept, None] - result.rows.start[0] + [one + 0.5 for one in range(60)]
    array = track.scenes[0].generator
    p_mp = array.key_points(track.irradiance.at(times), track.cell_temperature.at(times)).p_mp
    return Errors.between(match.means["dc_power"][kept], p_mp.mean(axis=1)).nrmse_pct


def main() -> int:
    warnings.simplefilter("ignore", pvemu.InputWarning)
    with tempfile.TemporaryDirectory() as folder:
        plain = demo(folder).comparison
        bench = Path(folder, "calibrated.toml")
        losses = pvemu.calibrate(BENCH, LOG, bench, end="12:00").summary()
        afternoon = {"start": "12:00", "end": "16:30"}
        run = pvemu.run(bench, LOG, Path(folder, "afternoon.h5"), fast=True, **afternoon)
        fitted = pvemu.compare(run, LOG)
    figures = [
        ("Nameplate, voltage nRMSE", plain.dc_voltage.nrmse_pct, 2.5),
        ("Nameplate, current nRMSE", plain.dc_current.nrmse_pct, 8.5),
        ("Nameplate, power nRMSE", plain.dc_power.nrmse_pct, 6.5),
        ("Nameplate, energy error", plain.energy_error_pct, None),
        ("Logged power against the model's maximum, RMS", chain_error(plain), 1.0),
        ("Calibrated, voltage nRMSE", fitted.dc_voltage.nrmse_pct, 1.5),
        ("Calibrated, current nRMSE", fitted.dc_current.nrmse_pct, None),
        ("Calibrated, power nRMSE", fitted.dc_power.nrmse_pct, 2.5),
        ("Calibrated, energy error", fitted.energy_error_pct, 1.5),
    ]
    print(f"Minutes compared: {plain.samples} from the nameplate, {fitted.samples} calibrated")
    for key in ("current_factor", "cable_resistance", "module_resistance", "temperature_offset"):
        print(f"{key} = {losses[key]:.3f}")
    for name, value, target in figures:
        print(f"{name:48}{value:6.2f} %" + (f"   target {target:g} %" if target else ""))
    return int(not all(abs(value) <= target for _, value, target in figures if target))


if __name__ == "__main__":
    sys.exit(main())
