"""Synthetic clouds against measured ones: average one-minute days, and add clouds to the means.

    python scripts/cloud_ramps.py [FILE...]

Four days are bundled. Each FILE is a further log with one-minute irradiance. The bench has no
site, which is the harder case. The script exits with 1 if the 98th percentile of one-minute ramps
in a file does not come back within a factor of 2, or an interval loses its mean.
"""

import argparse
import sys
import tempfile
import warnings
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import pvemu
from pvemu.workflows.demo import LOG

EXAMPLES = Path(str(files("pvemu.profiles")))
SEEDS, STEPS = range(3), (60, 5)
# An hour is clear if it is bright and no minute in it departs this far from a smooth line, in W/m².
BRIGHT, CALM = 300.0, 10.0


def measured(path: Path) -> pd.Series:
    series = pvemu.read_series(path)
    light = series.values("irradiance" if series.has("irradiance") else "ghi")
    times = pd.to_datetime((series.start + series.end) / 2, unit="s")
    return pd.Series(np.maximum(light, 0), times).resample("min").mean()


def synthetic(real: pd.Series, minutes: int, seed: int, folder: Path) -> tuple[pd.Series, float]:
    """One-minute means of the clouds, and the largest error of an interval's mean in W/m²."""
    means = real.resample(f"{minutes}min").mean().dropna()
    table = pd.DataFrame({"irradiance": means, "cell_temperature": 25.0})
    table.rename_axis("time").to_csv(folder / "means.csv")
    paths = EXAMPLES / "bench.toml", folder / "means.csv", folder / "clouds.csv"
    rows = pvemu.profile(*paths, clouds=True, seed=seed, stamp="start", force=True).rows
    light = pd.Series(rows.light[0], pd.to_datetime(rows.time, unit="s"))
    error = (light.resample(f"{minutes}min").mean() - means).abs().max()
    return light.resample("min").mean(), error


def top_ramp(light: pd.Series) -> float:
    return light.diff().abs()[light > 20].quantile(0.98)


def calm_hours(light: pd.Series) -> pd.Series:
    hours = light.diff().diff().abs().resample("h").max()
    return (hours < 2 * CALM) & (light.resample("h").mean() > BRIGHT)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    paths, missed = [*sorted(EXAMPLES.glob("nrel_*.csv")), LOG, *parser.parse_args().files], False
    warnings.simplefilter("ignore")
    print(f"{'File':26}{'Rows':>7}{'Measured':>10}  Synthetic/measured  Clear hours kept")
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            real = measured(path)
            for minutes in STEPS:
                made = [synthetic(real, minutes, seed, Path(folder)) for seed in SEEDS]
                ratios = [top_ramp(light) / top_ramp(real) for light, _ in made]
                clear = calm_hours(real)
                kept = (clear & calm_hours(made[0][0])).sum()
                missed |= not all(0.5 <= one <= 2 for one in ratios)
                missed |= any(error > 0.01 for _, error in made)
                print(
                    f"{path.name:26}{minutes:3} min{top_ramp(real):5.0f} W/m²  "
                    f"{min(ratios):8.2f} to {max(ratios):.2f}{kept:10} of {clear.sum()}"
                )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
