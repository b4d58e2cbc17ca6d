"""The score of a weather run at the default rates, against the truth at ten tables a second.

    python scripts/benchmark_default_rate.py WEATHER [--realistic]

The truth is the simulator's own energy account, which is integrated between the samples too. Both
figures are of the whole run.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from trial_bench import channel, write_bench

import pvemu

TRACKERS: dict[str, dict[str, Any]] = {
    "perturb and observe, 10 Hz": {},
    "perturb and observe, 1 Hz": {"rate": 1.0},
    "incremental conductance": {"tracker": "incremental-conductance"},
    "a scan every minute": {"tracker": "global-scan", "scan_period": 60.0},
}


def true_pct(record: Path) -> float:
    with record.open() as lines:
        last = json.loads([line for line in lines if '"drawn_wh"' in line][-1])
    return float(100 * last["drawn_wh"] / last["available_wh"])


def compare(name: str, given: argparse.Namespace, folder: Path) -> None:
    simulator = TRACKERS[name] | {"realistic": given.realistic}
    tables = channel("keysight-pv8900")
    options = {"fast": True, "force": True}
    recorded = tables | {"simulator": simulator | {"record": "record"}}
    bench = write_bench(folder / "b.toml", recorded)
    pvemu.run(bench, given.weather, folder / "run.h5", update_rate=10, sample_rate=0.1, **options)
    truth = true_pct(folder / "record")
    bench, began = write_bench(bench, tables | {"simulator": simulator}), time.perf_counter()
    summary = pvemu.run(bench, given.weather, folder / "run.h5", **options).summary()
    scored = 100 * summary["dc_energy_wh"] / summary["available_energy_wh"]
    print(
        f"{name}: scored {scored:.3f} %, true {truth:.3f} %, off by {scored - truth:+.3f} points. "
        f"{summary['updates_sent']} tables in {time.perf_counter() - began:.0f} s.",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", type=Path)
    parser.add_argument("--realistic", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pvemu.InputWarning)
    for one in TRACKERS:
        with tempfile.TemporaryDirectory() as scratch:
            compare(one, arguments, Path(scratch))
