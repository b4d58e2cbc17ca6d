"""The dynamic MPPT efficiency that pvemu scores, against the simulator's own energy account.

    python scripts/benchmark_ground_truth.py [--rows 11,17] [DRIVER...]

Each table driver plays the EN 50530 dynamic test on the realistic simulator, at the highest rate
that is advised for it. The truth is integrated between the samples too, with the ripple.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from trial_bench import ARRAYS, channel, write_bench, write_weather

import pvemu
from pvemu.engine.preflight.link_speed import LinkSpeed

SOURCES: dict[str, dict[str, Any]] = {
    "keysight-pv8900": {},
    "keysight-rp7900": {},
    "keysight-e4360 12-bit": {"resolution": 4096},
    "keysight-e4360 8-bit": {"resolution": 256},
    "keysight-e4350": {},
    "chroma-62000h": {"tables": True},
    "keysight-mp4300": {"tables": True},
}
_ENERGIES = ("drawn_wh", "available_wh", "ripple_loss_wh", "unseen_ripple_loss_wh")


def advised_rate(bench: Path, folder: Path) -> float:
    weather = write_weather(folder / "day.csv", 4, 1)
    run = pvemu.run(bench, weather, folder / "run.h5", fast=True, update_rate=0.5)
    setup = run.setup.channels["main"]
    return LinkSpeed(setup.swap_time, setup.read_time).highest_rate()


def true_rows(run: Any, record: Path) -> dict[str, np.ndarray]:
    """For each row: its efficiency, its ripple loss and the unseen part of that, all in %."""
    with record.open() as lines:
        entries = [json.loads(line) for line in lines if '"drawn_wh"' in line]
    entries = entries[next(k for k, one in enumerate(entries) if one["event"] == "switch") :]
    times = np.array([one["time"] for one in entries]) - entries[0]["time"]
    energies = [[one[key] for one in entries] for key in _ENERGIES]
    rows, sums = run.arrays(keys=("segment", "bench_time", "profile_time")), {}
    for number, segment in enumerate(run.programme.segments):
        if segment.scored:
            waited = (rows["bench_time"] - rows["profile_time"])[rows["segment"] == number][-1]
            ends = np.array([segment.start, segment.end]) + waited
            own = np.array([np.diff(np.interp(ends, times, one))[0] for one in energies])
            sums[segment.row] = sums.get(segment.row, 0) + own
    return {row: 100 * one[[0, 2, 3]] / one[1] for row, one in sums.items()}


def compare(name: str, rows: str | None, folder: Path) -> None:
    tables = channel(name.split()[0], options=SOURCES[name])
    modules = ARRAYS[name.split()[0]][0]
    tables["inverter"] = {"v_dc_rated": 30.0 * modules, "p_dc_rated": 240.0 * modules}
    simulator = {"realistic": True}
    rate = advised_rate(write_bench(folder / "b.toml", tables | {"simulator": simulator}), folder)
    bench = write_bench(folder / "b.toml", tables | {"simulator": simulator | {"record": "record"}})
    began = time.perf_counter()
    options = {"fast": True, "force": True, "update_rate": rate, "rows": rows}
    pvemu.run_test("en50530-dynamic", bench, folder / "run.h5", **options)
    seconds, run = time.perf_counter() - began, pvemu.open_run(folder / "run.h5")
    summary = run.summary()
    truth, ripple, unseen = np.array(list(true_rows(run, folder / "record").values())).T
    scored = run.results()["mppt_efficiency_pct"].to_numpy()
    errors = scored - truth
    print(
        f"{name} at {rate:g} Hz, {len(errors)} rows in {seconds:.0f} s, "
        f"{summary['updates_late']} late: scored {scored.mean():.3f} %, true {truth.mean():.3f} %, "
        f"off by {errors.mean():+.3f} points and {errors[np.abs(errors).argmax()]:+.3f} in the "
        f"worst row. Ripple costs {ripple.mean():.3f} points, {unseen.mean():.3f} of them unseen.",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drivers", nargs="*", default=list(SOURCES))
    parser.add_argument("--rows", default="11,17", help="by default the two fastest ramps")
    given = parser.parse_args()
    warnings.simplefilter("ignore", pvemu.InputWarning)
    for one in given.drivers:
        with tempfile.TemporaryDirectory() as scratch:
            compare(one, given.rows, Path(scratch))
