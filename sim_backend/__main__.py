"""A simulated bench in a process of its own.

The first line of standard input describes the bench in JSON, and the first line of standard
output gives its resources or an error. After the end of its input it waits for its last client
to leave, so that a switch-off can still be confirmed.
"""

import gc
import json
import os
import sys
import time

from pvemu.sim_backend import Simulator
from pvemu.sim_backend.plan import build
from pvemu.sim_backend.streams import divert_old_c_library

_PATIENCE = 3.0


def main() -> None:
    divert_old_c_library()
    # On Windows, a tracker's library that looks at the standard input would wait for our reading.
    given = os.fdopen(os.dup(0))
    with open(os.devnull) as nowhere:
        os.dup2(nowhere.fileno(), 0)
    plan = json.loads(given.readline())
    # What a user's tracker prints must not get into the answer.
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        simulator = Simulator(record=plan["record"])
        print(json.dumps(build(simulator, plan)), file=answer, flush=True)
    except ValueError as error:
        print(json.dumps({"error": str(error)}), file=answer, flush=True)
        return
    # A full collection of all that is imported would delay the instruments.
    gc.freeze()
    with simulator:
        given.read()
        last_seen = time.monotonic()
        while time.monotonic() < last_seen + _PATIENCE:
            time.sleep(0.05)
            if simulator.connections:
                last_seen = time.monotonic()


if __name__ == "__main__":
    main()
