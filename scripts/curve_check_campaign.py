"""Show that the check of the source never blames a healthy realistic simulator.

Every driver plays a minute of night, dawn and broken cloud for each seed. A seed sets the
readback's errors and noise and picks the tracker, and each batch of seeds has other weather. One
more run, whose readback is 4 % off, shows that the check would have noticed.

    python scripts/curve_check_campaign.py [--seeds 200] [--drivers NAME ...]
"""

import argparse
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from trial_bench import ARRAYS, channel, write_bench

import pvemu
from pvemu.drivers import SourceSettings
from pvemu.drivers.registry import check_settings

TRACKERS = ("perturb-observe", "incremental-conductance", "global-scan", "constant-voltage")
SECONDS, BATCH = 60, 25


class Result(NamedTuple):
    """One channel's curve error, the share of the allowed error that it uses, and any blame."""

    error_pct: float
    used: float
    blame: list[str]


def write_day(path: Path, seed: int) -> Path:
    """Clouds change the light by up to 200 W/m² in a second."""
    time = np.arange(0.0, SECONDS + 1, 4)
    sun = np.random.default_rng(seed).uniform(200, 1000, len(time))
    sun[:3] = 0, 0, 20
    rows = np.column_stack([time, sun, 20 + 0.03 * sun])
    np.savetxt(path, rows, "%.3f", ",", header="time,irradiance,cell_temperature", comments="")
    return path


def play(folder: Path, driver: str, seeds: range, **simulator: Any) -> list[Result]:
    """Each seed is a channel of one bench, so that they share the start of a run."""
    own = ({"seed": k, "tracker": TRACKERS[k % len(TRACKERS)], "scan_period": 25.0} for k in seeds)
    channels = [
        channel(driver) | {"simulator": {"realistic": True} | one | simulator} for one in own
    ]
    bench, day = (
        write_bench(folder / "bench.toml", *channels),
        write_day(folder / "day.csv", seeds[0]),
    )
    rate = 0.25 if check_settings(SourceSettings(driver)).dialect.rules.mode == "follow" else 1.0
    run = pvemu.run(bench, day, folder / "run.h5", fast=True, force=True, update_rate=rate)
    warned = defaultdict(list)
    for event in run.events():
        warned[event.channel] += [event.text] * ("is at fault" in event.text)
    found = []
    for name, check in run.source_checks.items():
        error = np.nan if check.whole.error_pct is None else check.whole.error_pct
        used = max(error / one for one in check.bounds_pct or [np.nan])
        found.append(Result(error, used, [*filter(None, [check.doubt]), *warned[name]]))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--drivers", nargs="+", choices=list(ARRAYS), default=list(ARRAYS))
    asked, alarms = parser.parse_args(), 0
    warnings.simplefilter("ignore", pvemu.InputWarning)
    print(
        "driver, runs, checked, blamed, largest error (%), most of the allowance used, +4 % found"
    )
    with tempfile.TemporaryDirectory() as name:
        for driver in asked.drivers:
            batches = [range(asked.seeds)[k : k + BATCH] for k in range(0, asked.seeds, BATCH)]
            results = [one for seeds in batches for one in play(Path(name), driver, seeds)]
            (faulty,) = play(Path(name), driver, range(1), readback_gain_error_pct=4.0)
            errors, used = np.array([one[:2] for one in results]).T
            blamed = [one.blame[0] for one in results if one.blame]
            alarms += len(blamed)
            figures = (len(results), int(np.isfinite(used).sum()), len(blamed))
            worst = f"{np.nanmax(np.abs(errors)):.3f}", f"{np.nanmax(used):.0%}"
            print(driver, *figures, *worst, "yes" if faulty.blame else "no", sep=", ", flush=True)
            for text in blamed[:3]:
                print(f"  {text}")
    sys.exit(bool(alarms))


if __name__ == "__main__":
    main()
