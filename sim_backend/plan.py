"""A simulated bench as plain data, which can be sent to another process as JSON."""

import sys
from typing import Any

from pvemu.sim_backend.effects import Effects
from pvemu.sim_backend.inverter import InverterSettings
from pvemu.sim_backend.simulator import Simulator


def build(simulator: Simulator, plan: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Start the instruments of a plan, which `control.simulation.bench_plan` makes.

    Returns the resource of each channel under "sources", and of each meter under "meters".
    Raises `ValueError`. For a simulator without sockets:

        simulator = Simulator(record=plan["record"], served=False)
        resource = build(simulator, plan)["sources"]["main"]
        simulator.exchange(resource, "*IDN?")
    """
    if plan["folder"]:
        # A user's tracker is imported from there.
        sys.path.insert(0, plan["folder"])
    sources = [
        add_planned_source(simulator, source, place=place)
        for place, source in enumerate(plan["sources"])
    ]
    # A meter names its outputs as [index of source, output].
    meters = {
        name: simulator.add_meter(
            **meter | {"outputs": [(sources[k], n) for k, n in meter["outputs"]]}
        )
        for name, meter in plan["meters"].items()
    }
    return {"sources": {name: sources[k] for name, k in plan["channels"].items()}, "meters": meters}


def add_planned_source(simulator: Simulator, source: dict[str, Any], **more: Any) -> str:
    more["inverters"] = [InverterSettings(**each) for each in source["inverters"]]
    more["effects"] = [Effects(**each) for each in source["effects"]]
    return simulator.add_source(**source | more)
