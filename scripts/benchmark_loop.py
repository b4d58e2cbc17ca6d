"""The loop against the clock: its speed under --fast, its memory, and its deadlines.

python scripts/benchmark_loop.py [fast] [long] [deadlines] [channels] [energy]
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from trial_bench import ARRAYS, PVEMU, channel, pvemu_sim, write_bench, write_weather

import pvemu

_DAY = 86_400


def measured_run(folder: Path, weather: object, *options: object) -> dict[str, Any]:
    """The summary of `pvemu run`, with its wall time and the peak memory of all its processes."""
    arguments = [
        "run",
        folder / "bench.toml",
        weather,
        "-o",
        folder / "run.h5",
        "--force",
        "--json",
    ]
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(
        [*PVEMU, *map(str, [*arguments, *options])],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as child:
        while child.poll() is None:
            with suppress(psutil.Error):
                family = [psutil.Process(child.pid), *psutil.Process(child.pid).children(True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.25)
        summary = json.loads(child.communicate()[0])
    return summary | {"wall": time.perf_counter() - began, "megabytes": peak / 1e6}


def _fast(folder: Path, label: str, weather: object) -> dict[str, Any]:
    write_bench(folder / "bench.toml", channel("keysight-pv8900"))
    result = measured_run(folder, weather, "--fast")
    print(
        f"--fast, {label}: {result['wall']:.0f} s, "
        f"{result['duration_s'] / result['wall']:.0f} times real time, {result['megabytes']:.0f} MB"
    )
    return result


def _fast_days(folder: Path, days: int) -> dict[str, Any]:
    weather = write_weather(folder / "day.csv", days * _DAY, 60)
    return _fast(folder, f"{days} day(s) without night", weather)


def fast(folder: Path) -> None:
    _fast(folder, "the bundled cloudy day", files("pvemu.profiles") / "nrel_broken_cloud.csv")
    _fast_days(folder, 1)


def long(folder: Path) -> None:
    one, ten = _fast_days(folder, 1), _fast_days(folder, 10)
    ratios = (ten[key] / one[key] for key in ("wall", "megabytes"))
    print("Ten days over one: {:.1f} in time, {:.2f} in memory".format(*ratios))


def _real_time(folder: Path, count: int, rate: int) -> None:
    with ExitStack() as stack:
        resources = [stack.enter_context(pvemu_sim("keysight-pv8900")) for _ in range(count)]
        write_bench(folder / "bench.toml", *(channel("keysight-pv8900", one) for one in resources))
        weather = write_weather(folder / "day.csv", 60, 1)
        result = measured_run(folder, weather, "--update-rate", rate)
    points = {
        one.shaping.points for one in pvemu.open_run(folder / "run.h5").setup.channels.values()
    }
    due = result["updates_due"]
    print(
        f"{count} channel(s) at {rate} tables/s of {points} points: "
        f"{100 * (1 - result['updates_late'] / due):.2f} % of {due} on time, "
        f"{100 * result['samples'] / due:.2f} % measured"
    )


def deadlines(folder: Path) -> None:
    _real_time(folder, 1, 100)


def channels(folder: Path) -> None:
    _real_time(folder, 4, 20)


def energy(folder: Path) -> None:
    """One hour of broken cloud on every driver, against the model's maximum power."""
    weather = write_weather(folder / "day.csv", 3600, 10)
    seconds, sun, celsius = np.loadtxt(weather, delimiter=",", skiprows=1).T
    fine = np.arange(0.05, 3600, 0.1)
    warnings.simplefilter("ignore", pvemu.InputWarning)
    for driver, size in ARRAYS.items():
        tables = channel(driver)
        module = pvemu.fit_datasheet(pvemu.Datasheet(**tables["module"]))
        key = module.key_points(np.interp(fine, seconds, sun), np.interp(fine, seconds, celsius))
        bench = write_bench(folder / "bench.toml", tables)
        run = pvemu.run(bench, weather, folder / "run.h5", fast=True, force=True, sample_rate=7)
        share = run.summary()["dc_energy_wh"] / (key.p_mp.mean() * np.prod(size))
        print(f"{driver}: {100 * (share - 1):+.2f} % of the model's energy")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["fast", "deadlines", "channels", "energy"]:
        with tempfile.TemporaryDirectory() as scratch:
            {one.__name__: one for one in (fast, long, deadlines, channels, energy)}[name](
                Path(scratch)
            )
