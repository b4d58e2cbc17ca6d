"""The loop against the clock: its speed under --fast, its memory, and its deadlines.

    python scripts/benchmark_loop.py [fast] [long] [deadlines]

`fast` needs a git checkout, from which it installs release 1.0.0 as its peer.
"""

import os
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
from measured_run import measured
from trial_bench import PVEMU, channel, pvemu_sim, write_bench, write_weather

_DAY = 86_400
_RELEASE = "480d9656c560f7f576c2a6296463c55cc7fbea4c"


def _release(folder: Path) -> dict[str, str]:
    """The environment in which Python finds the release in place of this version."""
    archive, target = folder / "release.tar.gz", folder / "release"
    checkout = Path(__file__).parents[1]
    subprocess.run(["git", "archive", "-o", archive, _RELEASE], cwd=checkout, check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target]
    subprocess.run([*install, archive], check=True)
    return os.environ | {"PYTHONPATH": str(target)}


def _on_one_core() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def fast(folder: Path) -> None:
    bench = write_bench(folder / "bench.toml", channel("keysight-pv8900"))
    day, release = write_weather(folder / "day.csv", _DAY, 60), _release(folder)
    cloudy, seconds = files("pvemu.profiles") / "nrel_broken_cloud.csv", {}
    for label, weather, how in (
        ("A day without night, on one core", day, {"preexec_fn": _on_one_core}),
        ("The same with 1.0.0", day, {"preexec_fn": _on_one_core, "env": release}),
        ("The same with 1.0.0 on all cores", day, {"env": release}),
        ("The bundled cloudy day, on one core", cloudy, {"preexec_fn": _on_one_core}),
    ):
        rate = () if weather is cloudy else ("--update-rate", 1)
        options = "-o", folder / "run.h5", "--fast", *rate
        result = measured([*PVEMU, "run", bench, weather, *options], **how)
        seconds[label] = wall = result["wall"]
        print(
            f"{label}: {wall:.1f} s, {result['duration_s'] / wall:.0f} times real time", flush=True
        )
    ours, *peers, _ = seconds.values()
    print(
        "{:.2f} times the speed of 1.0.0 on one core, {:.2f} on all".format(*np.divide(peers, ours))
    )


def long(folder: Path) -> None:
    """Twelve hours on twelve channels, at ten tables and ten samples a second.

    The tables have 32 points, which shortens the wait. Only one batch of tables is kept.
    """
    bench = write_bench(folder / "bench.toml", *[channel("keysight-pv8900", points=32)] * 12)
    weather = write_weather(folder / "day.csv", _DAY / 2, 60)
    options = ["-o", folder / "run.h5", "--fast", "--update-rate", 10]
    result = measured([*PVEMU, "run", bench, weather, *options])
    tenths = [f"{part.max():.0f}" for part in np.array_split(np.array(result["megabytes"]), 10)]
    print(f"{result['samples']} samples in {result['wall']:.0f} s: {result['status']}.")
    print(f"The most memory of all processes in each tenth of the time: {', '.join(tenths)} MB.")


def deadlines(folder: Path) -> None:
    with pvemu_sim("keysight-pv8900") as resource:
        bench = write_bench(folder / "bench.toml", channel("keysight-pv8900", resource))
        weather, output = write_weather(folder / "day.csv", 60, 1), folder / "run.h5"
        result = measured([*PVEMU, "run", bench, weather, "-o", output, "--update-rate", 100])
    due = result["updates_due"]
    print(
        f"At 100 tables a second, {100 * (1 - result['updates_late'] / due):.2f} % of {due} were "
        f"on time, and {100 * result['samples'] / due:.2f} % were measured."
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["fast", "deadlines"]:
        with tempfile.TemporaryDirectory() as scratch:
            {one.__name__: one for one in (fast, long, deadlines)}[name](Path(scratch))
