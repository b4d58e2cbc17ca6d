"""The worker of a run under --fast, with the bench's simulator inside it.

The drivers still send SCPI text, but no socket and no second process stand in between.
"""

import gc
import sys
from dataclasses import replace
from functools import partial
from typing import Any

from pvemu.drivers.direct import LINES, DirectLine
from pvemu.engine.worker.main import main
from pvemu.record.setup import Setup
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.plan import build
from pvemu.sim_backend.streams import divert_old_c_library


def simulate(plan: dict[str, Any], setup: Setup) -> Setup:
    """Start instruments like those of the pre-flight, and have them answer at the same addresses.

    Only the inverter's Modbus server needs a socket, and so a new address.
    """
    # What a user's tracker prints is shown at once.
    sys.stdout = sys.stderr
    # A run makes many short-lived objects and hardly a cycle, and has no deadline to keep.
    gc.set_threshold(100_000)
    simulator = Simulator(record=plan["record"], served=False)
    found, meters = build(simulator, plan), dict(setup.meters)
    pairs = [(setup.channels[name].link, own) for name, own in found["sources"].items()]
    for name, own in found["meters"].items():
        if own.startswith("SIM::"):
            pairs.append((meters[name].link, own))
        else:
            meters[name] = replace(meters[name], link=replace(meters[name].link, resource=own))
    for link, own in pairs:
        LINES[link.resource] = DirectLine(
            partial(simulator.exchange, own), partial(simulator.hang_up, own)
        )
    return replace(setup, meters=meters)


if __name__ == "__main__":
    divert_old_c_library()
    main(simulate)
