"""Twelve slow instruments in real time, at ten tables and ten samples a second each.

    python scripts/benchmark_instruments.py [--seconds 300] [--stall]

Each takes 1 ms a message, 5 µs a byte, 20 ms an acquisition and 30 ms a swap. With --stall, the
first one stops reading for 5 s in mid-run. The swaps are timed from the simulator's own record.
"""

import argparse
import json
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from measured_run import measured
from trial_bench import PVEMU, channel, write_bench, write_weather

import pvemu

COUNT, RATE = 12, 10
DELAYS = {"latency": 0.001, "byte_time": 5e-6, "acquisition_time": 0.02, "swap_time": 0.03}


def swap_spreads(record: Path, instruments: int) -> np.ndarray:
    """For each table, the seconds from the first to the last swap of the last so many instruments.
    A table that one of them missed counts as infinite."""
    entries = [json.loads(line) for line in record.read_text().splitlines()]
    zero = min(one["time"] for one in entries if one["event"] == "switch")
    swaps = defaultdict(dict)
    for one in entries:
        counted = int(one["instrument"][3:]) > COUNT - instruments
        if one["event"] == "curve" and one["delivering"] and counted:
            swaps[round((one["time"] - zero) * RATE)][one["instrument"]] = one["time"]
    times = [list(one.values()) for one in swaps.values()]
    return np.array([np.ptp(one) if len(one) == instruments else 1e9 for one in times])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--stall", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulator = DELAYS | {"realistic": True, "record": "record"}
        channels = [channel("keysight-pv8900") | {"simulator": simulator} for _ in range(COUNT)]
        if given.stall:
            channels[0]["simulator"] = simulator | {"faults": [f"stall@{given.seconds // 2}+5"]}
        bench = write_bench(folder / "bench.toml", *channels)
        weather, output = write_weather(folder / "day.csv", given.seconds, 1), folder / "run.h5"
        result = measured([*PVEMU, "run", bench, weather, "-o", output, "--update-rate", RATE])
        points = {one.shaping.points for one in pvemu.open_run(output).setup.channels.values()}
        sound = list(result["channels"].values())[given.stall :]
        spreads = swap_spreads(folder / "record", len(sound))
    on_time = [100 * (1 - one["updates_late"] / one["updates_due"]) for one in sound]
    sampled = min(100 * one["samples"] / one["updates_due"] for one in sound)
    print(f"{len(sound)} sound instruments with tables of {points} points: {result['status']}.")
    print(f"On time: {np.mean(on_time):.2f} % of the tables, {min(on_time):.2f} % on the worst.")
    print(f"Samples taken: {sampled:.2f} % on the worst.")
    median, slowest = 1000 * np.percentile(spreads, [50, 99], method="higher")
    print(
        f"Swaps across channels: within {median:.1f} ms, {slowest:.1f} ms at the 99th percentile."
    )
    own, simulated = (100 * result[key] / given.seconds for key in ("cpu", "simulator_cpu"))
    print(
        f"Of one core, pvemu took {own:.0f} % with its start, and the simulator {simulated:.0f} %."
    )


if __name__ == "__main__":
    main()
