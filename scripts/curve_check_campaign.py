"""Show that the check of the source never blames a healthy realistic simulator.

Every driver plays a minute of night, dawn and broken cloud for each seed. A seed sets the
readback's errors and noise and picks the tracker, and each batch of seeds has other weather. One
more channel, whose readback is 4 % off, shows that the check would have noticed.

    python scripts/curve_check_campaign.py [--seeds 200] [--each N] [--drivers NAME ...]
"""

import argparse
import sys
import tempfile
import warnings
from collections import defaultdict
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from trial_bench import ARRAYS, channel, write_bench

import pvemu

TRACKERS = ("perturb-observe", "incremental-conductance", "global-scan", "constant-voltage")
SECONDS, BATCH = 60, 40
# Tables a second, for the supplies that are too slow for one.
RATES = {"rigol-dp800": 0.1}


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


def play(folder: Path, driver: str, seeds: list[int]) -> list[Result]:
    """Each seed is a channel of one bench. One more channel, the last, has the faulty readback."""
    own: list[dict[str, Any]] = [
        {"seed": seed, "tracker": TRACKERS[seed % len(TRACKERS)], "scan_period": 25.0}
        for seed in seeds
    ]
    own.append({"readback_gain_error_pct": 4.0})
    channels = [channel(driver) | {"simulator": {"realistic": True} | one} for one in own]
    bench, day = (
        write_bench(folder / "bench.toml", *channels),
        write_day(folder / "day.csv", seeds[0]),
    )
    rates = {"update_rate": RATES.get(driver, 1.0), "sample_rate": 1.0}
    run = pvemu.run(bench, day, folder / "run.h5", fast=True, force=True, **rates)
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
    parser.add_argument("--each", type=int, help="Seeds for each driver, taken in turn. Else all.")
    parser.add_argument("--drivers", nargs="+", choices=list(ARRAYS), default=list(ARRAYS))
    asked, alarms = parser.parse_args(), 0
    seeds, each = cycle(range(asked.seeds)), asked.each or asked.seeds
    warnings.simplefilter("ignore", pvemu.InputWarning)
    print("driver, runs, checked, blamed, largest error (%), most of allowance used, +4 % found")
    with tempfile.TemporaryDirectory() as name:
        for driver in asked.drivers:
            own = list(islice(seeds, each))
            batches = [play(Path(name), driver, own[k : k + BATCH]) for k in range(0, each, BATCH)]
            results = [one for batch in batches for one in batch[:-1]]
            errors, used = np.array([one[:2] for one in results]).T
            blamed = [one.blame[0] for one in results if one.blame]
            alarms += len(blamed)
            figures = (len(results), int(np.isfinite(used).sum()), len(blamed))
            worst = f"{np.nanmax(np.abs(errors)):.3f}", f"{np.nanmax(used):.0%}"
            found = f"{sum(bool(batch[-1].blame) for batch in batches)} of {len(batches)}"
            print(driver, *figures, *worst, found, sep=", ", flush=True)
            for text in blamed[:3]:
                print(f"  {text}")
    sys.exit(bool(alarms))


if __name__ == "__main__":
    main()
