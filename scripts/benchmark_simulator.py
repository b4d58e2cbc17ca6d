"""The processor time that the realistic simulator needs for twelve instruments in real time.

Each instrument gets ten tables of 128 points and ten readings a second from a plain socket. The
twelve inputs share one power limit, which is the most work for the simulator.

    python scripts/benchmark_simulator.py [SECONDS]
"""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil

COUNT, RATE = 12, 10
SOURCE = {
    "driver": "keysight-pv8900",
    "inverters": [{"total_power": 40_000, "rated_power": 4000}],
    "effects": [{"realistic": True, "latency": 0.001, "acquisition_time": 0.02}],
}


def table(i_sc: float) -> str:
    volts = np.linspace(0, 450, 128)
    amperes = i_sc * (1 - np.exp((volts - 450) / 25)) + 1e-4 * (450 - volts)
    lists = (",".join(f"{x:.5f}" for x in one) for one in (volts, amperes))
    return "SAS:TABL1:VOLT {};CURR {};:SAS:TABL:ACT 1".format(*lists)


def play(seconds: int, resource: str) -> list[float]:
    """How long each table and its reading took together."""
    tables, took = [table(7 + k / 25) for k in range(100)], []
    with socket.create_connection(("127.0.0.1", int(resource.split("::")[2]))) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def ask(message: str) -> bytes:
            link.sendall(f"{message}\n".encode())
            return link.recv(4096)

        ask(f"SAS:MODE TABL\n{tables[0]}\nOUTP ON\n*OPC?")
        start = time.perf_counter()
        for k in range(seconds * RATE):
            time.sleep(max(start + k / RATE - time.perf_counter(), 0))
            began = time.perf_counter()
            assert ask(f"{tables[k % 100]}\nSYST:ERR?").startswith(b"+0")
            ask("MEAS:VOLT?;:FETC:CURR?;:OUTP?;:STAT:QUES:COND?")
            took.append(time.perf_counter() - began)
    return took


def main(seconds: int) -> None:
    channels = {str(k): k for k in range(COUNT)}
    plan = {"sources": [SOURCE] * COUNT, "channels": channels, "meters": {}}
    command, pipe = [sys.executable, "-m", "pvemu.sim_backend"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as child:
        assert child.stdin and child.stdout
        print(json.dumps(plan | {"folder": ".", "record": None}), file=child.stdin, flush=True)
        resources = json.loads(child.stdout.readline())["sources"].values()
        process = psutil.Process(child.pid)
        process.cpu_percent()
        with ThreadPoolExecutor(COUNT) as pool:
            took = 1000 * np.array(list(pool.map(partial(play, seconds), resources)))
        print(f"The simulator used {process.cpu_percent():.1f} % of one core.")
    nominal = 3 + 20 + 30 + 0.005 * len(table(9))
    median, slowest = np.percentile(took, [50, 99])
    print(
        f"A table and a reading should take {nominal:.0f} ms. "
        f"They took {median:.0f} ms, and {slowest:.0f} ms at the 99th percentile."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
