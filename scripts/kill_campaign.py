"""Kill a real-time run and its worker at random moments, and see what its file has lost.

python scripts/kill_campaign.py [--kills 200] [--jobs 2]
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import psutil
from trial_bench import PVEMU, channel, write_bench, write_weather

from pvemu.sim_backend import Simulator


def seconds_lost(seed: int) -> float:
    """From the last row that plain h5py reads, to the last value that the simulator sent."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Simulator(record=folder / "record") as simulator:
            bench = write_bench(
                folder / "b.toml",
                channel("keysight-pv8900", simulator.add_source("keysight-pv8900")),
            )
            weather = write_weather(folder / "day.csv", 600, 5, seed)
            arguments = ["run", bench, weather, "-o", folder / "run.h5", "--update-rate", 20]
            with subprocess.Popen(
                [*PVEMU, *map(str, arguments)], stderr=subprocess.DEVNULL
            ) as parent:
                while '"switch"' not in (folder / "record").read_text():
                    assert parent.poll() is None, "the run ended by itself"
                    time.sleep(0.02)
                workers = psutil.Process(parent.pid).children()
                time.sleep(random.Random(seed).uniform(0, 3))
                # Stopped first, so that the parent cannot tidy up after its worker.
                psutil.Process(parent.pid).suspend()
                for process in (*workers, parent):
                    process.kill()
        record = [json.loads(line) for line in (folder / "record").read_text().splitlines()]
        on = next(one["time"] for one in record if one["event"] == "switch")
        sent = [one for one in record if one.get("quantity") == "voltage" and one["delivering"]]
        with h5py.File(folder / "run.h5") as file:
            group = file["channels/main"]
            rows = {key: group[key][: group.attrs["rows"]].tolist() for key in group}
        volts = rows["dc_voltage"]
        assert volts == [one["value"] for one in sent[: len(volts)]], "the rows are not those sent"
        assert all(value == value for column in rows.values() for value in column), "half a row"
        times = [on, *(one["time"] for one in sent)]
        return times[-1] - times[len(volts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    with ThreadPoolExecutor(given.jobs) as pool:
        losses = list(pool.map(seconds_lost, range(given.kills)))
    print(f"{len(losses)} kills: every file opens, and the longest loss is {max(losses):.2f} s.")
    sys.exit(max(losses) > 1.0)


if __name__ == "__main__":
    main()
