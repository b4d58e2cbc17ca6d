"""Bench files, profiles and commands for tests."""

import json
import subprocess
from contextlib import closing, contextmanager, suppress

import tomlkit
from trial_bench import MODULE, PVEMU

from pvemu.sim_backend.servers import Listener

SHEET = MODULE
# For tests that wait for a time-out. With a shorter one, a busy computer causes time-outs itself.
QUICK = {"timeout": 1.0}
BENCH = {
    "module": SHEET,
    "array": {"modules_per_string": 12},
    "source": {"driver": "keysight-pv8900", "resource": "sim"},
    "limits": {"max_voltage": 600.0, "max_current": 15.0, "max_power": 5000.0},
    "inverter": {
        "p_dc_rated": 4000.0,
        "v_dc_rated": 380.0,
        "v_dc_max": 600.0,
        "v_mpp_min": 175.0,
        "v_mpp_max": 500.0,
    },
}


@contextmanager
def serving(talk):
    """The resource of an instrument on loopback. `talk` gets the socket of each connection."""

    class Server(Listener):
        def _talk(self, client):
            with suppress(OSError), client:
                talk(client)

    with closing(Server(0)) as server:
        yield f"TCPIP0::127.0.0.1::{server.port}::SOCKET"


def write_bench(folder, name="bench.toml", **tables):
    """One string of twelve 270 W modules on the simulator. A table or key of None is left out."""
    merged = {}
    for key in BENCH | tables:
        if (own := tables.get(key, {})) is not None:
            merged[key] = {k: v for k, v in (BENCH.get(key, {}) | own).items() if v is not None}
    path = folder / name
    path.write_text(tomlkit.dumps(merged), encoding="utf-8")
    return path


def write_profile(folder, rows, name="day.csv"):
    """`rows` are (seconds, irradiance, cell temperature)."""
    lines = ["time,irradiance,cell_temperature", *(",".join(map(str, row)) for row in rows)]
    path = folder / name
    path.write_text("\n".join(lines) + "\n")
    return path


def steady(folder, seconds, irradiance=800, celsius=25):
    return write_profile(folder, [(0, irradiance, celsius), (seconds, irradiance, celsius)])


def command(*arguments, **options):
    """Run `pvemu` in a process of its own."""
    options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL} | options
    return subprocess.run([*PVEMU, *map(str, arguments)], timeout=300, check=False, **options)


def read_record(path, *events):
    """The simulator's own record, or only these kinds of event."""
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [one for one in map(json.loads, lines) if not events or one["event"] in events]
