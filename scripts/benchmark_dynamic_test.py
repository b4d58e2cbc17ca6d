"""The time of both EN 50530 dynamic sequences under --fast, at ten tables a second.

    python scripts/benchmark_dynamic_test.py

It times the whole command, from its start to its scores, on the bench that `pvemu init` writes.
Exits with 1 if that takes more than five minutes, or if any table was not sent.
"""

import json
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from time import perf_counter

TARGET = 300.0  # s


def main() -> int:
    bench = files("pvemu.profiles") / "bench.toml"
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["test", "en50530-dynamic", str(bench), "-o", str(Path(folder, "run.h5"))]
        command = [sys.executable, "-m", "pvemu", *arguments, "--fast", "--json"]
        began = perf_counter()
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
        seconds = perf_counter() - began
    result = json.loads(done.stdout)
    sent, due, played = result["updates_sent"], result["updates_due"], result["duration_s"]
    print(f"{played:.0f} s of bench time took {seconds:.0f} s: {played / seconds:.0f} × real time.")
    print(f"{sent} of {due} tables, {result['achieved_update_rate_hz']:g} a second.")
    print(f"{1e3 * seconds / sent:.2f} ms for each table with its sample.")
    for group in result["groups"]:
        print(f"{group['name']}: {group['mean']['mppt_efficiency_pct']:.2f} % MPPT efficiency.")
    return int(seconds > TARGET or sent < due or result["achieved_update_rate_hz"] < 10)


if __name__ == "__main__":
    raise SystemExit(main())
