"""A simulated bench in a process of its own.

The first line of standard input describes the bench in JSON, and the first line of standard
output gives its resources or an error. After the end of its input it waits for its last client
to leave, so that a switch-off can still be confirmed.
"""

import json
import os
import sys
import time
from typing import Any

from pvemu.sim_backend import InverterSettings, Simulator

_PATIENCE = 3.0


def build(simulator: Simulator, plan: dict[str, Any]) -> dict[str, list[str]]:
    """Start the plan's instruments. A meter names its outputs as [index of source, output]."""
    sys.path.insert(0, plan["folder"])
    sources = [
        simulator.add_source(
            **source | {"inverters": [InverterSettings(**each) for each in source["inverters"]]}
        )
        for source in plan["sources"]
    ]
    meters = [
        simulator.add_meter(**meter | {"outputs": [(sources[k], n) for k, n in meter["outputs"]]})
        for meter in plan["meters"]
    ]
    return {"sources": sources, "meters": meters}


def main() -> None:
    plan = json.loads(sys.stdin.readline())
    # What a user's tracker prints must not get into the answer.
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        simulator = Simulator(record=plan["record"])
        print(json.dumps(build(simulator, plan)), file=answer, flush=True)
    except ValueError as error:
        print(json.dumps({"error": str(error)}), file=answer, flush=True)
        return
    with simulator:
        sys.stdin.read()
        last_seen = time.monotonic()
        while time.monotonic() < last_seen + _PATIENCE:
            time.sleep(0.05)
            if simulator.connections:
                last_seen = time.monotonic()


if __name__ == "__main__":
    main()
