"""Weather from DC voltage and current, against the sensors that it does without.

    python scripts/from_dc_accuracy.py [FOLDER]

Two sites are bundled. FOLDER may hold others, each as NAME.csv and NAME.toml. The script exits
with 1 if a figure misses its target.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pvemu
from pvemu.inputs.arrays import build_generator
from pvemu.inputs.series import bench_series
from pvemu.programmes.cell_weather import cell_weather
from pvemu.programmes.from_dc.inversion import conditions_at_mpp
from pvemu.workflows.demo import BENCH, LOG

BUNDLED = {
    "sandia": (BENCH, LOG),
    "cocoa": (BENCH.with_name("cocoa_bench.toml"), LOG.with_name("cocoa_2016-04.csv")),
}
IRRADIANCE_TARGETS, CLIPPING_TARGETS = {"cocoa": 3.5, "nist": 3.5}, {"ufms": 10.0}


def weather_of(bench_path: Path, log: Path, *, from_dc: bool):
    """The log, the bench's only channel, and that channel's irradiance and temperature."""
    bench = pvemu.load_bench(bench_path)
    series = bench_series(bench, log)
    return series, bench.channels["main"], cell_weather(bench, series, from_dc).conditions["main"]


def irradiance_error(bench: Path, log: Path) -> tuple[float, float, float]:
    """The gain, the RMS error after it in %, and the temperature's in K, above 100 W/m²."""
    found, heat = weather_of(bench, log, from_dc=True)[2]
    sensor, true_heat = weather_of(bench, log, from_dc=False)[2]
    rows = (sensor > 100) & np.isfinite(found + true_heat)
    found, sensor = found[rows], sensor[rows]
    gain = found @ sensor / (found @ found)
    error = np.sqrt(np.mean((gain * found - sensor) ** 2)) / sensor.mean()
    return gain, 100 * error, np.sqrt(np.mean((heat - true_heat)[rows] ** 2))


def clipping(bench: Path, log: Path, folder: Path) -> dict[str, np.ndarray]:
    """Each day's energy above the inverter's rating in Wh, by three routes.

    The sensors' route needs the array's losses, and so has a calibrated bench.
    """
    series, channel, derived = weather_of(bench, log, from_dc=True)
    array, rated = build_generator(channel), channel.inverter.p_dc_rated
    voltage, current = series.values("dc_voltage"), series.values("dc_current")
    pvemu.calibrate(bench, log, folder / "calibrated.toml", force=True)
    _, fitted, sensed = weather_of(folder / "calibrated.toml", log, from_dc=False)
    plain = conditions_at_mpp(array, np.nan_to_num(voltage), np.fmax(current, 1e-3))
    powers = {
        "sensors": build_generator(fitted).key_points(*sensed).p_mp,
        "--from-dc": array.key_points(*derived).p_mp,
        "plain inversion": array.key_points(*plain).p_mp,
    }
    days = np.unique(series.wall(series.time) // 86400, return_inverse=True)[1]
    hours = (series.end - series.start) / 3600
    return {key: np.bincount(days, np.fmax(one - rated, 0) * hours) for key, one in powers.items()}


def clipping_in_means(bench: Path, log: Path, minutes: int, folder: Path) -> float:
    """The energy above the rating in Wh that --from-dc finds in the log's longer means."""
    means = pd.read_csv(log, index_col=0, parse_dates=True).resample(f"{minutes}min").mean()
    means.dropna().to_csv(folder / "means.csv")
    _, channel, derived = weather_of(bench, folder / "means.csv", from_dc=True)
    above = build_generator(channel).key_points(*derived).p_mp - channel.inverter.p_dc_rated
    return np.fmax(above, 0).sum() * minutes / 60


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder, sites, missed = parser.parse_args().folder, dict(BUNDLED), False
    for bench in sorted(folder.glob("*.toml")) if folder else ():
        sites[bench.stem] = bench, bench.with_suffix(".csv")
    warnings.simplefilter("ignore")
    print(f"{'Site':10}{'Gain':>6}{'Irradiance':>13}{'Temperature':>14}")
    for name, files in sites.items():
        gain, error, kelvin = irradiance_error(*files)
        target = IRRADIANCE_TARGETS.get(name)
        missed |= bool(target and error > target)
        aim = f"   target {target:g} %" if target else ""
        print(f"{name:10}{gain:6.2f}{error:11.1f} %{kelvin:12.1f} K{aim}")
    for name in CLIPPING_TARGETS.keys() & sites.keys():
        with tempfile.TemporaryDirectory() as scratch:
            losses = clipping(*sites[name], Path(scratch))
            coarse = {one: clipping_in_means(*sites[name], one, Path(scratch)) for one in (5, 15)}
        print(f"\nClipping at {name} in Wh, in all and by day")
        for route, daily in losses.items():
            print(f"{route:16}{daily.sum():7.0f}  ", *(f"{one:5.0f}" for one in daily))
        for minutes, lost in coarse.items():
            print(f"{f'{minutes} min means':16}{lost:7.0f}")
        error = 100 * (losses["--from-dc"].sum() / losses["sensors"].sum() - 1)
        missed |= abs(error) > CLIPPING_TARGETS[name]
        print(f"Difference {error:+.1f} %   target {CLIPPING_TARGETS[name]:g} %")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
