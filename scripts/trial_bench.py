"""The benches and weather that the benchmarks and the fault campaign run on."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

PVEMU = [sys.executable, "-m", "pvemu"]
MODULE: dict[str, Any] = {
    "i_sc": 9.15,
    "v_oc": 38.5,
    "i_mp": 8.68,
    "v_mp": 31.2,
    "alpha_sc": 0.0046,
    "beta_voc": -0.136,
    "gamma_pmp": -0.448,
    "cells_in_series": 60,
}
# For each driver, an array that suits its simulated model: modules in series, and current scale.
ARRAYS = {
    "keysight-pv8900": (12, 1.0),
    "keysight-rp7900": (12, 1.0),
    "keysight-e4360": (3, 0.35),
    "keysight-e4350": (3, 0.3),
    "keysight-n8900apv": (12, 1.0),
    "chroma-62000h": (12, 1.0),
    "keysight-mp4300": (3, 0.7),
    "delta-sm15k": (12, 1.0),
    "ea-psi": (12, 1.0),
    "terrasas": (12, 0.7),
    "magna-power": (12, 1.0),
    "itech": (12, 1.0),
    "scpi-supply": (12, 1.0),
    "keysight-n5700": (6, 0.4),
    "rigol-dp800": (1, 0.25),
}
# Half the cells, for a supply of 30 V.
_SMALL = {"v_oc": 19.25, "v_mp": 15.6, "beta_voc": -0.068, "cells_in_series": 30}


def channel(driver: str, resource: str = "sim", **source: Any) -> dict[str, Any]:
    """The tables of one channel."""
    modules, scale = ARRAYS[driver]
    return {
        "module": MODULE | (_SMALL if driver == "rigol-dp800" else {}),
        "array": {"modules_per_string": modules},
        "source": {"driver": driver, "resource": resource, "current_scale": scale, **source},
    }


def write_bench(path: Path, *channels: dict[str, Any]) -> Path:
    several = {"channels": {f"in{number}": one for number, one in enumerate(channels, 1)}}
    path.write_text(tomlkit.dumps(several if len(channels) > 1 else channels[0]))
    return path


def write_weather(path: Path, seconds: float, step: float, seed: int = 0) -> Path:
    """Broken cloud from 100 to 1100 W/m², with no night."""
    time = np.arange(0, seconds + step / 2, step)
    walk = np.cumsum(np.random.default_rng(seed).normal(0, 0.25, len(time)))
    sun = 600 + 500 * np.sin(walk)
    rows = np.column_stack([time, sun, 20 + 0.03 * sun])
    np.savetxt(path, rows, "%.3f", ",", header="time,irradiance,cell_temperature", comments="")
    return path


@contextmanager
def pvemu_sim(driver: str, *options: object) -> Iterator[str]:
    """`pvemu sim` in another process. Yields its resource."""
    command = [*PVEMU, "sim", driver, "--port", "0", *map(str, options)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as sim:
        try:
            assert sim.stdout is not None
            yield sim.stdout.readline().strip()
        finally:
            sim.kill()
