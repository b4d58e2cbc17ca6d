"""The energy that each driver delivers over ten minutes of ramps, against the model's.

python scripts/benchmark_drivers.py [--realistic] [DRIVER ...]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from trial_bench import ARRAYS, channel, write_bench

import pvemu

# Seconds, W/m² and °C. The slopes run from 2 to 50 W/m² a second.
RAMPS = np.array(
    [
        (0, 300, 25),
        (30, 300, 25),
        (130, 1000, 45),
        (150, 1000, 50),
        (164, 300, 45),
        (264, 100, 25),
        (284, 100, 20),
        (324, 500, 25),
        (344, 1100, 35),
        (500, 700, 55),
        (600, 200, 30),
    ],
    dtype=float,
)
# What a realistic instrument keeps up with, where that is less than one table a second.
_RATES = {"rigol-dp800": {"update_rate": 0.1, "sample_rate": 0.5}}
# A tracker on a plain supply must be slower than the host's corrections. In steps a second.
_TRACKER_RATES = {"rigol-dp800": 0.5} | dict.fromkeys(
    ("scpi-supply", "keysight-n5700", "magna-power"), 2.0
)
_WITH_TABLES = "chroma-62000h", "keysight-mp4300"


def shortfall(driver: str, folder: Path, realistic: bool, **options: bool) -> tuple[float, str]:
    """The share by which the energy differs from the model's, and what pre-flight says of shape."""
    weather = folder / "ramps.csv"
    np.savetxt(weather, RAMPS, "%g", ",", header="time,irradiance,cell_temperature", comments="")
    tables = channel(driver, options=options) | {"simulator": {"realistic": realistic}}
    if realistic and driver in _TRACKER_RATES:
        tables["simulator"]["rate"] = _TRACKER_RATES[driver]
    modules, scale = ARRAYS[driver]
    fine = np.arange(0.05, 600, 0.1)
    module = pvemu.fit_datasheet(pvemu.Datasheet(**tables["module"]))
    key = module.key_points(*(np.interp(fine, RAMPS[:, 0], RAMPS[:, k]) for k in (1, 2)))
    bench = write_bench(folder / "bench.toml", tables)
    rates = {"update_rate": 1.0} | (_RATES.get(driver, {}) if realistic else {"sample_rate": 7})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pvemu.InputWarning)
        run = pvemu.run(bench, weather, folder / "run.h5", fast=True, **rates)
    shape = next((str(one.message) for one in caught if "shape departs" in str(one.message)), "")
    model = key.p_mp.mean() * modules * scale * 600 / 3600
    return run.summary()["dc_energy_wh"] / model - 1, shape.partition("model's, and ")[2]


if __name__ == "__main__":
    names = [one for one in sys.argv[1:] if one != "--realistic"]
    for name in names or ARRAYS:
        for chosen in ({}, {"tables": True})[: 1 + (name in _WITH_TABLES)]:
            with tempfile.TemporaryDirectory() as scratch:
                share, remark = shortfall(name, Path(scratch), "--realistic" in sys.argv, **chosen)
            print(f"{name}{' with tables' * bool(chosen)}: {share:+.2%}  {remark}", flush=True)
